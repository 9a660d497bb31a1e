"""How distances become p-values."""

import functools
from typing import Any

import attrs
import numpy as np
from scipy import special

from robustkit import Evidence, Vector
from robustkit.numerics import NullDistribution, univariate_mcd

#: Larger p-values are read off the inliers. Smaller ones come from a model of their tail, since
#: that is where outliers mix with them.
_BODY = 0.1 + 1e-9
#: From one decade of p to the next, a distance grows by this many times the span from the median
#: to the 90% point. It is 0.82 at the 99% point of a normal tail, and 1.43 for an exponential one.
_LIGHT_TAIL, _HEAVY_TAIL = 1.0, 1.3
#: With the heavy tail, one column of normal values can still have 2% of its rows flagged.
_TAIL_OF_ONE_COLUMN = 1.5
#: Few rows give unsteady quantiles, so the tail is widened as Student's is: twice at this many.
_FEW_ROWS = 20
#: The search for further inliers looks this many spans ahead, as a thin tail has empty ones too.
_SPANS_AHEAD = 4
#: Outliers that merge into the inliers cannot be told from a heavy tail. Up to this share of
#: the rows is taken for the one or the other on the evidence of their distances alone.
_AMBIGUOUS_SHARE = 0.08
#: In a valley, this share of the rows spreads so many times wider than as many rows beyond it.
_VALLEY_SHARE, _VALLEY_DEPTH = 0.02, 3.0
#: The p-value at the limit of the inliers, if the reweighting has found one.
_AT_LIMIT = 0.01
#: In the tail, an estimated normal score may be this many times too large.
_SCORE_MARGIN = 1.1


@attrs.frozen
class RobustCalibration:
    """For training rows with outliers among them: the inliers are told by their distances.

    They are counted outward, up to a gap or a second hump. Their own distances give the p-values
    down to 0.1, and an exponential tail gives the rest. Many far rows count as outliers only if a
    valley parts them from the others.

    Parameters
    ----------
    tail : float, optional
        How fast the distance grows as p falls. By default it is heavy in few dimensions, where the
        steps between rows are short, or without that evidence where the distances are skewed.
    """

    tail: float | None = None

    def __call__(self, distances: Vector, evidence: Evidence) -> NullDistribution:
        null = NullDistribution.of_law(functools.partial(self._table, np.sort(distances), evidence))
        return _at_least_normal(null, evidence)

    def _table(self, x: Vector, evidence: Evidence, grid: Vector) -> Vector:
        if evidence.limit is not None:
            return _table_to_limit(x, evidence.limit, grid)
        h, tail = evidence.h, self.tail
        if tail is None and evidence.step is not None:
            tails = _TAIL_OF_ONE_COLUMN, _HEAVY_TAIL, _LIGHT_TAIL
            tail = float(np.interp(evidence.step, [0, 0.15, 0.6], tails))
        known = evidence.regular
        if known is None:
            known = int(np.count_nonzero(x <= bulk_limit(x, h)))
        table = _tabulated(x, grid, known, tail)
        within = int(np.searchsorted(x, _at_one_percent(table, grid), "right"))
        most = int((1 - _AMBIGUOUS_SHARE) * len(x))
        if known < most and within < most and not _has_valley(x, h, within, most):
            table = _tabulated(x, grid, most, tail)
        return _under_ceiling(table, grid, x, h, evidence.ceiling)


@attrs.frozen
class Conformal:
    """For training rows that are all inliers: a p-value is the share that lie at least as far."""

    def __call__(self, distances: Vector, evidence: Evidence) -> NullDistribution:
        return _at_least_normal(NullDistribution.of_clean(distances), evidence)


def bulk_limit(distances: Vector, h: int) -> float:
    """The distance up to which rows are plainly inliers; at least `h` of them are."""
    return float(max(_bulk_quantile(distances, h, 0.005), np.partition(distances, h - 1)[h - 1]))


def _bulk_quantile(distances: Vector, h: int, p: Any) -> Any:
    """The lower of the quantiles of a lognormal and a chi-squared distribution, fitted robustly.

    The lognormal alone is too wide where rows lie near the center, and passes groups of outliers.
    """
    both = np.column_stack([np.log(0.1 + distances), np.cbrt(distances) ** 2])
    (log_mean, root_mean), (log_sd, root_sd) = univariate_mcd(both, h)
    z = -special.ndtri(p)
    lognormal = np.exp(np.minimum(log_mean + z * log_sd, 600.0)) - 0.1
    chi_squared = np.maximum(root_mean + z * root_sd, 0.0) ** 1.5  # Wilson and Hilferty
    return np.minimum(lognormal, chi_squared)


def _tabulated(x: Vector, grid: Vector, known: int, tail: float | None) -> Vector:
    """The distance at each p-value of the grid, if the first `known` of `x` are inliers."""
    inliers = x[: min(_count_inliers(x, known), known + int(_AMBIGUOUS_SHARE * len(x)))]
    median, high = np.quantile(inliers, [0.5, 0.9])
    if tail is None:
        tail = float(np.interp(_skew(inliers, 0.1), [1.5, 3.0], [_LIGHT_TAIL, _HEAVY_TAIL]))
    tail *= 1 + _FEW_ROWS / len(inliers)
    body, rare = grid[grid > _BODY], grid[grid <= _BODY]
    modelled = high - tail * max(high - median, 1e-6 * high) * np.log10(rare / 0.1)
    # Whatever the tail's true shape, no level flags over twice its share of the known rows.
    observed = x[np.ceil((1 - 2 * rare) * (known - 1)).astype(np.intp)]
    # Nor does an unlucky pair of quantiles put a cutoff inside the bulk.
    h = max(3 * len(inliers) // 4, len(inliers) // 2 + 1)
    smooth = _bulk_quantile(inliers, h, rare / 2)
    return np.append(np.quantile(inliers, 1 - body), np.max([modelled, observed, smooth], 0))


def _under_ceiling(table: Vector, grid: Vector, x: Vector, h: int, ceiling: float) -> Vector:
    """Keep the tail under the bound. Where it has little room it is no longer than a normal one,
    unless the distances are skewed."""
    body = grid > _BODY
    high = table[body][-1]
    room = ceiling - high
    if not 0 < room < np.inf:
        return table
    mean, sd = univariate_mcd(x, h)
    bent = high + room * np.tanh((table[~body] - high) / room)
    normal = np.minimum(mean - special.ndtri(grid[~body]) * sd, bent)
    crowding = min((_at_one_percent(table, grid) - high) / room, 1.0)
    symmetry = np.interp(_skew(x, 0.25), [1.4, 2.0], [1, 0])
    return np.append(table[body], bent + crowding * symmetry * (normal - bent))


def _skew(x: Vector, end: float) -> float:
    low, median, high = np.quantile(x, [end, 0.5, 1 - end])
    return float((high - median) / (median - low)) if median > low else np.inf


def _has_valley(x: Vector, h: int, within: int, most: int) -> bool:
    """Whether the sorted distances thin out between the first `within` and the first `most`."""
    logs = np.log(np.maximum(x, 1e-300))
    rows = max(int(_VALLEY_SHARE * len(x)), 1)
    starts = np.arange(max(within - 1 - rows, 0), most)
    widths = logs[starts + rows] - logs[starts]
    low, high = np.quantile(logs[within:], [0.25, 0.75])
    usual = (high - low) * 2 * rows / (len(x) - within)
    # A fit lies closer to its support, which leaves a shallow valley at the edge in any data.
    at_edge = (starts + 2 * rows >= h) & (starts < h + rows // 2)
    depth = _VALLEY_DEPTH * np.where(at_edge, 2, 1)
    return bool((widths >= np.minimum(depth * usual, np.log(_VALLEY_DEPTH))).any())


def _count_inliers(x: Vector, count: int) -> int:
    """Take in further rows of the sorted distances `x`, for as long as they thin out.

    The tail of the inliers holds fewer rows in each span than in those before it. Outliers
    begin where a span holds more, or after several empty ones.
    """
    for _ in range(100):
        span = x[int(0.9 * (count - 1))] - x[(count - 1) // 2]
        edges = np.searchsorted(x, x[count - 1] + span * np.arange(-1, _SPANS_AHEAD + 1), "right")
        held = np.diff(edges)
        fewest = np.minimum.accumulate(held)[:-1]
        rises = held[1:] > fewest + np.sqrt(fewest) + 1 + 0.005 * len(x)
        reached = int(edges[1 + rises.argmax()] if rises.any() else edges[-1])
        if rises.any() or reached == count:
            return reached
        count = reached
    return count


def _at_one_percent(table: Vector, grid: Vector) -> float:
    return float(table[np.abs(grid - 0.01).argmin()])


def _table_to_limit(distances: Vector, limit: float, grid: Vector) -> Vector:
    """The distance at each p-value of the grid.

    The rows within the limit give those down to 0.1. From there the distance grows by equal steps
    in ``log p`` to the limit, and beyond it by at most a quarter of the limit in a decade.
    """
    inliers = distances[distances <= max(limit, distances.min())]
    high = min(float(np.quantile(inliers, 0.9)), limit)
    decades = np.log10(_AT_LIMIT / grid)
    within = np.where(
        decades < -1, np.quantile(inliers, 1 - grid), limit + decades * (limit - high)
    )
    return np.where(decades <= 0, within, limit + decades * min(limit - high, limit / 4))


def _at_least_normal(null: NullDistribution, evidence: Evidence) -> NullDistribution:
    """In one dimension a tail is hard to tell from the bulk, so no row gets a smaller p-value than
    its normal score has."""
    if (of_scores := evidence.of_scores) is None:
        return null

    def distances(p: Vector) -> Vector:
        scores = _SCORE_MARGIN * special.ndtri(p / 2)
        normal = np.maximum(of_scores(scores), of_scores(-scores))
        return np.where(p < 0.1, np.maximum(null.isf(p), normal), null.isf(p))

    return NullDistribution.of_law(distances)
