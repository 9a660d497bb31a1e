"""Kernel MRCD: Algorithm 1 of Schreurs et al. (2021), from rows and settings to a solution."""

import functools
import warnings
from collections.abc import Callable, Sequence

import attrs
import numpy as np

from robustkit import numerics
from robustkit.engine import checked
from robustkit.engine.adaptive import adaptive_fraction
from robustkit.engine.scatter.blockwise import blockwise_solution
from robustkit.engine.scatter.model import Solution, exact_solution
from robustkit.engine.search import starts
from robustkit.engine.search.csteps import best_of, concentrate, mask_of
from robustkit.engine.search.solvers import solver_for
from robustkit.engine.sources import take
from robustkit.engine.space import FeatureSpace
from robustkit.engine.timing import step
from robustkit.engine.training import TrainingRows, support_size
from robustkit.interfaces import ExactFitWarning, Indices


@attrs.frozen(kw_only=True)
class Settings:
    """The parameters of `KMRCD` that steer the search, with the components built."""

    #: A number, "auto" or "adaptive".
    support_fraction: float | str
    initial_estimators: Sequence[checked.CheckedInitialEstimator]
    refinement: checked.CheckedRefinement
    regularization: checked.CheckedRegularization
    cutoff: checked.CheckedCutoff
    leave_one_out: bool
    screen: bool


def kernel_mrcd(rows: TrainingRows, settings: Settings, rng: np.random.Generator) -> Solution:
    """Find the support of lowest determinant, its scatter, and the distance of every row."""
    seeds = rng.integers(2**63, size=len(settings.initial_estimators)).tolist()
    solve = functools.cache(functools.partial(algorithm_1, rows, settings, seeds))
    solution = solve(_support_fraction(rows, settings, solve))
    warn_of_copies(rows.factored.space)
    return over_all_rows(rows, solution, settings.leave_one_out)


def algorithm_1(
    rows: TrainingRows, settings: Settings, seeds: Sequence[int], fraction: float
) -> Solution:
    """Solve on the sample, which on the exact path is every row."""
    space = rows.factored.space
    h = support_size(fraction, len(space))
    with step("starts"):
        candidates = _candidates(rows, h, settings.screen)
        subsets = starts.initial_subsets(
            space, candidates, settings.initial_estimators, settings.refinement, h, seeds
        )
    with step("regularization"):
        rho = settings.regularization(space, [subset.rows for subset in subsets])
    with step("concentration"):
        solver = solver_for(space, rho, h)
        descents = concentrate(solver, [mask_of(subset.rows, len(space)) for subset in subsets])
        best = best_of(descents).fit
        solution = exact_solution(rows.factored, solver, best, settings.leave_one_out)
    summary = starts.summarize(subsets, descents, best.support)
    return attrs.evolve(solution, support_fraction=fraction, starts=summary)


def over_all_rows(rows: TrainingRows, solution: Solution, leave_one_out: bool) -> Solution:
    """On the landmark path, go on from the sample's `solution` with C-steps over every row."""
    if rows.sampling.landmarks is None:
        return solution
    with step("concentration"):
        support = np.flatnonzero(solution.support)
        feature_map = rows.factored.landmark_map(support, rows.sampling.landmarks)
        start, h = take(rows.sample, support), support_size(solution.support_fraction, len(rows))
        whole = blockwise_solution(rows.source, feature_map, start, solution.rho, h, leave_one_out)
    search = ("support_fraction", "starts", "n_start_rows")
    return attrs.evolve(whole, **{name: getattr(solution, name) for name in search})


def _support_fraction(
    rows: TrainingRows, settings: Settings, solve: Callable[[float], Solution]
) -> float:
    if settings.support_fraction == "adaptive":
        return adaptive_fraction(solve, settings.cutoff)
    if settings.support_fraction == "auto":
        few = rows.kernel.is_linear and np.count_nonzero(np.ptp(rows.sample, axis=0)) <= 10
        return max(0.5 if few else 0.75, rows.kernel.least_support)
    return float(settings.support_fraction)


def _candidates(rows: TrainingRows, h: int, screen: bool) -> Indices:
    """The rows from which the starts may choose."""
    space = rows.factored.space
    if not space.rank or not space.spatial_median[1].any():
        raise ValueError(
            f"all {len(space)} rows are equal under the kernel {rows.kernel.name!r}, "
            "so none can stand out; check the data and the kernel's parameters"
        )
    if not screen:
        return np.arange(len(space))
    in_input = rows.scaling is not None and not rows.kernel.is_linear
    _, distances = numerics.spatial_median(rows.sample) if in_input else space.spatial_median
    return starts.screen(distances, h)


def warn_of_copies(space: FeatureSpace) -> None:
    """A point that holds most rows is their spatial median."""
    copies = np.count_nonzero(space.spatial_median[1] == 0)
    if copies > len(space) / 2:
        warnings.warn(
            f"{copies} of {len(space)} rows coincide, so the support has little or no spread and "
            "any other row is likely to be flagged; drop the duplicates if they are not meant",
            ExactFitWarning,
            stacklevel=4,
        )
