"""Each column of numbers on its own: its skew, its scale, and how finely it is measured."""

from typing import Self

import attrs
import numpy as np

from robustkit import Matrix, Vector
from robustkit.numerics import Compression, tied_scale
from robustkit_defaults.cell_mixture.exact import in_exact_relations

#: Values further out than this many scales are pulled in to it.
_REACH = 1e8
#: A column with at most this many values is taken to have no others between them.
_GRID = 24
#: With this share of the least positive value as its unit, the logarithm is all but exact.
_PURE = 0.02
#: The quantiles by which skew is judged, and how much better than none a logarithm must do.
_LEVELS, _CLEARLY = np.array([0.03, 0.06, 0.1, 0.15, 0.22, 0.5, 0.78, 0.85, 0.9, 0.94, 0.97]), 0.7


def quantiles(X: Matrix, levels: list[float]) -> Matrix:
    """Of each column, past NaN; NaN for an empty one. `np.nanquantile` loops over the columns."""
    return _of_ordered(np.sort(X, axis=0), levels)


def _of_ordered(ordered: Matrix, levels: list[float]) -> Matrix:
    present = np.count_nonzero(~np.isnan(ordered), axis=0)
    at = np.multiply.outer(levels, np.maximum(present - 1, 0))
    below, above = (np.take_along_axis(ordered, f(at).astype(int), 0) for f in (np.floor, np.ceil))
    return below + (above - below) * (at % 1)


@attrs.frozen(eq=False)
class Margins:
    """The map of each column to a robust standard scale, through a logarithm if it is skewed."""

    #: A skewed column becomes ``asinh(x / unit)``, which takes zeros too. Others have zero here.
    unit: Vector
    center: Vector
    scale: Vector
    #: The least variance on the standard scale, so that ties are not taken for precision.
    floor: Vector
    #: For each column its few values, or else its heap of tied ones; padded with NaN.
    grid: Matrix

    @classmethod
    def fit(cls, X: Matrix) -> Self:
        factors, terms = in_exact_relations(X)
        unit = _log_units(X := np.sort(X, axis=0))
        unit[factors] = _PURE * np.min(
            X[:, factors], axis=0, where=X[:, factors] > 0, initial=np.inf
        )
        unit[terms] = 0.0
        Y = _logged(X, unit)
        low, center, high = _of_ordered(Y, [0.25, 0.5, 0.75])
        # The quartiles of sorted columns cost nothing, where a MAD would sort them again.
        center, scale = np.nan_to_num(center), np.nan_to_num(high - low) / 1.349
        floor, grid = np.full(len(unit), 1e-8), np.full((_GRID, len(unit)), np.nan)
        for j in np.flatnonzero(np.isnan(Y[1:2]).all(axis=0) | (Y[1:] == Y[:-1]).any(axis=0)):
            y = Y[:, j]
            values, first, counts = np.unique(y, return_index=True, return_counts=True)
            present = np.count_nonzero(~np.isnan(values))
            if present < 2:
                scale[j] = 1e-6 * (abs(center[j]) or 1.0)
                continue
            values, counts = values[:present], counts[:present]
            tied, heap = (counts.max() - 1) / counts.sum(), counts.argmax()
            if tied > 0.25 or not scale[j]:
                scale[j] = max(scale[j], tied_scale(y[~np.isnan(y)], values[heap])) or 1.0
            step = np.sort(np.diff(values))[present // 2 - 1] / scale[j]
            floor[j] = max(floor[j], step**2 / 12 * (tied > 0), (tied / 2) ** 2 * (tied > 0.2))
            if 2 * present <= counts.sum() and present <= _GRID:
                grid[:present, j] = X[first[:present], j]
            elif tied > 0.2:
                grid[0, j] = X[first[heap], j]
        scale[scale == 0] = 1.0
        return cls(unit, center, scale, floor, grid[: (~np.isnan(grid)).sum(axis=0).max(initial=0)])

    def __call__(self, X: Matrix) -> Matrix:
        with np.errstate(over="ignore"):
            return np.clip((_logged(X, self.unit) - self.center) / self.scale, -_REACH, _REACH)

    def invert(self, Z: Matrix) -> Matrix:
        X, logged = Z * self.scale + self.center, self.unit > 0
        X[:, logged] = Compression(self.unit[logged]).inverse(X[:, logged])
        return X

    def mean(self, center: Matrix, variance: Matrix) -> Matrix:
        """The mean in the column's own unit, of a normal on the standard scale."""
        X, logged = self.invert(center), self.unit > 0
        X[:, logged] *= np.exp(np.minimum(variance[:, logged] * self.scale[logged] ** 2 / 2, 1))
        return X

    def snapped(self, Z: Matrix) -> Matrix:
        """Move each value to one of its column's `grid`, if there is one that it may stand for."""
        Z, grid = Z.copy(), self(self.grid)
        for j in np.flatnonzero(~np.isnan(grid).all(axis=0)):
            values = grid[~np.isnan(grid[:, j]), j]
            nearest = values[np.searchsorted((values[1:] + values[:-1]) / 2, Z[:, j])]
            reach = 2 * np.sqrt(self.floor[j]) if len(values) == 1 else np.inf
            Z[:, j] = np.where(np.abs(nearest - Z[:, j]) <= reach, nearest, Z[:, j])
        return Z


def _logged(X: Matrix, unit: Vector) -> Matrix:
    Y, logged = X.copy(), unit > 0
    Y[:, logged] = Compression(unit[logged])(X[:, logged])
    return Y


def _log_units(X: Matrix) -> Vector:
    """For each skewed column without negative values, the unit that brings it closest to symmetry.

    The larger the unit, the milder the logarithm. The columns are sorted.
    """
    marks, present = _of_ordered(X, _LEVELS.tolist()), np.count_nonzero(~np.isnan(X), axis=0)
    # The quantiles of a few values, such as ratings, say little of their skew.
    varied = np.count_nonzero(X[1:] > X[:-1], axis=0) >= 10
    low, middle = marks[0], marks[len(marks) // 2]
    usable = varied & (low >= 0) & (middle > low)
    units = np.where(usable, [0 * low, middle, middle / 2, middle / 4, low / 4], 0.0)
    misfits = np.array([_asymmetry(_logged(marks, unit)) for unit in units])
    misfits[1:] += _CLEARLY / np.sqrt(present + 1)
    return units[misfits.argmin(axis=0), np.arange(len(low))]


def _asymmetry(marks: Matrix) -> Vector:
    """How unequally far the matching quantiles lie from the median, on average."""
    half = len(marks) // 2
    with np.errstate(all="ignore"):
        above, below = marks[:half:-1] - marks[half], marks[half] - marks[:half]
        skews = np.abs(above - below) / (above + below)
    return np.nan_to_num(skews).mean(axis=0)
