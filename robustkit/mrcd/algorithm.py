"""Kernel MRCD: Algorithm 1 of Schreurs et al. (2021), and the steps that follow it, in order."""

import functools
from collections.abc import Callable, Sequence

import attrs
import numpy as np

from robustkit import numerics
from robustkit.components.checked import CheckedCalibration, CheckedCutoff, CheckedReweighting
from robustkit.components.interfaces import Evidence, SupportFit
from robustkit.mrcd.adaptive import adaptive_fraction
from robustkit.mrcd.copies import as_new_rows
from robustkit.mrcd.extension import (
    among_peers,
    anchored,
    on_support,
    over_all_rows,
    over_wider_sample,
)
from robustkit.mrcd.notices import warn_of_copies, with_disputes
from robustkit.mrcd.scatter.model import Search, Solution
from robustkit.mrcd.search import starts
from robustkit.mrcd.search.csteps import best_of, concentrate, lowest, mask_of
from robustkit.mrcd.search.solvers import solver_for
from robustkit.mrcd.space import FeatureSpace
from robustkit.mrcd.stages import (
    CheckedInitialEstimator,
    CheckedRefinement,
    CheckedRegularization,
    CheckedScreen,
)
from robustkit.mrcd.timing import step
from robustkit.mrcd.training import TrainingRows, support_size
from robustkit.numerics.arrays import Mask, Vector

USUAL_FRACTION = 0.75


@attrs.frozen(kw_only=True)
class Steps:
    """The components of one fit, in the order in which they run. None leaves a step out."""

    #: A number, "auto" or "adaptive".
    support_fraction: float | str
    screen: CheckedScreen | None
    #: With none of them there is no search, and every row is in the support.
    initial_estimators: Sequence[CheckedInitialEstimator]
    refinement: CheckedRefinement
    regularization: CheckedRegularization
    reweighting: CheckedReweighting | None
    leave_one_out: bool
    #: Let distances go on growing where the kernel has decayed.
    unbounded: bool
    #: Leave out a row's copies with it, for the reweighting and the calibration.
    copies: bool
    calibration: CheckedCalibration | None
    cutoff: CheckedCutoff


def kernel_mrcd(rows: TrainingRows, steps: Steps, rng: np.random.Generator) -> Solution:
    """Find the support of lowest determinant, its scatter, and the distance of every row."""
    seeds = rng.integers(2**63, size=len(steps.initial_estimators)).tolist()
    solve = functools.cache(functools.partial(algorithm_1, rows, steps, seeds))
    search = solve(_support_fraction(rows, steps, solve))
    if steps.initial_estimators and not rows.kernel.templates:
        warn_of_copies(rows.factored.space)
    rows, solution = over_wider_sample(rows, search, steps.leave_one_out, rng)
    solution, as_new = _reweighted(rows, solution, steps)
    solution = over_all_rows(rows, solution, steps.leave_one_out)
    return calibrated(rows, solution, steps.calibration, as_new)


def algorithm_1(rows: TrainingRows, steps: Steps, seeds: Sequence[int], fraction: float) -> Search:
    """Search the sample, which on the exact path is every row."""
    space = rows.factored.space if rows.kernel.templates else _require_spread(rows)
    h, everyone = support_size(fraction, len(space)), np.arange(len(space))
    with step("starts"):
        candidates = steps.screen(space, h) if steps.screen else everyone
        subsets = starts.initial_subsets(
            space, candidates, steps.initial_estimators, steps.refinement, h, seeds
        )
        firsts = [subset.rows for subset in subsets] or [everyone]
    with step("regularization"):
        rho = steps.regularization(space, firsts)
    with step("concentration"):
        solver = solver_for(space, rho, h)
        descents = concentrate(solver, [mask_of(first, len(space)) for first in firsts])
        best = best_of(descents).fit
    summary = starts.summarize(subsets, descents, best.support) if subsets else ()
    return Search(solver, best, fraction, with_disputes(summary, descents, best.support, rho))


def _reweighted(
    rows: TrainingRows, solution: Solution, steps: Steps
) -> tuple[Solution, Vector | None]:
    """Ask which rows of the sample are regular, and refit on them if that is called for.

    Also return the squared distances to calibrate on, unless they are just those of all rows.
    """

    def measured(found: Solution) -> Solution:
        return anchored(rows, found) if steps.unbounded else found

    def refit(support: Mask) -> Solution:
        return measured(on_support(rows, support, solution.rho, steps.leave_one_out))

    def as_new() -> Vector:
        return as_new_rows(rows, solution, refit) if steps.copies else solution.squared

    with step("reweighting"):
        solution = measured(solution)
        squared, support = as_new(), solution.support
        fit = SupportFit(rows.sample, rows.kernel, rows.inputs, squared**0.5, support, rows.order)
        fit = attrs.evolve(fit, total=len(rows))
        if (verdict := steps.reweighting(fit) if steps.reweighting else None) and verdict.refit:
            solution = refit(verdict.regular).after(solution, objective=solution.objective)
            squared = as_new()
        if verdict and verdict.limit and not verdict.peers:
            solution = attrs.evolve(solution, limit=verdict.limit(squared**0.5))
        if verdict and verdict.peers:
            solution = among_peers(rows, solution, verdict.peers)
            limit = verdict.limit(solution.squared**0.5) if verdict.limit else None
            return attrs.evolve(solution, reweighted=verdict, limit=limit), None
    squared = squared if verdict is None else squared[~np.asarray(verdict.apart)]
    changed = not np.array_equal(squared, solution.squared)
    return attrs.evolve(solution, reweighted=verdict), squared if changed else None


def calibrated(
    rows: TrainingRows,
    solution: Solution,
    calibration: CheckedCalibration | None,
    as_new: Vector | None = None,
) -> Solution:
    """Estimate the regular rows' distances. After a refit, the support is the h nearest again."""
    h, verdict = support_size(solution.support_fraction, len(solution.squared)), solution.reweighted
    if np.count_nonzero(solution.support) != h:
        solution = attrs.evolve(solution, support=lowest(solution.squared, h))
    if calibration is None:
        return solution
    with step("cutoff"):
        n = len(distances := np.sqrt(solution.squared if as_new is None else as_new))
        h = support_size(solution.support_fraction, n)
        evidence = Evidence(h, ceiling=solution.ceiling(rows.sample), limit=solution.limit)
        if verdict is not None:
            known = max(round(verdict.regular[~np.asarray(verdict.apart)].mean() * n), h)
            evidence = attrs.evolve(evidence, regular=known, step=verdict.step)
        return attrs.evolve(solution, null=calibration(distances, evidence))


def _support_fraction(rows: TrainingRows, steps: Steps, solve: Callable[[float], Search]) -> float:
    def finished(fraction: float) -> Solution:
        exact = solve(fraction).exact(rows.factored, steps.leave_one_out)
        solution, as_new = _reweighted(rows, exact, steps)
        calibration = steps.calibration if solution.reweighted else None
        return calibrated(rows, solution, calibration, as_new)

    if steps.support_fraction == "adaptive":
        # Suspects are wanted, and of the rules that need no null this one flags most.
        rule = numerics.lognormal_cutoff if steps.cutoff.uses_null else steps.cutoff
        return adaptive_fraction(finished, rule)
    if steps.support_fraction == "auto":
        few = rows.kernel.is_linear and np.count_nonzero(np.ptp(rows.sample, axis=0)) <= 10
        return max(0.5 if few else USUAL_FRACTION, rows.kernel.least_support)
    return float(steps.support_fraction)


def _require_spread(rows: TrainingRows) -> FeatureSpace:
    space = rows.factored.space
    if not space.rank or not space.spatial_median[1].any():
        raise ValueError(
            f"all {len(space)} rows are equal under the kernel {rows.kernel.name!r}, "
            "so none can stand out; check the data and the kernel's parameters"
        )
    return space
