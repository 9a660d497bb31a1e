"""The scaler that compresses long tails."""

import copy
from typing import Any, Self

import attrs
import numpy as np
from attrs.validators import ge, le

from robustkit import CompositeKernel, Matrix, Vector, default_registry
from robustkit.numerics import Compression, by_columns

#: After compression, a gap this wide parts a column's own values from errors, which would otherwise
#: set its knee and its scale. Far out, it is a factor of 4.5 between neighbouring values.
_GAP = 3.0
#: Compression reaches at least as far as normal values do, however short a column's own tail is.
_LEAST_KNEE = 3.0
#: Without outliers, compression goes on to this many times the largest value, as new inliers of a
#: skewed column may well pass that value.
_BEYOND_INLIERS = 100.0


def as_scaler(setting: Any) -> Any:
    """Build a scaler, or leave None. "mcd" is ours, whatever else is installed."""
    setting = "robustkit-kmrcd:mcd" if setting == "mcd" else setting
    return None if setting is None else default_registry().resolve("scaler", setting)


@attrs.define(eq=False)
class Tails:
    """Standardize, then compress the tails, so that a skewed column does not rule the distances.

    The map is ``2 asinh(z / 2)`` up to the knee, where a column's own values end. It goes on along
    its tangent from there, so that a gross error stays gross.

    Parameters
    ----------
    scaler : component, default "mcd"
    regular : float, default 0.75
        At least this share of each column's values are its own, whatever the gaps.
    """

    scaler: Any = attrs.field(default="mcd", converter=as_scaler)
    regular: float = attrs.field(default=0.75, validator=[ge(0.5), le(1)])
    #: By column: the center, the scale, the knee, and the standard deviation after compression.
    _learned: Any = attrs.field(default=None, init=False, repr=False)

    def __call__(self, X: Matrix) -> Self:
        center, scale = CompositeKernel.scaling(X, self.scaler)
        Z = CompositeKernel.scaled(X, center, scale)
        fitted = copy.copy(self)
        fitted._learned = np.array([center, scale, *by_columns(self._knee_and_sd, Z)])
        return fitted

    def transform(self, X: Matrix) -> Matrix:
        center, scale, knee, sd = self._learned
        Z = CompositeKernel.scaled(X, center, scale)
        return 2 * Compression(2.0, knee)(Z) / sd

    def inverse_transform(self, U: Matrix) -> Matrix:
        center, scale, knee, sd = self._learned
        return Compression(2.0, knee).inverse(U * sd / 2) * scale + center

    def _knee_and_sd(self, Z: Matrix) -> tuple[Vector, Vector]:
        """The standard deviation is at least 1, unless all rows are inliers."""
        U = 2 * Compression(2.0, knee=np.inf)(np.sort(np.ascontiguousarray(Z.T)))
        if self.regular == 1:
            knee = _BEYOND_INLIERS * np.maximum(np.abs(Z).max(axis=0), _LEAST_KNEE)
            return knee, np.where(U[:, 0] < U[:, -1], U.std(axis=1), 1.0)
        ends, sd = _end_and_sd(U)
        for j in np.flatnonzero((np.diff(U) > _GAP).any(axis=1)):
            ends[j], sd[j] = _end_and_sd(_own_values(U[j], self.regular))
        knee = Compression(2.0).inverse(ends / 2)
        return np.maximum(knee, _LEAST_KNEE), np.maximum(sd, 1.0)


def _own_values(u: Vector, regular: float) -> Vector:
    """Of sorted values, those that no gap parts from the median, and the share `regular`."""
    pieces = np.append(0, np.cumsum(np.diff(u) > _GAP))
    with_median = pieces == pieces[len(u) // 2]
    smallest = np.abs(u) <= np.quantile(np.abs(u), regular, method="lower")
    return u[with_median | smallest]


def _end_and_sd(U: Matrix) -> tuple[Any, Any]:
    """The 99% quantile of the absolute values, and the standard deviation, along the last axis.

    The quantile is never the largest of several values, or a lone error would set its own knee.
    """
    last = U.shape[-1] - 1
    end = min(round(0.99 * last), max(last - 1, 0))
    return np.partition(np.abs(U), end)[..., end], U.std(axis=-1)
