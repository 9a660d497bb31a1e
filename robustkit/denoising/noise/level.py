"""How much noise rows hold, read off the spectrum of their covariance.

Noise that is independent from cell to cell adds variance in every direction, where a signal leaves
many directions empty. So the smallest eigenvalues are the noise's. The Marchenko-Pastur
distribution says how far they scatter around its variance.
"""

from typing import Self

import attrs
import numpy as np

from robustkit.numerics import nearest_rows
from robustkit.numerics.arrays import Matrix, Vector

#: With fewer columns a curved signal leaves no direction empty, and no cell counts as outlying.
FEW_COLUMNS = 10
#: With fewer columns, one that is unlike the others is not taken for a noisy one.
MANY_COLUMNS = 30
#: A spectrum whose floor is under this share of its middle falls on, and so has no floor.
_NO_FLOOR = 0.03
_ROUND_OFF = 1e-12
#: The median of the square of a standard normal variable.
MEDIAN_SQUARE = 0.455
#: An eigenvalue stands out at this multiple of the largest that noise would give.
_STANDS_OUT = 1.15


@attrs.frozen(eq=False)
class Spectrum:
    """The principal axes of rows of numbers, beside what noise alone would give."""

    mean: Vector
    axes: Matrix
    variances: Vector
    #: The variances that noise of variance 1 would have in their place.
    white: Vector
    #: How many axes stand out from the lower half.
    rank: int

    @classmethod
    def of(cls, X: Matrix) -> Self:
        mean, varying = X.mean(axis=0), np.ptp(X, axis=0) > 0
        D = np.where(varying, X - mean, 0.0)
        n, p = len(X) - 1, int(varying.sum())
        wide, count = X.shape[1] > len(X), max(min(n, p), 1)
        values, vectors = np.linalg.eigh(D @ D.T if wide else D.T @ D)
        values, vectors = values[::-1][:count], vectors[:, ::-1][:, :count]
        values = np.where(values > _ROUND_OFF * values[0], values, 0.0)
        if wide:
            vectors = D.T @ (vectors / np.sqrt(np.where(values > 0, values, np.inf)))
        n, p = max(n, 1), max(p, 1)
        white, values = _white_spectrum(n, p), values / n
        edge = _STANDS_OUT * white[0] * values[count // 2] / white[count // 2]
        rank = int(np.count_nonzero(values > edge))
        # Each axis of the signal takes a row and a column from the noise.
        white[rank:] = _white_spectrum(n - rank, p - rank) * (n - rank) / n
        return cls(mean, vectors, values, white, rank)

    @property
    def middle(self) -> float:
        """The noise variance that the middle of the spectrum suggests."""
        at = len(self.white) // 2
        return float(self.variances[at] / self.white[at])

    @property
    def floor(self) -> float:
        """That which its low end suggests, but for the very end, which exact relations may hold."""
        count = len(self.white)
        band = slice(count - 1 - count * 3 // 20, count - count // 20)
        return float(self.variances[band].sum() / self.white[band].sum())

    @property
    def rest(self) -> float:
        """That which all axes beyond the `rank` suggest."""
        return float(self.variances[self.rank :].sum() / self.white[self.rank :].sum())

    @property
    def flatness(self) -> float:
        """About 1 if the lower half of the spectrum is white noise."""
        return self.floor / self.middle if self.middle else 0.0


def noise_variances(X: Matrix, spectrum: Spectrum) -> Vector | None:
    """The variance of the noise in each column; None if nothing in `X` differs from noise."""
    varying = np.ptp(X, axis=0) > 0
    if (columns := int(varying.sum())) < FEW_COLUMNS:
        return None if columns < 2 else varying * min(spectrum.floor, _local_floor(X[:, varying]))
    shape = varying.astype(float)
    if columns >= MANY_COLUMNS and spectrum.floor and spectrum.flatness < 0.85:
        scales, scaled = _evened(X)
        if scaled.flatness > max(0.85, spectrum.flatness / 0.85):
            shape, spectrum = varying * scales**2, scaled
    if not spectrum.rank:
        return None
    return shape * (spectrum.floor if spectrum.flatness > _NO_FLOOR else 0.0)


def _evened(X: Matrix) -> tuple[Vector, Spectrum]:
    """Scale each column by what the leading axes leave of it, as factor analysis does."""
    D = X - X.mean(axis=0)
    scales = D.std(axis=0)
    for _ in range(2):
        scales = np.maximum(scales, 1e-3 * scales.max())
        Z = D / scales
        spectrum = Spectrum.of(Z)
        axes = spectrum.axes[:, : spectrum.rank]
        left = (Z - Z @ axes @ axes.T).var(axis=0) / np.maximum(1 - (axes**2).sum(axis=1), 0.05)
        scales = scales * np.sqrt(left)
    scales = np.maximum(scales, 1e-3 * scales.max() or 1.0)
    return scales, Spectrum.of(D / scales)


def _local_floor(X: Matrix) -> float:
    """The typical floor among the neighbours of a row, where a curved signal is nearly flat."""
    size = max(len(X) // 10, 10 * X.shape[1])
    centers = X[:: 1 + len(X) // 50]
    neighbours = nearest_rows(centers, X, size)[0]
    return float(np.median([Spectrum.of(X[rows]).floor for rows in neighbours]))


def _white_spectrum(n: int, p: int) -> Vector:
    """The Marchenko-Pastur quantiles, descending, for `n` degrees of freedom."""
    count, root = min(n, p), np.sqrt(min(n, p) / max(n, p))
    edges = np.linspace(0, np.pi, 2001)
    angles = (edges[1:] + edges[:-1]) / 2
    values = 1 + root**2 + 2 * root * np.cos(angles)
    masses = np.sin(angles) ** 2 / values
    shares = (np.cumsum(masses) - masses / 2) / masses.sum()
    return np.asarray(np.interp((np.arange(count) + 0.5) / count, shares, values) * max(p / n, 1))
