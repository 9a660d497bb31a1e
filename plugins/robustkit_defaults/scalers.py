"""Robust standardization of columns."""

import attrs
import numpy as np

from robustkit import Matrix, Vector
from robustkit.numerics import median_and_mad, qn, univariate_mcd


@attrs.frozen
class MCDScaler:
    """Reweighted univariate MCD with coverage n // 2 + 1."""

    def __call__(self, X: Matrix) -> tuple[Vector, Vector]:
        return univariate_mcd(X)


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
