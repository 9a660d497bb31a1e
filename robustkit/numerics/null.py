"""The distribution of a regular row's distance, from which p-values and cutoffs follow."""

from collections.abc import Callable
from typing import Any, Self, TypeAlias

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from robustkit.numerics.univariate import univariate_mcd

Floats: TypeAlias = NDArray[np.float64]

#: The p-values at which a distribution is tabulated. The last is the least that is reported.
_GRID = np.concatenate([np.linspace(1, 0.1, 90, endpoint=False), np.logspace(-1, -16, 301)])
#: The places in it of p = 0.1, where the tail begins, and of 0.01.
_BODY, _USUAL = 90, 110
#: A distance within this share of a tabulated one is equal to it but for round-off.
_TIED = 1e-9
#: From one decade of p to the next, a distance grows by this many times the span from the median
#: to the 90% point. It is 0.82 at the 99% point of a normal law, and 1.43 for an exponential one.
LIGHT_TAIL, HEAVY_TAIL = 1.0, 1.3
#: Few rows give unsteady quantiles, so the tail is widened as Student's is: twice at this many.
_FEW = 20
#: The search for further regular rows looks this many spans ahead.
_SPANS_AHEAD = 4
#: Outliers that merge into the regular rows cannot be told from a heavy tail. Up to this share of
#: the rows is taken for the one or the other on the evidence of their distances alone.
_DOUBTFUL = 0.08
#: In a valley, this share of the rows spreads so many times wider than as many rows beyond it.
_VALLEY_SHARE, _VALLEY_DEPTH = 0.02, 3.0
_MOST_STEPS = 2000


@attrs.frozen(eq=False)
class NullDistribution:
    """How far regular rows lie, as a table that is interpolated in ``log p``.

    Parameters
    ----------
    distances : ndarray of shape (k,)
        Strictly ascending.
    p_values : ndarray of shape (k,)
        The chance that a regular row is at least that far; positive and descending.
    """

    distances: Floats
    p_values: Floats

    def sf(self, distances: ArrayLike) -> Any:
        """The p-value of each distance: the chance that a regular row is at least as far."""
        logs = np.log(self.p_values)
        return np.exp(np.interp(np.asarray(distances), self.distances, logs, left=0.0))

    def isf(self, p: ArrayLike) -> Any:
        """The distance above which the p-value is `p` or less."""
        # Of the distances that share a p-value, the least.
        wanted = -np.log(p) - 1e-12
        return np.interp(wanted, -np.log(self.p_values), self.distances)

    @classmethod
    def of_law(cls, isf: Callable[[Floats], Floats]) -> Self:
        """Tabulate the function from p-values to distances."""
        return cls._of_table(isf(_GRID), _GRID)

    @classmethod
    def of_clean(cls, distances: ArrayLike) -> Self:
        """From the distances of rows that are all regular, none of them measured in sample.

        A p-value is the conformal one, ``(1 + rows at least as far) / (n + 1)``. Beyond the largest
        distance it falls with the square of the distance from the median, which is slower than the
        tail of any law with a variance.
        """
        x = np.sort(np.asarray(distances, dtype=np.float64))[::-1]
        ranks = np.unique(np.geomspace(1, len(x), _MOST_STEPS).round().astype(np.intp))[::-1]
        at = x[ranks - 1]
        steps = np.column_stack([np.append(len(x) + 1, ranks[:-1]), ranks]).ravel()
        middle, fall = np.median(x), np.logspace(-0.25, -12, 48)
        tail = middle + max(x[0] - middle, 1e-3 * middle) / np.sqrt(fall)
        return cls._of_table(np.append(at.repeat(2), tail), np.append(steps, fall) / (len(x) + 1))

    @classmethod
    def of_mixed(
        cls,
        distances: ArrayLike,
        h: int,
        *,
        known: int | None = None,
        tail: float | None = None,
        ceiling: float = np.inf,
    ) -> Self:
        """From the distances of rows of which at least `h` are regular.

        The regular rows are counted outward, up to a gap or a second hump in the distances. Their
        own distances give the p-values down to 0.1, and an exponential tail gives the rest. Many
        far rows count as outliers only if a valley parts them from the others.

        Parameters
        ----------
        distances : array-like of shape (n,)
        h : int
        known : int, optional
            How many rows are known to be regular; by default, those in the bulk of the distances.
        tail : float, optional
            How fast the distance grows as p falls; by default it follows the bulk's skewness.
        ceiling : float, optional
            The largest distance that a row can have, toward which the tail then bends.
        """
        x = np.sort(np.asarray(distances, dtype=np.float64))
        known = int(np.count_nonzero(x <= bulk_limit(x, h))) if known is None else known
        table, most = _tabulated(x, known, tail), int((1 - _DOUBTFUL) * len(x))
        within = int(np.searchsorted(x, table[_USUAL], "right"))
        if known < most and within < most and not _has_valley(x, h, within, most):
            table = _tabulated(x, most, tail)
        return cls._of_table(_bent(table, x, h, ceiling), _GRID)

    @classmethod
    def _of_table(cls, distances: Floats, p_values: Floats) -> Self:
        """Spread equal distances over the room of round-off, so that a tie gets the largest p."""
        rising = np.maximum.accumulate(np.clip(distances, 0.0, 1e300))
        room = _TIED * np.linspace(1, 2, len(rising))
        return cls(rising + room * np.maximum(rising, 1e-3), p_values)


def bulk_limit(distances: Floats, h: int) -> float:
    """The distance up to which rows are plainly regular; at least `h` of them are."""
    return float(max(_bulk_law(distances, h, 0.005), np.partition(distances, h - 1)[h - 1]))


def _bulk_law(distances: Floats, h: int, p: Any) -> Any:
    """The lower of the quantiles of a lognormal and a chi-squared law, both fitted robustly.

    The lognormal alone is too wide where rows lie near the center, and passes groups of outliers.
    """
    both = np.column_stack([np.log(0.1 + distances), np.cbrt(distances) ** 2])
    logs, roots = (
        mean - special.ndtri(p) * sd for mean, sd in np.transpose(univariate_mcd(both, h))
    )
    return np.minimum(np.exp(np.minimum(logs, 600.0)) - 0.1, np.maximum(roots, 0.0) ** 1.5)


def _tabulated(x: Floats, known: int, tail: float | None) -> Floats:
    """The distance at each p-value of the grid, if the first `known` of `x` are regular."""
    regular = x[: min(_count_regular(x, known), known + int(_DOUBTFUL * len(x)))]
    middle, high = np.quantile(regular, [0.5, 0.9])
    if tail is None:
        tail = float(np.interp(_skew(regular, 0.1), [1.5, 3.0], [LIGHT_TAIL, HEAVY_TAIL]))
    tail *= 1 + _FEW / len(regular)
    body, rare = _GRID[:_BODY], _GRID[_BODY:]
    modelled = high - tail * max(high - middle, 1e-6 * high) * np.log10(rare / 0.1)
    # Whatever the tail's true shape, no level flags over twice its share of the known rows.
    observed = x[np.ceil((1 - 2 * rare) * (known - 1)).astype(np.intp)]
    # Nor does an unlucky pair of quantiles put a cutoff inside the bulk.
    smooth = _bulk_law(regular, max(3 * len(regular) // 4, len(regular) // 2 + 1), rare / 2)
    return np.append(np.quantile(regular, 1 - body), np.max([modelled, observed, smooth], 0))


def _bent(table: Floats, x: Floats, h: int, ceiling: float) -> Floats:
    """Keep the tail under the ceiling. Where it has little room it is no longer than a normal one,
    unless the distances are skewed."""
    high = table[_BODY - 1]
    if not 0 < (room := ceiling - high) < np.inf:
        return table
    mean, sd = univariate_mcd(x, h)
    bent = high + room * np.tanh((table[_BODY:] - high) / room)
    normal = np.minimum(mean - special.ndtri(_GRID[_BODY:]) * sd, bent)
    weight = min((table[_USUAL] - high) / room, 1.0) * np.interp(_skew(x, 0.25), [1.4, 2.0], [1, 0])
    return np.append(table[:_BODY], bent + weight * (normal - bent))


def _skew(x: Floats, end: float) -> float:
    low, middle, high = np.quantile(x, [end, 0.5, 1 - end])
    return float((high - middle) / (middle - low)) if middle > low else np.inf


def _has_valley(x: Floats, h: int, within: int, most: int) -> bool:
    """Whether the sorted distances thin out between the first `within` and the first `most`."""
    logs, rows = np.log(np.maximum(x, 1e-300)), max(int(_VALLEY_SHARE * len(x)), 1)
    starts = np.arange(max(within - 1 - rows, 0), most)
    widths = logs[starts + rows] - logs[starts]
    low, high = np.quantile(logs[within:], [0.25, 0.75])
    usual = (high - low) * 2 * rows / (len(x) - within)
    # A fit draws its support in, which leaves a shallow valley at the edge in any data.
    at_edge = (starts + 2 * rows >= h) & (starts < h + rows // 2)
    depth = _VALLEY_DEPTH * np.where(at_edge, 2, 1)
    return bool((widths >= np.minimum(depth * usual, np.log(_VALLEY_DEPTH))).any())


def _count_regular(x: Floats, count: int) -> int:
    """Take in further rows of the sorted distances `x`, for as long as they thin out.

    The tail of the regular rows holds fewer rows in each span than in those before it. Outliers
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
