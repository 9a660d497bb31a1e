"""A kernel discriminant: the trimmed ridge regression of class indicators."""

import operator
from collections.abc import Sequence
from typing import ClassVar

import attrs
import numpy as np
from scipy import special

from robustkit.components.checked import CheckedKernel
from robustkit.mrcd.features.maps import Basis
from robustkit.mrcd.timing import step
from robustkit.mrcd.training import TrainingRows
from robustkit.numerics.arrays import Indices, Mask, Matrix, Rows, Vector
from robustkit.numerics.sources import Source
from robustkit.prediction.classes.calibration import ProbabilityMap, class_shares, label_losses
from robustkit.prediction.ridge import trimming
from robustkit.prediction.ridge.reach import decile_bounds, followed_by, of_ordinary_length
from robustkit.prediction.ridge.sampling import stratified

#: The widths to choose from, as multiples of the median one.
CLASS_WIDTHS = (2, 1, 1 / 2, 1 / 4, 1 / 8)
#: Up to this many rows, every width gets an exact fit.
_FEW_ROWS = 600
#: A row is trusted from this quality on, and so is the best share of each class in any case.
_TRUSTED, _BEST_SHARE = 0.7, 0.2
#: A cell is clipped to this many scales beyond the outermost decile of any class.
_MARGIN = 1.5
#: If a sample already predicts this share of every class, the fewest landmarks are enough.
_SOLVED = 0.99


@attrs.frozen(eq=False)
class Discriminant:
    """The probability of each class, from a linear function of the basis values."""

    basis: Basis
    weights: Matrix
    intercept: Vector
    #: This much probability is spread evenly, so that no class is ever ruled out.
    surprise: float
    #: The least and the greatest value of each column, so that a cellwise outlier hides no others.
    bounds: Matrix | None = None

    def with_kernel(self, kernel: CheckedKernel) -> "Discriminant":
        return attrs.evolve(self, basis=attrs.evolve(self.basis, kernel=kernel))

    def __call__(self, rows: Rows) -> Matrix:
        rows = rows if self.bounds is None else rows.clip(*self.bounds)
        likely = special.softmax(self.basis(rows)[0] @ self.weights + self.intercept, axis=1)
        return (1 - self.surprise) * likely + self.surprise / len(self.intercept)

    def score(self, source: Source) -> Matrix:
        return source.apply(self, np.concatenate, width=len(self.basis), description="Classes")


@attrs.frozen(eq=False)
class LabelVerdict:
    """A discriminant, and what the rounds say of each training row when that row is left out."""

    discriminant: Discriminant
    ridge: float
    #: The rows that it was fitted to.
    trusted: Mask
    probabilities: Matrix
    quality: Vector


@attrs.frozen(eq=False)
class _Labels:
    """The task of telling the classes of the `usable` rows apart."""

    ridges: ClassVar[Vector] = np.logspace(-4, 2, 13)
    tolerance: ClassVar[float] = 0.75
    codes: Indices
    usable: Mask

    @property
    def targets(self) -> Matrix:
        return np.eye(self.codes.max() + 1, dtype=bool)[self.codes]  # type: ignore[return-value]

    def losses(self, predicted: Sequence[Matrix], rows: Indices) -> Matrix:
        return np.array([label_losses(scores, self.codes[rows]) for scores in predicted])

    def verdict(self, first: trimming.Round, last: trimming.Round) -> tuple[LabelVerdict, Mask]:
        """Later rounds tend to confirm their own choice of rows, so the `first` counts too."""
        codes, usable, fit = self.codes, self.usable, last.fit
        own = ProbabilityMap.of(last.predicted[usable], codes[usable])
        weights, levels = (own.slope * part for part in fit.coefficients(last.ridge))
        discriminant = Discriminant(fit.coordinates.basis, weights, levels + own.bias, own.surprise)
        both = (first.predicted + last.predicted) / 2
        averaged = own if first is last else ProbabilityMap.of(both[usable], codes[usable])
        probabilities = averaged.probabilities(both)
        quality = averaged.quality(probabilities, codes)
        verdict = LabelVerdict(discriminant, last.ridge, fit.trusted, probabilities, quality)
        return verdict, _trusted(np.where(usable, quality, -1.0), codes) & usable


def robust_discriminant(
    rows: TrainingRows,
    codes: Indices,
    empty: Mask,
    kernels: Sequence[CheckedKernel],
    landmarks: tuple[int, int] | None,
    rng: np.random.Generator,
) -> LabelVerdict:
    """Fit with the best of the `kernels`, exactly or on the fewer or the more `landmarks`.

    Of the `empty` rows nothing is known but their labels, so nothing speaks against these.
    """
    usable = of_ordinary_length(rows, codes) & ~empty
    usable |= ~np.isin(codes, codes[usable])
    source, bounds = rows.source, None
    if rows.decay:
        sample = stratified(codes, usable, trimming.VALIDATION_ROWS, rng)
        bounds = decile_bounds(source.take(sample), codes[sample], _MARGIN)
        source = followed_by(source, operator.methodcaller("clip", *bounds))
    verdict = _best_verdict(source, _Labels(codes, usable), kernels, landmarks, rng)
    verdict.probabilities[empty] = class_shares(codes)
    verdict.quality[empty] = verdict.quality.mean()
    return attrs.evolve(verdict, discriminant=attrs.evolve(verdict.discriminant, bounds=bounds))


def _best_verdict(
    source: Source,
    labels: _Labels,
    kernels: Sequence[CheckedKernel],
    landmarks: tuple[int, int] | None,
    rng: np.random.Generator,
) -> LabelVerdict:
    codes, eligible = labels.codes, labels.usable.copy()
    count = None if landmarks is None else max(landmarks)
    if len(kernels) > 1 and (landmarks or len(source) > _FEW_ROWS):
        with step("bandwidth"):
            sample = stratified(codes, labels.usable, trimming.TRIAL_ROWS, rng)
            rows = Source(source.take(sample))
            some = _Labels(codes[sample], eligible[sample])
            trial = _fitted(rows, some, kernels, trimming.TRIAL_LANDMARKS, some.usable, 1, rng)
            kernels = [trial.discriminant.basis.kernel]
            eligible[sample] = _trusted(trial.quality, some.codes)
            right = trial.probabilities.argmax(axis=1) == some.codes
            solved = all(np.bincount(some.codes, right) >= _SOLVED * np.bincount(some.codes))
            if solved and landmarks:
                count = min(landmarks)
    with step("discriminant"):
        return _fitted(source, labels, kernels, count, eligible, 2 if count else 3, rng)


def _fitted(
    source: Source,
    labels: _Labels,
    kernels: Sequence[CheckedKernel],
    landmarks: int | None,
    eligible: Mask,
    rounds: int,
    rng: np.random.Generator,
) -> LabelVerdict:
    choices = trimming.embedded(kernels, source, landmarks, labels.codes, eligible, rng)
    validation = stratified(labels.codes, labels.usable, trimming.VALIDATION_ROWS, rng)
    return trimming.concentrated(choices, labels, labels.usable, validation, rounds)


def _trusted(quality: Vector, codes: Indices) -> Mask:
    floors = [np.quantile(quality[codes == k], 1 - _BEST_SHARE) for k in range(codes.max() + 1)]
    return quality >= np.minimum(floors, _TRUSTED)[codes]
