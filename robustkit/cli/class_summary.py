"""The findings of a classifier in words, as JSON and as a report.

They are a frame of predictions and label qualities, with no reasons or groups as `Flags` has.
"""

import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from robustkit.cli.class_findings import ClassFindings
from robustkit.findings import as_json, summary
from robustkit.prediction.classes.model import doubtful, refused
from robustkit.terminal import aligned, counted
from robustkit.wording import listed, shortened

_NAME_WIDTH, _TEXT_WIDTH = 20, 40
#: With more classes, the confusion table is too wide, and only its largest errors are listed.
_MOST_TABLED, _MOST_CLASSES_LISTED = 12, 30


def text_summary(findings: ClassFindings, top: int, written: Sequence[str]) -> Iterator[str]:
    lines = summary.facts(findings) | {"Model": _model(findings)}
    if findings.label is None:
        lines["Classes"] = _per_class(findings, findings.counts)
    else:
        lines |= _of_labels(findings)
    lines["Fit none"] = summary.verdict(findings)
    if written:
        lines["Wrote"] = ", ".join(written)
    yield from summary.labelled(lines)
    if findings.label is not None:
        yield from _confusion(findings)
        yield from _listed(findings, "Doubtful labels", doubtful(findings.judged), top, None)
    outliers = len(findings.outliers)
    yield from _listed(findings, "Rows that fit no class", refused(findings.judged), top, outliers)


def json_summary(findings: ClassFindings, top: int, warnings: Sequence[str]) -> dict[str, Any]:
    model, classes = findings.model, findings.model.classes_.tolist()
    record = as_json.json_basics(findings, warnings) | {
        "classes": classes,
        "predicted": [None if code < 0 else classes[code] for code in findings.predicted.tolist()],
        "worst": _records(refused(findings.judged)[:top]),
        "model": summary.fit_record(model, "kmrcd_classifier"),
    }
    if findings.label is None:
        return record
    confusion, doubted = model.model_.confusion, doubtful(findings.judged)
    return record | {
        "label": findings.label,
        "accuracy": float(confusion.trace() / confusion.sum()),
        "confusion": confusion.tolist(),
        "mislabeled": sorted(doubted.index.tolist()),
        "doubtful": _records(doubted[:top]),
        "unlabelled": _unlabelled(findings).tolist(),
    }


def write_report(path: Path, findings: ClassFindings, notes: Sequence[str]) -> None:
    from robustkit.report.classes import write_class_page

    write_class_page(
        path,
        findings.model,
        findings.judged,
        findings.labels().set_axis(findings.judged.index),
        (findings.counts, len(findings.outliers)),
        f"Classes in {Path(findings.rows.table.source).name}",
        summary.facts(findings),
        notes,
    )


def _model(findings: ClassFindings) -> str:
    model = findings.model
    text = (
        f"KMRCDClassifier with the kernel {summary.kernel_name(model)}, fitted to the "
        f"{model.support_.sum():,} most trusted of {len(model.support_):,} labelled rows"
    )
    return summary.model_line(findings, text)


def _of_labels(findings: ClassFindings) -> dict[str, str]:
    confusion, wrong = findings.model.model_.confusion, doubtful(findings.judged).index
    n, right = confusion.sum(), confusion.trace()
    lines = {"Classes": _per_class(findings, confusion.sum(axis=1))}
    if len(unlabelled := _unlabelled(findings)):
        table, rows = findings.rows.table, counted(len(unlabelled), "row")
        cells = table.text(str(findings.label)).take(table.rows.searchsorted(unlabelled - 1))
        if spelt := sorted({cell.strip() for cell in cells.to_pylist()} - {""}):
            rows += f" (such as those with {listed(spelt)})"
        lines["No label"] = f"{rows}, predicted in --output: {summary.ranges(unlabelled)}"
    where = f" ({len(wrong) / n:.1%}): {summary.ranges(np.sort(wrong))}" if len(wrong) else ""
    return lines | {
        "Agreed": f"{right:,} of {n:,} labels ({right / n:.1%}) are predicted by the other rows",
        "Doubtful": f"{len(wrong):,} of {n:,} labels{where}",
    }


def _unlabelled(findings: ClassFindings) -> Any:
    return findings.judged.index[findings.judged["label"].isna()].to_numpy()


def _per_class(findings: ClassFindings, counts: Any) -> str:
    pairs = zip(findings.model.classes_[:_MOST_CLASSES_LISTED], counts, strict=False)
    shown = ", ".join(f"{_short(name)} ({count:,})" for name, count in pairs)
    more = len(counts) - _MOST_CLASSES_LISTED
    return f"{shown} and {more:,} more" if more > 0 else shown


def _confusion(findings: ClassFindings) -> list[str]:
    fitted = findings.model.model_
    names = list(map(_short, findings.model.classes_))
    if len(names) <= _MOST_TABLED:
        rows = [[name, *map(str, row)] for name, row in zip(names, fitted.confusion, strict=True)]
        table = aligned([["label", *names], *rows], right=range(1, len(names) + 1))
        return ["", "Leave-one-out confusion (predictions across)", *table]
    rows = [[names[i], names[j], str(n)] for i, j, n in fitted.mistakes(_MOST_TABLED)]
    table = aligned([["label", "predicted", "rows"], *rows], right={2})
    return ["", "Leave-one-out confusion (the commonest)", *table] if rows else []


def _listed(
    findings: ClassFindings, title: str, judged: pd.DataFrame, top: int, count: int | None
) -> list[str]:
    """`count` is that of such rows in the whole file, if `judged` may lack some."""
    if not len(shown := judged[:top]):
        return []
    rows = findings.rows
    widths = dict.fromkeys(findings.label_columns[:1], _NAME_WIDTH)
    widths |= {rows.used[0]: _TEXT_WIDTH} if rows.schema.kind == "text" else {}
    at = rows.table.rows.searchsorted(shown.index - 1)
    cells = {"row": list(map(str, shown.index))}
    if "label" in shown:
        cells["label"] = ["" if pd.isna(label) else _short(label) for label in shown["label"]]
    cells["likeliest" if count else "likelier"] = list(map(_short, shown["predicted"]))
    if count is None:
        cells["label quality"] = [f"{quality:.3f}" for quality in shown["label_quality"]]
    else:
        cells["distance"] = [f"{distance:#.4g}".rstrip(".") for distance in shown["distance"]]
    columns = [[name, *column] for name, column in cells.items()]
    for name, width in widths.items():
        texts = rows.table.text(name).take(at).to_pylist()
        columns.append([_short(name), *(shortened(text.strip(), width) for text in texts)])
    lines = ["", title, *aligned(list(zip(*columns, strict=True)), right={0, len(cells) - 1})]
    if more := (count or len(judged)) - len(shown):
        lines.append(f"... and {more:,} more; raise --top, or write them all with --output")
    return lines


def _records(judged: pd.DataFrame) -> list[dict[str, Any]]:
    finite = judged.assign(distance=judged["distance"].clip(upper=sys.float_info.max))
    plain = finite.drop(columns=["outlier", "mislabeled"], errors="ignore").reset_index(names="row")
    records: list[Any] = plain.astype(object).where(plain.notna(), None).to_dict("records")
    return records


def _short(name: object) -> str:
    return shortened(str(name), _NAME_WIDTH)
