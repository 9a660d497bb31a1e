"""Blanks that another column explains, as a fireplace's quality is where there is no fireplace."""

import functools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse, special

from robustkit.cleaning.fields import Field
from robustkit.numerics.arrays import Indices, Mask
from robustkit.tables.roles import IDENTIFIERS

#: A level explains the blanks in its rows if this share of those are blank.
_NEARLY_ALL = 0.9
#: How likely it may be that blanks strewn at random are explained.
_BY_CHANCE = 0.01
_FEWEST_ROWS, _SHORTEST_END, _MOST_LEVELS, _MOST_COLUMNS = 3, 8, 300, 1000


class Explainers:
    """The sets of rows that could explain blanks: the levels of a column, and its two ends."""

    def __init__(self, fields: Sequence[Field]) -> None:
        telling = (f for f in fields if f.present.any() and f.role != IDENTIFIERS)
        self._fields = list(telling)[:_MOST_COLUMNS]

    def of(self, blank: Mask, name: str) -> tuple[Mask, str]:
        """Mark the blanks of a column that are explained, and say what explains most of them."""
        found = []
        if self._fields and blank.sum() >= _FEWEST_ROWS:
            found = [*self._by_level(blank, name), *self._by_end(blank, name)]
        explained = np.zeros(len(blank), bool)
        for rows, _ in found:
            explained[rows] = True
        _, why = max(found, key=lambda item: blank[item[0]].sum(), default=((), ""))
        return explained & blank, why

    @functools.cached_property
    def _levels(self) -> tuple[Any, list[tuple[str, Any]]]:
        """A sparse matrix with a row that marks the cells of each level, and their names."""
        names, members = [], []
        for field in self._fields:
            codes, values = pd.factorize(field.values, sort=True)
            counts = np.bincount(codes + 1)[1:]
            # Among measurements, only a value that stands out by its count is a level.
            is_measured = field.is_numeric and len(values) > min(_MOST_LEVELS, len(codes) / 4)
            fewest = max(_FEWEST_ROWS, is_measured * 0.02 * len(codes))
            order, ends = np.argsort(codes, kind="stable"), counts.cumsum() + (codes < 0).sum()
            for level in np.flatnonzero(counts >= fewest):
                names.append((field.name, values[level]))
                members.append(order[ends[level] - counts[level] : ends[level]])
        starts = np.cumsum([0, *map(len, members)])
        rows = np.concatenate([np.empty(0, np.intp), *members])
        shape = len(names), len(self._fields[0].values)
        return sparse.csr_array((np.ones(len(rows)), rows, starts), shape), names

    def _by_level(self, blank: Mask, name: str) -> Iterator[tuple[Indices, str]]:
        matrix, names = self._levels
        sizes, hits = np.diff(matrix.indptr), matrix @ blank
        for at in np.flatnonzero(hits >= _NEARLY_ALL * sizes):
            (column, value), rows = names[at], matrix.indices[matrix.indptr[at] :][: sizes[at]]
            if column != name and _is_telling(hits[at], sizes[at], blank, len(names)):
                shown = f"{value:.12g}" if isinstance(value, float) else repr(value.strip()[:40])
                yield rows, f"{column[:40]} is {shown}"

    @functools.cached_property
    def _ends(self) -> tuple[list[tuple[Field, int]], Indices]:
        """Each end of each column of numbers, and the rows that are nearest to it."""
        ends = [(field, sign) for field in self._fields if field.is_numeric for sign in (1, -1)]
        nearest = [np.argsort(sign * field.values)[:_SHORTEST_END] for field, sign in ends]
        return ends, np.array(nearest, np.intp).reshape(
            len(ends), min(_SHORTEST_END, len(self._fields[0].values))
        )

    def _by_end(self, blank: Mask, name: str) -> Iterator[tuple[Indices, str]]:
        ends, nearest = self._ends
        for at in np.flatnonzero(blank[nearest].all(axis=1)):
            field, sign = ends[at]
            values = sign * field.values
            limit = values[field.present & ~blank].min(initial=np.inf)
            rows = np.flatnonzero(values < limit)
            if (
                field.name != name
                and limit < np.inf
                and _is_telling(len(rows), len(rows), blank, len(ends))
            ):
                side = "below" if sign > 0 else "above"
                yield rows, f"{field.name[:40]} is {side} {sign * limit:.12g}"


def _is_telling(hits: float, size: int, blank: Mask, tries: int) -> bool:
    chance = special.bdtrc(int(hits) - 1, int(size), blank.mean())
    return bool(hits >= _FEWEST_ROWS and chance * tries < _BY_CHANCE)
