"""The cells of a table with their types, for the formats that have types."""

import datetime
import decimal
import math
import re
from collections.abc import Iterator, Sequence
from typing import Any

import pyarrow as pa

from robustkit.io.table_files.table import (
    Column,
    StoredCell,
    Table,
    as_text,
    is_text,
    plain,
    text_column,
)
from robustkit.io.table_files.workbook import Formula
from robustkit.tables.notation import is_missing

#: A spreadsheet keeps so many digits.
_DIGITS = 15
_FIRST_YEAR = 1900


def sheet_cells(table: Table, name: str) -> list[str]:
    """A column for a workbook: a `StoredCell` for each cell that is not text."""
    column = table.columns[table.positions[name]]
    texts = as_text(column).to_pylist()
    if not is_text(plain(column)):
        return list(map(_from_value, texts, _values(plain(column))))
    if table.is_in_sheet(name):
        return _as_stored(table, name, texts)
    return _from_text(table, name, texts) if table.dialect.format == "text" else texts


def arrow_column(table: Table, name: str) -> Column:
    """A column for Parquet. One from a workbook has a type if all its cells have the same."""
    column = table.columns[table.positions[name]]
    if not table.is_in_sheet(name):
        return column
    cells = sheet_cells(table, name)
    values = [getattr(cell, "value", cell or None) for cell in cells]
    kinds = set(map(type, values)) - {type(None)}
    if kinds == {int, float} or (len(kinds) == 1 and not kinds & {str, Formula}):
        try:
            return pa.chunked_array([pa.array(values)])
        except (pa.ArrowException, OverflowError):
            pass
    return shown_column(table, name)


def shown_column(table: Table, name: str) -> Column:
    """A column for a text file. A workbook's formulas show, and the zeros before its codes."""
    column = table.columns[table.positions[name]]
    if not table.is_in_sheet(name):
        return plain(column)

    def shown(cell: Any) -> str:
        value = getattr(cell, "value", None)
        if (
            type(value) is int
            and name not in table.measurements
            and re.fullmatch("00+", cell.number_format)
        ):
            return cell.zfill(len(cell.number_format))
        return value.text if isinstance(value, Formula) else cell

    return text_column(list(map(shown, sheet_cells(table, name))))


def _as_stored(table: Table, name: str, texts: list[str]) -> list[str]:
    assert table.lines is not None
    place, cells = table.places[table.positions[name]], []
    for row, (line, text) in enumerate(zip(table.lines, texts, strict=True)):
        if (row, name) in table.changes:
            cells.append(table.changes[row, name].new)
        else:
            cells.append(table.sheet[line - 1][place] if text else "")
    return cells


def stays_text(table: Table, name: str) -> bool:
    """Text has no types. Measurements become numbers, and so do others if no cell looks different.

    So ``007``, ``12E3`` and the version ``1.10`` stay as they are, and their columns with them.
    """
    column = plain(table.columns[table.positions[name]])
    if table.dialect.format != "text" or name in table.measurements or not is_text(column):
        return False
    texts = as_text(column).unique().to_pylist()
    return not all(
        is_missing(text) or (own and repr(float(own)) in (own, f"{own}.0"))
        for text, own in zip(texts, _digits(table, texts), strict=True)
    )


def _digits(table: Table, texts: list[str]) -> Iterator[str]:
    """Of each text that is a plain number, with a decimal point; else nothing."""
    mark = table.dialect.decimal or "."
    number = re.compile(
        rf"-?(0|[1-9][0-9]{{0,{_DIGITS - 1}}})([{mark}][0-9]+)?([eE][-+]?[0-9]{{1,2}})?"
    )
    return (t.strip().replace(",", ".") if number.fullmatch(t.strip()) else "" for t in texts)


def _from_text(table: Table, name: str, texts: list[str]) -> list[str]:
    if stays_text(table, name):
        return texts
    return [
        StoredCell.of(text, float(own), _number_format(own)) if own else text
        for text, own in zip(texts, _digits(table, texts), strict=True)
    ]


def _number_format(digits: str) -> str:
    """One that keeps the zeros at the end."""
    fraction = digits.partition(".")[2]
    return f"0.{'0' * len(fraction)}" if fraction.isdigit() and fraction[-1] == "0" else "General"


def _values(column: Column) -> Sequence[Any]:
    if isinstance(column.type, pa.BaseExtensionType):
        return [None] * len(column)
    if pa.types.is_float32(column.type):  # Widening would add digits that were never there.
        column = column.cast(pa.string()).cast(pa.float64())
    try:
        return column.to_pylist()
    except (ValueError, OverflowError):  # A time that Python cannot hold.
        return [None] * len(column)


def _from_value(text: str, value: Any) -> str:
    """What a workbook cannot hold stays text, such as a long code or a time with its zone."""
    if isinstance(value, int | decimal.Decimal) and not isinstance(value, bool):
        fits = len(text.strip("-0.").replace(".", "")) <= _DIGITS and abs(value) < 10**_DIGITS
    elif isinstance(value, datetime.date):
        fits = value.year >= _FIRST_YEAR and not getattr(value, "tzinfo", None)
    elif isinstance(value, float):
        fits = math.isfinite(value)
    else:
        fits = isinstance(value, bool | datetime.time | datetime.timedelta)
    return StoredCell.of(text, value, "General") if fits else text
