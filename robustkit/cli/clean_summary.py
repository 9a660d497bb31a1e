"""What ``clean`` did, in words for the terminal and the report, and as JSON."""

import collections
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from robustkit.cleaning.fields import GUESS, SURE
from robustkit.cli import failures
from robustkit.cli.corrections import Corrections, Record
from robustkit.findings import as_json, summary
from robustkit.terminal import aligned, counted
from robustkit.wording import shortened

_MOST_KINDS, _MOST_FILLS, _MOST_DOUBTS, _MOST_NOTES = 30, 20, 10, 8
_CELL_WIDTH, _SLIP_WIDTH = 24, 36
_FILLS, _SUSPECT = {SURE: "filled, sure", GUESS: "filled, a guess"}, "suspect value"


def json_record(found: Corrections) -> dict[str, Any]:
    record: dict[str, Any] = {"rows": len(found.table), "notes": list(found.table.notes)}
    if found.findings is not None:
        record = as_json.json_summary(found.findings, 0, ())
        del record["worst"]
    return record | {
        "notes": [*record["notes"], *found.notes],
        "warnings": list(failures.shown_warnings),
        "changes": found.changes,
        "doubts": found.doubts,
    }


def text_lines(
    found: Corrections, written: Sequence[str], *, with_changes: bool, with_doubts: bool
) -> Iterator[str]:
    yield from summary.labelled(_facts(found) | _verdicts(found))
    for note in found.notes[:_MOST_NOTES]:
        yield from summary.labelled({"Left": note})
    if (more := len(found.notes) - _MOST_NOTES) > 0:
        yield from summary.labelled({"Left": f"likewise in {more:,} more columns; see --json"})
    yield from summary.labelled({"Wrote": ", ".join(written)})
    if counts := _counts(found):
        lines = [[_short(c), shortened(kind, _SLIP_WIDTH), f"{n:,}"] for c, kind, n in counts]
        yield from _section([["column", "kind", "cells"], *lines[:_MOST_KINDS]], {2})
        yield from _more(len(counts) - _MOST_KINDS, "see --report")
    if with_changes and found.changes:
        yield from _change_lines(found.changes)
    if with_doubts and found.doubts:
        lines = [
            [*_cell(d), shortened(_expected(d), 45), _slip(d) or d["reason"]]
            for d in found.doubts[:_MOST_DOUBTS]
        ]
        yield from _section([["row", "column", "suspect", "expected", "why"], *lines], {0})
        yield from _more(len(found.doubts) - _MOST_DOUBTS, "write them all with --doubts")


def write_report(path: Path, found: Corrections) -> None:
    from robustkit.report import page, templates

    model = found.findings and found.findings.model
    templates.render(
        path,
        "cleaning.html.jinja",
        title=f"Cleaning of {Path(found.table.source).name}",
        rows=len(found.table),
        counts=_counts(found),
        changes=[change for change in found.changes if change["reason"] != "missing"],
        fills=[change for change in found.changes if change["fill"]],
        doubts=[doubt | {"range": _expected(doubt)} for doubt in found.doubts],
        odds_text=_odds,
        notes=[*found.notes, *failures.shown_warnings],
        sections=page.sections(model, _facts(found)) if model else {"Input": _facts(found)},
    )


def _facts(found: Corrections) -> dict[str, str]:
    if found.findings is None:
        return {"Read": f"{found.table.source}: {counted(len(found.table), 'row')}"}
    facts = summary.facts(found.findings) | {"Model": summary.model_text(found.findings)}
    return {label: text for label, text in facts.items() if label != "Gaps"}


def _kind(change: Record) -> str:
    if change["reason"] == "missing":
        return _FILLS[change["fill"]]
    return change["slip"] or ("as listed" if change["reason"] == "listed" else "overwritten")


def _verdicts(found: Corrections) -> dict[str, str]:
    filled = sum(change["reason"] == "missing" for change in found.changes)
    undone = sum(change["slip"] is not None for change in found.changes)
    others = len(found.changes) - filled - undone
    parts = [
        (undone, f"{counted(undone, 'data-entry error')} undone"),
        (others, f"{others:,} {'overwritten' if found.findings else 'as listed'}"),
        (filled, f"{counted(filled, 'missing value')} filled"),
    ]
    rows = counted(len({change["row"] for change in found.changes}), "row")
    kinds = ", ".join(text for count, text in parts if count)
    changed = f"{counted(len(found.changes), 'cell')} in {rows}: {kinds}"
    doubts = (
        f"{counted(len(found.doubts), 'cell')} far off, but not changed" if found.doubts else "none"
    )
    marks = collections.Counter(change["fill"] for change in found.changes)
    fills = f"{marks[SURE]:,} sure, {marks[GUESS]:,} guessed"
    advice = "; --fill sure leaves the guesses missing" if marks[GUESS] else ""
    return {
        "Changed": changed if found.changes else "no cell",
        "Filled": fills + advice if marks[SURE] or marks[GUESS] else "",
        "Suspect": doubts if found.findings else "",
    }


def _counts(found: Corrections) -> list[tuple[str, str, int]]:
    """By column and kind: changes of values, then filled values, then suspect values."""
    counts = collections.Counter((change["column"], _kind(change)) for change in found.changes)
    counts.update((doubt["column"], _SUSPECT) for doubt in found.doubts)
    ranks = {_FILLS[SURE]: 1, _FILLS[GUESS]: 2, _SUSPECT: 3}
    lines = [(*key, count) for key, count in counts.items()]
    return sorted(lines, key=lambda x: (ranks.get(x[1], 0), -x[2], found.table.positions[x[0]]))


def _change_lines(changes: Sequence[Record]) -> Iterator[str]:
    """Every value that was changed is shown, but only the first that were filled."""
    fills = [change for change in changes if change["reason"] == "missing"]
    shown = [change for change in changes if change["reason"] != "missing"] + fills[:_MOST_FILLS]
    lines = [[*_cell(c), _short(c["new"]), c["reason"], _basis(c)] for c in shown]
    basis = "basis" if any(line[-1] for line in lines) else ""
    yield from _section([["row", "column", "old", "new", "reason", basis], *lines], {0})
    yield from _more(len(fills) - _MOST_FILLS, "write them all with --changes")


def _section(rows: Sequence[Sequence[str]], right: set[int]) -> list[str]:
    return ["", *aligned(rows, right)]


def _more(count: int, advice: str) -> list[str]:
    return [f"... and {count:,} more; {advice}"] if count > 0 else []


def _cell(record: Record) -> list[str]:
    return [str(record["row"]), _short(record["column"]), _short(record["old"])]


def _short(text: str) -> str:
    """What cannot be seen is shown in quotes, with escapes."""
    text = shortened(text, _CELL_WIDTH)
    return text if text == " ".join(text.split()) and text.isprintable() else repr(text)


def _odds(odds: float) -> str:
    return "over 1,000,000" if odds > 1e6 else f"{odds:,.0f}" if odds >= 10 else f"{odds:g}"


def _slip(record: Record) -> str:
    if record["slip"] is None:
        return ""
    is_doubt = "expected" in record
    name = shortened(record["slip"], _SLIP_WIDTH) + ("?" if is_doubt else "")
    return f"{name} (odds {_odds(record['odds'])})"


def _basis(change: Record) -> str:
    return ", ".join(filter(None, [_slip(change), change["fill"]]))


def _expected(doubt: Record) -> str:
    value, low, high = (doubt[name] for name in ("expected", "low", "high"))
    if value is None or isinstance(value, str):
        return value or ""
    return f"{value:.10g}" + ("" if low is None else f" ({low:.10g} to {high:.10g})")
