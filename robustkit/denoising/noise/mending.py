"""Missing values and cellwise outliers, filled from the rest of their row.

A kernel takes whole rows, so this comes before it. The model is probabilistic PCA, in which the
likeliest value of a cell costs time in proportion to the number of columns.
"""

from typing import Any, Self

import attrs
import numpy as np
from scipy import ndimage, special

from robustkit.denoising.noise.level import FEW_COLUMNS, MANY_COLUMNS, MEDIAN_SQUARE, Spectrum
from robustkit.numerics import median_and_mad, nearest_rows
from robustkit.numerics.arrays import Mask, Matrix, Vector
from robustkit.numerics.linalg import squared_norms

#: A cell is outlying at this many standard deviations from its prediction: where the residuals are
#: noise, and where they are detail of the signal, which has longer tails.
_LIMIT_IN_NOISE, _LIMIT_IN_DETAIL = 4.5, 8.0
#: No scale is under this share of the overall one, so that round-off is never outlying.
_LEAST_SCALE = 0.01
#: A cell is suspect at this share of that limit.
_SUSPECT = 0.7
#: At least this share of a change in a cell is taken to stay in its residual.
_LEAST_LEFT = 0.05
_ROUNDS, _MOST_STEPS = 4, 50
#: A burst spans at most this many columns, or this share of them. An occlusion has under half the
#: area of a square with the first share of an image's side, and with at most the second side.
_BURST, _BURST_SHARE, _WINDOW_SHARE, _WIDEST_WINDOW = 4, 0.025, 0.5, 15
#: Noise grows with the signal if that changes its variance by this share, one deviation up.
_GROWING = 0.25
#: A rise of over this many times the variance is that of detail. Sparse counts come near it.
_STEEPEST = 5.0
#: A patch is foreign at this many times the 95% point among so many training images, and at
#: as many times the noise of its own.
_BEYOND_PATCHES, _PATCH_ROWS = 2.0, 200
#: In a smaller image a patch has too few pixels for its noise to average out.
_SMALLEST_IMAGE = 20
#: Noise that grows with the signal keeps at least this share of its mean variance.
_LEAST_NOISE = 0.1
#: A peak is shared if the second many of a row's first many neighbours have one nearby. Peaks are
#: features in the columns where the third share of them are shared.
_NEIGHBOURS, _SHARING, _SHARED = 6, 2, 0.4


@attrs.frozen(eq=False)
class Mender:
    """A linear model of the rows, and how far a cell may be from what it predicts."""

    mean: Vector
    axes: Matrix
    variances: Vector
    #: The standard deviation of each column around its prediction from the others.
    scales: Vector
    #: In those units; infinite where there are too few columns to tell a cellwise outlier.
    limit: float
    #: A filled cell is not negative if no training cell is, as some kernels require.
    lowest: float
    #: Of a row or an image. A model without it takes only single cells and pairs for outliers.
    shape: tuple[int, ...] | None = None
    #: How much the variance of the noise rises with the signal; for counts it is their unit.
    growth: float = 0.0
    #: In each column, the height of the narrow peaks that belong to the signal; None for none.
    features: Vector | None = None
    #: In an image, a patch whose mean residual is larger than this is no part of the signal.
    patch: float = np.inf

    @classmethod
    def of(cls, X: Matrix, spectrum: Spectrum, shape: tuple[int, ...]) -> Self:
        """From whole rows and their spectrum."""
        rank, D = spectrum.rank, X - spectrum.mean
        axes = spectrum.axes[:, :rank].copy()
        fitted = D @ axes @ axes.T
        scales = (D - fitted).std(axis=0)
        scales /= np.maximum(1 - squared_norms(axes), _LEAST_LEFT)
        least = max(float(np.sqrt(np.mean(scales**2))), _LEAST_SCALE * float(D.std())) or 1.0
        limit = _LIMIT_IN_NOISE if spectrum.flatness > 0.5 else _LIMIT_IN_DETAIL
        return cls(
            spectrum.mean,
            axes,
            spectrum.variances[:rank],
            np.maximum(scales, least),
            limit if rank and X.shape[1] >= FEW_COLUMNS else np.inf,
            0.0 if X.min() >= 0 else -np.inf,
            shape,
            _growth(fitted, D - fitted) * len(axes) / (len(axes) - rank),
        )

    @classmethod
    def fit(
        cls,
        X: Matrix,
        shape: tuple[int, ...],
        start: Matrix | None = None,
        features: Vector | None = None,
    ) -> tuple[Self, Spectrum, Matrix, Mask]:
        """Fit and mend in turns. Also return the spectrum, the mended rows and the mended cells.

        An earlier fit may give rows to `start` from, and the `features` that it has found.
        """
        rows = _roughly_mended(X, shape) if start is None else start
        for turn in range(_ROUNDS):
            before, spectrum = rows, Spectrum.of(rows)
            mender = attrs.evolve(cls.of(rows, spectrum, shape), features=features)
            rows, bad = mender(X)
            if start is None and not turn and (features := _features(X, rows, shape)) is not None:
                rows, bad = (mender := attrs.evolve(mender, features=features))(X)
            if np.linalg.norm(rows - before) <= 0.05 * np.sqrt(X.size) * mender.scales.min():
                break
        if len(shape) > 1 and min(shape[:2]) >= _SMALLEST_IMAGE and np.isfinite(mender.limit):
            usual = np.quantile(mender._patches(rows[:_PATCH_ROWS])[0], 0.95)
            mender = attrs.evolve(mender, patch=max(_BEYOND_PATCHES * usual, mender.scales.min()))
        return mender, spectrum, rows, bad

    def has_patch(self, X: Matrix) -> Mask:
        """Mark the images with an occlusion that is too faint or too large to be filled."""
        if np.isinf(self.patch):
            return np.zeros(len(X), dtype=bool)
        found, noise = self._patches(X)
        return found > np.maximum(self.patch, _BEYOND_PATCHES * noise)

    def _patches(self, X: Matrix) -> tuple[Vector, Vector]:
        """Each image's largest mean residual in a patch, and the scale of its residuals."""
        assert self.shape is not None
        R, sides = self.residuals(X - self.mean), [(side + 1) // 2 for side in _window(self.shape)]
        means = ndimage.uniform_filter(R.reshape(-1, *self.shape), (1, *sides), mode="constant")
        noise = np.sqrt(_levels(R, np.zeros(R.shape, dtype=bool)))
        return np.abs(means).reshape(R.shape).max(axis=1), noise

    def __call__(self, X: Matrix) -> tuple[Matrix, Mask]:
        """Return the rows with missing values and cellwise outliers filled, and mark those."""
        missing = np.isnan(X)
        D = np.where(missing, 0.0, X - self.mean)
        filled, bad, active = D.copy(), missing.copy(), np.arange(len(X))
        for turn in range(_ROUNDS):
            rows, absent = filled[active], missing[active]
            shares = self._shares(_levels(self.residuals(rows), absent))
            left_out = rows - (rows @ self.axes * shares) @ self.axes.T
            left_out /= np.maximum(1 - shares @ self.axes.T**2, _LEAST_LEFT)
            left_out += D[active] - rows
            # Cellwise outliers hide each other, so suspects are taken out first and then judged.
            z = np.where(absent, 0.0, left_out / self._scales_at(D[active] - left_out))
            bad[active] = absent | self._outlying(z, absent, 1.0 if turn else _SUSPECT)
            if not (some := bad[active].any(axis=1)).any():
                break
            active = active[some]
            filled[active] = self._filled(D[active], bad[active], shares[some])
        return np.where(bad, np.maximum(filled + self.mean, self.lowest), X), bad

    def residuals(self, D: Matrix) -> Matrix:
        """What the axes leave of centered rows."""
        return D - D @ self.axes @ self.axes.T

    def grows(self, noise: Vector) -> bool:
        """Whether `noise` of these variances grows with the signal, and not the signal's detail."""
        rise = self.growth * np.sqrt(self.variances.sum() / len(noise))
        return bool(0 < rise <= _STEEPEST * noise.mean())

    def relative_noise(self, X: Matrix, usual: Vector) -> Matrix | float:
        """Each cell's noise as a multiple of its column's, which has the variance `usual`."""
        if not self.grows(usual):
            return 1.0
        signal = (X - self.mean) @ self.axes @ self.axes.T
        rise = self.growth * signal / np.maximum(usual, _LEAST_NOISE * usual.mean())
        return np.sqrt(np.maximum(1 + rise, _LEAST_NOISE))

    def _shares(self, levels: Vector) -> Matrix:
        """How much of each score is signal, in rows whose residuals have these variances."""
        p, rank = self.axes.shape
        noise = np.maximum(levels * p / (p - rank), 1e-6 * self.variances[:1].sum())
        return self.variances / (self.variances + noise[:, None])

    def _scales_at(self, predicted: Matrix) -> Matrix:
        scales = self.scales
        if self.features is not None:
            scales = np.maximum(scales, self.features / (_SUSPECT * self.limit))
        if not self.growth:
            return scales
        return np.sqrt(scales**2 + self.growth * np.maximum(predicted, 0.0))

    def _outlying(self, z: Matrix, missing: Mask, share: float) -> Mask:
        """A row that is noisier than the training rows is held to its own noise."""
        limits = np.maximum(self.limit, _LIMIT_IN_NOISE * np.sqrt(_levels(z, missing)))
        return _isolated(z, np.abs(z) > share * limits[:, None], self.shape)

    def _filled(self, D: Matrix, bad: Mask, shares: Matrix) -> Matrix:
        """The likeliest values of the `bad` cells, by conjugate gradients."""

        def precision(A: Matrix, rows: Mask | slice) -> Matrix:
            return bad[rows] * (A - (A @ self.axes * shares[rows]) @ self.axes.T)

        result = np.where(bad, 0.0, D)
        slopes = -precision(result, slice(None))
        steps, sizes = slopes.copy(), squared_norms(slopes)
        enough = 1e-8 * sizes
        for _ in range(_MOST_STEPS):
            if not (rows := sizes > enough).any():
                break
            step = steps[rows]
            bent = precision(step, rows)
            lengths = (sizes[rows] / np.einsum("ij,ij->i", step, bent))[:, None]
            result[rows] += lengths * step
            slopes[rows] = slope = slopes[rows] - lengths * bent
            steps[rows] = slope + (squared_norms(slope) / sizes[rows])[:, None] * step
            sizes[rows] = squared_norms(slope)
        return result


def _levels(residuals: Matrix, missing: Mask) -> Vector:
    """The variance of each row's residuals, from their median; 0 for an empty row."""
    squares = np.sort(np.where(missing, np.inf, residuals**2))
    middle = squares[np.arange(len(squares)), (~missing).sum(axis=1) // 2]
    return np.where(missing.all(axis=1), 0.0, middle / MEDIAN_SQUARE)


def _growth(fitted: Matrix, R: Matrix) -> float:
    """The slope of the squared residuals on the centered signal, or 0 if it is slight."""
    squares, total = R**2, float(np.sum(fitted**2))
    if not total:
        return 0.0
    squares = np.minimum(squares, np.quantile(squares, 0.999))
    slope = float(np.sum(fitted * squares)) / total
    error = float(np.linalg.norm(fitted * (squares - squares.mean(axis=0)))) / total
    is_large = slope * fitted.std() > _GROWING * squares.mean()
    return slope if is_large and slope > _LIMIT_IN_NOISE * error else 0.0


def _features(X: Matrix, mended: Matrix, shape: tuple[int, ...]) -> Vector | None:
    """A spike falls anywhere, but a narrow peak of the signal is where similar rows have it too."""
    peaks = np.abs(np.nan_to_num(X - mended))
    if len(X) <= 2 * _NEIGHBOURS or not len(rows := np.flatnonzero(peaks.any(axis=1))):
        return None

    def around(filtered: Any, A: Matrix | Mask) -> Matrix:
        return filtered(A.reshape(-1, *shape), (1, *_window(shape))).reshape(A.shape)

    nearest = nearest_rows(mended[rows], mended, _NEIGHBOURS + 1)[0][:, 1:]
    has_peak = around(ndimage.maximum_filter, peaks > 0)
    is_shared = sum(has_peak[near] for near in nearest.T) >= _SHARING
    counts = [np.count_nonzero(marked & (peaks[rows] > 0), axis=0) for marked in (is_shared, True)]
    shared, found = around(ndimage.uniform_filter, np.array(counts, dtype=float))
    # Where most rows have some spike nearby, so have the neighbours.
    by_chance = special.bdtrc(_SHARING - 1, _NEIGHBOURS, has_peak.mean(axis=0))
    is_feature = shared > (_SHARED + by_chance) * found + 1e-9
    heights = around(ndimage.maximum_filter, (peaks[rows] * is_shared).max(axis=0) * is_feature)
    return heights if heights.any() else None


def _isolated(residuals: Matrix, far: Mask, shape: tuple[int, ...] | None) -> Mask:
    """Those `far` cells that most of a window around them does not follow: that is a feature."""
    rows, columns = np.nonzero(far)
    shape, sides = shape or far.shape[1:], _window(shape)
    window = np.zeros((len(rows), 1), dtype=np.intp)
    for at, length, side in zip(np.unravel_index(columns, shape), shape, sides, strict=True):
        side = min(side, length)
        near = np.clip(at - side // 2, 0, length - side)[:, None] + np.arange(side)
        window = (length * window[:, :, None] + near[:, None]).reshape(
            len(rows), side * window.shape[1]
        )
    around = np.median(residuals[rows[:, None], window], axis=1)
    far[rows, columns] = around / residuals[rows, columns] < 1 / 3
    return far


def _window(shape: tuple[int, ...] | None) -> list[int]:
    if shape is None or (len(shape) == 1 and shape[0] < MANY_COLUMNS):
        return [5]
    if len(shape) == 1:
        return [2 * max(_BURST, int(_BURST_SHARE * shape[0])) + 1]
    sides = [int(np.clip(_WINDOW_SHARE * length, 3, _WIDEST_WINDOW)) for length in shape[:2]]
    return sides + [1] * len(shape[2:])


def _roughly_mended(X: Matrix, shape: tuple[int, ...]) -> Matrix:
    """Put the median in place of missing values, and of cells so far out as to make an axis."""
    missing, medians = np.isnan(X), median_and_mad(X)[0]
    D = np.where(missing, 0.0, X - medians)
    usual = np.maximum(np.quantile(np.abs(D), 0.95, axis=0), np.quantile(np.abs(D), 0.95))
    bad = missing | _isolated(D, np.abs(D) > 2 * np.where(usual > 0, usual, np.inf), shape)
    return np.where(bad, medians, X)
