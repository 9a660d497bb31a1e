"""Robust standardization of columns."""

from typing import ClassVar

import attrs
import numpy as np

from robustkit import Matrix, Vector
from robustkit.numerics import median_and_mad, qn, tied_scale, univariate_mcd


@attrs.frozen
class MCDScaler:
    """Reweighted univariate MCD with coverage n // 2 + 1.

    As a tie nears half of a column, the MCD scale falls to zero, and that column drowns all others.
    So where one value at the center holds a quarter of the rows, `tied_scale` is the least scale.
    """

    guard_ties: bool = True

    def __call__(self, X: Matrix) -> tuple[Vector, Vector]:
        ordered = np.array(np.transpose(X), order="C")
        center, scale = univariate_mcd(ordered.T)
        if self.guard_ties:
            ordered.sort()
            span = max(len(X) // 4, 2)
            lowest, highest = ordered[:, :-span], ordered[:, span:]
            central = (lowest == highest) & (np.abs(lowest - center[:, None]) <= scale[:, None])
            for j in np.flatnonzero(central.any(axis=1)):
                ties = np.unique(lowest[j, central[j]])
                scale[j] = max(scale[j], min(tied_scale(ordered[j], value) for value in ties))
        return center, scale


@attrs.frozen
class AutoScaler(MCDScaler):
    """The mcd scaler; under a kernel that decays with distance, long tails are also drawn in."""

    compresses_tails: ClassVar[bool] = True


@attrs.frozen
class QnScaler:
    """Median and Qn."""

    def __call__(self, X: Matrix) -> tuple[Vector, Vector]:
        return np.median(X, axis=0), qn(X)


@attrs.frozen
class MADScaler:
    """Median and median absolute deviation."""

    def __call__(self, X: Matrix) -> tuple[Vector, Vector]:
        return median_and_mad(X)
