"""The rows that a denoiser learns from: which they are, their noise, and what the others add."""

import functools
from typing import Self

import attrs
import numpy as np

from robustkit.denoising.noise.colour import Colour, colour_of
from robustkit.denoising.noise.known import KnownNoise
from robustkit.denoising.noise.level import FEW_COLUMNS, MANY_COLUMNS, Spectrum, noise_variances
from robustkit.denoising.noise.mending import Mender
from robustkit.denoising.noise.residuals import Residuals, split
from robustkit.mrcd.standardization import Standardization
from robustkit.numerics import linked_groups, median_and_mad, squared_distances
from robustkit.numerics.arrays import Indices, Mask, Matrix, Vector
from robustkit.numerics.linalg import squared_norms
from robustkit.numerics.ordering import keys_of
from robustkit.numerics.sampling import Draws
from robustkit.numerics.sources import Source

#: The linear models of the rows and their noise are fitted to at most this many.
SAMPLE_ROWS = 2000
_ROUNDS, _LINKED_ROWS = 8, 1000
#: To find so many distinct rows, this many times as many are drawn.
_DRAWN = 4
#: A link may span this share of the way from the nearest row to a usual one, in squared distance.
_LINKED = 0.1
#: A row is an inlier within this many robust deviations of the support's logarithmic residual,
#: or with a residual under this share of the variance.
_DEVIATIONS, _SLIGHT = 3.5, 0.0025
#: So is one with up to this many times the usual squared residual.
_DETAIL = 4.0
#: Noise under this share of the variance is none, and this share of the rows is more than a few.
_NEGLIGIBLE, _MORE_THAN_A_FEW = 1e-6, 0.02
#: A column is dwarfed by one that has a scale of 10 times its own.
_DWARFED = 0.01
#: Correlated noise is believed if whitening leaves a spectrum this flat, and if it has this share
#: of the variance. Anything fainter may as well be detail.
_FLAT, _FAINT = 0.4, 1e-3
#: So may anything that is correlated by more than this between neighbours.
_SMOOTHEST = 0.95
#: Uneven noise has at most this many times the variance of the floor.
_UNEVEN = 1.5


def distinct_rows(source: Source, draws: Draws, most: int) -> Indices:
    """A fair sample of the rows, in an order that follows their content.

    It has no copies, whose noise would look like signal.
    """
    order = (np.arange(len(source)) if draws.order is None else draws.order)[: _DRAWN * most]
    ascending = np.sort(order)
    keys = source.apply(keys_of, np.concatenate, width=1, which=ascending)
    firsts = np.unique(keys[ascending.searchsorted(order)], return_index=True)[1]
    return order[np.sort(firsts)[:most]]


def inliers_around(source: Source, support: Mask, distinct: Indices) -> Mask:
    """Add the rows that near neighbours link to the support, or that its axes explain as well.

    A support leaves out inliers too, often a whole stretch, which would be denoised badly.
    """
    some = distinct[:_LINKED_ROWS]
    inliers, groups = support.copy(), _linked_groups(source.gather(some), support[some])
    for _ in range(_ROUNDS):
        before = np.count_nonzero(inliers)
        inliers[some] = np.isin(groups, groups[inliers[some]])
        inliers |= _explained(source, distinct[inliers[distinct]][:SAMPLE_ROWS], support)
        if inliers.all() or np.count_nonzero(inliers) - before <= len(inliers) // 500:
            break
    return inliers


def _linked_groups(X: Matrix, support: Mask) -> Indices:
    """Two rows are linked if they are about as near as a support row is to its nearest."""
    distances = squared_distances(X, X)
    among = np.sort(distances[np.ix_(support, support)])[:, 1:]
    nearest, usual = (np.median(among[:, 0]), np.median(among)) if among.size else (0.0, 0.0)
    return linked_groups(distances, nearest + _LINKED * (usual - nearest))


def _explained(source: Source, some: Indices, support: Mask) -> Mask:
    """The rows that the axes of `some` inliers explain about as well as the support."""
    spectrum = Spectrum.of(source.gather(some))
    rank = spectrum.rank
    measure = functools.partial(_squared_residuals, spectrum.mean, spectrum.axes[:, :rank])
    levels = source.apply(measure, np.concatenate, width=rank)
    slight = _SLIGHT * spectrum.variances.sum() or 1.0
    middle, scale = median_and_mad(np.log(np.maximum(levels[support], 1e-9 * slight)))
    limit = np.exp(middle + _DEVIATIONS * scale)
    if spectrum.flatness > _FLAT:  # Noise makes all levels alike, so a little detail stands out.
        limit = max(limit, _DETAIL * np.exp(middle))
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
    #: None for white noise. The `spectrum` is that of the whitened rows.
    colour: Colour | None

    @classmethod
    def of(
        cls,
        X: Matrix,
        start: Matrix,
        first: Mender,
        known: KnownNoise | None,
        scaling: Standardization,
    ) -> Self:
        """`X` may have bad cells, which a `first` model has mended in `start`."""
        shape = first.shape or X.shape[1:]
        mender, spectrum, rows, bad = Mender.fit(X, shape, start, first.features)
        if known is not None:
            noise = known.variances(scaling, mender.mean)
            colour = known.colour(rows, noise, shape)
            spectrum = Spectrum.of(colour.whitened(rows)) if colour else spectrum
            return cls(rows, ~bad, mender, spectrum, noise, colour)
        found, spectrum, colour = _estimated(rows, spectrum, shape)
        if found is not None and (colour or mender.grows(found)):
            # Such noise is not quite even after whitening, and the floor is that of the least.
            found = found * np.clip(spectrum.rest / (found.mean() or np.inf), 1.0, _UNEVEN)
        # A filled cell has no noise.
        found = None if found is None else found / (~bad).mean()
        return cls(rows, ~bad, mender, spectrum, found, colour)

    @property
    def variances(self) -> Vector:
        """The `noise`, as far as it is known."""
        return np.zeros(self.rows.shape[1]) if self.noise is None else self.noise

    def like_noise(self, X: Matrix, white: Matrix) -> Matrix:
        """Give `white` values of variance 1 the size and colour of the noise in the rows `X`."""
        scales = np.sqrt(self.variances) * self.mender.relative_noise(X, self.variances)
        return scales * (self.colour.coloured(white) if self.colour else white)

    def residuals(self, X: Matrix, R: Matrix, noisier: Matrix, observed: Mask) -> Residuals:
        """What is usual, from the residuals of the rows `X`; see `Residuals.of`."""
        units = self.mender.relative_noise(X, self.variances)
        R, noisier = R / units, noisier / units
        return Residuals.of(R, noisier, observed, self.variances, self.spectrum, self.colour)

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
        own = float(self.variances.mean())
        usual = np.median(self._row_noise(self.rows))
        excess = self._row_noise(others) - usual
        noisy = excess[excess > usual]
        if share * len(noisy) > _MORE_THAN_A_FEW * len(others) and p >= FEW_COLUMNS:
            typical = float(np.median(noisy))
            if share * len(noisy) * typical > own * len(others):
                return typical
        signal = float(self.rows.var(axis=0).mean())
        return 0.0 if own > _NEGLIGIBLE * signal else signal / (16 if p < FEW_COLUMNS else 1)

    def _row_noise(self, X: Matrix) -> Vector:
        p, rank = self.mender.axes.shape
        R = self.mender.residuals(X - self.mender.mean)
        levels, structure = split(R, np.ones(R.shape, dtype=bool))
        return (levels - structure) * p / (p - rank)


def _estimated(
    X: Matrix, spectrum: Spectrum, shape: tuple[int, ...]
) -> tuple[Vector | None, Spectrum, Colour | None]:
    """The variances of the noise, the spectrum of the whitened rows, and the colour."""
    if (colour := colour_of(X, shape)) and colour.neighbours <= _SMOOTHEST:
        whitened = Spectrum.of(Z := colour.whitened(X))
        noise = noise_variances(Z, whitened)
        is_clear = noise is not None and noise.sum() > _FAINT * spectrum.variances.sum()
        if is_clear and whitened.flatness > _FLAT:
            return noise, whitened, colour
    return noise_variances(X, spectrum), spectrum, None
