"""Robust kernel regression: a width and the columns' weights from a sample, and then all rows."""

import operator
from collections.abc import Sequence
from typing import Self

import attrs
import numpy as np

from robustkit.components.checked import CheckedKernel
from robustkit.mrcd.timing import step
from robustkit.mrcd.training import TrainingRows
from robustkit.numerics import median_and_mad, tied_scale
from robustkit.numerics.arrays import Indices, Mask, Matrix, Vector
from robustkit.numerics.sources import Source, take
from robustkit.prediction.regression.least_trimmed import has_room, trimmed_inliers
from robustkit.prediction.regression.surface import KernelFunction, Surface
from robustkit.prediction.regression.targets import (
    REACH,
    Numbers,
    TargetVerdict,
    near_their_neighbours,
    within,
)
from robustkit.prediction.ridge import trimming
from robustkit.prediction.ridge.reach import decile_bounds, followed_by, of_ordinary_length
from robustkit.prediction.ridge.sampling import stratified

#: The widths to choose from, as multiples of the median one.
TARGET_WIDTHS = (4, 2, 1, 1 / 2, 1 / 4, 1 / 8, 1 / 16)
#: The noise changes slowly, so few landmarks describe it.
_NOISE_LANDMARKS = 48
#: A cell this many scales beyond a decile is an outlier. It is clipped to just beyond the others.
_OUTLYING_CELL, _MARGIN = 4.0, 0.5
#: Targets are clipped to this many scales, so that their squares leave digits for the others.
_FARTHEST = 1e6
#: Columns are weighed if there are at most so many, and so many rows for each.
_MOST_WEIGHED, _ROWS_PER_WEIGHT = 100, 10
#: While the width is sought, rows are trusted only within this many standard deviations.
_TRIAL_REACH = 3.0
_FEW_ROWS = 100


@attrs.frozen(eq=False)
class Regression:
    """A surface, and in the target's units what it says of each row when that row is left out."""

    surface: Surface
    ridge: float
    trusted: Mask
    expected: Vector
    spreads: Vector
    #: Of the noise, where it is that of a line through few rows.
    freedom: float | None

    def sizes(self, y: Vector) -> Vector:
        """How many standard deviations each target lies from its expected value."""
        with np.errstate(over="ignore"):
            return np.minimum(np.abs(y - self.expected) / self.spreads, 1e100)


def robust_regression(
    rows: TrainingRows,
    y: Vector,
    empty: Mask,
    usual: Mask,
    kernels: Sequence[CheckedKernel],
    landmarks: int | None,
    rng: np.random.Generator,
) -> Regression:
    """Fit with the best of the `kernels`, starting from rows whose inputs are `usual`."""
    center, scale = median_and_mad(y)
    scale = scale or tied_scale(y, center) or abs(center) or 1.0
    source, usable, bounds = _clipped(rows, empty, rng)
    standardized = ((y - center) / scale).clip(-_FARTHEST, _FARTHEST)
    whole = _Search.of(source, standardized, usable, rows.kernel, rng)
    with step("bandwidth"):
        sample = _sample(usable, trimming.TRIAL_ROWS, rng)
        some = Source(source.take(sample))
        trial = _Search.of(
            some, standardized[sample], usable[sample], rows.kernel, rng, _TRIAL_REACH
        )
        is_linear = rows.kernel.is_linear and has_room(some.raw) and all(trial.task.telling)
        if is_linear:
            found, relevance = trial.least_trimmed(usual[sample]), None
        else:
            found, relevance = trial.tuned(kernels, usual[sample], trimming.TRIAL_LANDMARKS)
    with step("regression"):
        whole = whole.weighed(relevance)
        start = whole.agreeing(found)
        start[sample] = found.trusted
        finalists = _around(kernels, found, wider=0, narrower=1 if landmarks is None else 0)
        is_few = is_linear and len(sample) <= _FEW_ROWS
        if is_linear:
            whole = whole.judged_by(start, is_few)
        # Further rounds would let few rows, whose noise is unsure, undo the start.
        found = whole.fitted(finalists, landmarks, start, rounds=1 if is_few else 2)
    last = found.last
    mean = KernelFunction.of(last)
    factor, offset = last.fit.uncertainty(last.ridge)
    surface = Surface(mean, found.noise, factor, offset, center, scale, bounds, relevance)
    expected = center + scale * last.predicted[:, 0]
    trusted, spreads = last.fit.trusted, scale * found.spreads
    freedom = max(trusted.sum() - 1 - last.fit.degrees_of_freedom(last.ridge), 1.0)
    return Regression(surface, last.ridge, trusted, expected, spreads, freedom if is_few else None)


@attrs.frozen(eq=False)
class _Search:
    """Rows and their targets, on which kernels are tried."""

    source: Source
    task: Numbers
    kernel: CheckedKernel
    rng: np.random.Generator

    @classmethod
    def of(
        cls,
        source: Source,
        y: Vector,
        usable: Mask,
        kernel: CheckedKernel,
        rng: np.random.Generator,
        reach: float = REACH,
    ) -> Self:
        strata = np.zeros(len(y), dtype=np.intp)
        (plain,) = trimming.embedded([kernel], source, _NOISE_LANDMARKS, strata, usable, rng)
        task = Numbers(y, usable, plain, _sample(usable, trimming.VALIDATION_ROWS, rng), reach)
        return cls(source, task, kernel, rng)

    def weighed(self, relevance: Vector | None) -> Self:
        if relevance is None:
            return self
        return attrs.evolve(self, source=followed_by(self.source, relevance.__mul__))

    def judged_by(self, inliers: Mask, is_even: bool) -> Self:
        """Outliers that pull together would otherwise choose a ridge that serves them."""
        rows = self.task.validation[inliers[self.task.validation]]
        return attrs.evolve(self, task=attrs.evolve(self.task, validation=rows, is_even=is_even))

    def fitted(
        self, kernels: Sequence[CheckedKernel], landmarks: int | None, start: Mask, rounds: int
    ) -> TargetVerdict:
        task, strata = self.task, np.zeros(len(start), dtype=np.intp)
        choices = trimming.embedded(kernels, self.source, landmarks, strata, start, self.rng)
        return trimming.concentrated(choices, task, start, task.validation, rounds)

    def tuned(
        self, kernels: Sequence[CheckedKernel], usual: Mask, landmarks: int
    ) -> tuple[TargetVerdict, Vector | None]:
        """The best fit, and the weights of the columns if these make it better."""
        best = self.fitted(kernels, landmarks, self._start(usual), rounds=3)
        X = self.source.raw
        if len(kernels) == 1 or not 1 < X.shape[1] <= min(_MOST_WEIGHED, len(X) / _ROWS_PER_WEIGHT):
            return best, None
        relevance = None
        for _ in range(2):
            weights = _relevance(KernelFunction.of(best.last), X[best.trusted], relevance)
            search = self.weighed(weights)
            found = search.fitted(_around(kernels, best, 1, 1), landmarks, best.trusted, 1)
            both = [verdict.last.predicted for verdict in (best, found)]
            gains = np.subtract(*self.task.losses(both, np.arange(len(X))))
            if gains.mean() <= gains.std() / np.sqrt(len(X)):
                break
            best, relevance = found, weights
        return best, relevance

    def least_trimmed(self, usual: Mask) -> TargetVerdict:
        """Under a linear kernel, a start that up to half the rows cannot bend, however far out."""
        inliers = trimmed_inliers(self.source.raw, self.task.y, self._start(usual), self.rng)
        found = self.judged_by(inliers, is_even=False).fitted([self.kernel], None, inliers, 1)
        return attrs.evolve(found, trusted=inliers)

    def agreeing(self, found: TargetVerdict) -> Mask:
        """The rows that are near what a fit to a sample of them predicts."""
        mean, task = KernelFunction.of(found.last), self.task
        errors = task.y - self.source.apply(mean, np.concatenate, width=len(mean.basis))
        return within(errors / np.quantile(found.spreads, 0.9), _TRIAL_REACH, task.usable)

    def _start(self, usual: Mask) -> Mask:
        usual = usual if 2 * usual.sum() > len(usual) else self.task.usable
        others = _sample(usual, 500, self.rng)
        rows = take(self.source.raw, others)
        alike = 2 * self.kernel(self.source.raw, rows) - self.kernel.diagonal(rows)
        alike[others, np.arange(len(others))] = -np.inf
        return near_their_neighbours(alike, self.task.y, self.task.y[others], usual)


def _relevance(mean: KernelFunction, X: Matrix, before: Vector | None) -> Vector:
    """Weigh each column by how much the fit changes if rows exchange their values in it."""
    X = X[:: 1 + len(X) // 200]
    variances = X.var(axis=0)
    X = X if before is None else X * before
    fitted, changes = mean(X), np.zeros(X.shape[1])
    for j in np.flatnonzero(variances):
        exchanged = X.copy()
        exchanged[:, j] = np.roll(X[:, j], len(X) // 2)
        changes[j] = np.mean((mean(exchanged) - fitted) ** 2)
    if not changes.any():
        return np.ones(X.shape[1])
    slopes = np.sqrt(changes / np.maximum(variances, 0.25 * variances.max()))
    weights = np.where(variances > 0, np.maximum(slopes / slopes.max(), 0.01) ** 0.6, 0.5)
    return weights * np.sqrt(variances.sum() / (variances @ weights**2))


def _clipped(
    rows: TrainingRows, empty: Mask, rng: np.random.Generator
) -> tuple[Source, Mask, Matrix | None]:
    """The rows with cellwise outliers clipped, those that a fit may use, and the cells' bounds."""
    source, strata = rows.source, np.zeros(len(rows), dtype=np.intp)
    usable = of_ordinary_length(rows, strata) & ~empty
    if usable.sum() < 2:
        usable[:] = True
    if not (rows.decay and rows.scaler):
        return source, usable, None
    Z = source.take(_sample(usable, 4 * trimming.VALIDATION_ROWS, rng))
    wide = decile_bounds(Z, strata[: len(Z)], _OUTLYING_CELL)
    inside = source.apply(lambda X: (X.clip(*wide) == X).all(axis=1), np.concatenate, width=1)
    own = Z.clip(*wide) == Z
    bounds = np.array([Z.min(0, where=own, initial=np.inf), Z.max(0, where=own, initial=-np.inf)])
    bounds += [[-_MARGIN], [_MARGIN]]
    # In a wide table most rows have some such cell, and there it does little harm.
    usable = usable & inside if (usable & inside).mean() > 0.75 else usable
    return followed_by(source, operator.methodcaller("clip", *bounds)), usable, bounds


def _around(
    kernels: Sequence[CheckedKernel], found: TargetVerdict, wider: int, narrower: int
) -> Sequence[CheckedKernel]:
    at = next(at for at, kernel in enumerate(kernels) if kernel is found.last.kernel)
    return kernels[max(at - wider, 0) : at + narrower + 1]


def _sample(eligible: Mask, size: int, rng: np.random.Generator) -> Indices:
    return stratified(np.zeros(len(eligible), dtype=np.intp), eligible, size, rng)
