"""Findings in words, for the terminal and the report, and as JSON."""

import itertools
import shutil
import sys
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from robustkit.detection.batch_checking import LACKS_BASELINE
from robustkit.findings.covariates import suggestion
from robustkit.findings.record import Findings
from robustkit.io.table_files import Table
from robustkit.io.table_files.table import SEPARATOR_NAMES
from robustkit.numerics.arrays import Indices
from robustkit.report.flags import FlaggedRow
from robustkit.report.groups import EXTREME, INCONSISTENT, MEANINGS
from robustkit.report.reasons import Reason, p_text, reason_text
from robustkit.tables.roles import by_reason
from robustkit.terminal import abridged, aligned, counted, printable
from robustkit.wording import shortened

_MOST_NAMES, _MOST_RANGES, _MOST_STRAY = 20, 20, 4
_FEWEST_FOR_HINT = 10
_LABEL_WIDTH, _TEXT_WIDTH, _PAGE_WIDTH = 24, 50, 100
_GROUP_RANGES, _MOST_CHANGES, _MOST_EXTREME_GROUPS = 3, 8, 5


def facts(findings: Findings) -> dict[str, str]:
    """What was read, and what of it was used."""
    rows, table = findings.rows, findings.rows.table
    groups, categories = by_reason(rows.features.skipped), categories_of(findings)
    durations, dated = _durations(findings)
    judged = [name for name in rows.used if name not in (*findings.given, *dated)] + durations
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
        found["Missing"] = (
            f"{counted(findings.gaps, 'row')} with a missing value, judged on the rest"
        )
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


def repeat_facts(findings: Findings) -> dict[str, str]:
    if (repeats := findings.repeats) is None:
        return {}
    found = {
        f"the {_short(name)} of an earlier row": rows for name, rows in repeats.identifiers.items()
    }
    found = {"all values of an earlier row (exact duplicates)": repeats.duplicates} | found
    texts = [
        f"{counted(len(rows), 'row')} with {what}: {ranges(rows, _GROUP_RANGES)}"
        for what, rows in found.items()
        if len(rows)
    ]
    return {"Repeats": "; ".join(texts)} if texts else {}


def further_facts(findings: Findings) -> dict[str, str]:
    """What was found beside the flagged rows."""
    return _accepted_facts(findings) | repeat_facts(findings) | stray_facts(findings)


def _accepted_facts(findings: Findings) -> dict[str, str]:
    if not len(rows := findings.accepted):
        return {}
    return {"Accepted": f"{counted(len(rows), 'row')}, and new rows like them: {ranges(rows)}"}


def text_summary(findings: Findings, top: int, written: Sequence[str]) -> Iterator[str]:
    """The lines for the terminal."""
    lines = facts(findings) | {"Model": model_text(findings), "Flagged": verdict(findings)}
    lines |= further_facts(findings)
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
    if top and (findings.flags.groups or len(findings.flags.inconsistent)):
        yield from _groups(findings, top)
    if worst := findings.flags.worst(top):
        yield ""
        if len(findings.flags.inconsistent):
            yield "The flagged rows, the inconsistent ones first"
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


def categories_of(findings: Findings) -> list[str]:
    named = [] if findings.rows.schema.kind == "text" else findings.rows.categorical
    return [name for name in named if name not in (*findings.given, *_durations(findings)[1])]


def _durations(findings: Findings) -> tuple[list[str], list[str]]:
    """Their titles, and the columns that they are taken from, as the file spells those."""
    layout = findings.model.model_.layout
    if layout.schema is None:
        return [], []
    titles = [layout.titles[duration.end.column] for duration in layout.schema.durations]
    return titles, [findings.spelt(str(layout.names[j])) for j in layout.schema.dated]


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


def model_record(model: Any) -> dict[str, Any]:
    return fit_record(model, type(model).__name__.lower()) | {"start_rows": model.n_start_rows_}


def model_text(findings: Findings) -> str:
    record = model_record(findings.model)
    text = record["method"].upper() + f" with the kernel {record['kernel']}" * bool(
        record["kernel"]
    )
    if peers := findings.model.model_.scatter.peers:
        text += f", which asks for {peers.size} of a kind among {record['rows']:,} rows"
        return model_line(findings, text)
    part = (
        f"the {record['support']:,} most central of"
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
    for row, position, distance, p_value, reasons, group, kind in worst:
        at = int(rows.scored[position])
        labels = [shortened(cells[name][at].as_py().strip(), widths[name]) for name in widths]
        related = [reason for reason in reasons if reason.related and kind == INCONSISTENT]
        texts = [line for reason in related[:1] or reasons for line in _reason_lines(reason)]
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


def _groups(findings: Findings, top: int) -> Iterator[str]:
    """What is probably wrong, and then in short what is merely rare."""
    flags = findings.flags
    counts = len(flags.inconsistent), len(flags.outliers) - len(flags.inconsistent)
    for kind, count in zip((INCONSISTENT, EXTREME), counts, strict=True):
        if not count:
            continue
        groups = [group for group in flags.groups if group.type == kind]
        shown = groups[: min(top, _MOST_EXTREME_GROUPS) if kind == EXTREME and counts[0] else top]
        yield from ("", f"{counted(count, kind + ' row')}: {MEANINGS[kind]}")
        lines = [["group", "finding", "rows"]] if shown else []
        for group in shown:
            finding = f"{counted(len(group.rows), 'row')}: {group.description}"
            lines.append([str(group.number), finding, ranges(group.rows, _GROUP_RANGES)])
        yield from aligned(lines, right={0})
        rest = [counted(more, "smaller group")] if (more := len(groups) - len(shown)) else []
        if (single := count - sum(len(group.rows) for group in groups)) > 0:
            rest.append(
                counted(single, "single row" if findings.model_file is None else "other row")
            )
        if rest and shown:
            yield f"... and {' and '.join(rest)}"
        if kind == EXTREME and shown and findings.model_file is None:
            yield "If a group is fine, pass it and its like with --accept-group N."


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
    return shortened(name, 40)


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
