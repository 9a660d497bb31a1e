"""The work of ``clean`` on a file: its changed table, and the two lists as the file spells them."""

import functools
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import pandas as pd

from robustkit.cleaning import lists
from robustkit.cleaning.fields import Entry
from robustkit.cleaning.intake import Intake
from robustkit.cleaning.procedure import Outcome
from robustkit.findings.model_input import FileColumns, ModelInput
from robustkit.findings.record import Findings
from robustkit.io.contents import NoRowsError
from robustkit.io.table_files import Features, ReadOptions, Table, read_table, write_table
from robustkit.io.table_files.changes import cell_texts, with_numbers, with_texts
from robustkit.io.table_files.numbers import Numbers, holds_numbers, read_numbers
from robustkit.io.table_files.sheet_patch import fixed_cells
from robustkit.io.table_files.writing import FORMULA_START
from robustkit.numerics.arrays import Indices
from robustkit.tables.notation import read_number
from robustkit.wording import quoted

Record = dict[str, Any]


@attrs.frozen(eq=False)
class Corrections:
    #: With its changes.
    table: Table
    #: Their rows count from 1, and their cells are text.
    changes: list[Record]
    doubts: list[Record] = attrs.field(factory=list)
    notes: list[str] = attrs.field(factory=list)
    #: None if a list was applied, so that nothing was fitted.
    findings: Findings | None = None

    @classmethod
    def of(cls, table: Table, intake: Intake, outcome: Outcome) -> "Corrections":
        numeric = {name for name in intake.used if intake.fields[name].is_numeric}
        table = attrs.evolve(table, measurements=numeric)
        changed = _with_entries(table, outcome.changes)
        changes = _records(changed, lists.in_table_order(outcome.changes, table.names))
        doubts = _doubt_records(table, outcome.doubts)
        return cls(changed, changes, doubts, outcome.notes, _findings(table, intake, outcome))

    @classmethod
    def from_list(cls, table: Table, path: Path, keep: Sequence[str]) -> "Corrections":
        edits = list(lists.edits(_list_lines(path), table.positions, len(table), 1, keep))
        entries: list[Entry] = []
        fixed = fixed_cells(table)
        for name, own in lists.by_column(edits).items():
            found = cell_texts(table, name, np.array([edit.row for edit in own]))
            numbers = read_numbers(table, name)
            for edit, old in zip(own, found, strict=True):
                lists.require_match(edit, old, 1, _mark(table, numbers))
                if edit.new != edit.old and edit.row in fixed.get(name, ()):
                    raise ValueError(
                        f"row {edit.row + 1}, column {quoted(name)} is merged or has a formula; "
                        "change it in the spreadsheet, and take it off the list"
                    )
            entries += _as_entries(table, name, numbers, [e for e in own if e.new != e.old])
        changed = _with_entries(table, entries)
        return cls(changed, _records(changed, lists.in_table_order(entries, table.names)))


def write_list(path: Path, records: Sequence[Record], fields: Sequence[str]) -> None:
    kinds = {name: float if name in ("residual", "odds") else "string" for name in fields}
    write_table(path, pd.DataFrame(records, columns=list(fields)).astype(kinds | {"row": int}))


def _with_entries(table: Table, entries: Iterable[Entry]) -> Table:
    """Each column is changed on its own, so that the work does not grow with the table's width."""
    columns, changes = list(table.columns), dict(table.changes)
    for name, own in lists.by_column(entries).items():
        alone = table.only(name)
        if numbers := [entry for entry in own if isinstance(entry.new, float)]:
            rows, values = np.array([e.row for e in numbers]), np.array([e.new for e in numbers])
            alone = with_numbers(alone, name, rows, values)
        if texts := [entry for entry in own if not isinstance(entry.new, float)]:
            rows = np.array([entry.row for entry in texts])
            alone = with_texts(alone, name, rows, [entry.new or "" for entry in texts])
        columns[table.positions[name]] = alone.columns[0]
        changes.update(alone.changes)
    return attrs.evolve(table, columns=columns, changes=changes)


def _records(changed: Table, entries: Iterable[Entry]) -> list[Record]:
    pairs = ((entry, changed.changes.get(entry.cell)) for entry in entries)
    return [_record(entry, change.old, str(change.new)) for entry, change in pairs if change]


def _record(
    entry: Entry, old: str, new: str, fields: Sequence[str] = lists.CHANGE_FIELDS
) -> Record:
    residual = entry.residual and float(np.nan_to_num(entry.residual))  # JSON has no infinity.
    cells = entry._asdict() | {"row": entry.row + 1, "old": old, "new": new, "residual": residual}
    return {name: cells[name] for name in fields}


def _doubt_records(table: Table, doubts: Sequence[Entry]) -> list[Record]:
    """A suspect value without a suggestion has its old value as the new one."""
    suggested = _with_entries(table, [entry for entry in doubts if entry.new is not None]).changes
    records = {}
    for name, own in lists.by_column(doubts).items():
        olds = cell_texts(table.only(name), name, np.array([entry.row for entry in own]))
        for entry, old in zip(own, olds, strict=True):
            new = str(suggested[entry.cell].new) if entry.cell in suggested else old
            records[entry.cell] = _record(entry, old, new, lists.DOUBT_FIELDS)
    return [records[entry.cell] for entry in doubts]


def _findings(table: Table, intake: Intake, outcome: Outcome) -> Findings:
    """What ``detect`` would say of the rows as they were read, under the model of the repaired."""
    opinion = outcome.opinion
    assert opinion is not None
    frame = pd.DataFrame({name: intake.fields[name].values for name in intake.used})
    frame = frame.join(intake.covariates)
    names = [*intake.used, *intake.covariates]
    features = Features(frame, {n: r for n, r in intake.skipped.items() if n not in names}, names)
    schema = FileColumns(kind="numeric", columns=names)
    rows = _CleanedInput(table, features, schema, np.flatnonzero(opinion.scored), takes_gaps=True)
    return Findings.of(rows, opinion.detector, opinion.distances[opinion.scored])


@attrs.frozen(eq=False)
class _CleanedInput(ModelInput):
    """Its rows are scored if they have a category, even with no number."""

    judged: Indices

    @functools.cached_property
    def scored(self) -> Indices:
        return self.judged


def _list_lines(path: Path) -> Iterator[tuple[str, ...]]:
    try:
        table = read_table(path, ReadOptions(header=True, skip_footer=0, expected=lists.NEEDED))
    except NoRowsError:
        return iter(())
    cells = (table.text(name).to_pylist() for name in lists.needed_columns(table.names))
    return zip(*cells, strict=True)


def _as_entries(
    table: Table, name: str, numbers: Numbers, edits: Sequence[lists.Edit]
) -> Iterator[Entry]:
    """A cell is written as typed, unless it is a number that the file must spell otherwise."""
    is_numeric, mark = len(numbers.present) > len(numbers.unread), _mark(table, numbers)
    words = set(table.text(name).take(numbers.unread).to_pylist())
    words.update(table.missing_codes.get(name, ()))
    for edit in edits:
        new: Any = re.sub(f"^'(?={FORMULA_START})", "", edit.new)
        if is_numeric and new not in words:
            value = lists.new_number(edit._replace(new=new), numbers, mark, 1)
            new = new if value is None else _spelled(table, name, new, value, mark)
        yield Entry(edit.row, name, new, lists.LISTED)


def _spelled(table: Table, name: str, text: str, value: float, mark: str) -> str | float:
    """The text, if its column would read it rightly; else the value, to be spelled anew."""
    if holds_numbers(table[name]):  # A text keeps a long integer whole, and is never rounded.
        if text.strip().lstrip("-").isdigit():
            return text.strip()
        return repr(value) if value % 1 else value
    number = read_number(text)
    assert number is not None
    is_plain = re.fullmatch(rf"-?\d+([{mark}]\d+)?", text)
    return text if (is_plain or number.unit) and number.value(mark) == value else value


def _mark(table: Table, numbers: Numbers) -> str:
    return numbers.mark or table.dialect.decimal or "."
