"""Rules for the distance above which a row is flagged."""

import attrs
import numpy as np
from attrs.validators import gt, le, lt
from scipy import special

from robustkit import Vector
from robustkit.numerics import lognormal_cutoff


@attrs.frozen
class LognormalCutoff:
    """A quantile of a lognormal fitted robustly to the distances."""

    level: float = attrs.field(default=0.995, validator=[gt(0), lt(1)])

    def __call__(self, distances: Vector, h: int) -> float:
        return lognormal_cutoff(distances, h, self.level)


@attrs.frozen
class ChiSquaredCutoff:
    """The root of a chi-squared quantile, for Mahalanobis distances of df normal columns."""

    df: float = attrs.field(validator=gt(0))
    level: float = attrs.field(default=0.975, validator=[gt(0), lt(1)])

    def __call__(self, distances: Vector, h: int) -> float:
        return float(np.sqrt(special.chdtri(self.df, 1 - self.level)))


@attrs.frozen
class ContaminationCutoff:
    """Flag a fixed share of the training rows."""

    fraction: float = attrs.field(default=0.05, validator=[gt(0), le(0.5)])

    def __call__(self, distances: Vector, h: int) -> float:
        return float(np.quantile(distances, 1 - self.fraction))
