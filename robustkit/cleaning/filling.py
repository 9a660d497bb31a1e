"""Filling missing values with ones that their columns could hold."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from robustkit.cleaning.digits import Grid
from robustkit.cleaning.fields import Entry, Field
from robustkit.cleaning.missingness import Explainers
from robustkit.cleaning.opinion import Opinion
from robustkit.cleaning.sums import Sum, Sums
from robustkit.numerics.arrays import Indices, Mask, Vector


def fillable(fields: Sequence[Field]) -> tuple[dict[str, Mask], dict[str, tuple[int, str]]]:
    """By column, the cells that may be filled, and the count and cause of those that stay."""
    explainers = Explainers(fields)
    cells, causes = {}, {}
    for field in fields:
        if field.role is None and (field.missing & ~field.locked).any():
            explained, why = explainers.of(field.missing, field.name, field.values == 0)
            cells[field.name] = field.missing & ~explained & ~field.locked
            if explained.any():
                causes[field.name] = int(explained.sum()), why
    return cells, causes


def fill(
    fields: Sequence[Field], cells: Mapping[str, Mask], sums: Sums, opinion: Opinion | None = None
) -> Iterator[Entry]:
    """Fill the cells that a sum settles, and with an `opinion` the others too."""
    for field in (field for field in fields if field.name in cells):
        if not len(rows := np.flatnonzero(cells[field.name] & ~field.present)):
            continue
        values, is_settled = _exact(field, rows, sums)
        if opinion is not None:
            free = rows[~is_settled]
            values[~is_settled] = suggested(field, free, opinion.expected[field.name][free], sums)
        for row, value in zip(rows.tolist(), values.tolist(), strict=True):
            if pd.notna(value):
                field.put(row, value)
                yield Entry(row, field.name, value, "missing")


def _exact(field: Field, rows: Indices, sums: Sums) -> tuple[NDArray[Any], Mask]:
    """What a sum gives, and where one does. A result that cannot be right is NaN."""
    values = np.full(len(rows), np.nan).astype(field.values.dtype)
    if not sums.of(field):
        return values, np.zeros(len(rows), bool)
    for total in sums.of(field):
        values = np.where(np.isnan(values), total.solved(field, rows), values)
    grid, is_settled = Grid.of(field.values), ~np.isnan(values)
    is_strict = all(total.is_strict for total in sums.of(field))
    digits = 12 - int(np.log10(np.abs(grid.distinct).max() or 1))
    values = np.array(
        [round(v, digits) + 0.0 if is_strict else grid.rounded(v) for v in values.tolist()]
    )
    low, high = grid.distinct[[0, -1]]
    is_absurd = field.is_outside(values) | ((values < 0) & (low >= 0))
    is_absurd |= np.abs(values - values.clip(low, high)) > high - low
    return np.where(is_absurd, np.nan, values), is_settled


def suggested(field: Field, rows: Indices, expected: NDArray[Any], sums: Sums) -> NDArray[Any]:
    """The nearest values that the column has room for."""
    if not field.is_numeric or not len(rows):
        return expected
    grid = Grid.of(field.values[~field.is_outside(field.values)])
    if not len(grid.distinct):
        return np.full(len(rows), np.nan)
    for total in sums.of(field):
        expected = expected.clip(*_room(total, field, rows))
    known, values = ~np.isnan(expected), np.full(len(rows), np.nan)
    values[known] = grid.conformed(expected[known])
    return values


def _room(total: Sum, field: Field, rows: Indices) -> tuple[Vector, Vector]:
    """The values of a term that leave the other missing terms of its sum within their ranges."""
    ends = np.full((2, len(rows)), total.total)
    for other, weight in zip(total.fields, total.weights, strict=True):
        if other is not field:
            span = np.sort(weight * np.array([np.nanmin(other.values), np.nanmax(other.values)]))
            ends -= np.where(other.present[rows], weight * other.values[rows], span[:, None])
    low, high = np.sort(ends / total.weights[total.fields.index(field)], axis=0)
    return low, high
