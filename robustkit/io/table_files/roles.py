"""The roles of the columns of a file."""

import functools
import warnings

import pyarrow as pa
import pyarrow.compute as pc

from robustkit.io.table_files.numbers import Numbers, holds_numbers, read_numbers, spread_sample
from robustkit.io.table_files.table import Column, Table, is_text
from robustkit.io.table_files.workbook import UNSAVED
from robustkit.tabular.notation import is_missing, read_number
from robustkit.tabular.roles import (
    DATES,
    EMPTY,
    IDENTIFIERS,
    MIXED,
    MOSTLY_EMPTY,
    TEXT,
    is_mixed,
    repeats,
    role_of_numbers,
    role_of_words,
)

__all__ = ["DATES", "IDENTIFIERS", "MIXED", "TEXT"]

UNSAVED_FORMULAS = "formulas without a value"


def wordy_role(column: Column) -> str | None:
    """The role of a column that plainly does not hold numbers, judged from a sample."""
    if holds_numbers(column):
        return None
    if not is_text(column):
        return DATES if pa.types.is_temporal(column.type) else TEXT
    cells = [cell.strip() for cell in spread_sample(column, 40) if cell]
    if any(map(read_number, cells)) or not (cells := [c for c in cells if not is_missing(c)]):
        return None
    return role_of_words(cells)


def role_of(table: Table, name: str) -> str | None:
    """The role of a column that will not be used, so that its decimal mark does not matter."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return wordy_role(table[name]) or numeric_role(table, name, read_numbers(table, name))
    except ValueError:
        return None


def numeric_role(table: Table, name: str, numbers: Numbers) -> str | None:
    """The reason not to use a column with numbers in it, if there is one."""
    values, unread = numbers.present, len(numbers.unread)
    if unread > len(values):
        return role_of_words(table.text(name).take(numbers.unread[:40]).to_pylist())
    if not len(values):
        return (
            UNSAVED_FORMULAS if table.sheet and UNSAVED in table.text(name).to_pylist() else EMPTY
        )
    title = table.header[table.positions[name]] if table.header else None
    if role := role_of_numbers(title, values, functools.partial(_is_zero_padded, table[name])):
        return role
    if is_mixed(len(values), unread):
        return MIXED
    return MOSTLY_EMPTY if 2 * len(values) < len(table) else None


def _is_zero_padded(column: Column, distinct: bool) -> bool:
    """``007`` is a code, unless it is a lone slip among counts."""
    if not is_text(column):
        return False
    padded = pc.sum(pc.match_substring_regex(column, r"^\s*0[0-9]+\s*$")).as_py()
    one_length = padded and len(pc.unique(pc.utf8_length(column))) == 1
    return bool(padded > 1 or (padded and (distinct or one_length)))


def is_categorical(column: Column) -> bool:
    """Whether the values of a column of text repeat, as names and remarks do not."""
    return repeats(len(pc.unique(column)), len(column))
