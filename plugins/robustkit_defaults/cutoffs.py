"""Rules for the distance above which a row is flagged."""

import warnings
from typing import ClassVar

import attrs
import numpy as np
from attrs.validators import gt, le, lt
from scipy import special

from robustkit import Evidence, Vector
from robustkit.numerics import NullDistribution, lognormal_cutoff
from robustkit_defaults.calibrations import RobustCalibration


@attrs.frozen
class AutoCutoff:
    """The distance that a share `level` of the inliers stay under: p-values under the rest."""

    level: float = attrs.field(default=0.99, validator=[gt(0), lt(1)])

    def __call__(self, distances: Vector, h: int) -> float:
        return self.from_null(RobustCalibration()(distances, Evidence(h)), distances)

    def from_null(self, null: NullDistribution, distances: Vector) -> float:
        return float(null.isf(1 - self.level))


@attrs.frozen
class FalseDiscoveryCutoff:
    """Flag so that on average at most a share q of the flags are false (Benjamini-Hochberg)."""

    per_batch: ClassVar[bool] = True
    q: float = attrs.field(default=0.1, validator=[gt(0), lt(1)])

    def __call__(self, distances: Vector, h: int) -> float:
        return self.from_null(RobustCalibration()(distances, Evidence(h)), distances)

    def from_null(self, null: NullDistribution, distances: Vector) -> float:
        cutoffs = null.isf(self.q * np.arange(1, len(distances) + 1) / len(distances))
        passed = np.flatnonzero(np.sort(distances)[::-1] > cutoffs)
        return float(cutoffs[passed.max(initial=0)])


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
        cutoff = float(np.quantile(distances, 1 - self.fraction))
        tied = np.isclose(distances, cutoff, rtol=1e-9, atol=0)
        n, count = len(distances), int(tied.sum())
        above, wanted = int(np.sum(~tied & (distances > cutoff))), self.fraction * n
        if count < 2 or above > wanted - 1:
            return cutoff
        # Equal distances share their fate: flagged, if that is nearer or else no row would be.
        if 2 * (above + count) <= n and (not above or above + count - wanted < wanted - above):
            nearer = distances[~tied & (distances < cutoff)]
            cutoff, above = (cutoff + float(nearer.max())) / 2, above + count
        warnings.warn(
            f"{count} rows tie at the cutoff, so {above} of {n} rows ({above / n:.1%}) are flagged "
            f"and not the {self.fraction:.1%} that were asked for",
            stacklevel=2,
        )
        return cutoff
