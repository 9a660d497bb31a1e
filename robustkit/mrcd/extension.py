"""From the solution of a sample to another support, to more rows, and to rows far away."""

import attrs
import numpy as np

from robustkit.mrcd.scatter.anchors import Anchors
from robustkit.mrcd.scatter.blockwise import blockwise_solution, landmark_solution
from robustkit.mrcd.scatter.model import Search, Solution, exact_solution
from robustkit.mrcd.scatter.peers import Peers
from robustkit.mrcd.search.csteps import lowest
from robustkit.mrcd.search.solvers import solver_for
from robustkit.mrcd.timing import step
from robustkit.mrcd.training import TrainingRows, support_size
from robustkit.numerics.arrays import Mask
from robustkit.numerics.sources import Source, take

#: At a resolved rank, rows are compared with at most this many peers.
_RESOLVED_PEERS = 2000


def on_support(
    rows: TrainingRows, support: Mask, rho: float, leave_one_out: bool = True
) -> Solution:
    """The solution of the sample for a given support."""
    if rows.sampling.resolved:
        feature_map = rows.resolved_map(support, rho)
        return landmark_solution(Source(rows.sample), feature_map, support, rho, leave_one_out)
    solver = solver_for(rows.factored.space, rho, int(np.count_nonzero(support)))
    return exact_solution(rows.factored, solver, solver.fit(support), leave_one_out)


def over_wider_sample(
    rows: TrainingRows, search: Search, leave_one_out: bool, rng: np.random.Generator
) -> tuple[TrainingRows, Solution]:
    """Make the scatter. At a resolved rank it is that of a larger sample, through landmarks."""
    with step("concentration"):
        if not rows.sampling.resolved:
            return rows, search.exact(rows.factored, leave_one_out)
        wider, support, rho = rows.widened(rng), search.best.support, search.solver.rho
        n = len(wider.sample)
        if (h := support_size(search.support_fraction, n)) < n:
            solution = _continued(rows, support, rho, Source(wider.sample), h, leave_one_out)
        else:
            solution = on_support(wider, np.ones(n, dtype=bool), rho, leave_one_out)
    return wider, search.behind(solution)


def over_all_rows(rows: TrainingRows, solution: Solution, leave_one_out: bool) -> Solution:
    """Go on from the sample's `solution`: with C-steps or, at a resolved rank, by scoring alone."""
    sampling, fraction = rows.sampling, solution.support_fraction
    if solution.scatter.peers:
        return solution
    if sampling.landmarks is None or (sampling.resolved and len(rows.sample) == len(rows)):
        return solution
    if sampling.resolved:
        assert rows.places is not None
        squared, rest = np.empty(len(rows)), np.delete(np.arange(len(rows)), rows.places)
        squared[rows.places] = solution.squared
        with step("concentration"):
            squared[rest] = solution.scatter.score(rows.source, rest)
        nearest = lowest(squared, support_size(fraction, len(rows)))
        return attrs.evolve(solution, squared=squared, support=nearest)
    if np.count_nonzero(solution.support) > support_size(fraction, len(rows.sample)):
        fraction = min(float(solution.support.mean()), 0.99)  # It was refitted on more rows.
    h = support_size(fraction, len(rows))
    rho = solution.scatter.metric.rho
    with step("concentration"):
        whole = _continued(rows, solution.support, rho, rows.source, h, leave_one_out)
    return _with_anchors(whole.after(solution), solution.scatter.anchors, rows.source)


def among_peers(rows: TrainingRows, solution: Solution, size: int) -> Solution:
    """Measure all rows against one another, and no longer against the scatter."""
    most = _RESOLVED_PEERS if rows.sampling.resolved else rows.sampling.landmarks
    peers, squared = Peers.of(rows.kernel, rows.source.take(slice(None)), size, most or len(rows))
    solution = attrs.evolve(solution, n_landmarks=most if len(peers.counts) == most else None)
    scatter = attrs.evolve(solution.scatter, peers=peers, index=None, anchors=None)
    support = lowest(squared, support_size(solution.support_fraction, len(rows)))
    return attrs.evolve(solution, scatter=scatter, squared=squared, support=support)


def anchored(rows: TrainingRows, solution: Solution) -> Solution:
    """Lift the bound of the distances, if the kernel decays."""
    if rows.decay is None:
        return solution
    anchors = Anchors.of(rows.sample[rows.in_order(solution.support)], rows.decay)
    return _with_anchors(solution, anchors, Source(rows.sample))


def _continued(
    rows: TrainingRows, support: Mask, rho: float, source: Source, h: int, leave_one_out: bool
) -> Solution:
    """Take C-steps over the rows of `source`, with landmarks from the sample's `support`."""
    chosen = rows.in_order(support)
    feature_map = rows.sampling.landmark_map(rows.factored, chosen, rho)
    return blockwise_solution(source, feature_map, take(rows.sample, chosen), rho, h, leave_one_out)


def _with_anchors(solution: Solution, anchors: Anchors | None, source: Source) -> Solution:
    if anchors is None:
        return solution
    terms = source.apply(anchors, np.concatenate, width=len(anchors.rows))
    squared = solution.squared + terms / solution.scatter.metric.rho
    scatter = attrs.evolve(solution.scatter, anchors=anchors)
    return attrs.evolve(solution, scatter=scatter, squared=squared)
