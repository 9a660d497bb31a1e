"""New values for some cells of a table, written as the other cells of their column are."""

import collections
import contextlib
import datetime
import re
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from robustkit.io.table_files.numbers import holds_numbers, read_numbers, sample_cells
from robustkit.io.table_files.table import (
    Change,
    Column,
    StoredCell,
    Table,
    as_text,
    is_text,
    plain,
    taken,
)
from robustkit.io.table_files.typed import sheet_cells, shown_column
from robustkit.numerics.arrays import Indices, Vector
from robustkit.tables.notation import is_missing
from robustkit.wording import quoted

_PARTS = re.compile(r"([^-+(\d.,]*)[\d.,' \u00a0\u202f]*\d\.?([^\d)]*)")
_PLAIN_NUMBER = re.compile(r"-?(0|[1-9][0-9]{0,14})([.,][0-9]+)?([eE][-+]?[0-9]{1,2})?")


def with_numbers(table: Table, name: str, rows: Indices, values: Vector) -> Table:
    """Put numbers in some cells, with the column's zeros, decimal mark and unit. NaN is missing."""
    column = plain(table.columns[table.positions[name]])
    if not is_text(column):
        return _changed(table, name, rows, [_typed_number(x, column) for x in values.tolist()])
    numbers, sample = read_numbers(table, name), sample_cells(table.text(name))
    mark = numbers.mark or table.dialect.decimal or ("," if table.dialect.separator == ";" else ".")
    width = _decimals(sample, mark)
    before, after = _affixes(sample, numbers.unit)
    cells = []
    for value in values.tolist():
        digits = _digits(abs(value), width).replace(".", mark)
        text = "" if np.isnan(value) else f"{'-' if value < 0 else ''}{before}{digits}{after}"
        cells.append(StoredCell.of(text, value, "General") if text and not numbers.unit else text)
    return _changed(table, name, rows, cells)


def with_texts(table: Table, name: str, rows: Indices, texts: Sequence[str]) -> Table:
    """Put texts in some cells. One that the column has already gets the type that it has there."""
    bare = attrs.evolve(table, changes={})
    known = as_text(shown_column(bare, name)).to_pylist()
    row_of = {text: row for row, text in reversed(list(enumerate(known))) if text}
    if not table.is_in_sheet(name):
        return _changed(table, name, rows, list(texts))
    stored = sheet_cells(bare, name)
    kinds = collections.Counter(type(getattr(cell, "value", "")) for cell in stored if cell)
    kind = max(kinds, key=kinds.__getitem__, default=str)
    cells = [stored[row_of[text]] if text in row_of else _stored(text, kind) for text in texts]
    return _changed(table, name, rows, cells)


def cell_texts(table: Table, name: str, rows: Indices) -> list[str]:
    """Some cells as a list of changes shows them."""
    return as_text(shown_column(attrs.evolve(table, changes={}).take(rows), name)).to_pylist()


def _changed(table: Table, name: str, rows: Indices, cells: Sequence[str]) -> Table:
    at = table.positions[name]
    pairs = zip(rows.tolist(), cell_texts(table.only(name), name, rows), cells, strict=True)
    changes = {(row, name): Change(old, new) for row, old, new in pairs if old != new}
    order, columns = np.arange(len(table)), list(table.columns)
    order[rows] = len(table) + np.arange(len(rows))
    columns[at] = _spliced(columns[at], _array(name, cells, plain(columns[at]).type), order)
    return attrs.evolve(table, columns=columns, changes={**table.changes, **changes})


def _array(name: str, cells: Sequence[str], kind: Any) -> Any:
    is_typed = kind not in (pa.string(), pa.large_string())
    texts = [None if is_typed and is_missing(cell) else str(cell) for cell in cells]
    try:
        return pa.array(texts, pa.string()).cast(kind)
    except pa.ArrowException as error:
        raise ValueError(
            f"column {quoted(name)} has the type {kind}, which cannot hold a new value "
            f"({str(error)[:100]}); save the table as .csv first"
        ) from None


def _spliced(column: Column, new: Any, order: Indices) -> Column:
    """The cells of a column followed by `new`, picked in this order, in the column's own type."""
    result = taken(pa.chunked_array([*plain(column).chunks, new]), order)
    if not pa.types.is_dictionary(column.type):
        if result.type == column.type:
            return result
        return pa.chunked_array([result.to_pylist()], column.type)
    old_levels = [chunk.dictionary for chunk in column.chunks]
    levels = pa.chunked_array([*old_levels, new.drop_null()]).unique()
    codes = pc.index_in(result, levels).combine_chunks().cast(column.type.index_type)
    return pa.chunked_array(
        [pa.DictionaryArray.from_arrays(codes, levels, ordered=column.type.ordered)]
    )


def _typed_number(value: float, column: Column) -> str:
    if np.isnan(value):
        return ""
    if pa.types.is_decimal(column.type):
        return f"{value:.{max(column.type.scale, 0)}f}"
    if not pa.types.is_integer(column.type):
        return _digits(value, 0) if holds_numbers(column) else str(value)
    # A float may lie just past the largest integer of the column, and of its type.
    ends, whole = pc.min_max(column).as_py(), round(value)
    return str(next((end for end in ends.values() if float(end) == value), whole))


def _digits(value: float, width: int) -> str:
    """All that a value has, and at least `width` decimals."""
    if value and not 1e-9 < abs(value) < 1e22:
        return repr(value)
    text = np.format_float_positional(value, trim="-")
    whole, _, fraction = text.partition(".")
    return f"{whole}.{fraction.ljust(width, '0')}" if width else text


def _decimals(cells: Sequence[str], mark: str) -> int:
    """The number that cells are padded to with zeros, if they are."""
    ends = (re.search(rf"(?:[{mark}](\d+)|\d)\D*$", cell) for cell in cells if "e" not in cell)
    fractions = [end[1] or "" for end in ends if end]
    widths = collections.Counter(len(part) for part in fractions if part.endswith("0"))
    width = min(widths, default=0)
    return width if sum(len(part) >= width for part in fractions) > len(fractions) / 2 else 0


def _affixes(cells: Sequence[str], unit: str) -> tuple[str, str]:
    """What stands before and after the digits, such as a currency sign."""
    bare = (cell.strip().lstrip("-") for cell in cells if unit and unit in cell)
    match = next(filter(None, map(_PARTS.fullmatch, bare)), None)
    return (match[1], match[2]) if match else ("", "")


def _stored(text: str, kind: type) -> str:
    """A text as a workbook would hold it, in a column whose cells are mostly of this kind."""
    if kind in (int, float) and _PLAIN_NUMBER.fullmatch(text):
        return StoredCell.of(text, float(text.replace(",", ".")), "General")
    if kind in (datetime.datetime, datetime.time):
        with contextlib.suppress(ValueError):
            return StoredCell.of(text, kind.fromisoformat(text), "General")  # type: ignore[attr-defined]
    return text
