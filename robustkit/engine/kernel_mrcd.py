"""Kernel MRCD: Algorithm 1 of Schreurs et al. (2021), from rows and settings to a solution."""

import functools
import warnings
from collections.abc import Callable, Sequence

import attrs
import numpy as np

from robustkit import numerics
from robustkit.engine import checked
from robustkit.engine.adaptive import adaptive_fraction
from robustkit.engine.neighbours import Neighbourhood
from robustkit.engine.scatter.anchors import Anchors
from robustkit.engine.scatter.blockwise import blockwise_solution, landmark_solution
from robustkit.engine.scatter.model import Solution, exact_solution
from robustkit.engine.search import starts
from robustkit.engine.search.csteps import best_of, concentrate, lowest, mask_of
from robustkit.engine.search.solvers import solver_for
from robustkit.engine.sources import Source, take
from robustkit.engine.space import FeatureSpace
from robustkit.engine.timing import step
from robustkit.engine.training import TrainingRows, support_size
from robustkit.interfaces import ExactFitWarning, Indices, Mask
from robustkit.numerics.null import NullDistribution, bulk_limit

_USUAL_FRACTION = 0.75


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
    #: Go beyond the paper under a non-linear kernel: lift any ceiling, and consult neighbours.
    unbounded: bool = False
    #: All rows are known to be regular.
    novelty: bool = False

    @property
    def regular_share(self) -> float:
        """The share of the rows that can be taken for regular before the search."""
        if self.novelty:
            return 1.0
        if isinstance(self.support_fraction, str):
            return _USUAL_FRACTION if self.support_fraction == "auto" else 0.5
        return min(self.support_fraction, _USUAL_FRACTION)


def kernel_mrcd(rows: TrainingRows, settings: Settings, rng: np.random.Generator) -> Solution:
    """Find the support of lowest determinant, its scatter, and the distance of every row."""
    if settings.novelty:
        return _on_all_rows(rows, settings, rng)
    seeds = rng.integers(2**63, size=len(settings.initial_estimators)).tolist()
    solve = functools.cache(functools.partial(algorithm_1, rows, settings, seeds))
    solution = solve(_support_fraction(rows, settings, solve))
    warn_of_copies(rows.factored.space)
    if rows.sampling.resolved:
        wider = rows.widened(rng)
        h = support_size(solution.support_fraction, len(wider.sample))
        rows, solution = wider, _continued(rows, solution, Source(wider.sample), h, True)
    if not _goes_beyond(rows, settings):
        return over_all_rows(rows, solution, settings.leave_one_out)
    with step("reweighting"):
        solution, neighbours = _reweighted(rows, anchored(rows, solution))
    return _with_null(rows, over_all_rows(rows, solution, True), neighbours)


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


def on_support(rows: TrainingRows, support: Mask, rho: float) -> Solution:
    """The leave-one-out solution of the sample for a given support."""
    if rows.sampling.resolved:
        feature_map = rows.resolved_map(np.flatnonzero(support), rho)
        return landmark_solution(Source(rows.sample), feature_map, support, rho)
    solver = solver_for(rows.factored.space, rho, int(np.count_nonzero(support)))
    return exact_solution(rows.factored, solver, solver.fit(support), True)


def over_all_rows(rows: TrainingRows, solution: Solution, leave_one_out: bool) -> Solution:
    """Go on from the sample's `solution`: with C-steps or, at a resolved rank, by scoring alone."""
    sampling, fraction = rows.sampling, solution.support_fraction
    if sampling.landmarks is None or (sampling.resolved and len(rows.sample) == len(rows)):
        return solution
    if sampling.resolved:
        with step("concentration"):
            squared = solution.scatter.score(rows.source)
        nearest = lowest(squared, support_size(fraction, len(rows)))
        return attrs.evolve(solution, squared=squared, support=nearest)
    if np.count_nonzero(solution.support) > support_size(fraction, len(rows.sample)):
        fraction = min(float(solution.support.mean()), 0.99)  # It was refitted on more rows.
    whole = _continued(
        rows, solution, rows.source, support_size(fraction, len(rows)), leave_one_out
    )
    return _with_anchors(whole, solution.scatter.anchors, rows.source)


def _continued(
    rows: TrainingRows, solution: Solution, source: Source, h: int, leave_one_out: bool
) -> Solution:
    """Take C-steps over the rows of `source`, with landmarks from the sample's support."""
    sampling, rho = rows.sampling, solution.scatter.metric.rho
    assert sampling.landmarks
    with step("concentration"):
        support = np.flatnonzero(solution.support)
        feature_map = rows.factored.landmark_map(
            support, sampling.landmarks, rho * sampling.resolved
        )
        start = take(rows.sample, support)
        whole = blockwise_solution(source, feature_map, start, rho, h, leave_one_out)
    search = ("rho", "support_fraction", "starts", "n_start_rows")
    return attrs.evolve(whole, **{name: getattr(solution, name) for name in search})


def _on_all_rows(rows: TrainingRows, settings: Settings, rng: np.random.Generator) -> Solution:
    """With no outliers there is nothing to search for, and the distances are their own null."""
    space = _require_spread(rows)
    with step("regularization"):
        rho = settings.regularization(space, [np.arange(len(space))])
    with step("concentration"):
        rows = rows.widened(rng) if rows.sampling.resolved else rows
        solution = on_support(rows, np.ones(len(rows.sample), dtype=bool), rho)
        solution = attrs.evolve(solution, n_start_rows=len(space))
        if settings.unbounded:
            solution = anchored(rows, solution)
    solution = over_all_rows(rows, solution, True)
    return attrs.evolve(solution, null=NullDistribution.of_clean(np.sqrt(solution.squared)))


def _goes_beyond(rows: TrainingRows, settings: Settings) -> bool:
    return settings.unbounded and rows.scaling is not None and not rows.kernel.is_linear


def anchored(rows: TrainingRows, solution: Solution) -> Solution:
    if not rows.kernel.decays:
        return solution
    anchors = Anchors.of(rows.sample[solution.support], rows.kernel.decay_length)
    return _with_anchors(solution, anchors, Source(rows.sample))


def _with_anchors(solution: Solution, anchors: Anchors | None, source: Source) -> Solution:
    if anchors is None:
        return solution
    terms = source.apply(anchors, np.concatenate, width=len(anchors.rows))
    squared = solution.squared + terms / solution.scatter.metric.rho
    scatter = attrs.evolve(solution.scatter, anchors=anchors)
    return attrs.evolve(solution, scatter=scatter, squared=squared)


def _reweighted(rows: TrainingRows, solution: Solution) -> tuple[Solution, Neighbourhood]:
    """Refit on all regular rows, if the support cuts through them or hides a separate group.

    Otherwise keep the fit, since a smaller support ranks the outliers better.
    """
    distances, h = np.sqrt(solution.squared), int(np.count_nonzero(solution.support))
    neighbours = Neighbourhood.of(rows.sample, distances <= bulk_limit(distances, h), h)
    regular = neighbours.regular
    hidden = neighbours.separate & (distances <= np.quantile(distances[regular], 0.995))
    if regular.sum() < h or not (hidden.mean() > 0.015 or neighbours.is_cut_by(solution.support)):
        return solution, neighbours
    refit = anchored(rows, on_support(rows, regular, solution.rho))
    changed = ("scatter", "support", "squared", "n_landmarks")
    return attrs.evolve(solution, **{name: getattr(refit, name) for name in changed}), neighbours


def _with_null(rows: TrainingRows, solution: Solution, neighbours: Neighbourhood) -> Solution:
    """Estimate the regular rows' distances. After a refit, the support is the h nearest again."""
    n = len(solution.squared)
    h = support_size(solution.support_fraction, n)
    known = max(round(neighbours.regular.mean() * n), h)
    distances, tail = np.sqrt(solution.squared), neighbours.tail
    ceiling = solution.ceiling(rows.sample)
    null = NullDistribution.of_mixed(distances, h, known=known, tail=tail, ceiling=ceiling)
    refitted = np.count_nonzero(solution.support) > h
    support = lowest(solution.squared, h) if refitted else solution.support
    return attrs.evolve(solution, null=null, support=support)


def _support_fraction(
    rows: TrainingRows, settings: Settings, solve: Callable[[float], Solution]
) -> float:
    if settings.support_fraction == "adaptive":
        # Suspects are wanted, and of the rules that need no null this one flags most.
        rule = numerics.lognormal_cutoff if settings.cutoff.uses_null else settings.cutoff
        if not _goes_beyond(rows, settings):
            return adaptive_fraction(solve, rule)
        return adaptive_fraction(
            lambda share: _with_null(rows, *_reweighted(rows, anchored(rows, solve(share)))), rule
        )
    if settings.support_fraction == "auto":
        few = rows.kernel.is_linear and np.count_nonzero(np.ptp(rows.sample, axis=0)) <= 10
        return max(0.5 if few else _USUAL_FRACTION, rows.kernel.least_support)
    return float(settings.support_fraction)


def _require_spread(rows: TrainingRows) -> FeatureSpace:
    space = rows.factored.space
    if not space.rank or not space.spatial_median[1].any():
        raise ValueError(
            f"all {len(space)} rows are equal under the kernel {rows.kernel.name!r}, "
            "so none can stand out; check the data and the kernel's parameters"
        )
    return space


def _candidates(rows: TrainingRows, h: int, screen: bool) -> Indices:
    """The rows from which the starts may choose."""
    space = _require_spread(rows)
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
            "any other row may be flagged; drop the duplicates if they are not meant",
            ExactFitWarning,
            stacklevel=4,
        )
