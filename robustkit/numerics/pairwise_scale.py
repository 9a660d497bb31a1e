"""The Qn scale of Rousseeuw and Croux (1993), without forming all pairs."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from robustkit.numerics.columns import sorted_columns
from robustkit.numerics.compilation import compiled

_NORMAL_CONSISTENCY = 2.21914

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]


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


@compiled
def _kth_differences(columns: Floats, k: int) -> Floats:
    result = np.zeros(len(columns))
    if k > 0:
        for j in range(len(columns)):
            result[j] = _kth_difference(columns[j], k)
    return result


@compiled
def _kth_difference(x: Floats, k: int) -> float:
    """Narrow a bracket around the k-th smallest difference until few pairs are left in it.

    The pairs in the bracket are ``(i, j)`` with ``left[i] <= j < right[i]``. The count of pairs
    under a value is smooth for most data, so interpolation closes in within a few passes. After a
    pass that gains little, an actual difference serves as the pivot, as in quickselect.
    """
    n = len(x)
    left, right, edge = np.arange(1, n + 1), np.full(n, n), np.empty(n, dtype=np.int64)
    below, within = 0, n * (n - 1) // 2
    margin = n // 8
    last, last_count = 0.0, 0
    trial = (x[3 * n // 4] - x[n // 4]) / 3  # Right for normal data.
    passes, stalls = 0, 0
    while within - below > 4 * margin + 8:
        passes += 1
        size = within - below
        if stalls >= 2:
            trial = _candidate(x, left, right, int(size * (passes * 0.6180339887 % 1)))
        count = _count_at_most(x, trial, left, right, edge)
        if count < k:
            left, edge, below = edge, left, count
        else:
            right, edge, within = edge, right, count
            if stalls >= 2:  # Ties at the pivot must leave the bracket, or be the answer.
                within = _count_at_most(x, np.nextafter(trial, -np.inf), left, right, edge)
                if within < k:
                    return trial
                right, edge = edge, right
        # Aim a little past k, on the side where the bracket is wider.
        aim = k + margin if within - k > k - below else k - margin
        step = (aim - count) * (trial - last) / (count - last_count)
        last, last_count, trial = trial, count, trial + step
        stalls += 2 if not np.isfinite(trial) else passes > 4 and 2 * (within - below) > size
    candidates = np.empty(within - below)
    filled = 0
    for i in range(n):
        for j in range(left[i], right[i]):
            candidates[filled] = x[j] - x[i]
            filled += 1
    return np.partition(candidates, k - below - 1)[k - below - 1]


@compiled
def _count_at_most(x: Floats, value: float, left: Integers, right: Integers, edge: Integers) -> int:
    """Count the differences up to `value`, and note in `edge` where they end in each row."""
    count, j = 0, np.uint64(0)  # An unsigned index spares the test for a negative one.
    for i in range(len(x)):
        j, stop, origin = max(j, np.uint64(left[i])), np.uint64(right[i]), x[i]
        while j < stop and x[j] - origin <= value:
            j += np.uint64(1)
        edge[i] = j
        count += int(edge[i]) - i - 1
    return count


@compiled
def _candidate(x: Floats, left: Integers, right: Integers, position: int) -> float:
    i = 0
    while position >= right[i] - left[i]:
        position -= right[i] - left[i]
        i += 1
    return x[left[i] + position] - x[i]
