"""The lists of changes and of suspect values, and reading one back after it was edited."""

import collections
import math
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from robustkit.cleaning.fields import Entry
from robustkit.io.table_files.names import match_names
from robustkit.io.table_files.numbers import Numbers
from robustkit.tables.notation import Number, is_censored, is_missing, read_number
from robustkit.wording import listed, quoted

NEEDED = ("row", "column", "old", "new")
_SHARED = (*NEEDED, "reason", "residual", "slip", "odds")
CHANGE_FIELDS = (*_SHARED, "fill")
DOUBT_FIELDS = (*_SHARED, "expected", "low", "high")
LISTED = "listed"


class Edit(NamedTuple):
    #: From 0.
    row: int
    column: str
    old: Any
    new: Any


def in_table_order(changes: Iterable[Entry], names: Sequence[str]) -> list[Entry]:
    positions = {name: at for at, name in enumerate(names)}
    return sorted(changes, key=lambda entry: (entry.row, positions[entry.column]))


def by_column(entries: Iterable[Any]) -> dict[str, list[Any]]:
    found = collections.defaultdict(list)
    for entry in entries:
        found[entry.column].append(entry)
    return found


def needed_columns(names: Sequence[str]) -> list[str]:
    """What an edited list calls the columns that it must have."""
    found = match_names(NEEDED, names)
    if lacking := [name for name, match in zip(NEEDED, found, strict=True) if match is None]:
        raise ValueError(f"the list of changes lacks the columns {listed(lacking)}; put them back")
    return list(filter(None, found))


def edits(
    lines: Iterable[Sequence[Any]],
    names: Collection[str],
    rows: int,
    first: int,
    keep: Collection[str],
) -> Iterator[Edit]:
    """Check the `NEEDED` cells of each line of a list, whose rows count from `first`."""
    seen: dict[tuple[int, str], Any] = {}
    for number, column, old, new in lines:
        name = str(column) if str(column) in names else str(column).strip().removeprefix("'")
        if name not in names:
            raise ValueError(
                f"the list of changes names a column {quoted(str(column))} that the table lacks"
            )
        parsed = read_number(str(number))
        row = _readings(parsed)[0] if parsed else None
        if row is None or row % 1 or not first <= row < first + rows:
            raise ValueError(
                f"the list of changes has the row {quoted(str(number))}, but those of the table "
                f"are {first} to {first + rows - 1:,}"
            )
        where = f"row {row:.0f}, column {quoted(name)}"
        if name in keep:
            raise ValueError(f"the list of changes has {where}, but that column is to be kept")
        if (cell := (int(row) - first, name)) not in seen:
            seen[cell] = new
            yield Edit(*cell, old, new)
        elif str(seen[cell]) != str(new):
            raise ValueError(f"the list of changes has two new values for {where}; delete one")


def require_match(edit: Edit, found: str, first: int, mark: str = ".") -> None:
    if not is_same(str(edit.old), found, mark):
        raise ValueError(
            f"row {edit.row + first}, column {quoted(edit.column)} is {quoted(found)}, but the "
            f"list of changes has {quoted(str(edit.old))} as its old value, so nothing was "
            "changed; use the table that the list was made from"
        )


def is_same(written: str, found: str, mark: str = ".") -> bool:
    """A program that saves the list may drop spaces, or respell numbers and missing values.

    The decimal `mark` is that of the table, in which the cell was `found`.
    """
    written, found = written.strip(), found.strip()
    if found in (written, written.removeprefix("'").strip()) or (
        is_missing(written) and is_missing(found)
    ):
        return True
    if written.lower() == found.lower() and found.lower() in ("true", "false"):
        return True
    a, b = read_number(written), read_number(found)
    if a is None or b is None or a.unit != b.unit:
        return False
    value = b.value(mark) or _readings(b)[0]
    tolerance = _rounding(written, value) if len(written) < len(found) else 0.0
    return any(math.isclose(x, value, rel_tol=1e-14, abs_tol=tolerance) for x in _readings(a))


def _rounding(written: str, value: float) -> float:
    """Excel saves 11 characters: ten digits with any leading zeros, or six and an exponent."""
    if re.search(r"\d[eE]", written):
        return 1e-5 * abs(value)
    return min(1e-9 * max(abs(value), 1), 1e-5 * abs(value)) if value % 1 else 0.0


def _readings(number: Number) -> list[float]:
    return [value for value in dict.fromkeys((number.point, number.comma)) if value is not None]


def new_number(edit: Edit, column: Numbers, mark: str, first: int) -> float | None:
    """The value of a text that is to go among numbers; None for a missing or censored one.

    ``1,700`` has two readings. Unless it is written as the column's fractions are, just one of
    them must be of the size of the column's values.
    """
    if is_missing(edit.new) or is_censored(edit.new):
        return None
    where = f"row {edit.row + first}, column {quoted(edit.column)}"
    found = f"the list of changes has {quoted(edit.new)} as the new value of {where}"
    number = read_number(edit.new)
    if number is None or number.unit not in ("", column.unit):
        raise ValueError(f"{found}, which holds numbers; correct it, or take it off the list")
    readings = _readings(number)
    if not number.is_ambiguous:
        return readings[0]
    if mark in edit.new and (column.present % 1).any():
        return number.value(mark)
    sizes = np.abs(column.present[column.present != 0])
    low, high = np.quantile(sizes, [0.05, 0.95], method="nearest") if len(sizes) else (0, 0)
    likely = [value for value in readings if low / 10 <= abs(value) <= high * 10]
    if len(likely) != 1:
        small, large = sorted(readings, key=abs)
        raise ValueError(f"{found}, which has two readings; write {large:.0f} or {small:.4f}")
    return likely[0]
