"""A numeric target as a task for the trimmed ridge: its losses, its noise, and whom to trust."""

import functools
from collections.abc import Sequence
from typing import ClassVar

import attrs
import numpy as np

from robustkit.mrcd.search.csteps import mask_of
from robustkit.numerics import median_and_mad
from robustkit.numerics.arrays import Indices, Mask, Matrix, Vector
from robustkit.numerics.univariate import untied
from robustkit.prediction.regression.surface import KernelFunction, Noise
from robustkit.prediction.ridge.least_squares import Coordinates, Ridge
from robustkit.prediction.ridge.trimming import Round, best_round

#: A row is trusted within this many of its standard deviations.
REACH = 3.5
#: Noise under this share of the target's scale is the error of the approximation.
_FINEST = 1e-4
#: The noise is nowhere under the first or over the second multiple of its usual size.
_NOISE_RANGE = (0.15, 20.0)


@attrs.frozen(eq=False)
class TargetVerdict:
    """A round, and what it says of each row when that row is left out."""

    last: Round
    noise: Noise
    spreads: Vector
    #: The rows that a further round would trust.
    trusted: Mask


@attrs.frozen(eq=False)
class Numbers:
    """The task of predicting a standardized target `y`, from the `usable` rows alone."""

    ridges: ClassVar[Vector] = np.logspace(-6, 3, 19)
    tolerance: ClassVar[float] = 0.2
    y: Vector
    usable: Mask
    #: The rows as the model of the noise sees them, and the validation rows, which it is fitted to.
    plain: Coordinates
    validation: Indices
    reach: float = REACH
    #: Whether the validation rows are a few inliers, which cannot show how the noise varies.
    is_even: bool = False

    @functools.cached_property
    def telling(self) -> Mask:
        return untied(self.y)

    @property
    def targets(self) -> Matrix:
        return self.y[:, None]

    def losses(self, predicted: Sequence[Matrix], rows: Indices) -> Matrix:
        """Near the square for usual residuals, and near the logarithm for wrong targets."""
        errors = np.abs(np.array(predicted)[..., 0] - self.y[rows])
        telling = self.telling[rows] | (not self.telling[rows].any())
        usual = max(median_and_mad(errors.T[telling], center=0)[1].min(), _FINEST)
        return np.log1p((errors / (2.5 * usual)) ** 2)

    def verdict(self, first: Round, last: Round) -> tuple[TargetVerdict, Mask]:
        residuals = self.y - last.predicted[:, 0]
        noise, sizes = self._noise(np.abs(residuals) / np.sqrt(last.inflation))
        spreads = sizes * np.sqrt(last.inflation)
        trusted = within(residuals / spreads, self.reach, self.usable)
        return TargetVerdict(last, noise, spreads, trusted), trusted

    def _noise(self, errors: Vector) -> tuple[Noise, Vector]:
        """Where the noise is large its errors look wrong at first, so it is learned in steps."""
        telling = self.validation[self.telling[self.validation]]
        telling = telling if len(telling) else self.validation
        usual = max(_usual_size(errors[telling]), _FINEST)
        if self.is_even:
            usual = max(float(np.sqrt(np.mean(errors[telling] ** 2))), _FINEST)
            basis = self.plain.basis
            flat = KernelFunction(basis, np.zeros(len(basis)), 1.0)
            return Noise(flat, np.ones(2), usual), np.full(len(errors), usual)
        task = _Roots(np.sqrt(errors / usual))
        sizes = np.full(len(errors), usual)
        for _ in range(2):
            near = errors[self.validation] <= REACH * sizes[self.validation]
            rows = self.validation[near] if near.any() else self.validation
            fit = Ridge.of(self.plain, task.targets, mask_of(rows, len(errors)))
            found = best_round([fit], task, rows)[1]
            roots = found.predicted[:, 0]
            middle = np.median(roots[rows if self.telling.all() else telling])
            limits = np.sqrt(_NOISE_RANGE) * max(middle, 0.1)
            noise = Noise(KernelFunction.of(found), limits, 1.0)
            unit = _usual_size((errors / noise.of_root(roots))[telling])
            noise = attrs.evolve(noise, unit=max(unit, _FINEST))
            sizes = noise.of_root(roots)
        return noise, sizes


@attrs.frozen(eq=False)
class _Roots:
    """The task of predicting the square roots of errors, which are close to normal."""

    ridges: ClassVar[Vector] = np.logspace(-1, 6, 15)
    tolerance: ClassVar[float] = 0.75
    roots: Vector

    @property
    def targets(self) -> Matrix:
        return self.roots[:, None]

    def losses(self, predicted: Sequence[Matrix], rows: Indices) -> Matrix:
        return (np.array(predicted)[..., 0] - self.roots[rows]) ** 2

    def verdict(self, first: Round, last: Round) -> tuple[Round, Mask]:
        return last, last.fit.trusted


def within(scores: Vector, reach: float, usable: Mask) -> Mask:
    """The usable rows whose scores are within `reach`, and in any case the better half of them."""
    sizes = np.abs(scores)
    return usable & (sizes <= max(reach, np.quantile(sizes[usable], 0.5, method="higher")))


def near_their_neighbours(alike: Matrix, y: Vector, others: Vector, usable: Mask) -> Mask:
    """The rows whose target is near the median of the `others` that are most `alike` them.

    Likeness is by the kernel, so there are no coordinates for `nearest_rows`.
    """
    count = min(max(len(others) // 2, 1), 11)
    nearest = np.argpartition(-alike, count - 1, axis=1)[:, :count]
    residuals = y - np.median(others[nearest], axis=1)
    center, scale = median_and_mad(residuals[usable])
    if not (telling := untied(y)).all():
        center, scale = 0.0, median_and_mad(residuals[telling], center=0)[1]
    return within((residuals - center) / max(scale, _FINEST), 2.5, usable)


def _usual_size(errors: Vector) -> float:
    """The standard deviation behind absolute errors, from their median without the wrong ones."""
    size = median_and_mad(errors, center=0)[1]
    for _ in range(3):
        size = median_and_mad(errors[errors <= REACH * size], center=0)[1]
    return float(size)
