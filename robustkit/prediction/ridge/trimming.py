"""Kernel ridge regression on the rows that it comes to trust.

Like a C-step, each round fits the trusted rows and then judges all rows anew, each by the fit
without it. Leave-one-out also chooses the kernel's width and the ridge.
"""

import math
from collections.abc import Sequence
from typing import Any, ClassVar, Protocol

import attrs
import numpy as np

from robustkit.components.checked import CheckedKernel
from robustkit.mrcd.kernels.widths import tunable_base, widened
from robustkit.mrcd.training import TrainingRows
from robustkit.numerics.arrays import Indices, Mask, Matrix, Vector
from robustkit.numerics.sources import Source
from robustkit.prediction.ridge.least_squares import Coordinates, Ridge
from robustkit.prediction.ridge.sampling import stratified
from robustkit.runtime import parallel_map

#: Widths are tried on a sample of this many rows, seen through this many landmarks.
TRIAL_ROWS, TRIAL_LANDMARKS = 1500, 256
#: The ridge is chosen by the losses of at most this many rows.
VALIDATION_ROWS = 5000
#: The rounds end when at most this share of the rows would change sides.
_SETTLED = 0.002
#: ``rank="auto"`` is exact up to the first many rows, and then takes landmarks within the bounds.
_MOST_EXACT, _FEWEST_LANDMARKS, _MOST_LANDMARKS = 800, 512, 640


@attrs.frozen(eq=False)
class Round:
    """A fit with its best ridge, and what it predicts for each row when that row is left out."""

    fit: Ridge
    ridge: float
    predicted: Matrix
    #: The variance of each prediction's error, over that of the noise.
    inflation: Vector

    @property
    def kernel(self) -> CheckedKernel:
        return self.fit.coordinates.basis.kernel


class Task(Protocol):
    """What is to be predicted, and how the predictions are judged."""

    #: The ridges to choose from, as multiples of the total variance.
    ridges: ClassVar[Vector]
    #: Fits whose loss is within this many standard errors of the least are as good as that one.
    tolerance: ClassVar[float]

    @property
    def targets(self) -> Matrix: ...

    def losses(self, predicted: Sequence[Matrix], rows: Indices) -> Matrix:
        """The loss of each of the `rows`, across, under each of the predictions, down."""
        ...

    def verdict(self, first: Round, last: Round) -> tuple[Any, Mask]:
        """What the rounds so far have found, and the rows that the next is to trust."""
        ...


def concentrated(
    choices: list[Coordinates], task: Task, trusted: Mask, validation: Indices, rounds: int
) -> Any:
    """The verdict on the best of the `choices`, which are in order of width."""
    cost = 10.0 * choices[-1].width ** 3
    targets, first = task.targets, None
    fits = parallel_map(lambda choice: Ridge.of(choice, targets, trusted), choices, cost=cost)
    for remaining in reversed(range(rounds)):
        best, last = best_round(fits, task, validation)
        first = first or last
        verdict, trusted = task.verdict(first, last)
        if not remaining or np.mean(trusted != last.fit.trusted) <= _SETTLED:
            break
        # The last round keeps the width, and those before look only at its neighbors.
        fits = fits[max(best - 1, 0) : best + 2] if remaining > 1 else [fits[best]]
        fits = parallel_map(lambda fit: fit.trusting(trusted), fits, cost=cost)  # noqa: B023
    return verdict


def best_round(fits: list[Ridge], task: Task, validation: Indices) -> tuple[int, Round]:
    """The simplest good fit: among many, the least loss goes by chance to one that overfits."""
    tried = [fit.left_out(task.ridges * fit.variance, validation) for fit in fits]
    losses = task.losses([table for tables, _ in tried for table in tables], validation)
    excess = losses - losses[losses.sum(axis=1).argmin()]
    good = excess.mean(axis=1) <= task.tolerance * excess.std(axis=1) / math.sqrt(len(validation))
    best, at = min(
        (divmod(int(setting), len(task.ridges)) for setting in np.flatnonzero(good)),
        key=lambda s: fits[s[0]].degrees_of_freedom(task.ridges[s[1]] * fits[s[0]].variance),
    )
    fit = fits[best]
    ridge = float(task.ridges[at] * fit.variance)
    found = [part[at].copy() for part in tried[best]]
    if len(rest := np.setdiff1d(np.arange(len(fit.trusted)), validation, assume_unique=True)):
        order = np.concatenate([validation, rest]).argsort()
        others = fit.left_out(np.array([ridge]), rest)
        found = [np.concatenate([a, b[0]])[order] for a, b in zip(found, others, strict=True)]
    return best, Round(fit, ridge, *found)


def embedded(
    kernels: Sequence[CheckedKernel],
    source: Source,
    landmarks: int | None,
    strata: Indices,
    eligible: Mask,
    rng: np.random.Generator,
) -> list[Coordinates]:
    """The rows under each kernel: exactly, or through so many of the `eligible` ones."""
    if landmarks is None or landmarks >= len(source):
        return [Coordinates.exact(kernel, source.take(slice(None))) for kernel in kernels]
    chosen = stratified(strata, eligible, landmarks, rng)
    return [Coordinates.through(kernel, source, chosen) for kernel in kernels]


def width_choices(
    given: CheckedKernel, rows: TrainingRows, multiples: Sequence[float]
) -> dict[float, CheckedKernel]:
    """The fitted kernel at several multiples of its width, if it has one that is not declared."""
    base = rows.decay and tunable_base(given, rows.kernel, rows.sample)
    factors = [base * multiple for multiple in multiples] if base else [1.0]
    return {factor: widened(rows.kernel, factor) for factor in factors}


def landmark_count(rank: Any, rows: TrainingRows) -> int | None:
    """Read a ``rank`` setting; None is the exact path."""
    if rank != "auto":
        return rows.sampling.landmarks
    n, shape = len(rows), rows.source.raw.shape
    is_wide = len(shape) > 1 and n <= shape[1]
    if n <= _MOST_EXACT or (rows.kernel.has_features and is_wide):
        return None
    return int(np.clip(8 * math.sqrt(n), _FEWEST_LANDMARKS, _MOST_LANDMARKS))
