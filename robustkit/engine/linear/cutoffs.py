"""The cutoffs of MCD and MRCD, which use what is known of Mahalanobis distances of normal rows."""

import math

import attrs
from scipy import special

from robustkit import numerics
from robustkit.engine.linear.mcd_fit import new_row_quantile
from robustkit.interfaces import Vector

#: With fewer rows a column, the error in the covariance gives the distances a long tail.
_ROWS_PER_COLUMN = 5


@attrs.frozen
class FCutoff:
    """A quantile for a new row, under the mean and covariance of `m` rows in `p` dimensions."""

    p: int
    m: int
    level: float

    def __call__(self, distances: Vector, h: int) -> float:
        return math.sqrt(new_row_quantile(self.p, self.m, self.level))


@attrs.frozen
class FittedCutoff:
    """A quantile of a scaled chi-squared law fitted robustly, or with few rows of a lognormal.

    The cube root of a chi-squared variable is close to normal (Wilson and Hilferty 1931).
    """

    p: int
    level: float

    def __call__(self, distances: Vector, h: int) -> float:
        if len(distances) < _ROWS_PER_COLUMN * self.p:
            return numerics.lognormal_cutoff(distances, h, self.level)
        location, scale = numerics.univariate_mcd(distances ** (2 / 3), h)
        return float(max(location + special.ndtri(self.level) * scale, 0.0) ** 1.5)
