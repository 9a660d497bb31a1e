"""What categories say of one another.

A matrix of codes has a column for each column of categories. Its entries number the levels from the
most frequent, and are -1 where the level is missing or too rare to learn from.
"""

import functools
import itertools
from typing import Self, TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import sparse, special

from robustkit import Indices, Matrix, Vector

Codes: TypeAlias = NDArray[np.intp]


@attrs.frozen(eq=False)
class Pairs:
    """How many rows have each two levels."""

    #: The levels of column j are numbered from ``starts[j]`` to ``starts[j + 1]``.
    starts: Indices
    #: The non-zero entries of the symmetric table, as rows of (level, level, count).
    entries: Codes

    @classmethod
    def fit(cls, codes: Codes, sizes: Indices) -> Self:
        starts = np.concatenate([[0], np.cumsum(sizes)]).astype(np.intp)
        held = one_hot(codes, starts)
        table = (held.T @ held).tocoo()
        return cls(starts, np.column_stack([table.row, table.col, table.data]).astype(np.intp))

    @property
    def sizes(self) -> Indices:
        return np.diff(self.starts)

    def shares(self, j: int) -> Vector:
        counts = self._counts[self.starts[j] : self.starts[j + 1]] + 1.0
        return counts / counts.sum()

    def log_prior(self, codes: Codes, j: int) -> Matrix:
        """The log-probability of each level of column j, less a constant, given the other columns.

        Of these only the one most against a level and the one most for it count, since columns
        that repeat one another would otherwise count twice.
        """
        against, towards = np.zeros((2, len(codes), self.sizes[j]))
        for other, lifts in self.partners[j].items():
            lift = lifts[codes[:, other]]
            np.minimum(against, lift, out=against)
            np.maximum(towards, lift, out=towards)
        return np.log(self.shares(j)) + against + towards

    @functools.cached_property
    def partners(self) -> list[dict[int, Matrix]]:
        """For each column, the others that go with it, each with the log lifts that its levels
        give to those of the column. A last row of zeros is for an unknown level."""
        first, second, counts = self.entries.T
        table = sparse.csr_array((counts, (first, second)), shape=(self.starts[-1],) * 2)
        levels = list(itertools.starmap(slice, itertools.pairwise(self.starts)))
        found: list[dict[int, Matrix]] = [{} for _ in levels]
        for a, own in enumerate(levels):
            beside = table[own].toarray()
            for b, other in enumerate(levels[:a]):
                joint = beside[:, other]
                expected = np.outer(joint.sum(axis=1), joint.sum(axis=0)) / max(joint.sum(), 1)
                if is_related(joint, expected):
                    lifts = log_lift(joint, expected)
                    found[a][b], found[b][a] = (
                        np.pad(x, ((0, 1), (0, 0))) for x in (lifts.T, lifts)
                    )
        return found

    @functools.cached_property
    def _counts(self) -> Vector:
        first, second, counts = self.entries.T
        own = np.bincount(first, counts * (first == second), minlength=self.starts[-1])
        return own.astype(np.float64)


def is_related(counts: Matrix, expected: Matrix) -> bool:
    """Whether a table of counts clearly departs from independence."""
    df = max(len(counts) - 1, 0) * max(counts.shape[1] - 1, 0)
    statistic = (np.square(counts - expected) / (expected + 1)).sum()
    return bool(df and statistic > special.chdtri(df, 1e-4))


def log_lift(counts: Matrix, expected: Matrix) -> Matrix:
    """How many times as often as by chance. A row of the fit has counted itself, so a new row is
    given the same benefit; and what is expected less than once cannot be missed."""
    return np.log(np.maximum(counts, 1) / np.maximum(expected, 1))


def one_hot(codes: Codes, starts: Indices) -> sparse.csr_array:
    rows, columns = np.nonzero(codes >= 0)
    where = (rows, starts[columns] + codes[rows, columns])
    return sparse.csr_array((np.ones(len(rows)), where), shape=(len(codes), starts[-1]))


def summed(per_level: Matrix, codes: Codes, starts: Indices) -> Matrix:
    """For each row of `codes`, the sum of the rows of `per_level` that belong to its levels."""
    total = np.zeros((len(codes), per_level.shape[1]))
    for j, (start, stop) in enumerate(itertools.pairwise(starts)):
        if (own := per_level[start:stop]).any():
            total += np.vstack([own, np.zeros(own.shape[1])]).take(codes[:, j], axis=0)
    return total
