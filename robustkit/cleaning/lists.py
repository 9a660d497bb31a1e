"""The lists of changes and of doubts, and reading one back after a person has edited it."""

import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from robustkit.cleaning.fields import Entry
from robustkit.io.table_files.names import listed, match_names, quoted
from robustkit.tabular.notation import is_missing, read_number

NEEDED = ("row", "column", "old", "new")
CHANGE_FIELDS = (*NEEDED, "reason", "residual", "slip", "odds")
DOUBT_FIELDS = (*CHANGE_FIELDS, "expected", "low", "high")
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
        name = next(
            (n for n in (str(column), str(column).strip().removeprefix("'")) if n in names), None
        )
        if name is None:
            raise ValueError(
                f"the list of changes names a column {quoted(str(column))} that the table lacks"
            )
        row = (parsed := read_number(str(number))) and (
            parsed.point if parsed.point is not None else parsed.comma
        )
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


def require_match(edit: Edit, found: str, first: int) -> None:
    if not is_same(str(edit.old), found):
        raise ValueError(
            f"row {edit.row + first}, column {quoted(edit.column)} is {quoted(found)}, but the "
            f"list of changes has {quoted(str(edit.old))} as its old value, so nothing was "
            "changed; use the table that the list was made from"
        )


def is_same(written: str, found: str) -> bool:
    """A program that saves the list may drop spaces, or spell numbers and blanks in its own way."""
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
    x, y = (n.point if n.point is not None else n.comma for n in (a, b))
    return math.isclose(x or 0, y or 0, rel_tol=1e-14)
