"""Means and scatter matrices that can be pooled and taken apart."""

from collections.abc import Sequence
from typing import Self

import attrs
import numpy as np

from robustkit.numerics.arrays import Matrix, Vector


@attrs.frozen(eq=False)
class Moments:
    """What a C-step needs to know of a set of rows. A negated set has a negative count."""

    count: int
    mean: Vector
    #: The sum of the outer products of the centered rows.
    scatter: Matrix
    #: The sum of the squared lengths that the coordinates leave out.
    residual: float = 0.0

    @classmethod
    def of(cls, Z: Matrix, residuals: Vector | None = None) -> Self:
        mean = np.ones(len(Z)) @ Z / max(len(Z), 1)
        Y = Z - mean
        return cls(len(Z), mean, Y.T @ Y, 0.0 if residuals is None else float(residuals.sum()))

    @classmethod
    def pool(cls, parts: Sequence[Self]) -> Self:
        counts = np.array([part.count for part in parts])
        means = np.array([part.mean for part in parts])
        mean = counts @ means / max(counts.sum(), 1)
        scatter = ((means - mean).T * counts) @ (means - mean)
        for part in parts:
            scatter += part.scatter
        return cls(int(counts.sum()), mean, scatter, sum(part.residual for part in parts))

    def __neg__(self) -> "Moments":
        return Moments(-self.count, self.mean, -self.scatter, -self.residual)

    def exchanged(self, entering: "Moments", leaving: "Moments") -> "Moments | None":
        """Swap some rows for others; None if the rows that leave would take the digits along."""
        result = Moments.pool([self, entering, -leaving])
        return result if result.scatter.trace() > 1e-2 * self.scatter.trace() else None
