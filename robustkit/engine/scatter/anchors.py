"""The term that lets a distance go on growing where a kernel has decayed to zero."""

from typing import Self

import attrs
import numpy as np

from robustkit.interfaces import Matrix, Vector
from robustkit.numerics import squared_distances

_MOST_ANCHORS = 256


@attrs.frozen(eq=False)
class Anchors:
    """Evenly spaced rows of the support, and the squared distance that is usual between them.

    A row is measured to its second nearest anchor, so that neither the row itself nor one stray
    in the support can vouch for it.
    """

    rows: Matrix
    #: The distance over which the kernel decays.
    length: float
    usual: float

    @classmethod
    def of(cls, support: Matrix, length: float) -> Self:
        picks = np.linspace(0, len(support) - 1, min(len(support), _MOST_ANCHORS))
        rows = support[picks.astype(np.intp)]
        to_others = np.sort(squared_distances(rows, rows))[:, min(2, len(rows) - 1)]
        middle, high = np.quantile(to_others, [0.5, 0.99], method="lower")
        return cls(rows, length, float(min(high, 4 * middle + 2 * length**2)))

    def __call__(self, X: Matrix) -> Vector:
        """``t + exp(-t) - 1``: zero at usual distances, then of second order, and far out ``t``.

        For a Gaussian kernel and no usual distance, ``t`` is ``-log k``.
        """
        squared = squared_distances(X, self.rows)
        squared[np.arange(len(X)), squared.argmin(axis=1)] = np.inf
        t = np.maximum(squared.min(axis=1) - self.usual, 0.0) / (2 * self.length**2)
        return t + np.expm1(-t)
