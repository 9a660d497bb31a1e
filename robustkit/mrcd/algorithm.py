"""Kernel MRCD: Algorithm 1 of Schreurs et al. (2021), and the steps that follow it, in order."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

from robustkit import numerics
from robustkit.components.checked import CheckedCalibration, CheckedCutoff, CheckedReweighting
from robustkit.components.interfaces import Evidence, SupportFit
from robustkit.mrcd.adaptive import adaptive_fraction
from robustkit.mrcd.copies import without_copies, without_stretch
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
from robustkit.numerics.sources import as_floats

#: The paper's choice of h / n, unless a linear kernel sees at most so many columns.
USUAL_FRACTION, _FEW_COLUMNS = 0.75, 10
#: A normal score within this is no outlier.
_PLAINLY_INSIDE = 2.5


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
    #: As in `KMRCD`.
    distances: str
    calibration: CheckedCalibration | None
    cutoff: CheckedCutoff
    #: Whether most rows may coincide without anything being amiss, as the lines of a log may.
    expects_copies: bool = False
    #: As in `KMRCD`.
    ordered: bool = False

    @property
    def leave_one_out(self) -> bool:
        return self.distances != "in_sample"

    @property
    def unbounded(self) -> bool:
        """Whether distances go on growing where the kernel has decayed."""
        return self.distances in ("leave_one_out", "unbounded")

    @property
    def leaves_out_copies(self) -> bool:
        """Whether a row's copies are left out with it, for the reweighting and the calibration."""
        return self.distances == "leave_one_out"

    def that_ran(self, rows: TrainingRows, solution: Solution | None = None) -> dict[str, Any]:
        """For `describe`."""
        distances = self.distances
        if solution and solution.scatter.peers:
            distances = f"nearest_neighbours(k={solution.scatter.peers.size})"
        elif self.leave_one_out and not rows.decay:  # Nothing could have made them unbounded.
            distances = "leave_one_out"
        return {
            "scaler": rows.scaler,
            "screen": self.screen,
            "initial_estimators": self.initial_estimators,
            "refinement": self.refinement if self.initial_estimators else None,
            "regularization": self.regularization,
            "reweighting": self.reweighting,
            "distances": f"{distances}, by stretches of time" if self.ordered else distances,
            "calibration": self.calibration,
            "cutoff": self.cutoff,
        }


def kernel_mrcd(rows: TrainingRows, steps: Steps, rng: np.random.Generator) -> Solution:
    """Find the support of lowest determinant, its scatter, and the distance of every row."""
    seeds = rng.integers(2**63, size=len(steps.initial_estimators)).tolist()
    solve = functools.cache(functools.partial(algorithm_1, rows, steps, seeds))
    search = solve(_support_fraction(rows, steps, solve))
    if steps.initial_estimators and not steps.expects_copies:
        warn_of_copies(rows.factored.space)
    rows, solution = over_wider_sample(rows, search, steps.leave_one_out, rng)
    solution = _reweighted(rows, solution, steps)
    solution = over_all_rows(rows, solution, steps.leave_one_out)
    return calibrated(rows, solution, steps.calibration)


def algorithm_1(rows: TrainingRows, steps: Steps, seeds: Sequence[int], fraction: float) -> Search:
    """Search the sample, which on the exact path is every row."""
    space = rows.factored.space if steps.expects_copies else _require_spread(rows)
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


def _reweighted(rows: TrainingRows, solution: Solution, steps: Steps) -> Solution:
    """Ask which rows of the sample are inliers, and refit on them if that is called for."""

    def measured(found: Solution) -> Solution:
        return anchored(rows, found) if steps.unbounded else found

    def refit(support: Mask) -> Solution:
        return measured(on_support(rows, support, solution.rho, steps.leave_one_out))

    def as_new(found: Solution) -> Vector:
        squared = without_copies(rows, found, refit) if steps.leaves_out_copies else found.squared
        return (
            np.maximum(squared, without_stretch(rows, found, refit)) if steps.ordered else squared
        )

    with step("reweighting"):
        solution = measured(solution)
        squared = as_new(solution)
        verdict = steps.reweighting and steps.reweighting(_support_fit(rows, solution, squared))
        if verdict:
            if verdict.refit:
                solution = refit(verdict.regular).after(solution, objective=solution.objective)
                squared = as_new(solution)
            if verdict.peers:
                solution = among_peers(rows, solution, verdict.peers)
                squared = solution.squared
            limit = verdict.limit(np.sqrt(squared)) if verdict.limit else None
            solution = attrs.evolve(solution, reweighted=verdict, limit=limit)
    has_apart = verdict and not verdict.peers and np.asarray(verdict.apart).any()
    is_news = has_apart or not np.array_equal(squared, solution.squared)
    return attrs.evolve(solution, as_new=squared if is_news else None)


def _support_fit(rows: TrainingRows, solution: Solution, squared: Vector) -> SupportFit:
    return SupportFit(
        rows.sample,
        rows.kernel,
        rows.inputs,
        np.sqrt(squared),
        solution.support,
        rows.order,
        total=len(rows),
    )


def calibrated(
    rows: TrainingRows, solution: Solution, calibration: CheckedCalibration | None
) -> Solution:
    """Estimate how far inliers lie. After a refit, the support is the h nearest rows again."""
    h = support_size(solution.support_fraction, len(solution.squared))
    if np.count_nonzero(solution.support) != h:
        solution = attrs.evolve(solution, support=lowest(solution.squared, h))
    if calibration is None:
        return solution
    with step("cutoff"):
        squared = solution.squared if solution.as_new is None else solution.as_new
        if solution.as_new is not None and solution.reweighted:
            squared = squared[~np.asarray(solution.reweighted.apart)]
        distances = np.sqrt(squared)
        null = calibration(distances, _evidence(rows, solution, len(distances)))
        return attrs.evolve(solution, null=null)


def _evidence(rows: TrainingRows, solution: Solution, n: int) -> Evidence:
    """For `n` distances."""
    h, verdict = support_size(solution.support_fraction, n), solution.reweighted
    evidence = Evidence(h, ceiling=solution.ceiling(rows.sample), limit=solution.limit)
    if verdict is not None:
        share = verdict.regular[~np.asarray(verdict.apart)].mean()
        evidence = attrs.evolve(evidence, regular=max(round(share * n), h), step=verdict.step)
    if rows.are_scores:
        evidence = attrs.evolve(evidence, of_scores=functools.partial(_of_scores, rows, solution))
    return evidence


def _of_scores(rows: TrainingRows, solution: Solution, scores: Vector) -> Vector:
    return np.sqrt(solution.scatter.squared_distances(rows.source.prepare(scores[:, None])))


def _support_fraction(rows: TrainingRows, steps: Steps, solve: Callable[[float], Search]) -> float:
    def finished(fraction: float) -> Solution:
        exact = solve(fraction).exact(rows.factored, steps.leave_one_out)
        solution = _reweighted(rows, exact, steps)
        calibration = steps.calibration if solution.reweighted else None
        return calibrated(rows, solution, calibration)

    if steps.support_fraction == "adaptive":
        # Suspects are wanted, and of the rules that need no null this one flags most.
        rule = numerics.lognormal_cutoff if steps.cutoff.uses_null else steps.cutoff
        return adaptive_fraction(finished, rule)
    if steps.support_fraction != "auto":
        return float(steps.support_fraction)
    if rows.are_scores:  # They say by themselves how many rows are inliers.
        scores = rows.source.prepared_by(as_floats).take(slice(None))
        return float(np.clip(np.mean(np.abs(scores) <= _PLAINLY_INSIDE), 0.5, 0.98))
    few = rows.kernel.is_linear and np.count_nonzero(np.ptp(rows.sample, axis=0)) <= _FEW_COLUMNS
    return max(0.5 if few else USUAL_FRACTION, rows.kernel.least_support)


def _require_spread(rows: TrainingRows) -> FeatureSpace:
    space = rows.factored.space
    if not space.rank or not space.spatial_median[1].any():
        raise ValueError(
            f"all {len(space)} rows are equal under the kernel {rows.kernel.name!r}, "
            "so none can stand out; check the data and the kernel's parameters"
        )
    return space
