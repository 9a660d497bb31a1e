"""What the rest of its row says of a number, by a regression of ranks on a few other columns.

It is quick, takes no sample and no random choice, and so can be redone after each repair. The
detector's cell model is none of these, and so judges only once the repairs are made.
"""

import functools
from collections.abc import Sequence

import attrs
import numpy as np
import pandas as pd
from scipy import special

from robustkit.numerics.arrays import Indices, Mask, Matrix, Vector

#: Columns are compared within blocks of this many, so that the work grows in step with the table.
_BLOCK = 1500
_MOST_PREDICTORS, _MOST_CATEGORIES = 6, 40
_LEAST_DEVIATION = 0.02


def forward_selection(gram: Matrix, target: int, n: int, most: int) -> list[int]:
    """Add the column that best explains what is left of `target`, while that beats chance."""
    left, cross = gram.diagonal().copy(), gram[target].copy()
    floor = 1e-10 * left + 1e-300
    floor[target] = np.inf
    basis = np.empty((0, len(gram)))
    chosen: list[int] = []
    while len(chosen) < min(most, n // 5) and left[target] > 1e-12 * gram[target, target]:
        gains = np.where(left > floor, cross**2 / np.maximum(left, floor), 0)
        best = int((gains / left[target]).round(9).argmax())
        gain, critical_f = gains[best], 2 * np.log(len(gram)) + 5
        if not gain or (n - len(chosen) - 2) * gain < critical_f * (left[target] - gain):
            break
        row = (gram[best] - basis[:, best] @ basis) / np.sqrt(left[best])
        left = left - row**2
        cross = cross - row * row[target]
        basis = np.vstack([basis, row])
        chosen.append(best)
    return chosen


def gram_of(X: Matrix) -> Matrix:
    """Of the centered columns, with zero for a missing value."""
    known = ~np.isnan(X)
    X = np.where(known, X, 0)
    X = (X - X.sum(axis=0) / np.maximum(known.sum(axis=0), 1)) * known
    return X.T @ X


@attrs.frozen(eq=False)
class Associations:
    """Finds the few columns of a matrix with missing values that best explain another."""

    X: Matrix
    _grams: dict[int, Matrix] = attrs.field(factory=dict)

    def best(self, j: int, most: int) -> list[int]:
        start = j - j % _BLOCK
        if start not in self._grams:
            self._grams[start] = gram_of(self.X[:, start : start + _BLOCK])
        chosen = forward_selection(self._grams[start], j - start, len(self.X), most)
        return [start + k for k in chosen]


def normal_scores(values: Vector) -> Vector:
    known, scores = ~np.isnan(values), np.full(len(values), np.nan)
    _, at, counts = np.unique(values[known], return_inverse=True, return_counts=True)
    scores[known] = special.ndtri((counts.cumsum() - counts / 2) / counts.sum())[at]
    return scores


@attrs.frozen(eq=False)
class Forecast:
    """Of the normal score of a cell in each row."""

    center: Vector
    deviation: Vector

    def take(self, rows: Indices) -> "Forecast":
        return Forecast(self.center[rows], self.deviation[rows])

    def residuals(self, scores: Vector) -> Vector:
        """Ranks are rough near the ends, hence the allowance."""
        return (scores - self.center) / np.hypot(self.deviation, 0.015 * scores**2)

    def lift(self, scores: Vector) -> Vector:
        """How much likelier these scores are in their rows than in any row."""
        near = np.minimum(np.hypot(self.deviation, 0.015 * scores**2), 1)
        return sum(
            share / s * np.exp(scores**2 / 2 - ((scores - self.center) / s) ** 2 / 2)
            for share, s in (
                (0.88, near),
                (0.1, np.minimum(3 * near, 1)),
                (0.02, np.minimum(9 * near, 1)),
            )
        )  # type: ignore[return-value]


@attrs.frozen(eq=False, slots=False)
class Predictors:
    """The columns of a table, as they bear on one another."""

    #: The normal scores of the numbers.
    scores: Matrix
    #: Marks the numbers that lie apart from their columns.
    odd: Mask
    categories: Sequence[Vector]

    @functools.cached_property
    def sound(self) -> Matrix:
        return np.where(self.odd, np.nan, self.scores)

    @functools.cached_property
    def _associations(self) -> Associations:
        return Associations(self.sound)

    @functools.cached_property
    def _codes(self) -> list[Indices]:
        return [pd.factorize(column)[0] + 1 for column in self.categories[:_MOST_CATEGORIES]]

    def forecaster(self, j: int, target: Vector) -> "Forecaster":
        """For column j, learnt from the rows where `target` has a score."""
        chosen, known = self._associations.best(j, _MOST_PREDICTORS), ~np.isnan(target)
        own = np.nan_to_num(target)
        effects = (_level_means(codes, own, known) for codes in self._codes)
        means = [effect for effect in effects if effect is not None]
        X = np.column_stack([target, self.sound[:, chosen], *means])
        kept = forward_selection(gram_of(X[known]), 0, int(known.sum()), _MOST_PREDICTORS)
        everything = np.column_stack([target, self.scores[:, chosen], *means])
        columns = np.array([j, *chosen, *[-1] * len(means)])
        return Forecaster(target, X[:, kept], everything[:, kept], columns[kept])


@attrs.frozen(eq=False)
class Forecaster:
    target: Vector
    #: The predictors, without and with their odd cells, and their columns; -1 for a category.
    sound: Matrix
    everything: Matrix
    columns: Indices

    def __call__(
        self, rows: Indices, *, with_odd: bool = True, without: int | None = None
    ) -> Forecast:
        """Unless `with_odd`, no odd cell counts."""
        known, used = ~np.isnan(self.target), self.columns != without
        new = (self.everything if with_odd else self.sound)[rows][:, used]
        return _regression(self.sound[known][:, used], self.target[known], new)


def _level_means(codes: Indices, scores: Vector, known: Mask) -> Vector | None:
    """The mean of the other rows of each row's level; NaN where it has none."""
    sums, counts = np.bincount(codes, scores), np.bincount(codes, known)
    # Without a real effect, the means would give a row away by leaving it out.
    if (sums**2 / np.maximum(counts, 1)).sum() < len(counts) + 0.05 * (scores @ scores):
        return None
    others = counts[codes] - known
    return np.where(others > 0, (sums[codes] - scores) / np.maximum(others, 1), np.nan)


def _regression(X: Matrix, y: Vector, new: Matrix) -> Forecast:
    """Each new row is predicted from the columns that it has."""
    found = Forecast(np.zeros(len(new)), np.ones(len(new)))
    patterns = ~np.isnan(new) @ (1 << np.arange(new.shape[1]))  # A bit for each column.
    missing = np.isnan(X)
    for pattern in np.unique(patterns[patterns > 0]):
        at = patterns == pattern
        has = ~np.isnan(new[at.argmax()])
        rows = ~missing[:, has].any(axis=1)
        if rows.sum() >= 10 + 3 * has.sum():
            slopes, deviation = _trimmed_fit(X[rows][:, has], y[rows])
            found.center[at] = (slopes[0] + new[at][:, has] @ slopes[1:]).clip(-3.5, 3.5)
            found.deviation[at] = deviation
    return found


def _trimmed_fit(X: Matrix, y: Vector) -> tuple[Vector, float]:
    X, kept = np.column_stack([np.ones(len(X)), X]), np.ones(len(X), bool)
    for _ in range(2):
        slopes = np.linalg.solve(X[kept].T @ X[kept] + 1e-3 * np.eye(X.shape[1]), y[kept] @ X[kept])
        errors = np.abs(y - X @ slopes)
        at = int(0.8 * len(y))
        deviation = max(np.partition(errors, at)[at] / 1.28, _LEAST_DEVIATION)
        kept = errors <= 3 * deviation
    return slopes.astype(np.float64), min(deviation * (1 + X.shape[1] / len(X)), 1.0)


def chance_alike(rows: Matrix, reference: Matrix) -> float:
    """A p-value for some rows being like those of `reference`. A slight shift counts as none."""
    m, n = (np.count_nonzero(~np.isnan(x), axis=0) for x in (rows, reference))
    if not (usable := (m > 0) & (n >= 5)).any():
        return 1.0
    rows, reference, m, n = rows[:, usable], reference[:, usable], m[usable], n[usable]
    shift = np.abs(np.nanmean(rows, axis=0) - np.nanmean(reference, axis=0))
    t = shift / np.hypot(np.nanstd(reference, axis=0, ddof=1), 0.2) / np.sqrt(1 / m + 1 / n + 0.04)
    return float(min(1, 2 * len(t) * special.stdtr(n - 1, -t).min()))
