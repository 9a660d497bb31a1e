"""Centering and scaling of numeric columns."""

from typing import Any, Self

import attrs
import numpy as np

from robustkit.engine.sources import as_floats
from robustkit.interfaces import Matrix, Scaler, Vector
from robustkit.numerics import tied_scale

#: Values further out than this many scales are pulled in to it, so that their powers stay finite.
_REACH = 1e15
#: The scale of a constant column, relative to its value: a new row that departs from it is far.
_CONSTANT_SCALE = 1e-6
#: After compression, a gap this wide parts a column's own values from errors.
_GAP = 3.0
_LEAST_KNEE = 3.0
#: In rows that are all regular, compression goes on to this many times the largest value.
_BEYOND_REGULAR = 100.0


@attrs.frozen(eq=False)
class Tails:
    """Draws in the tails of standardized columns, so that a skewed one does not rule the distances.

    The map is ``2 asinh(z / 2)`` up to the `knee`, where a column's own values end. It goes on
    along its tangent from there, so that a gross error stays gross.
    """

    knee: Vector
    #: The standard deviation of the compressed column; at least 1, unless all rows are regular.
    spread: Vector

    @classmethod
    def fit(cls, Z: Matrix, regular: float) -> Self:
        """At least the share `regular` of each column's values are its own, whatever the gaps."""
        U = np.sort(2 * np.arcsinh(Z.T / 2))
        if regular == 1:
            knee = _BEYOND_REGULAR * np.maximum(np.abs(Z).max(axis=0), _LEAST_KNEE)
            return cls(knee, np.where(U[:, 0] < U[:, -1], U.std(axis=1), 1.0))
        pieces = np.zeros(U.shape, dtype=np.intp)
        np.cumsum(np.diff(U) > _GAP, axis=1, out=pieces[:, 1:])
        own = pieces == pieces[:, [len(Z) // 2]]
        own |= np.abs(U) <= np.quantile(np.abs(U), regular, axis=1, keepdims=True, method="lower")
        sizes = np.sort(np.where(own, np.abs(U), np.inf))
        ends = sizes[np.arange(len(U)), (0.99 * (own.sum(axis=1) - 1)).round().astype(np.intp)]
        knee = np.maximum(2 * np.sinh(ends / 2), _LEAST_KNEE)
        return cls(knee, np.maximum(U.std(axis=1, where=own), 1.0))

    def __call__(self, Z: Matrix) -> Matrix:
        inner = np.clip(Z, -self.knee, self.knee)
        return (2 * np.arcsinh(inner / 2) + (Z - inner) / np.hypot(1, self.knee / 2)) / self.spread

    def invert(self, U: Matrix) -> Matrix:
        U, end = U * self.spread, 2 * np.arcsinh(self.knee / 2)
        inner = np.clip(U, -end, end)
        return 2 * np.sinh(inner / 2) + (U - inner) * np.hypot(1, self.knee / 2)


@attrs.frozen(eq=False)
class Standardization:
    """The map ``(X - center) / scale``, clipped to ``[-limit, limit]``, and then any `tails`."""

    center: Vector
    scale: Vector
    limit: float
    tails: Tails | None = None

    @classmethod
    def fit(cls, X: Matrix, scaler: Scaler | None) -> Self:
        if scaler is None:
            typical = float(np.median(np.abs(X).max(axis=1)))
            return cls(np.zeros(X.shape[1]), np.ones(X.shape[1]), _REACH * max(typical, 1.0))
        center, scale = (np.array(part) for part in scaler(X))
        for column in np.flatnonzero(scale <= 4 * np.finfo(float).eps * np.abs(center)):
            center[column], scale[column] = _of_tied_column(X[:, column])
        return cls(center, scale, _REACH)

    def compressing(self, X: Matrix, regular: float) -> Self:
        return attrs.evolve(self, tails=Tails.fit(self(X), regular))

    def __call__(self, X: Any) -> Matrix:
        with np.errstate(over="ignore"):
            Z = as_floats(X) - self.center
            Z /= self.scale
        np.clip(Z, -self.limit, self.limit, out=Z)
        return Z if self.tails is None else self.tails(Z)

    def invert(self, Z: Matrix) -> Matrix:
        return (Z if self.tails is None else self.tails.invert(Z)) * self.scale + self.center


def _of_tied_column(x: Vector) -> tuple[float, float]:
    """Center and scale where the scaler found no spread. The scale still follows the unit."""
    center = float(np.median(x))
    return center, tied_scale(x, center) or _CONSTANT_SCALE * (abs(center) or 1.0)
