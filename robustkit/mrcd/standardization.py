"""Centering and scaling of numeric columns."""

from typing import Any, Self

import attrs
import numpy as np

from robustkit.components.checked import CheckedScaler
from robustkit.components.interfaces import Scaler
from robustkit.numerics import tied_scale
from robustkit.numerics.arrays import Matrix, Vector
from robustkit.numerics.sources import as_floats

#: Values further out than this many scales are pulled in to it, so that their powers stay finite.
_REACH = 1e15
#: The scale of a constant column, relative to its value: a new row that departs from it is far.
_CONSTANT_SCALE = 1e-6


@attrs.frozen(eq=False)
class Standardization:
    """The map ``(X - center) / scale``, or else a scaler's `transform`, within the `limit`."""

    center: Vector
    scale: Vector
    limit: float
    transform: Any = None
    #: The transform takes so many of the first columns; None is all.
    columns: int | None = None

    @classmethod
    def fit(cls, X: Matrix, scaler: Scaler | None, columns: int | None = None) -> Self:
        """Scale the first `columns`, and leave the others as they are."""
        center, scale = np.zeros(X.shape[1]), np.ones(X.shape[1])
        if scaler is None or columns == 0:
            typical = float(np.median(np.abs(X).max(axis=1)))
            return cls(center, scale, _REACH * max(typical, 1.0))
        if not isinstance(found := scaler(X[:, :columns]), tuple):
            return cls(center, scale, _REACH, found, columns)
        center[:columns], scale[:columns] = found
        for column in np.flatnonzero(scale <= 4 * np.finfo(float).eps * np.abs(center)):
            center[column], scale[column] = _of_tied_column(X[:, column])
        return cls(center, scale, _REACH)

    def __call__(self, X: Any) -> Matrix:
        if self.transform is not None:
            return self._through("transform", as_floats(X)).clip(-self.limit, self.limit)
        with np.errstate(over="ignore"):
            Z = as_floats(X) - self.center
            Z /= self.scale
        return np.clip(Z, -self.limit, self.limit, out=Z)

    def invert(self, Z: Matrix) -> Matrix:
        if self.transform is not None:
            return self._through("inverse_transform", Z)
        return Z * self.scale + self.center

    def _through(self, method: str, X: Matrix) -> Matrix:
        Z = CheckedScaler.of(self.transform).transformed(X[:, : self.columns], method)
        return np.ascontiguousarray(
            Z if self.columns is None else np.hstack([Z, X[:, self.columns :]])
        )


def _of_tied_column(x: Vector) -> tuple[float, float]:
    """Center and scale where the scaler found no spread. The scale still follows the unit."""
    center = float(np.median(x))
    return center, tied_scale(x, center) or _CONSTANT_SCALE * (abs(center) or 1.0)
