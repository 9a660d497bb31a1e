"""Judging numbers within a category that explains them, such as hourly among yearly wages.

A robust fit takes a small level that lies far from the others for so many outliers, or else
stretches to hold both, and then misses a value that is in the wrong one.
"""

import itertools
from collections.abc import Sequence

import numpy as np
import pandas as pd

from robustkit.cleaning import extremes
from robustkit.cleaning.fields import Field
from robustkit.numerics.arrays import Indices, Vector

#: A level needs so many distinct values to be a standard.
_FEWEST_VALUES = 8
#: So many of its scales from its median, a value is foreign to a level.
_FOREIGN = 4.0


def levels_of(category: Field) -> list[Indices]:
    """The rows of each level that is large enough."""
    levels = pd.Series(category.values).groupby(category.values).indices.values()
    return [np.asarray(rows) for rows in levels if len(rows) >= _FEWEST_VALUES]


def judge_within(
    categories: Sequence[list[Indices]], field: Field, expected: Vector, residuals: Vector
) -> None:
    """Hold a cell against its level, in place, if it or its expected value is foreign to that."""
    if not categories or not field.present.any():
        return
    axis = extremes.Axis.of(field.values[field.present])
    t = np.where(axis.holds(field.values), axis(field.values), np.nan)
    best = max(categories, key=lambda levels: _gain(levels, t))
    levels = [rows for rows in best if pd.Series(t[rows]).nunique() >= _FEWEST_VALUES]
    standards = [(np.nanmedian(t[rows]), extremes.decile_scale(t[rows])) for rows in levels]
    neighbours = itertools.pairwise(sorted(standards))
    if not any(b - a > _FOREIGN * (s + u) for (a, s), (b, u) in neighbours):
        return
    for rows, (center, scale) in zip(levels, standards, strict=True):
        within = (t[rows] - center) / scale
        is_misplaced = ~(np.abs(axis(expected[rows]) - center) <= _FOREIGN * scale)
        is_foreign = np.abs(within) > np.maximum(_FOREIGN, np.abs(residuals[rows]))
        expected[rows[is_misplaced]] = np.nanmedian(field.values[rows])
        judged = (is_misplaced | is_foreign) & ~np.isnan(within)
        residuals[rows[judged]] = within[judged]


def _gain(levels: list[Indices], t: Vector) -> float:
    """How much nearer the values are to the medians of their levels than to that of all."""
    middle, parts = np.nanmedian(t), (t[rows][~np.isnan(t[rows])] for rows in levels)
    return sum((np.abs(x - middle) - np.abs(x - np.median(x))).sum() for x in parts if len(x))
