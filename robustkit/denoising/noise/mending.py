"""Missing values and cellwise outliers, filled from the rest of their row.

A kernel takes whole rows, so this comes before it. The model is probabilistic PCA, in which the
likeliest value of a cell costs time in proportion to the number of columns.
"""

from typing import Self

import attrs
import numpy as np

from robustkit.denoising.noise.level import FEW_COLUMNS, Spectrum
from robustkit.numerics import median_and_mad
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
#: The median of the square of a standard normal variable.
_MEDIAN_SQUARE = 0.455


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

    @classmethod
    def of(cls, X: Matrix, spectrum: Spectrum) -> Self:
        """From whole rows and their spectrum."""
        rank, D = spectrum.rank, X - spectrum.mean
        axes = spectrum.axes[:, :rank].copy()
        scales = (D - D @ axes @ axes.T).std(axis=0)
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
        )

    @classmethod
    def fit(cls, X: Matrix, start: Matrix | None = None) -> tuple[Self, Spectrum, Matrix, Mask]:
        """Fit and mend in turns. Also return the spectrum, the mended rows and the mended cells."""
        rows = _roughly_mended(X) if start is None else start
        for _ in range(_ROUNDS):
            before, spectrum = rows, Spectrum.of(rows)
            mender = cls.of(rows, spectrum)
            rows, bad = mender(X)
            if np.linalg.norm(rows - before) <= 0.05 * np.sqrt(X.size) * mender.scales.min():
                break
        return mender, spectrum, rows, bad

    def __call__(self, X: Matrix) -> tuple[Matrix, Mask]:
        """Return the rows with their missing and outlying cells filled, and mark those cells."""
        missing = np.isnan(X)
        D = np.where(missing, 0.0, X - self.mean)
        filled, bad, active = D.copy(), missing.copy(), np.arange(len(X))
        for turn in range(_ROUNDS):
            rows, absent = filled[active], missing[active]
            shares = self._shares(_levels(self.residuals(rows), absent))
            left_out = rows - (rows @ self.axes * shares) @ self.axes.T
            left_out /= np.maximum(1 - shares @ self.axes.T**2, _LEAST_LEFT)
            left_out += D[active] - rows
            # Outlying cells hide each other, so suspects are taken out first and then judged.
            bad[active] = absent | self._outlying(left_out, absent, 1.0 if turn else _SUSPECT)
            if not (some := bad[active].any(axis=1)).any():
                break
            active = active[some]
            filled[active] = self._filled(D[active], bad[active], shares[some])
        return np.where(bad, np.maximum(filled + self.mean, self.lowest), X), bad

    def residuals(self, D: Matrix) -> Matrix:
        """What the axes leave of centered rows."""
        return D - D @ self.axes @ self.axes.T

    def _shares(self, levels: Vector) -> Matrix:
        """How much of each score is signal, in rows whose residuals have these variances."""
        p, rank = self.axes.shape
        noise = np.maximum(levels * p / (p - rank), 1e-6 * self.variances[:1].sum())
        return self.variances / (self.variances + noise[:, None])

    def _outlying(self, left_out: Matrix, missing: Mask, share: float) -> Mask:
        """A row that is noisier than the training rows is held to its own noise."""
        z = np.where(missing, 0.0, left_out / self.scales)
        limits = np.maximum(self.limit, _LIMIT_IN_NOISE * np.sqrt(_levels(z, missing)))
        return _isolated(z, np.abs(z) > share * limits[:, None])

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
    return np.where(missing.all(axis=1), 0.0, middle / _MEDIAN_SQUARE)


def _isolated(residuals: Matrix, far: Mask) -> Mask:
    """Those `far` cells whose neighbours do not follow them: a run of cells is a feature."""
    rows, columns = np.nonzero(far)
    starts = np.clip(columns - 2, 0, max(far.shape[1] - 5, 0))
    window = np.minimum(starts[:, None] + np.arange(5), far.shape[1] - 1)
    around = np.median(residuals[rows[:, None], window], axis=1)
    far[rows, columns] = around / residuals[rows, columns] < 1 / 3
    return far


def _roughly_mended(X: Matrix) -> Matrix:
    """Put the median in place of missing values, and of cells so far out as to make an axis."""
    missing, medians = np.isnan(X), median_and_mad(X)[0]
    D = np.where(missing, 0.0, X - medians)
    usual = np.maximum(np.quantile(np.abs(D), 0.95, axis=0), np.quantile(np.abs(D), 0.95))
    bad = missing | _isolated(D, np.abs(D) > 2 * np.where(usual > 0, usual, np.inf))
    return np.where(bad, medians, X)
