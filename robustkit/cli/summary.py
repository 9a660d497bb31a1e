"""Findings in words, for the terminal and the report, and as JSON."""

import itertools
import shutil
import sys
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from robustkit.cli.findings import Findings, FlaggedRow
from robustkit.cli.terminal import aligned, counted, printable
from robustkit.interfaces import Indices
from robustkit.io.table_files import Table
from robustkit.io.table_files.names import shortened
from robustkit.io.table_files.selection import by_reason
from robustkit.io.table_files.table import SEPARATOR_NAMES
from robustkit.report.reasons import Reason, p_text, share_text

_MOST_NAMES, _MOST_RANGES, _MOST_STRAY = 20, 20, 4
_FEWEST_FOR_HINT = 10
_LABEL_WIDTH, _TEXT_WIDTH, _PAGE_WIDTH = 24, 50, 100


def facts(findings: Findings) -> dict[str, str]:
    """What was read, and what of it was used."""
    rows, table = findings.rows, findings.rows.table
    groups, categories = by_reason(rows.features.skipped), _categories(findings)
    used = counted(len(rows.used), "column") + " of texts" * (rows.schema.kind == "text")
    used += f": {_names([name for name in rows.used if name not in categories])}"
    if categories:
        used += "; " * (len(categories) < len(rows.used)) + f"as categories {_names(categories)}"
    found = {
        "Read": f"{table.source}: {counted(findings.total, 'row')} ({_dialect(table)})",
        "Note": "; ".join(table.notes),
        "Used": used,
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
        found["Unscored"] = (
            f"{counted(len(unscored), 'row')} with {lack}: {ranges(unscored)} ({rows.first_gap()})"
        )
    return {label: text for label, text in found.items() if text}


def stray_facts(findings: Findings) -> dict[str, str]:
    """The cells that are far off though their rows pass, if there are any."""
    if not (stray := findings.stray_cells):
        return {}
    named = [f"{_short(name)} in row {row}" for row, name in stray[:_MOST_STRAY]]
    return {
        "Cells": f"{len(stray):,} far off in rows that are not flagged: {', '.join(named)}"
        f"{', ...' * (len(stray) > _MOST_STRAY)} (see robustkit clean)"
    }


def text_summary(findings: Findings, top: int, written: Sequence[str]) -> Iterator[str]:
    """The lines for the terminal."""
    lines = facts(findings) | {"Model": model_text(findings), "Flagged": verdict(findings)}
    lines |= stray_facts(findings)
    is_fit = findings.model_file is None
    if is_fit and findings.rows.schema.kind == "text" and not len(findings.outliers):
        lines["Hint"] = 'For the oddest texts all the same, try --cutoff "contamination(0.05)"'
    if is_fit and getattr(findings.model, "novelty", False):
        lines["Hint"] = "--novelty takes these rows as good; flag new ones with robustkit score"
    scored = findings.total - len(findings.unscored)
    is_numeric = findings.rows.schema.kind != "text"
    if is_numeric and not is_fit and len(findings.outliers) > max(scored / 2, _FEWEST_FOR_HINT):
        lines["Hint"] = "Most rows are flagged; are the units those of the training file?"
    if written:
        lines["Wrote"] = ", ".join(written)
    yield from labelled(lines)
    if worst := findings.worst(top):
        yield ""
        yield from _table(findings, worst)
        if more := len(findings.outliers) - len(worst):
            yield f"... and {more:,} more; raise --top, or write them all with --output"


def labelled(lines: dict[str, str]) -> Iterator[str]:
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else _PAGE_WIDTH
    for label, text in lines.items():
        yield from textwrap.wrap(
            printable(text),
            max(40, min(width, _PAGE_WIDTH)),
            initial_indent=f"{label:<9}",
            subsequent_indent=" " * 9,
            break_long_words=False,
            break_on_hyphens=False,
        )


def json_basics(findings: Findings, warnings: Sequence[str]) -> dict[str, Any]:
    """What detectors and classifiers both say."""
    rows, model = findings.rows, findings.model
    return {
        "rows": findings.total,
        "columns": list(rows.used),
        "categories": _categories(findings),
        "cutoff": float(model.cutoff_),
        "outliers": findings.outliers.tolist(),
        "unscored": findings.unscored.tolist(),
        "skipped": rows.features.skipped,
        "notes": list(rows.table.notes),
        "warnings": list(warnings),
    }


def json_summary(findings: Findings, top: int, warnings: Sequence[str]) -> dict[str, Any]:
    return json_basics(findings, warnings) | {
        "worst": [
            {
                "row": row,
                "distance": min(distance, sys.float_info.max),  # JSON has no infinity.
                "p_value": findings.p_value(distance),
                "reasons": list(map(_reason_record, reasons)),
            }
            for row, position, distance, reasons in findings.worst(top)
        ],
        "model": _model_record(findings.model),
    }


def _reason_record(reason: Reason) -> dict[str, Any]:
    record = {name: getattr(reason, name) for name in ("name", "share", "found", "expected")}
    return {name: value for name, value in record.items() if value is not None}


def _reason_text(reason: Reason) -> str:
    text = f"{_short(reason.name)} {share_text(reason.share)}"
    if reason.found is None:
        return text
    found = f"{reason.found:.12g}" if isinstance(reason.found, float) else _short(reason.found)
    expectation = reason.expectation and f", {shortened(reason.expectation, 45)}"
    return f"{text} (found {found}{expectation})"


def _categories(findings: Findings) -> list[str]:
    return [] if findings.rows.schema.kind == "text" else findings.rows.categorical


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
    lines = [["row", "distance", "p-value", *map(_short, widths), "stands out in" * explained]]
    for row, position, distance, reasons in worst:
        labels = [shortened(cells[name][position].as_py().strip(), widths[name]) for name in widths]
        texts = list(map(_reason_text, reasons))
        # Cells take a line each; k-grams are short.
        first, *others = texts if reasons and reasons[0].column is not None else [", ".join(texts)]
        numbers = [str(row), f"{distance:#.4g}".rstrip("."), p_text(findings.p_value(distance))]
        lines.append([*numbers, *labels, first])
        lines += [[""] * (len(lines[0]) - 1) + [text] for text in others]
    return aligned(lines, right={0, 1, 2})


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


def ranges(numbers: Indices) -> str:
    """Such as ``25, 26, 36-39``."""
    ends = np.flatnonzero(np.diff(numbers, append=-1) != 1)[: _MOST_RANGES + 1]
    parts = []
    for first, last in zip(numbers[np.r_[0, ends[:-1] + 1]], numbers[ends], strict=True):
        parts += [f"{first}-{last}"] if last > first + 1 else list(map(str, range(first, last + 1)))
    return ", ".join(parts[:_MOST_RANGES] + ["..."] * (len(parts) > _MOST_RANGES))
