"""How noise is correlated along the columns, or along the axes of an image.

Noise from a filter is stationary, so its cosine transform has nearly independent entries, each with
a variance of its own. A smooth signal has such a spectrum too. But the signal is shared by similar
rows, lies along few axes, or leaves some columns quiet, and noise does none of these. So the
spectrum is taken from what neighbours and axes leave, where that is least.
"""

import math
from collections.abc import Iterator
from typing import Self

import attrs
import numpy as np
from scipy import fft, ndimage

from robustkit.denoising.noise.level import MEDIAN_SQUARE, Spectrum
from robustkit.numerics import nearest_rows
from robustkit.numerics.arrays import Matrix, Vector

#: A shorter axis has too few frequencies to show a spectrum.
_SHORTEST = 16
#: The spectrum comes from about this many cells, and at least this many rows.
_CELLS, _FEWEST_ROWS = 40_000, 40
#: A row is predicted by a plane through its neighbours, with this many dimensions.
_NEIGHBOURS, _PLANE = 20, 2
#: The level of a band is that which this share of the columns stay under.
_QUIET = 0.25
#: A band is read only if the axes leave this share of it.
_LEAST_LEFT = 0.25
#: Noise counts as white up to this logarithm of its spectrum's mean over its geometric mean, which
#: is a correlation of 0.28 between neighbours. The detail of real curves gives about half of it.
_WHITE = 0.08
#: No frequency is taken to have under this share of the mean variance.
_LEAST = 1e-4
_ROUNDS = 3


@attrs.frozen(eq=False)
class Colour:
    """The correlation matrix of the noise, by its eigenvalues."""

    #: Their mean is 1. They have the shape of a row or an image, one for each frequency.
    variances: np.ndarray
    #: The eigenvectors, if they are not cosines.
    axes: Matrix | None = None

    @classmethod
    def of_correlation(cls, C: Matrix, shape: tuple[int, ...]) -> list[Self]:
        """The stationary colour that is nearest to `C`, and its own unless that is singular."""
        along = range(1, 2 * len(shape) + 1)
        diagonal = fft.dctn(C.reshape(1, *shape, *shape), norm="ortho", axes=along).reshape(C.shape)
        found = [cls(_normalized(ndimage.gaussian_filter(diagonal.diagonal().reshape(shape), 1.0)))]
        values, axes = np.linalg.eigh(C)
        return found if values[0] < _LEAST else [*found, cls(values, axes)]

    @property
    def is_white(self) -> bool:
        return bool(-np.log(self.variances).mean() < _WHITE)

    @property
    def neighbours(self) -> float:
        """The correlation between a cell and the next; in an image, the one below or beside it."""
        size, shape = self.variances.size, self.variances.shape
        middle = np.ravel_multi_index(tuple(length // 2 for length in shape), shape)
        row = self._filtered(np.eye(1, size, middle), 1.0).reshape(shape)
        near = (np.roll(row, 1, axis).flat[middle] for axis in range(len(shape)))
        return float(max(near, key=abs) / row.flat[middle])

    def whitened(self, R: Matrix) -> Matrix:
        return self._filtered(R, -0.5)

    def coloured(self, R: Matrix) -> Matrix:
        return self._filtered(R, 0.5)

    def _filtered(self, R: Matrix, power: float) -> Matrix:
        if self.axes is not None:
            return (R @ self.axes * self.variances**power) @ self.axes.T
        return _with_gains(R, self.variances**power, self.variances.shape)


def colour_of(X: Matrix, shape: tuple[int, ...]) -> Colour | None:
    """The colour of the noise in rows of that `shape`, or None if it may be white."""
    if max(shape) < _SHORTEST or len(X) < _NEIGHBOURS:
        return None
    count = max(_CELLS // X.shape[1], _FEWEST_ROWS)
    local = power = _quiet_power(_local_residuals(X, count), shape)
    for _ in range(_ROUNDS):
        if not power.all() or Colour(_normalized(power)).is_white:
            return None
        Z = _with_gains(X - X.mean(axis=0), power**-0.5, shape)
        spectrum = Spectrum.of(Z)
        axes, Z = spectrum.axes[:, : spectrum.rank], Z[:count]
        left = _quiet_power(Z - Z @ axes @ axes.T, shape, axes)
        power = power * left * len(X) / (len(X) - spectrum.rank)
    colour = Colour(_normalized(np.minimum(local, power)))
    return None if colour.is_white else colour


def _local_residuals(X: Matrix, count: int) -> Matrix:
    """What a plane through its neighbours leaves of each of the first rows."""
    size = min(_NEIGHBOURS, len(X) // 3)
    residuals = []
    for row, near in zip(X, nearest_rows(X[:count], X, size + 1)[0], strict=False):
        center = X[near[1:]].mean(axis=0)
        D = X[near[1:]] - center
        plane = np.linalg.qr(D.T @ np.linalg.eigh(D @ D.T)[1][:, -_PLANE:])[0]
        residuals.append(row - center - plane @ (plane.T @ (row - center)))
    return np.array(residuals) / math.sqrt(1 + 1 / size)


def _quiet_power(R: Matrix, shape: tuple[int, ...], axes: Matrix | None = None) -> np.ndarray:
    """The variance at each frequency in the quiet cells of `R`, from which `axes` were taken out.

    For an image it is the product of those along each axis.
    """
    R, widths = R - np.median(R, axis=0), [max(length / 20, 2.0) for length in shape]
    power, long_axes = np.ones(shape), [a for a in range(len(shape)) if shape[a] >= _SHORTEST]
    for axis in long_axes:
        levels, along = {}, [-1 if a == axis else 1 for a in range(len(shape))]
        for center, weights in _bands(shape[axis]):
            gains = np.sqrt(weights).reshape(along)
            found = np.median(_with_gains(R, gains, shape) ** 2, axis=0) / MEDIAN_SQUARE
            left = np.full(R.shape[1], weights.mean())
            if axes is not None:
                left -= (_with_gains(axes.T, gains, shape) ** 2).sum(axis=0)
            if left.mean() >= _LEAST_LEFT * weights.mean():
                found, left = (
                    ndimage.gaussian_filter(x.reshape(shape), widths) for x in (found, left)
                )
                levels[center] = np.quantile(found / np.maximum(left, 1e-3 * left.max()), _QUIET)
        if not levels or not all(levels.values()):
            return np.zeros(shape)
        logs = np.interp(np.arange(shape[axis]), list(levels), np.log(list(levels.values())))
        spectrum = np.exp(logs).reshape(along)
        power *= spectrum if axis == long_axes[0] else spectrum / spectrum.mean()
    return power


def _bands(length: int) -> Iterator[tuple[int, Vector]]:
    """Triangular bands that sum to one, narrow at low frequencies, each with its center."""
    low, high = (
        np.geomspace(max(length / 24, 2), length / 3, 6),
        np.linspace(0.45, 1, 6) * (length - 1),
    )
    centers = np.unique(np.r_[0, low, high].round().astype(np.intp))
    for center in centers.tolist():
        yield center, np.interp(np.arange(length), centers, centers == center)


def _with_gains(R: Matrix, gains: np.ndarray, shape: tuple[int, ...]) -> Matrix:
    """Multiply each frequency of each row by its gain."""
    along = [axis + 1 for axis, length in enumerate(gains.shape) if length > 1]
    spectra = fft.dctn(R.reshape(len(R), *shape), norm="ortho", axes=along)
    return np.asarray(fft.idctn(spectra * gains, norm="ortho", axes=along).reshape(R.shape))


def _normalized(power: np.ndarray) -> np.ndarray:
    floored = np.maximum(power / (power.mean() or 1.0), _LEAST)
    return np.asarray(floored / floored.mean())
