"""What a projection leaves of a row: noise, detail that the model lacks, or a finding.

Once whitened, noise is independent from one column to the next. So the part of a residual that its
neighbouring columns share is structure, and the rest is the row's own noise, however much that is.
"""

from typing import Self

import attrs
import numpy as np
from scipy import ndimage

from robustkit.denoising.noise.colour import Colour
from robustkit.denoising.noise.level import FEW_COLUMNS, MANY_COLUMNS, Spectrum
from robustkit.numerics.arrays import Mask, Matrix, Vector
from robustkit.numerics.linalg import squared_norms

#: The limit of what is explained, as a multiple of the 95th percentile among the inliers.
_BEYOND, _BEYOND_IN_FEW_COLUMNS = 2.5, 4.0
#: A row whose noise is under this share of the usual residual is cleaner than what the model saw.
_CLEANER = 0.25
#: Structure under this share of the variance is never a finding.
_LEAST = 1e-4
_MOST_QUIET = 64
#: The mean square of so many normal values is over this many times their variance once in 4,000.
_LOCAL_COLUMNS, _BEYOND_NOISE = 7, 4.0


@attrs.frozen(eq=False)
class Residuals:
    """What is usual in the residuals of inliers, as variances of a cell."""

    #: Of the training rows' noise, in each column.
    noise: Vector
    #: Of the signal that the projection misses, in each column.
    detail: Vector
    #: The median of a row's mean squared residual.
    usual: float
    #: A row with more structure than this is unexplained.
    limit: float
    #: Directions in which training rows without noise do not vary, so that a row shows its noise.
    quiet: Matrix | None = None
    #: None for white noise. All of the above is of whitened residuals.
    colour: Colour | None = None
    #: Whether each row keeps detail of its own; not so in a model that an earlier release saved.
    adapts: bool = False

    @classmethod
    def of(
        cls,
        R: Matrix,
        noisier: Matrix,
        observed: Mask,
        noise: Vector,
        spectrum: Spectrum,
        colour: Colour | None,
    ) -> Self:
        """From the residuals `R` of inliers, and of the `noisier` ones that are expected."""
        R, noisier = (_whitened(rows, observed, colour) for rows in (R, noisier))
        levels, structure = split(R, observed)
        if R.shape[1] < MANY_COLUMNS:
            limit = _BEYOND_IN_FEW_COLUMNS * np.quantile(split(noisier, observed)[0], 0.95)
        else:
            # To remove less structure than noise still brings a row nearer to the truth.
            limit = max(_BEYOND * np.quantile(structure, 0.95), noise.mean())
        excess = (R**2 * observed).sum(axis=0) / np.maximum(observed.sum(axis=0), 1) - 1.1 * noise
        detail = np.maximum(excess, 0.0)
        detail *= max(excess.sum(), 0.0) / (detail.sum() or 1.0)
        least = _LEAST * spectrum.variances.sum() / R.shape[1]
        quiet = None if noise.any() or R.shape[1] < FEW_COLUMNS else _quiet_directions(spectrum)
        return cls(
            noise, detail, float(np.median(levels)), float(max(limit, least)), quiet, colour, True
        )

    def unexplained(self, R: Matrix, observed: Mask) -> Mask:
        """More noise than usual excuses as much structure, which noise brings with it."""
        levels, structure = split(_whitened(R, observed, self.colour), observed)
        if R.shape[1] < MANY_COLUMNS:
            return (levels > self.limit) | ~observed.any(axis=1)
        excuse = np.maximum(levels - structure - self.usual, 0.0)
        return (structure > self.limit + excuse) | ~observed.any(axis=1)

    def noise_in(self, D: Matrix, R: Matrix, observed: Mask) -> Matrix:
        """The part of each residual that is noise, by Wiener's rule; `D` are the centered rows."""
        R = _whitened(R, observed, self.colour)
        levels, structure = split(R, observed)
        own = levels - structure
        if self.quiet is not None:
            own = np.minimum(own, np.quantile((D @ self.quiet) ** 2, 2 / 3, axis=1))
            noise = own[:, None]
        else:
            noise = self.noise + np.maximum(own - self.usual, 0.0)[:, None]
            noise[(own < _CLEANER * self.usual) & (R.shape[1] >= MANY_COLUMNS)] = 0.0
        total = np.maximum(self.detail, self._local_detail(R, noise)) + noise
        removed = R * np.divide(noise, total, np.zeros_like(total), where=total > 0)
        return self.colour.coloured(removed) if self.colour else removed

    def _local_detail(self, R: Matrix, noise: Matrix) -> Matrix | float:
        """Where a few columns leave far more than the known noise would, the rest is signal."""
        if R.shape[1] < MANY_COLUMNS or not (self.adapts and self.noise.any()):
            return 0.0
        is_known = noise <= _BEYOND_NOISE * self.noise
        return is_known * (ndimage.uniform_filter1d(R**2, _LOCAL_COLUMNS) - _BEYOND_NOISE * noise)


def _whitened(R: Matrix, observed: Mask, colour: Colour | None) -> Matrix:
    return colour.whitened(R) if colour else R * observed


def split(R: Matrix, observed: Mask) -> tuple[Vector, Vector]:
    """Each row's mean squared residual, and the part of it that near columns share."""
    R = R * observed
    levels = squared_norms(R) / np.maximum(observed.sum(axis=1), 1)
    if R.shape[1] < FEW_COLUMNS:
        return levels, np.zeros(len(R))
    shared = [
        np.abs(np.einsum("ij,ij->i", R[:, lag:], R[:, :-lag]))
        / np.maximum((observed[:, lag:] & observed[:, :-lag]).sum(axis=1), 1)
        for lag in (1, 2)
    ]
    return levels, np.minimum(np.maximum(*shared), levels)


def _quiet_directions(spectrum: Spectrum) -> Matrix:
    """The columns that the leading axes have least of, with those axes taken out."""
    p, rank = len(spectrum.axes), np.count_nonzero(spectrum.variances)
    axes = spectrum.axes[:, : min(rank, len(spectrum.variances) * 17 // 20)]
    columns = np.argsort(squared_norms(axes), kind="stable")[: min(p // 5, _MOST_QUIET)]
    directions = -axes @ axes[columns].T
    directions[columns, np.arange(len(columns))] += 1
    return np.asarray(directions / np.linalg.norm(directions, axis=0))
