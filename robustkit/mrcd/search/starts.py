"""From a feature space to the subsets from which C-steps start."""

import threading
import time
from collections.abc import Sequence

import attrs
import numpy as np

from robustkit.mrcd.search.csteps import Descent
from robustkit.mrcd.space import FeatureSpace
from robustkit.mrcd.stages import CheckedInitialEstimator, Refinement
from robustkit.numerics.arrays import Indices, Mask
from robustkit.runtime import parallel_map


@attrs.frozen
class Start:
    """What became of one initial estimator.

    Attributes
    ----------
    name : str
    objective : float
        ``log det(S / rho)`` after its C-steps.
    steps : int
        The number of C-steps that lowered the objective.
    won : bool
        Whether it reached the best subset, as several starts may.
    trace : tuple of float
        The objective of the refined subset, and after each C-step.
    initial_seconds, step_seconds : float
        The time for the estimate with its refinement, and for the C-steps. Work that starts
        share counts for each of them.
    disputed : float
        The share of the rows that are in the best subset, and far out by this one. It is not saved.
    """

    name: str
    objective: float
    steps: int
    won: bool
    trace: tuple[float, ...] = attrs.field(repr=False)
    initial_seconds: float = attrs.field(default=0.0, eq=False, repr=False)
    step_seconds: float = attrs.field(default=0.0, eq=False, repr=False)
    disputed: float = attrs.field(default=0.0, eq=False, repr=False)


@attrs.frozen(eq=False)
class InitialSubset:
    name: str
    rows: Indices
    seconds: float = 0.0
    #: Known once it has taken trial steps.
    objective: float = np.inf


def initial_subsets(
    space: FeatureSpace,
    candidates: Indices,
    estimators: Sequence[CheckedInitialEstimator],
    refinement: Refinement,
    h: int,
    seeds: Sequence[int],
) -> list[InitialSubset]:
    """Compute and refine each initial estimate, on the candidate rows."""
    space = space if len(candidates) == len(space) else space.take(candidates)
    locks: dict[bytes, threading.Lock] = {}
    refined: dict[bytes, tuple[Indices, float]] = {}

    def subset(i: int) -> InitialSubset:
        began = time.perf_counter()
        weights = estimators[i](space, h, np.random.default_rng(seeds[i]))
        estimated = time.perf_counter() - began
        # Starts often agree. Whichever thread comes first refines their estimate for all.
        key = weights.location.tobytes() + weights.scatter.tobytes()
        with locks.setdefault(key, threading.Lock()):
            if key not in refined:
                began = time.perf_counter()
                refined[key] = refinement(space, weights, h), time.perf_counter() - began
        rows, seconds = refined[key]
        return InitialSubset(estimators[i].name, candidates[rows], estimated + seconds)

    cost = space.coordinates.size * (min(space.coordinates.shape) + 100)
    # Of the defaults the last takes longest, and must not be left to run alone at the end.
    backwards = range(len(estimators))[::-1]
    return parallel_map(subset, backwards, description="Initial subsets", cost=cost)[::-1]


def summarize(
    subsets: Sequence[InitialSubset], descents: Sequence[Descent], winner: Mask
) -> tuple[Start, ...]:
    return tuple(
        Start(
            name=subset.name,
            objective=descent.fit.objective,
            steps=len(descent.trace) - 1,
            won=bool(np.array_equal(descent.fit.support, winner)),
            trace=tuple(descent.trace),
            initial_seconds=float(subset.seconds),
            step_seconds=descent.seconds,
        )
        for subset, descent in zip(subsets, descents, strict=True)
    )
