"""The highest support fraction that leaves room for every suspect row.

Counting the flagged rows alone is not safe. Many outliers widen the cutoff until it flags none of
them, and the higher fraction would then take them into the support.
"""

import math
from collections.abc import Callable

import numpy as np

from robustkit.components.interfaces import Cutoff
from robustkit.mrcd.scatter.model import Solution
from robustkit.numerics.arrays import Mask, Vector

#: Fractions are multiples of 1 / _STEPS, which bounds the number of trial fits.
_STEPS = 20
#: The share of the rows that stays out of the support, besides the suspects.
_SPARE = 0.025
#: Where a fit has p-values, a row with at most this one is a suspect whatever the cutoff.
_RARE = 0.01
#: At a break, the next row is `_REACH` standard deviations above the mean of the nearer ones, and
#: the distances rise by `_RISE` of them over `_STRIDE` of the rows.
_REACH, _RISE, _STRIDE = 2.3, 0.7, 0.01


def adaptive_fraction(solve: Callable[[float], Solution], cutoff: Cutoff) -> float:
    """Fit half the rows, count the suspects, and return the highest fraction that is safe.

    Parameters
    ----------
    solve : callable
        Fits the rows with the given support fraction.
    cutoff : Cutoff
        The rule that will flag rows in the end.

    Returns
    -------
    float
        One of 0.5, 0.55, ..., 0.95, with which `solve` has been called.
    """
    low = solve(0.5)
    flagged = _flagged(low, cutoff)
    suspects = max(int(flagged.sum()), _count_beyond_break(low.squared))
    highest = math.floor((1 - _SPARE - suspects / len(flagged)) * _STEPS + 1e-9)
    for step in range(highest, _STEPS // 2, -1):
        if not _masks(solve(step / _STEPS), flagged, cutoff):
            return step / _STEPS
    return 0.5


def _flagged(solution: Solution, cutoff: Cutoff) -> Mask:
    distances = np.sqrt(solution.squared)
    line = cutoff(distances, int(solution.support.sum()))
    return distances > (min(line, solution.null.isf(_RARE)) if solution.null else line)


def _masks(solution: Solution, flagged: Mask, cutoff: Cutoff) -> bool:
    """Whether a fit takes in a row flagged before, or clears more of them than chance explains."""
    cleared = (flagged & ~_flagged(solution, cutoff)).sum()
    too_many = cleared > max(flagged.sum() / 2, _SPARE * len(flagged))
    return bool(too_many or (solution.support & flagged).any())


def _count_beyond_break(squared: Vector) -> int:
    """Count the rows after the first break in the distances, going outward from the median.

    Each row is judged by the nearer rows alone, so outliers cannot hide one another.
    """
    # The cube root makes a chi-squared variable nearly normal, whatever its degrees of freedom.
    x = np.cbrt(np.sort(squared))
    x -= x[0]
    n = len(x)
    m = np.arange(n // 2 + 1, n)
    mean = x.cumsum()[m - 1] / m
    spread = np.sqrt(np.maximum(np.square(x).cumsum()[m - 1] / m - mean**2, 0.0))
    # Without the rise, the smooth shoulder of kernel distances in few columns would be a break.
    rise = x[np.minimum(m + max(int(_STRIDE * n), 1), n - 1)] - x[m - 1]
    breaks = m[(x[m] > mean + _REACH * spread) & (rise > _RISE * spread)]
    return n - int(breaks[0]) if len(breaks) else 0
