"""The highest support fraction that leaves room for every suspect row."""

import math
from collections.abc import Callable

import numpy as np

from robustkit.engine.model import Solution
from robustkit.interfaces import Cutoff, Mask, Vector

#: Fractions are multiples of one part in this many.
_STEPS = 20
_SPARE = 0.025
_REACH = 2.5


def adaptive_fraction(solve: Callable[[float], Solution], cutoff: Cutoff) -> float:
    """Fit half the rows, count the suspects, and return the highest fraction that is safe."""
    low = solve(0.5)
    flagged = _flagged(low, cutoff)
    suspects = max(np.count_nonzero(flagged), _beyond_first_gap(low.squared))
    highest = math.floor((1 - _SPARE - suspects / len(flagged)) * _STEPS + 1e-9)
    for step in range(highest, _STEPS // 2, -1):
        if not (solve(step / _STEPS).support & flagged).any():
            return step / _STEPS
    return 0.5


def _flagged(solution: Solution, cutoff: Cutoff) -> Mask:
    distances = np.sqrt(solution.squared)
    return distances > cutoff(distances, int(np.count_nonzero(solution.support)))


def _beyond_first_gap(squared: Vector) -> int:
    x = np.cbrt(np.sort(squared))
    x -= x[0]
    m = np.arange(len(x) // 2 + 1, len(x))
    mean = x.cumsum()[m - 1] / m
    spread = np.sqrt(np.maximum((x * x).cumsum()[m - 1] / m - mean**2, 0))
    beyond = m[x[m] > mean + _REACH * spread]
    return len(x) - int(beyond[0]) if len(beyond) else 0
