"""The scaler that compresses long tails."""

import copy
from typing import Any, Self

import attrs
import numpy as np
from attrs.validators import ge, le

from robustkit import CompositeKernel, Matrix, Vector, default_registry
from robustkit.numerics import Compression, by_columns

#: After compression, a gap this wide parts a column's own values from errors.
_GAP = 3.0
_LEAST_KNEE = 3.0
#: In rows that are all regular, compression goes on to this many times the largest value.
_BEYOND_REGULAR = 100.0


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
    #: By column: the center, the scale, the knee, and the spread once it is compressed.
    _learned: Any = attrs.field(default=None, init=False, repr=False)

    def __call__(self, X: Matrix) -> Self:
        center, scale = CompositeKernel.scaling(X, self.scaler)
        fitted, Z = copy.copy(self), CompositeKernel.scaled(X, center, scale)
        fitted._learned = np.array([center, scale, *by_columns(self._knee_and_spread, Z)])
        return fitted

    def transform(self, X: Matrix) -> Matrix:
        center, scale, knee, spread = self._learned
        Z = CompositeKernel.scaled(X, center, scale)
        return 2 * Compression(2.0, knee)(Z) / spread

    def inverse_transform(self, U: Matrix) -> Matrix:
        center, scale, knee, spread = self._learned
        return Compression(2.0, knee).inverse(U * spread / 2) * scale + center

    def _knee_and_spread(self, Z: Matrix) -> tuple[Vector, Vector]:
        """The spread is a standard deviation; at least 1, unless all rows are regular."""
        U = 2 * Compression(2.0, knee=np.inf)(np.sort(np.ascontiguousarray(Z.T)))
        if self.regular == 1:
            knee = _BEYOND_REGULAR * np.maximum(np.abs(Z).max(axis=0), _LEAST_KNEE)
            return knee, np.where(U[:, 0] < U[:, -1], U.std(axis=1), 1.0)
        ends, spread = _end_and_spread(U)
        for j in np.flatnonzero((np.diff(U) > _GAP).any(axis=1)):
            ends[j], spread[j] = _end_and_spread(_own_values(U[j], self.regular))
        return np.maximum(Compression(2.0).inverse(ends / 2), _LEAST_KNEE), np.maximum(spread, 1.0)


def _own_values(u: Vector, regular: float) -> Vector:
    """Of sorted values, those that no gap parts from the median, and the share `regular`."""
    pieces, sizes = np.append(0, np.cumsum(np.diff(u) > _GAP)), np.abs(u)
    least = np.quantile(sizes, regular, method="lower")
    return u[(pieces == pieces[len(u) // 2]) | (sizes <= least)]


def _end_and_spread(U: Matrix) -> tuple[Any, Any]:
    end = round(0.99 * (U.shape[-1] - 1))
    return np.partition(np.abs(U), end)[..., end], U.std(axis=-1)
