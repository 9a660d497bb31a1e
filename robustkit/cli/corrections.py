"""The work of ``clean``: new values for wrong and missing cells, and the list of them."""

import collections
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import attrs
import numpy as np
import pandas as pd

from robustkit.cli import failures, methods, model_input, summary
from robustkit.cli.findings import Findings
from robustkit.cli.model_input import ModelInput, Request
from robustkit.cli.terminal import aligned, counted, say, show_json, tell
from robustkit.interfaces import Indices
from robustkit.io.images import holds_images
from robustkit.io.outputs import STANDARD_STREAM, check_outputs
from robustkit.io.table_files import Table, write_table
from robustkit.io.table_files.changes import with_copies, with_numbers
from robustkit.io.table_files.numbers import read_numbers
from robustkit.io.table_files.workbook import UNSAVED
from robustkit.io.table_files.writing import require_writable
from robustkit.tabular.levels import key


class Correction(NamedTuple):
    #: Among the data rows, from 1.
    row: int
    column: str
    #: As the files have them.
    old: str
    new: str
    reason: str
    #: None for a cell that had no value.
    residual: float | None


def check(file: Path, output: Path, changes: Path | None, json: bool) -> None:
    """Refuse now what would fail after a long fit."""
    if str(changes) == STANDARD_STREAM:
        raise ValueError("--changes needs a file name; without it, the list is printed")
    if json and str(output) == STANDARD_STREAM:
        raise ValueError("--json and --output - both write to standard output; give one")
    if holds_images(file):
        raise ValueError(f"{file} is no table; for images, use robustkit denoise")
    check_outputs({"--output": output, "--changes": changes}, [file])
    for path in filter(None, (output, changes)):
        require_writable(path, rows=0, columns=0)


def rows_to_clean(table: Table, request: Request, estimator: Any) -> ModelInput:
    kind = getattr(methods.kernel_of(estimator), "input_kind", None)
    if request.wants_text(table) or kind not in ("numeric", None):
        raise ValueError("clean needs a table, and a kernel on numbers such as the default")
    return model_input.rows_to_fit(table, request, estimator)


def corrected(
    findings: Findings, only: str | None, threshold: float
) -> tuple[Table, list[Correction]]:
    """The table with the values that the model suggests, and its changes, row by row."""
    rows, found = findings.rows, findings.model.check_cells(findings.rows.X)
    categorical = set(rows.categorical)
    table, made = attrs.evolve(rows.table, measurements=set(rows.used) - categorical), []
    for name in rows.used:
        expected, residuals = found.expected[name].to_numpy(), found.residuals[name].to_numpy()
        # A formula is not missing, though its value is.
        is_missing = (
            rows.X[name].isna().to_numpy() & (table.text(name).to_numpy() != UNSAVED)[rows.scored]
        )
        chosen = (is_missing & (only != "wrong")) | (
            (np.abs(residuals) > threshold) & (only != "missing")
        )
        if not (chosen := chosen & pd.notna(expected)).any():
            continue
        at, unread = rows.scored[chosen], set()
        if name in categorical:
            table = _with_levels(table, name, rows.features.frame[name], at, expected[chosen])
        else:
            unread = set(read_numbers(table, name).unread.tolist())
            table = with_numbers(table, name, at, expected[chosen].astype(float))
        for row, residual in zip(at.tolist(), residuals[chosen].tolist(), strict=True):
            if change := table.changes.get((row, name)):
                reason = "unreadable" if row in unread else _reason(residual, name in categorical)
                size = None if np.isnan(residual) else float(np.nan_to_num(residual))
                made.append(Correction(row + 1, name, change.old, str(change.new), reason, size))
    return table, sorted(made, key=lambda change: (change.row, table.positions[change.column]))


def _with_levels(table: Table, name: str, column: pd.Series, rows: Indices, levels: Any) -> Table:
    """Each new cell is a copy of the first that has its level."""
    firsts = column.reset_index(drop=True).dropna().drop_duplicates()
    first_row = {key(level): row for row, level in reversed(list(firsts.items()))}
    donors = np.array([first_row[key(level)] for level in levels])
    differs = [
        pd.isna(old) or key(old) != key(new)
        for old, new in zip(column.iloc[rows], levels, strict=True)
    ]
    return with_copies(table, name, rows[differs], donors[differs])


def _reason(residual: float, is_category: bool) -> str:
    if np.isnan(residual):
        return "missing"
    return "unlikely" if is_category else "too high" if residual > 0 else "too low"


def show(
    findings: Findings, made: Sequence[Correction], output: Path, changes: Path | None, json: bool
) -> None:
    if changes:
        listed = pd.DataFrame(made, columns=Correction._fields).astype(
            {"row": int, "residual": float}
        )
        write_table(changes, listed)
    if json:
        record = summary.json_summary(findings, 0, failures.shown_warnings)
        del record["worst"]
        show_json(record | {"changes": [change._asdict() for change in made]})
        return
    for line in _lines(findings, made, output, changes):
        (tell if str(output) == STANDARD_STREAM else say)(line)


def _lines(
    findings: Findings, made: Sequence[Correction], output: Path, changes: Path | None
) -> Iterator[str]:
    facts = summary.facts(findings) | {"Model": summary.model_text(findings), "Changed": "no cell"}
    facts.pop("Gaps", None)
    if made:
        reasons = collections.Counter(change.reason for change in made).most_common()
        rows = counted(len({change.row for change in made}), "row")
        kinds = ", ".join(f"{count:,} {reason}" for reason, count in reasons)
        facts["Changed"] = f"{counted(len(made), 'cell')} in {rows}: {kinds}"
    if written := [
        str(path) for path in (output, changes) if path and str(path) != STANDARD_STREAM
    ]:
        facts["Wrote"] = ", ".join(written)
    yield from summary.labelled(facts)
    if made and not changes:
        yield ""
        cells = [
            [str(c.row), *c[1:5], "" if c.residual is None else f"{c.residual:.3g}"] for c in made
        ]
        yield from aligned([Correction._fields, *cells], right={0, 5})
