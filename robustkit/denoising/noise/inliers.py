"""The rows that a denoiser learns from: which they are, their noise, and what the others add."""

import functools
from typing import Self

import attrs
import numpy as np

from robustkit.denoising.noise.level import FEW_COLUMNS, MANY_COLUMNS, Spectrum, noise_variances
from robustkit.denoising.noise.mending import Mender
from robustkit.denoising.noise.residuals import split
from robustkit.numerics import evenly_spaced, linked_groups, median_and_mad, squared_distances
from robustkit.numerics.arrays import Indices, Mask, Matrix, Vector
from robustkit.numerics.linalg import squared_norms
from robustkit.numerics.sources import Source

#: The linear models of the rows and their noise are fitted to at most this many.
SAMPLE_ROWS = 2000
_ROUNDS, _LINKED_ROWS = 8, 1000
#: A link may span this share of the way from the nearest row to a usual one, in squared distance.
_LINKED = 0.1
#: A row is an inlier within this many robust deviations of the support's logarithmic residual,
#: or with a residual under this share of the variance.
_DEVIATIONS, _SLIGHT = 3.5, 0.0025
#: Noise under this share of the variance is none, and this share of the rows is more than a few.
_NEGLIGIBLE, _MORE_THAN_A_FEW = 1e-6, 0.02
#: A column is dwarfed by one that has a scale of 10 times its own.
_DWARFED = 0.01


def inliers_around(source: Source, support: Mask) -> Mask:
    """Add the rows that near neighbours link to the support, or that its axes explain as well.

    A support leaves out inliers too, often a whole stretch, which would be denoised badly.
    """
    some = evenly_spaced(np.arange(len(source)), _LINKED_ROWS)
    inliers, groups = support.copy(), _linked_groups(source.take(some), support[some])
    for _ in range(_ROUNDS):
        before = np.count_nonzero(inliers)
        inliers[some] = np.isin(groups, groups[inliers[some]])
        inliers |= _explained(source, inliers, support)
        if inliers.all() or np.count_nonzero(inliers) - before <= len(inliers) // 500:
            break
    return inliers


def _linked_groups(X: Matrix, support: Mask) -> Indices:
    """Two rows are linked if they are about as near as a support row is to its nearest."""
    distances = squared_distances(X, X)
    among = np.sort(distances[np.ix_(support, support)])[:, 1:]
    nearest, usual = (np.median(among[:, 0]), np.median(among)) if among.size else (0.0, 0.0)
    return linked_groups(distances, nearest + _LINKED * (usual - nearest))


def _explained(source: Source, inliers: Mask, support: Mask) -> Mask:
    some = evenly_spaced(np.flatnonzero(inliers), SAMPLE_ROWS)
    spectrum = Spectrum.of(source.take(some))
    rank = spectrum.rank
    measure = functools.partial(_squared_residuals, spectrum.mean, spectrum.axes[:, :rank])
    levels = source.apply(measure, np.concatenate, width=rank)
    slight = _SLIGHT * spectrum.variances.sum() or 1.0
    middle, scale = median_and_mad(np.log(np.maximum(levels[support], 1e-9 * slight)))
    limit = np.exp(middle + _DEVIATIONS * scale)
    # A row that was not fitted has the larger residual.
    return np.asarray(levels <= max(limit * (len(some) + rank) / (len(some) - rank), slight))


def _squared_residuals(mean: Vector, axes: Matrix, X: Matrix) -> Vector:
    D = X - mean
    return squared_norms(D - D @ axes @ axes.T)


@attrs.frozen(eq=False)
class Inliers:
    """A sample of the inliers, mended, and what a linear model finds in them."""

    rows: Matrix
    observed: Mask
    mender: Mender
    spectrum: Spectrum
    #: The variance in each column; None if it cannot be told from the signal.
    noise: Vector | None

    @classmethod
    def of(cls, X: Matrix, start: Matrix) -> Self:
        """`X` may have missing values and cellwise outliers, roughly mended in `start`."""
        mender, spectrum, rows, bad = Mender.fit(X, start)
        noise = noise_variances(rows, spectrum)
        # A filled cell has no noise.
        return cls(rows, ~bad, mender, spectrum, None if noise is None else noise / (~bad).mean())

    @property
    def has_mixed_units(self) -> bool:
        """Whether one level of noise would be most of a table's column that others dwarf."""
        variances = self.rows.var(axis=0)
        if self.noise is None or len(variances) >= MANY_COLUMNS:
            return False
        dwarfed = variances < _DWARFED * variances.max()
        return bool(
            (dwarfed & (self.noise > variances / 10)).any() and self.spectrum.flatness < 0.5
        )

    def noise_to_expect(self, others: Matrix, share: float) -> float:
        """The variance that rows to be denoised may have on top of these rows' noise.

        It is that of the `others`, a `share` of all rows, if they hold most of the noise. Where no
        row has any, nothing says how much is to come, and it is as much as the signal.
        """
        p = self.rows.shape[1]
        own = 0.0 if self.noise is None else float(self.noise.mean())
        usual = np.median(self._row_noise(self.rows))
        excess = self._row_noise(others) - usual
        noisy = excess[excess > usual]
        if share * len(noisy) > _MORE_THAN_A_FEW * len(others) and p >= FEW_COLUMNS:
            typical = float(np.median(noisy))
            if share * len(noisy) * typical > own * len(others):
                return typical
        signal = float(self.spectrum.variances.sum()) / p
        return 0.0 if own > _NEGLIGIBLE * signal else signal / (16 if p < FEW_COLUMNS else 1)

    def _row_noise(self, X: Matrix) -> Vector:
        p, rank = self.mender.axes.shape
        R = self.mender.residuals(X - self.mender.mean)
        levels, structure = split(R, np.ones(R.shape, dtype=bool))
        return (levels - structure) * p / (p - rank)
