"""The Qn scale of Rousseeuw and Croux (1993), without forming all pairs."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from robustkit.numerics.arrays import Floats
from robustkit.numerics.columns import sorted_columns
from robustkit.numerics.pairwise_loops import Integers, kth_differences

_NORMAL_CONSISTENCY = 2.21914
#: NumPy serves until a process has seen this many numbers, which is more than an everyday fit has.
#: The compiled loops are several times quicker, but take seconds to compile and time to load.
_WORTH_COMPILING = 1_500_000
_numbers_seen = 0


def qn(X: ArrayLike) -> Any:
    """Qn scale of each column, in O(n log n) expected time, with no small-sample factor.

    It is 2.21914 times the k-th smallest ``|x[i] - x[j]|``, with k = C(n // 2 + 1, 2).

    Parameters
    ----------
    X : array-like of shape (n,) or (n, p)

    Returns
    -------
    float or ndarray of shape (p,)
    """
    columns = sorted_columns(X)
    half = columns.shape[1] // 2 + 1
    scales = _NORMAL_CONSISTENCY * _kth_differences(columns, half * (half - 1) // 2)
    return scales if np.ndim(X) == 2 else float(scales[0])


def use_compiled_loops() -> None:
    """Load them now, so that no later fit is charged for it."""
    _kth_differences(np.zeros((_WORTH_COMPILING // 1000 + 1, 1000)), 1)


def _kth_differences(columns: Floats, k: int) -> Floats:
    """Both ways select the same difference, so the choice between them never shows in a result."""
    global _numbers_seen
    if k == 0:
        return np.zeros(len(columns))
    _numbers_seen += columns.size + 300 * len(columns)  # A column has the overhead of 300 numbers.
    if _numbers_seen > _WORTH_COMPILING:
        return kth_differences(columns, k)
    with np.errstate(all="ignore"):
        return np.array([_kth_difference(x, k) for x in columns])


def _kth_difference(x: Floats, k: int) -> float:
    """Narrow a bracket, the pairs with ``left[i] <= j < right[i]``, until it is small."""
    n = len(x)
    left, right, rank, last = np.arange(1, n + 1), np.full(n, n), k, n * n
    low, high = _guess(x, k)
    while True:
        for value, is_high in (np.nextafter(low, -np.inf), False), (high, True):
            edge = np.maximum(_edge(x, value), left)
            if (gained := int((edge - left).sum())) < rank:
                left, rank = edge, rank - gained
            elif is_high and low == high:
                return high
            else:
                right = np.minimum(edge, right)
                break
        ends = (widths := right - left).cumsum()
        if (size := int(ends[-1])) <= 6 * n:
            pairs = x.take(np.arange(size) + (right - ends).repeat(widths)) - x.repeat(widths)
            return np.partition(pairs, rank - 1)[rank - 1]
        # A sample of the pairs shows where to cut.
        positions = np.linspace(0, size - 1, n).astype(np.intp)
        i = ends.searchsorted(positions, side="right")
        sample = np.sort(x[positions + (right - ends)[i]] - x[i])
        middle, reach = rank * (n - 1) // size, int(n**0.5)
        low, high = sample[max(middle - reach, 0)], sample[min(middle + reach, n - 1)]
        if 2 * size > last:  # Ties at both cuts have kept the bracket open.
            low = high = sample[middle]
        last = size


def _guess(x: Floats, k: int) -> tuple[float, float]:
    """Two values that most likely enclose the k-th difference, from every fourth row's count."""
    n, some = len(x), x[1::4]
    itself = 2 * len(some) ** 2
    value, last, last_count = (x[3 * n // 4] - x[n // 4]) / 3, 0.0, 0  # Right for normal data.
    for _ in range(6):
        count = 4 * (int(x.searchsorted(some + value, side="right").sum()) - itself)
        slope = (value - last) / (count - last_count or 1)
        last, last_count, value = value, count, value + (k - count) * slope
        if abs(k - count) < 4 * n:
            break
    return (value - n * slope, value + n * slope) if 0 < slope < np.inf else (0.0, 0.0)


def _edge(x: Floats, value: float) -> Integers:
    """For each ``i``, how many ``j`` have ``x[j] - x[i] <= value``."""
    n = len(x)
    edge = x.searchsorted(x + value, side="right")
    # The sum is rounded otherwise than the difference. Where that shows, bisect.
    padded = np.concatenate([[-np.inf], x, [np.inf]])
    wrong = (padded.take(edge) - x > value) | (padded[1:].take(edge) - x <= value)
    if wrong.any():
        origins, found = x[wrong], np.zeros(np.count_nonzero(wrong), dtype=np.intp)
        for bit in reversed(range(n.bit_length())):
            trial = np.minimum(found + (1 << bit), n)
            found = np.where(padded.take(trial) - origins <= value, trial, found)
        edge[wrong] = found
    return edge
