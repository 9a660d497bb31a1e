"""New values for some cells of a table, written as the other cells of their column are."""

import collections
import re
from collections.abc import Sequence

import attrs
import numpy as np
import pyarrow as pa

from robustkit.interfaces import Indices, Vector
from robustkit.io.table_files.numbers import read_numbers, spread_sample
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

_MOST_DECIMALS, _SIGNIFICANT = 8, 6
_PARTS = re.compile(r"([^-+(\d.,]*)[\d.,' \u00a0\u202f]*\d\.?([^\d)]*)")


def with_numbers(table: Table, name: str, rows: Indices, values: Vector) -> Table:
    """Put numbers in some cells, with the column's decimals, decimal mark and unit."""
    numbers, column = read_numbers(table, name), plain(table.columns[table.positions[name]])
    if pa.types.is_integer(column.type):
        values = values.clip(numbers.present.min(), numbers.present.max())  # It must fit the type.
    digits = _digits(values, numbers.present, spread_sample(table.text(name)))
    differs = np.array(digits, dtype=float) != numbers.values[rows]
    rows, digits = rows[differs], [text for text, new in zip(digits, differs, strict=True) if new]
    texts = digits
    if is_text(column):
        mark = numbers.mark or table.dialect.decimal or "."
        before, after = _affixes(table.text(name), numbers.unit)
        signed = (
            text.replace(".", mark).rpartition("-")
            if "e" not in text
            else ("", "", text.replace(".", mark))
            for text in digits
        )
        texts = [f"{sign}{before}{number}{after}" for _, sign, number in signed]
    cells = [
        text if numbers.unit else StoredCell.of(text, float(own), "General")
        for text, own in zip(texts, digits, strict=True)
    ]
    pool = pa.chunked_array([*column.chunks, pa.array(texts, pa.string()).cast(column.type)])
    return _changed(table, name, rows, cells, pool, len(table) + np.arange(len(rows)))


def with_copies(table: Table, name: str, rows: Indices, donors: Indices) -> Table:
    """Put in some cells what other rows of the column hold."""
    cells = sheet_cells(attrs.evolve(table, changes={}).take(donors), name)
    return _changed(table, name, rows, cells, table.columns[table.positions[name]], donors)


def _changed(
    table: Table, name: str, rows: Indices, cells: Sequence[str], pool: Column, picks: Indices
) -> Table:
    shown = attrs.evolve(table, changes={}).take(rows)
    old = as_text(shown_column(shown, name)).to_pylist()
    changes = {(int(row), name): Change(*pair) for row, *pair in zip(rows, old, cells, strict=True)}
    order, columns = np.arange(len(table)), list(table.columns)
    order[rows] = picks
    columns[table.positions[name]] = taken(pool, order)
    return attrs.evolve(table, columns=columns, changes={**table.changes, **changes})


def _digits(values: Vector, others: Vector, cells: Sequence[str]) -> list[str]:
    """As many decimals as nearly all other values have, and zeros at the end if they have them."""
    others = others[:: 1 + len(others) // 2000]
    for decimals in range(_MOST_DECIMALS + 1):
        with np.errstate(over="ignore", invalid="ignore"):
            is_round = np.isclose(others.round(decimals), others, rtol=2e-7, atol=0)
        if is_round.mean() >= 0.95 and np.abs(values).max(initial=0) < 1e15:
            break
    else:
        return [f"{value:.{_SIGNIFICANT}g}" for value in values]
    ends = (re.search(r"(?:[.,](\d+)|\d)\D*$", cell) for cell in cells)
    fractions = [end[1] or "" for end in ends if end]
    width = collections.Counter(map(len, fractions)).most_common(1)[0][0] if fractions else 0
    # Three digits that are no decimals follow a thousands separator.
    is_padded = any(part.endswith("0") for part in fractions) and (width != 3 or decimals > 0)
    rounded = values.round(decimals) + 0.0  # Not -0.
    if is_padded:
        return [f"{value:.{max(decimals, width)}f}" for value in rounded]
    return [np.format_float_positional(value, decimals, trim="-") for value in rounded]


def _affixes(column: Column, unit: str) -> tuple[str, str]:
    """What stands before and after the digits, such as a currency sign."""
    cells = (cell.strip().lstrip("-") for cell in spread_sample(column) if unit and unit in cell)
    match = next(filter(None, map(_PARTS.fullmatch, cells)), None)
    return (match[1], match[2]) if match else ("", "")
