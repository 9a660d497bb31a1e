"""Findings in words, for the terminal and the report, and as JSON."""

import itertools
import numbers
import shutil
import sys
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from robustkit.cli.context import suggestion
from robustkit.cli.findings import Findings, StrayCell
from robustkit.cli.terminal import abridged, aligned, counted, printable
from robustkit.detection.batch_checking import LACKS_BASELINE
from robustkit.io.table_files import Table
from robustkit.io.table_files.table import SEPARATOR_NAMES
from robustkit.numerics.arrays import Indices
from robustkit.report.flags import FlaggedRow
from robustkit.report.reasons import Reason, p_text, reason_text
from robustkit.tables.roles import by_reason
from robustkit.wording import shortened

_MOST_NAMES, _MOST_RANGES, _MOST_STRAY = 20, 20, 4
_FEWEST_FOR_HINT = 10
_LABEL_WIDTH, _TEXT_WIDTH, _PAGE_WIDTH = 24, 50, 100
_LONGEST_VALUE, _GROUP_RANGES, _MOST_CHANGES = 200, 3, 8


def facts(findings: Findings) -> dict[str, str]:
    """What was read, and what of it was used."""
    rows, table = findings.rows, findings.rows.table
    groups, categories = by_reason(rows.features.skipped), _categories(findings)
    judged = [name for name in rows.used if name not in findings.given]
    used = counted(len(judged), "column") + " of texts" * (rows.schema.kind == "text")
    used += f": {_names([name for name in judged if name not in categories])}"
    if categories:
        used += "; " * (len(categories) < len(rows.used)) + f"as categories {_names(categories)}"
    found = {
        "Read": f"{table.source}: {counted(findings.total, 'row')} ({_dialect(table)})",
        "Note": "; ".join(table.notes),
        "Used": used,
        "Given": _names(findings.given),
        "Skipped": "; ".join(f"{_names(names)} ({reason})" for reason, names in groups.items()),
    }
    if table.dialect.format == "images":
        shape = " x ".join(map(str, rows.schema.image_shape or ()))
        found = {
            "Read": f"{table.source}: {counted(findings.total, 'image')} of {shape}, a row each"
        }
    if findings.gaps:
        found["Gaps"] = f"{counted(findings.gaps, 'row')} with a missing value, judged on the rest"
    if len(unscored := findings.unscored):
        lack = "no measurement" if rows.takes_gaps else "a missing value"
        lack = "no text of their own" if rows.schema.kind == "text" else lack
        found["Unscored"] = (
            f"{counted(len(unscored), 'row')} with {lack}: {ranges(unscored)} ({rows.first_gap()})"
        )
    return batch_facts(findings) | {label: text for label, text in found.items() if text}


def batch_facts(findings: Findings) -> dict[str, str]:
    """How new rows differ, as a whole, from the training rows."""
    if findings.model_file is None:
        return {}
    if (drift := findings.drift) is None:
        return {"Batch": f"not checked: {LACKS_BASELINE}"}
    if findings.check and not findings.check.can_judge(findings.total - len(findings.unscored)):
        return {"Batch": "too few rows to judge"}
    shown = [attrs.evolve(f, column=f.column and _short(str(f.column))) for f in drift]
    changes = [
        f"{found} ({'broken' if found.broken else 'drifted'}, p-value {p_text(found.p_value)})"
        for found in sorted(shown, key=lambda found: not found.broken)[:_MOST_CHANGES]
    ]
    if more := len(drift) - len(changes):
        changes.append(f"and {more:,} more (see --json)")
    return {"Batch": "; ".join(changes) or "no change found from the training rows"}


def stray_facts(findings: Findings) -> dict[str, str]:
    """The cells that are far off though their rows pass, if there are any."""
    if not (stray := findings.stray_cells):
        return {}
    named = [f"{_short(cell.column)} in row {cell.row}" for cell in stray[:_MOST_STRAY]]
    return {
        "Cells": f"{len(stray):,} far off in rows that are not flagged: {', '.join(named)}"
        f"{', ...' * (len(stray) > _MOST_STRAY)} (see robustkit clean)"
    }


def accepted_facts(findings: Findings) -> dict[str, str]:
    if not len(rows := findings.accepted):
        return {}
    return {"Accepted": f"{counted(len(rows), 'row')}, and new rows like them: {ranges(rows)}"}


def text_summary(findings: Findings, top: int, written: Sequence[str]) -> Iterator[str]:
    """The lines for the terminal."""
    lines = facts(findings) | {"Model": model_text(findings), "Flagged": verdict(findings)}
    lines |= accepted_facts(findings) | stray_facts(findings)
    is_fit = findings.model_file is None
    if is_fit and findings.rows.schema.kind == "text" and not len(findings.outliers):
        lines["Hint"] = 'For the oddest texts all the same, try --cutoff "contamination(0.05)"'
    could_take = is_fit and not findings.given and hasattr(findings.model, "context")
    if could_take and (hint := suggestion(findings.rows.table, findings.rows.features)):
        lines["Hint"] = hint
    if is_fit and getattr(findings.model, "novelty", False):
        lines["Hint"] = "--novelty takes these rows as good; flag new ones with robustkit score"
    scored = findings.total - len(findings.unscored)
    is_numeric = findings.rows.schema.kind != "text"
    if is_numeric and not is_fit and len(findings.outliers) > max(scored / 2, _FEWEST_FOR_HINT):
        lines["Hint"] = _hint_for_many_flags(findings)
    if written:
        lines["Wrote"] = ", ".join(written)
    yield from labelled(lines)
    if top and findings.flags.groups:
        yield ""
        yield from _groups(findings, top)
    if worst := findings.flags.worst(top, per_group=1):
        yield ""
        yield from _table(findings, worst)
        if more := len(findings.outliers) - len(worst):
            yield f"... and {more:,} more; raise --top, or write them all with --output"


def _hint_for_many_flags(findings: Findings) -> str:
    change = next(iter(findings.drift or ()), None)
    if change is None or change.column is None or change.kind == "unit":
        return "Most rows are flagged; are the units those of the training file?"
    return (
        f"Most rows are flagged, and {_short(str(change.column))} has changed; "
        "if that is no fault, fit again with it in --exclude"
    )


def labelled(lines: dict[str, str]) -> Iterator[str]:
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else _PAGE_WIDTH
    for label, text in lines.items():
        yield from textwrap.wrap(
            printable(abridged(text)),
            max(40, min(width, _PAGE_WIDTH)),
            initial_indent=f"{label:<9}",
            subsequent_indent=" " * 9,
            break_long_words=False,
            break_on_hyphens=False,
        )


def json_basics(findings: Findings, warnings: Sequence[str]) -> dict[str, Any]:
    """What detectors and classifiers both say."""
    rows, model, drift = findings.rows, findings.model, findings.drift
    records = None if drift is None else [attrs.asdict(finding) for finding in drift]
    batch = {"batch": records} if findings.model_file else {}
    return batch | {
        "rows": findings.total,
        "columns": list(rows.used),
        "categories": _categories(findings),
        **({"given": findings.given} if findings.given else {}),
        "cutoff": float(model.cutoff_),
        "outliers": findings.outliers.tolist(),
        "unscored": findings.unscored.tolist(),
        "skipped": rows.features.skipped,
        "notes": [*rows.table.notes, *[LACKS_BASELINE] * (bool(batch) and drift is None)],
        "warnings": list(warnings),
    }


def json_summary(findings: Findings, top: int, warnings: Sequence[str]) -> dict[str, Any]:
    return json_basics(findings, warnings) | {
        "worst": [
            {
                "row": row.number,
                "distance": min(row.distance, sys.float_info.max),  # JSON has no infinity.
                "p_value": row.p_value,
                "reasons": list(map(_reason_record, row.reasons)),
                "group": row.group,
            }
            for row in findings.flags.worst(top)
        ],
        "groups": [
            {"group": g.number, "description": g.description, "rows": g.rows.tolist()}
            for g in findings.flags.groups
        ],
        "accepted": findings.accepted.tolist(),
        "cells": list(map(_cell_record, findings.stray_cells))
        if findings.has_cell_search
        else None,
        "model": _model_record(findings.model),
    }


def _reason_record(reason: Reason) -> dict[str, Any]:
    cells = {"found": reason.found, "expected": reason.expected, "context": reason.context}
    known = {name: _json_value(value) for name, value in cells.items() if value is not None}
    related = {"related": list(reason.related)} if reason.related else {}
    return {"name": reason.name, "share": reason.share} | known | related


def _cell_record(cell: StrayCell) -> dict[str, Any]:
    values = {name: _json_value(getattr(cell, name)) for name in ("found", "expected", "residual")}
    return {"row": cell.row, "column": cell.column} | values


def _json_value(value: Any) -> float | str | None:
    if not isinstance(value, numbers.Real):
        return shortened(str(value), _LONGEST_VALUE)
    return float(value) if np.isfinite(float(value)) else None


def _categories(findings: Findings) -> list[str]:
    named = [] if findings.rows.schema.kind == "text" else findings.rows.categorical
    return [name for name in named if name not in findings.given]


def kernel_name(model: Any) -> str | None:
    kernel = getattr(model, "kernel", None)
    return kernel if isinstance(kernel, str | None) else type(kernel).__name__


def fit_record(model: Any, method: str) -> dict[str, Any]:
    return {
        "method": method,
        "kernel": kernel_name(model),
        "rows": len(model.support_),
        "support": int(np.count_nonzero(model.support_)),
        "landmarks": model.n_landmarks_,
    }


def _model_record(model: Any) -> dict[str, Any]:
    return fit_record(model, type(model).__name__.lower()) | {"start_rows": model.n_start_rows_}


def model_text(findings: Findings) -> str:
    record = _model_record(findings.model)
    text = record["method"].upper() + f" with the kernel {record['kernel']}" * bool(
        record["kernel"]
    )
    if peers := findings.model.model_.scatter.peers:
        text += f", which asks for {peers.size} of a kind among {record['rows']:,} rows"
        return model_line(findings, text)
    part = (
        f"the {record['support']:,} most regular of"
        if record["support"] < record["rows"]
        else "all"
    )
    text += f", fitted to {part} {record['rows']:,} rows"
    if record["start_rows"] < record["rows"]:
        text += f"; started from a sample of {record['start_rows']:,}"
    return model_line(findings, text)


def model_line(findings: Findings, text: str) -> str:
    """`text` on the fit, with its landmarks and the file that it came from."""
    if landmarks := findings.model.n_landmarks_:
        text += f"; approximated with {counted(landmarks, 'landmark')} (see --rank)"
    return f"{findings.model_file}: {text}" if findings.model_file else text


def verdict(findings: Findings) -> str:
    n, outliers, cutoff = (
        findings.total - len(findings.unscored),
        findings.outliers,
        findings.model.cutoff_,
    )
    line = f"the cutoff {cutoff:.4g} (p-value {p_text(findings.p_value(cutoff))})"
    if not len(outliers):
        at = int(findings.distances.argmax())
        row = findings.rows.table.rows[findings.rows.scored[at]] + 1
        return (
            f"0 of {counted(n, 'row')}: the largest distance, {findings.distances[at]:.4g} in row "
            f"{row}, is not above {line}"
        )
    return (
        f"{len(outliers):,} of {counted(n, 'row')} ({len(outliers) / n:.1%}) above {line}: "
        f"{ranges(outliers)}"
    )


def _table(findings: Findings, worst: Sequence[FlaggedRow]) -> list[str]:
    rows = findings.rows
    widths = dict.fromkeys(findings.label_columns, _LABEL_WIDTH)
    if rows.schema.kind == "text":
        widths = dict(itertools.islice(widths.items(), 1)) | {rows.used[0]: _TEXT_WIDTH}
    cells = {name: rows.table.text(name) for name in widths}
    explained = any(row.reasons for row in worst)
    numeric = ["row", "distance", "p-value", "group"][: 4 if findings.flags.groups else 3]
    lines = [[*numeric, *map(_short, widths), "stands out in" * explained]]
    for row, position, distance, p_value, reasons, group in worst:
        at = int(rows.scored[position])
        labels = [shortened(cells[name][at].as_py().strip(), widths[name]) for name in widths]
        texts = [line for reason in reasons for line in _reason_lines(reason)]
        # Cells take a line each; k-grams are short.
        first, *others = texts if reasons and reasons[0].column is not None else [", ".join(texts)]
        values = [str(row), f"{distance:#.4g}".rstrip("."), p_text(p_value)]
        lines.append([*[*values, str(group or "")][: len(numeric)], *labels, first])
        lines += [[""] * (len(lines[0]) - 1) + [text] for text in others]
    return aligned(lines, right=range(len(numeric)))


def _reason_lines(reason: Reason) -> list[str]:
    text = reason_text(reason)
    if not reason.related:
        return [text]
    return textwrap.wrap(text, _PAGE_WIDTH - _LABEL_WIDTH, subsequent_indent="  ")


def _groups(findings: Findings, top: int) -> list[str]:
    groups, lines = findings.flags.groups, [["group", "finding", "rows"]]
    for group in groups[:top]:
        finding = f"{counted(len(group.rows), 'row')}: {group.description}"
        lines.append([str(group.number), finding, ranges(group.rows, _GROUP_RANGES)])
    rest = [f"{counted(more, 'smaller group')}"] if (more := len(groups[top:])) else []
    if single := len(findings.outliers) - sum(len(group.rows) for group in groups):
        rest.append(counted(single, "single row" if findings.model_file is None else "other row"))
    ending = [f"... and {' and '.join(rest)}"] if rest else []
    if findings.model_file is None:
        ending.append("If a group is fine, pass it and its like with --accept-group N.")
    return [*aligned(lines, right={0}), *ending]


def _dialect(table: Table) -> str:
    dialect = table.dialect
    mark = dialect.separator
    parts = [
        dialect.format != "text" and dialect.format,
        dialect.sheet and f"sheet {dialect.sheet}",
        mark and f"{SEPARATOR_NAMES.get(mark, mark)}-separated",
        dialect.encoding and dialect.encoding.removesuffix("-sig"),
        dialect.decimal == "," and "decimal comma",
        not table.has_header and "no header",
    ]
    return ", ".join(part for part in parts if part)


def _short(name: str) -> str:
    return shortened(name, 30)


def _names(names: Sequence[str]) -> str:
    shown = names if len(names) <= _MOST_NAMES else [*names[:3], "...", *names[-2:]]
    return ", ".join(map(_short, shown))


def ranges(rows: Indices, most: int = _MOST_RANGES) -> str:
    """Such as ``25, 26, 36-39``."""
    ends = np.flatnonzero(np.diff(rows, append=-1) != 1)[: most + 1]
    parts = []
    for first, last in zip(rows[np.r_[0, ends[:-1] + 1]], rows[ends], strict=True):
        parts += [f"{first}-{last}"] if last > first + 1 else list(map(str, range(first, last + 1)))
    return ", ".join(parts[:most] + ["..."] * (len(parts) > most))
