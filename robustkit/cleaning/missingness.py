"""Missing values that another column explains, such as the quality of an absent fireplace."""

import functools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse, special

from robustkit.cleaning.fields import Field
from robustkit.numerics.arrays import Indices, Mask
from robustkit.tables.roles import IDENTIFIERS

#: A level explains the missing values in its rows if this share of those rows have one.
_NEARLY_ALL = 0.9
#: How likely it may be that missing values strewn at random are explained.
_BY_CHANCE = 0.01
_FEWEST_ROWS, _SHORTEST_END, _MOST_LEVELS, _MOST_COLUMNS = 3, 8, 300, 1000


class Explainers:
    """The sets of rows that could explain missing values: a column's levels, and its two ends."""

    def __init__(self, fields: Sequence[Field]) -> None:
        informative = [f for f in fields if f.present.any() and f.role != IDENTIFIERS]
        self._fields = informative[:_MOST_COLUMNS]

    def of(self, missing: Mask, name: str, zeros: Mask | bool = False) -> tuple[Mask, str]:
        """Mark a column's explained missing values, and say what explains most of them.

        Where a quantity does not apply, some leave it out and others write zero. So `zeros` count
        towards a level's share, though its missing values alone must be too many for chance.
        """
        found = []
        if self._fields and missing.sum() >= _FEWEST_ROWS:
            found = [*self._by_level(missing, name, zeros), *self._by_end(missing, name)]
        explained = np.zeros(len(missing), bool)
        for rows, _ in found:
            explained[rows] = True
        _, why = max(found, key=lambda item: missing[item[0]].sum(), default=((), ""))
        return explained & missing, why

    @functools.cached_property
    def _levels(self) -> tuple[Any, list[tuple[str, Any]]]:
        """A sparse matrix with a row that marks the cells of each level, and their names."""
        names, members = [], []
        for field in self._fields:
            codes, values = pd.factorize(field.values, sort=True)
            counts = np.bincount(codes + 1)[1:]
            # Among measurements, only a value that stands out by its count is a level.
            is_measured = field.is_numeric and len(values) > min(_MOST_LEVELS, len(codes) / 4)
            fewest = max(_FEWEST_ROWS, 0.02 * len(codes)) if is_measured else _FEWEST_ROWS
            order = np.argsort(codes, kind="stable")
            ends = counts.cumsum() + (codes < 0).sum()
            for level in np.flatnonzero(counts >= fewest):
                names.append((field.name, values[level]))
                members.append(order[ends[level] - counts[level] : ends[level]])
        starts = np.cumsum([0, *map(len, members)])
        rows = np.concatenate([np.empty(0, np.intp), *members])
        shape = len(names), len(self._fields[0].values)
        return sparse.csr_array((np.ones(len(rows)), rows, starts), shape), names

    def _by_level(
        self, missing: Mask, name: str, zeros: Mask | bool
    ) -> Iterator[tuple[Indices, str]]:
        matrix, names = self._levels
        sizes, hits = np.diff(matrix.indptr), matrix @ missing
        for at in np.flatnonzero(matrix @ (missing | zeros) >= _NEARLY_ALL * sizes):
            column, value = names[at]
            rows = matrix.indices[matrix.indptr[at] : matrix.indptr[at + 1]]
            if column != name and _is_significant(hits[at], sizes[at], missing, len(names)):
                shown = f"{value:.12g}" if isinstance(value, float) else repr(value.strip()[:40])
                yield rows, f"{column[:40]} is {shown}"

    @functools.cached_property
    def _ends(self) -> tuple[list[tuple[Field, int]], Indices]:
        """Each end of each column of numbers, and the rows that are nearest to it."""
        ends = [(field, sign) for field in self._fields if field.is_numeric for sign in (1, -1)]
        nearest = [np.argsort(sign * field.values)[:_SHORTEST_END] for field, sign in ends]
        length = min(_SHORTEST_END, len(self._fields[0].values))
        return ends, np.array(nearest, np.intp).reshape(len(ends), length)

    def _by_end(self, missing: Mask, name: str) -> Iterator[tuple[Indices, str]]:
        ends, nearest = self._ends
        for at in np.flatnonzero(missing[nearest].all(axis=1)):
            field, sign = ends[at]
            values = sign * field.values
            limit = values[field.present & ~missing].min(initial=np.inf)
            rows = np.flatnonzero(values < limit)
            if (
                field.name != name
                and limit < np.inf
                and _is_significant(len(rows), len(rows), missing, len(ends))
            ):
                side = "below" if sign > 0 else "above"
                yield rows, f"{field.name[:40]} is {side} {sign * limit:.12g}"


def _is_significant(hits: float, size: int, missing: Mask, tries: int) -> bool:
    chance = special.bdtrc(int(hits) - 1, int(size), missing.mean())
    return bool(hits >= _FEWEST_ROWS and chance * tries < _BY_CHANCE)
