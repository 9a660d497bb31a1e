"""One normal whose covariance is of low rank plus a diagonal, for wide tables.

A row is its scores times the loadings, plus noise. Given some of its cells only the scores are in
doubt, so time and memory grow as the number of columns, however many cells are missing.
"""

import functools
from typing import Self

import attrs
import numpy as np

from robustkit import Mask, Matrix, Vector
from robustkit_defaults.cell_mixture.conditionals import Stack
from robustkit_defaults.cell_mixture.normals import Conditioned

_MOST_FACTORS, _ROWS_PER_FACTOR = 32, 5
_STEPS = 8
#: A cell this many deviations off counts as missing in the fit.
_FAR = 3.0
#: A factor must explain this many times what noise alone would.
_CLEARLY = 1.1


@attrs.frozen(eq=False, slots=False)
class Factors:
    """It stands in for a `Mixture` of one component."""

    #: Of shape (1, p).
    means: Matrix
    #: Of shape (p, rank), in deviations of each column's noise.
    loadings: Matrix
    deviations: Vector

    @classmethod
    def fit(cls, Z: Matrix, floor: Vector) -> Self:
        """Factor analysis of standardized rows by subspace iteration, past the cells far off."""
        n, p = Z.shape
        mean, fitted = np.zeros(p), np.zeros(Z.shape)
        noise = spread = np.maximum(floor, 1)
        scores = _first_scores(Z, min(_MOST_FACTORS, p // 2 + 1, n // _ROWS_PER_FACTOR + 1))
        for _ in range(_STEPS):
            sound = np.abs(Z - fitted) < _FAR * np.sqrt(spread)
            filled = np.where(sound, Z, fitted)
            mean, unit = filled.mean(axis=0), np.sqrt(noise)
            scores, variances, axes = _leading(Y := (filled - mean) / unit, scores)
            clear = variances > _CLEARLY * (1 + np.sqrt(p / n)) ** 2
            axes, gain = axes[:, clear], 1 - 1 / variances[clear]
            fitted = (Y @ axes * gain) @ (axes.T * unit) + mean
            squares = (np.square(filled - fitted) * sound).sum(axis=0) + spread
            spread = np.maximum(squares / np.maximum(sound.sum(axis=0) - len(gain), 1), floor)
            noise = spread / np.maximum(1 - np.square(axes) @ gain, 0.1)
        loadings = axes * np.sqrt(variances[clear] - 1) * (unit / np.sqrt(noise))[:, None]
        # A new row also meets the errors of the loadings.
        wider = np.sqrt(1 + (len(gain) + 1) / n)
        return cls(mean[None], loadings / wider, np.sqrt(noise) * wider)

    @property
    def weights(self) -> Vector:
        return np.ones(1)

    def given(self, Z: Matrix, lift: Matrix | float = 0.0) -> Conditioned:
        """As `Mixture.given`, but densities omit what is the same for any values of the cells."""
        missing = np.ascontiguousarray(np.isnan(Z).T)
        gaps = np.ascontiguousarray(((Z - self.means) / self.deviations).T)
        gaps[missing] = 0
        normal = FactorConditionals(self, gaps, missing)
        return Conditioned(lift - normal.squared / 2, normal)

    @functools.cached_property
    def precision(self) -> Matrix:
        """Of the scores of a complete row."""
        return np.eye(self.loadings.shape[1]) + self.loadings.T @ self.loadings


def _first_scores(Z: Matrix, count: int) -> Matrix:
    """Sums over `count` sets of columns, so that every column has a part in them."""
    mild = np.nan_to_num(Z).clip(-_FAR, _FAR)
    return np.column_stack([mild[:, start::count].sum(axis=1) for start in range(count)])


def _leading(Y: Matrix, scores: Matrix) -> tuple[Matrix, Vector, Matrix]:
    """From rough scores of the principal components: better ones, their variances and axes."""
    projected = np.linalg.qr(Y @ (Y.T @ np.linalg.qr(scores).Q)).Q.T @ Y
    squares, turn = np.linalg.eigh(projected @ projected.T)
    squares = np.maximum(squares, 1e-12)
    axes = projected.T @ (turn / np.sqrt(squares))
    return Y @ axes, squares / len(Y), axes


@attrs.frozen(eq=False, slots=False)
class FactorConditionals:
    """What `Conditionals` offers, for `Factors`."""

    factors: Factors
    #: Of shape (p, n), from the mean in deviations of the noise; zero for missing.
    gaps: Matrix
    missing: Mask

    @functools.cached_property
    def squared(self) -> Matrix:
        return np.einsum("jn,jn->n", self.gaps, self.gaps - self._fitted)[None]

    def growth(self, shifts: Matrix) -> Stack:
        moves = (shifts / self.factors.deviations)[:, :, None]
        moved = (attrs.evolve(self, gaps=self.gaps - move * ~self.missing) for move in moves)
        return np.stack([other.squared - self.squared for other in moved], axis=1)

    @functools.cached_property
    def variance(self) -> Stack:
        ratio = np.where(self.missing, 1 + self._leverage, self._left_out)
        return (ratio * np.square(self.factors.deviations)[:, None])[None]

    @functools.cached_property
    def center(self) -> Stack:
        without = self.gaps - (self.gaps - self._fitted) * self._left_out
        return self._restored(np.where(self.missing, self._fitted, without))

    def filled(self, noise: Matrix | None = None) -> Stack:
        found = self._restored(np.where(self.missing, self._fitted, self.gaps))
        return found if noise is None else found + np.sqrt(self.variance) * noise.T * self.missing

    def _restored(self, gaps: Matrix) -> Stack:
        return (gaps * self.factors.deviations[:, None] + self.factors.means.T)[None]

    @functools.cached_property
    def _covariances(self) -> Stack:
        """Of the scores of each row with missing values."""
        loadings, precision = self.factors.loadings, self.factors.precision
        lost = [(own := loadings[self.missing[:, i]]).T @ own for i in self._holed]
        left: Stack = precision - np.reshape(lost, (len(lost), *precision.shape))
        return np.asarray(np.linalg.inv(left), dtype=np.float64)

    @functools.cached_property
    def _holed(self) -> list[int]:
        return np.flatnonzero(self.missing.any(axis=0)).tolist()

    @functools.cached_property
    def _fitted(self) -> Matrix:
        pull = self.factors.loadings.T @ self.gaps
        scores = np.linalg.solve(self.factors.precision, pull)
        scores[:, self._holed] = np.einsum("nab,bn->an", self._covariances, pull[:, self._holed])
        return self.factors.loadings @ scores

    @functools.cached_property
    def _leverage(self) -> Matrix:
        """The variance that the doubt about its row's scores gives each cell."""
        loadings = self.factors.loadings
        usual = np.einsum("ja,ja->j", loadings @ np.linalg.inv(self.factors.precision), loadings)
        if not self._holed:
            return usual[:, None]
        found = np.repeat(usual[:, None], self.gaps.shape[1], axis=1)
        a, b = np.triu_indices(loadings.shape[1])
        halves = self._covariances[:, a, b] * (1 + (a != b))
        found[:, self._holed] = (loadings[:, a] * loadings[:, b]) @ halves.T
        return found

    @functools.cached_property
    def _left_out(self) -> Matrix:
        """By how much the residual of a present cell grows if the scores do without it."""
        return 1 / np.maximum(1 - self._leverage, 1e-12)
