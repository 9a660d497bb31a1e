"""Flagged rows of series as events: those that follow one another are one finding."""

from typing import Self

import attrs
import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from robustkit.numerics.arrays import Indices, Matrix, Vector

#: Rows follow one another if they are at most so many usual steps apart.
_NEXT = 1.5
#: An event spans the series of a panel at a time when over this share of them are flagged.
_SHARED = 1 / 3


@attrs.frozen
class Calendar:
    """Of coded rows: the column of their time, those that part the series, the usual step from a
    row to the next, and the usual number of rows at one time."""

    axis: int
    group: list[int]
    step: float
    count: float

    @classmethod
    def of(cls, coded: Matrix, axis: int, group: list[int]) -> Self:
        found = cls(axis, group, 1.0, 1.0)
        steps = found._steps(coded)[1]
        counts = pd.Series(coded[:, axis]).value_counts()
        step = float(np.median(steps[(steps > 0) & np.isfinite(steps)]))
        return attrs.evolve(found, step=step, count=float(counts.median()))

    def events(self, flagged: Matrix, distances: Vector) -> Indices:
        """Number the events from 0: those of several rows first, by their total distance."""
        if not (n := len(flagged)):
            return np.empty(0, dtype=np.intp)
        order, steps = self._steps(flagged)
        pairs = np.column_stack([order[:-1], order[1:]])[steps <= _NEXT * self.step]
        times = flagged[:, self.axis]
        _, first, at, counts = np.unique(times, True, True, True, equal_nan=False)
        shared = np.flatnonzero(counts[at] > _SHARED * self.count)
        pairs = np.vstack([pairs, np.column_stack([shared, first[at[shared]]])])
        labels = connected_components(sparse.coo_array((np.ones(len(pairs)), pairs.T), (n, n)))[1]
        totals = np.bincount(labels, distances.clip(max=1e100))
        return np.lexsort((-totals, np.bincount(labels) == 1)).argsort()[labels]

    def _steps(self, coded: Matrix) -> tuple[Indices, Vector]:
        """The rows by series and time, and the time from each to the next; infinite at an end."""
        names = np.nan_to_num(coded[:, self.group], nan=-2.0)
        order = np.lexsort((coded[:, self.axis], *names.T))
        is_same = ~np.diff(names[order], axis=0).any(axis=1)
        return order, np.where(is_same, np.diff(coded[order, self.axis]), np.inf)
