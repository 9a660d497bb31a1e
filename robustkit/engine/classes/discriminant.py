"""A kernel discriminant that is fitted to the rows whose labels it comes to trust.

Like a C-step, each round fits the trusted rows and then judges all rows anew, each by the fit
without it. Leave-one-out also chooses the bandwidth and the ridge.
"""

import functools
from collections.abc import Callable, Sequence

import attrs
import numpy as np
from scipy import special

from robustkit.engine.checked import CheckedKernel
from robustkit.engine.classes.calibration import ProbabilityMap, class_shares, label_losses
from robustkit.engine.classes.ridge import Coordinates, Regression
from robustkit.engine.classes.sampling import stratified
from robustkit.engine.features.maps import Basis, FactoredRows
from robustkit.engine.linalg import squared_norms
from robustkit.engine.sources import Source
from robustkit.engine.timing import step
from robustkit.engine.training import TrainingRows
from robustkit.engine.widths import tunable_base, widened
from robustkit.interfaces import Indices, Mask, Matrix, Rows, Vector
from robustkit.runtime import parallel_map

#: The bandwidths to choose from, as multiples of the median one.
_BANDWIDTHS = (2, 1, 1 / 2, 1 / 4, 1 / 8)
#: The bandwidth is chosen on at most this many rows, and the ridge by the losses of so many.
_BANDWIDTH_ROWS, _RIDGE_ROWS = 1000, 5000
#: Fits whose loss is within this many standard errors of the least are as good; the simplest wins.
_AS_GOOD = 0.75
#: A row is trusted from this quality on, and so is the best share of each class in any case.
_TRUSTED, _BEST_SHARE = 0.7, 0.2
#: The rounds end when at most this share of the rows would change sides.
_SETTLED = 0.002
#: A row this many times as long as usual in feature space would bend the fit to itself.
_WILD = 5.0
#: A cell is drawn in to this many scales beyond the outermost decile of any class.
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
    #: The least and the greatest value of each column, so that a wild cell cannot hide the others.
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


def width_choices(given: CheckedKernel, rows: TrainingRows) -> dict[float, CheckedKernel]:
    """The fitted kernel at several multiples of its width, if it has one that is not declared."""
    base = rows.decay and tunable_base(given, rows.kernel, rows.sample)
    factors = [base * factor for factor in _BANDWIDTHS] if base else [1.0]
    return {factor: widened(rows.kernel, factor) for factor in factors}


def robust_discriminant(
    rows: TrainingRows,
    codes: Indices,
    blank: Mask,
    kernels: Sequence[CheckedKernel],
    landmarks: tuple[int, int] | None,
    rng: np.random.Generator,
) -> LabelVerdict:
    """Fit with the best of the `kernels`, exactly or on the fewer or the more `landmarks`.

    Of the `blank` rows nothing is known but their labels, so nothing speaks against these.
    """
    tame = _tame(rows, codes) & ~blank
    tame |= ~np.isin(codes, codes[tame])
    source, bounds = rows.source, None
    if rows.decay:
        sample = stratified(codes, tame, _RIDGE_ROWS, rng)
        bounds = _bounds(source.take(sample), codes[sample])
        source = source.prepared_by(functools.partial(_clipped, source.prepare, bounds))
    verdict = _best_verdict(source, codes, tame, kernels, landmarks, rng)
    verdict.probabilities[blank] = class_shares(codes)
    verdict.quality[blank] = verdict.quality.mean()
    return attrs.evolve(verdict, discriminant=attrs.evolve(verdict.discriminant, bounds=bounds))


def _bounds(Z: Matrix, codes: Indices) -> Matrix:
    deciles = np.vstack([np.quantile(Z[codes == k], [0.1, 0.9], axis=0) for k in np.unique(codes)])
    return np.array([deciles.min(axis=0) - _MARGIN, deciles.max(axis=0) + _MARGIN])


def _clipped(prepare: Callable[[Rows], Rows], bounds: Matrix, rows: Rows) -> Rows:
    return prepare(rows).clip(*bounds)


def _best_verdict(
    source: Source,
    codes: Indices,
    tame: Mask,
    kernels: Sequence[CheckedKernel],
    landmarks: tuple[int, int] | None,
    rng: np.random.Generator,
) -> LabelVerdict:
    if landmarks is None and len(source) <= _BANDWIDTH_ROWS:
        with step("discriminant"):
            return _concentrate(_exact(kernels, source.take(slice(None))), codes, tame, 3, rng)
    kernel, eligible, solved = kernels[0], tame.copy(), False
    if len(kernels) > 1:
        with step("bandwidth"):
            sample = stratified(codes, tame, _BANDWIDTH_ROWS, rng)
            choices = _exact(kernels, source.take(sample))
            trial = _concentrate(choices, codes[sample], tame[sample], 2, rng)
            kernel, eligible[sample] = trial.discriminant.basis.kernel, trial.trusted
            right = trial.probabilities.argmax(axis=1) == codes[sample]
            solved = all(np.bincount(codes[sample], right) >= _SOLVED * np.bincount(codes[sample]))
    with step("discriminant"):
        if landmarks is None:
            return _concentrate(_exact([kernel], source.take(slice(None))), codes, tame, 3, rng)
        count = min(landmarks) if solved else max(landmarks)
        chosen = stratified(codes, eligible, count, rng)
        factored = FactoredRows.of(kernel, source.take(chosen))
        feature_map = factored.landmark_map(np.arange(len(chosen)), count)
        return _concentrate([Coordinates.mapped(source, feature_map)], codes, tame, 2, rng)


def _exact(kernels: Sequence[CheckedKernel], rows: Rows) -> list[Coordinates]:
    return [Coordinates.exact(FactoredRows.of(kernel, rows)) for kernel in kernels]


def _concentrate(
    choices: list[Coordinates], codes: Indices, tame: Mask, rounds: int, rng: np.random.Generator
) -> LabelVerdict:
    trusted, judges = tame, stratified(codes, tame, _RIDGE_ROWS, rng)
    history = []
    for remaining in reversed(range(rounds)):
        fit = functools.partial(Regression.of, codes=codes, trusted=trusted)
        fits = parallel_map(fit, choices, cost=10.0 * choices[-1].width ** 3)
        best, ridge = _simplest_good_fit(fits, judges)
        history.append(fits[best].left_out(np.array([ridge]), np.arange(len(codes)))[0])
        verdict = _verdict(fits[best], ridge, tame, history[0], history[-1])
        trusted = _trusted(np.where(tame, verdict.quality, -1.0), codes) & tame
        if np.mean(trusted != verdict.trusted) <= _SETTLED:
            break
        # The last round keeps the bandwidth, and the one before looks only at its neighbors.
        choices = choices[max(best - 1, 0) : best + 2] if remaining > 1 else [choices[best]]
    return verdict


def _simplest_good_fit(fits: list[Regression], rows: Indices) -> tuple[int, float]:
    """Among many fits, the least loss goes by chance to one that follows some wrong labels."""
    codes = fits[0].codes[rows]
    settings = [(i, float(ridge)) for i, fit in enumerate(fits) for ridge in fit.ridges]
    losses = np.array(
        [label_losses(scores, codes) for fit in fits for scores in fit.left_out(fit.ridges, rows)]
    )
    excess = losses - losses[losses.sum(axis=1).argmin()]
    good = excess.mean(axis=1) <= _AS_GOOD * excess.std(axis=1) / np.sqrt(len(rows))
    candidates = (settings[i] for i in np.flatnonzero(good))
    return min(candidates, key=lambda setting: fits[setting[0]].degrees_of_freedom(setting[1]))


def _verdict(
    fit: Regression, ridge: float, tame: Mask, first: Matrix, scores: Matrix
) -> LabelVerdict:
    """Later rounds tend to confirm their own choice of rows, so the `first` scores count too."""
    own = ProbabilityMap.of(scores[tame], fit.codes[tame])
    weights, intercept = (own.slope * part for part in fit.coefficients(ridge))
    basis = fit.coordinates.feature_map.basis
    discriminant = Discriminant(basis, weights, intercept + own.bias, own.surprise)
    both = (first + scores) / 2
    judge = own if first is scores else ProbabilityMap.of(both[tame], fit.codes[tame])
    probabilities = judge.probabilities(both)
    quality = judge.quality(probabilities, fit.codes)
    return LabelVerdict(discriminant, ridge, fit.trusted, probabilities, quality)


def _trusted(quality: Vector, codes: Indices) -> Mask:
    floors = [np.quantile(quality[codes == k], 1 - _BEST_SHARE) for k in range(codes.max() + 1)]
    return quality >= np.minimum(floors, _TRUSTED)[codes]


def _tame(rows: TrainingRows, codes: Indices) -> Mask:
    """The rows of ordinary length, for their class or for all; under a bounded kernel, all."""
    origin = None
    if rows.kernel.has_features:
        origin = np.median(rows.kernel.features(rows.sample), axis=0)
    measure = functools.partial(_squared_lengths, rows.kernel, origin)
    lengths = rows.source.apply(measure, np.concatenate, width=1)
    usual = [np.median(lengths[codes == code]) for code in range(codes.max() + 1)]
    return lengths <= _WILD**2 * np.maximum(usual, np.quantile(lengths, 0.75) or np.inf)[codes]


def _squared_lengths(kernel: CheckedKernel, origin: Vector | None, rows: Rows) -> Vector:
    return (
        kernel.diagonal(rows) if origin is None else squared_norms(kernel.features(rows) - origin)
    )
