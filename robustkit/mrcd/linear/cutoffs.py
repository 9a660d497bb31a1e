"""The cutoffs of MCD and MRCD, which use what is known of Mahalanobis distances of normal rows."""

import attrs
import numpy as np
from scipy import special

from robustkit import numerics
from robustkit.mrcd.linear.mcd_fit import new_row_quantile
from robustkit.numerics.arrays import Vector

#: With fewer rows a column, the error in the covariance gives the distances a long tail.
_ROWS_PER_COLUMN = 5


@attrs.frozen
class FCutoff:
    """A quantile for a new row, under the mean and covariance of `m` rows in `p` dimensions."""

    p: int
    m: int
    level: float

    def __call__(self, distances: Vector, h: int) -> float:
        return float(np.sqrt(new_row_quantile(self.p, self.m, self.level)))

    def null(self) -> numerics.NullDistribution:
        return numerics.NullDistribution.of_law(
            np.vectorize(lambda p: np.sqrt(new_row_quantile(self.p, self.m, 1 - p)))
        )


@attrs.frozen
class FittedCutoff:
    """A quantile of a robustly fitted scaled chi-squared distribution, or with few rows lognormal.

    The cube root of a chi-squared variable is close to normal (Wilson and Hilferty 1931).
    """

    p: int
    level: float

    def __call__(self, distances: Vector, h: int) -> float:
        if len(distances) < _ROWS_PER_COLUMN * self.p:
            return numerics.lognormal_cutoff(distances, h, self.level)
        location, scale = numerics.univariate_mcd(distances ** (2 / 3), h)
        return float(max(location + special.ndtri(self.level) * scale, 0.0) ** 1.5)

    def null(self, distances: Vector, h: int) -> numerics.NullDistribution:
        few = len(distances) < _ROWS_PER_COLUMN * self.p
        normal = np.log(0.1 + distances) if few else distances ** (2 / 3)
        location, scale = numerics.univariate_mcd(normal, h)

        def isf(p: Vector) -> Vector:
            x = location - special.ndtri(np.minimum(p, 1 - 1e-9)) * scale
            return np.exp(np.minimum(x, 600.0)) - 0.1 if few else np.maximum(x, 0.0) ** 1.5

        return numerics.NullDistribution.of_law(isf)
