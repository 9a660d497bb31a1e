"""Distances of support rows as if each had been left out, and the recognition of those rows."""

from typing import Self

import attrs
import numpy as np

from robustkit.interfaces import Matrix, Vector

#: Keys match when they differ by less than this share of their spread within the support.
_SAME = 1e-7


def left_out(squared: Vector, rho: float, h: int) -> Vector:
    """Squared distances of support rows to the fit of the other h - 1, with the divisor kept."""
    leverage = (1 - rho) * h / (h - 1) ** 2 * squared
    return (h / (h - 1)) ** 2 * squared / np.maximum(1 - leverage, np.finfo(float).eps)


def random_probes(lengths: Vector) -> Matrix:
    """Two fixed directions among basis values, in which a long landmark weighs no more."""
    directions = np.random.default_rng(0).standard_normal((len(lengths), 2))
    return directions / np.maximum(lengths, np.median(lengths) or 1.0)[:, None]


def as_keys(probed: Matrix, diagonal: Vector | None) -> Matrix:
    return probed if diagonal is None else np.column_stack([probed, diagonal])


@attrs.frozen(eq=False)
class SupportIndex:
    """The squared distances of the support rows, found by their place in feature space.

    A row's keys are two random projections of its basis values, and its diagonal entry. They agree
    for rows that coincide in feature space, and all but never for others.
    """

    probes: Matrix
    #: Ascending in the first column.
    keys: Matrix
    tolerances: Vector
    squared: Vector

    @classmethod
    def of(cls, probes: Matrix, keys: Matrix, squared: Vector) -> Self:
        low, high = np.quantile(keys, [0.1, 0.9], axis=0)
        size = np.maximum(np.abs(low), np.abs(high))
        tolerances = _SAME * (high - low) + 1e-11 * np.where(size, size, np.abs(keys).max(axis=0))
        order = np.argsort(keys[:, 0], kind="stable")
        return cls(probes, keys[order], tolerances, squared[order])

    def substitute(self, keys: Matrix, squared: Vector) -> Vector:
        """Return `squared`, with the stored value for each row that is a support row."""
        squared = squared.copy()
        at = np.searchsorted(self.keys[:, 0], keys[:, 0] - self.tolerances[0], side="left")
        stop = np.searchsorted(self.keys[:, 0], keys[:, 0] + self.tolerances[0], side="right")
        rows = np.flatnonzero(at < stop)
        while len(rows):
            same = (np.abs(self.keys[at[rows]] - keys[rows]) <= self.tolerances).all(axis=1)
            squared[rows[same]] = self.squared[at[rows[same]]]
            at[rows] += 1
            rows = rows[~same & (at[rows] < stop[rows])]
        return squared
