"""The k-th smallest difference of sorted values, by compiled loops."""

import numpy as np
from numpy.typing import NDArray

from robustkit.numerics.arrays import Floats
from robustkit.numerics.compilation import compiled

Integers = NDArray[np.int64]


@compiled
def kth_differences(columns: Floats, k: int) -> Floats:
    result = np.empty(len(columns))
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
    left, right, edge = np.empty(n, np.int64), np.empty(n, np.int64), np.empty(n, np.int64)
    for i in range(n):
        left[i], right[i] = i + 1, n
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
    return _select(candidates, k - below - 1)


@compiled
def _select(values: Floats, rank: int) -> float:
    """Quickselect without branches. np.partition takes seconds to compile."""
    start, stop = 0, len(values)
    while True:
        pivot, lower, equal = values[(start + stop) // 2], start, 0
        for i in range(start, stop):
            value = values[i]
            values[i], values[lower] = values[lower], value
            lower += value < pivot
            equal += value == pivot
        if rank < lower:
            stop = lower
        elif rank < lower + equal:
            return pivot
        else:
            start, rank, kept = lower, rank - equal, lower
            for i in range(lower, stop):
                values[kept] = values[i]
                kept += values[i] > pivot
            stop = kept


@compiled
def _count_at_most(x: Floats, value: float, left: Integers, right: Integers, edge: Integers) -> int:
    """Count the differences up to `value`, and note in `edge` where they end in each row."""
    u = np.uint64  # An unsigned index spares the test for a negative one.
    n, half = u(len(x)), u(len(x) // 2)
    # Two walks, (i, j) in the first half of the rows and (a, b) in the second. Without branches
    # each step waits for the one before it, and the processor fills that time with the other walk.
    i, j, a, b = u(0), u(left[0]), half, u(left[half])
    while b < n and x[b] - x[a] <= value:
        b += u(1)
    while i < half and a < n and j < n and b < n:
        edge[i], edge[a] = j, b
        first, second = u(x[j] - x[i] <= value), u(x[b] - x[a] <= value)
        i, j, a, b = i + u(1) - first, j + first, a + u(1) - second, b + second
    for start, stop, end in (i, half, j), (a, n, b):
        for row in range(start, stop):
            while end < n and x[end] - x[row] <= value:
                end += u(1)
            edge[row] = end
    count = 0
    for place in range(len(x)):
        edge[place] = min(max(edge[place], left[place]), right[place])
        count += edge[place] - place - 1
    return count


@compiled
def _candidate(x: Floats, left: Integers, right: Integers, position: int) -> float:
    i = 0
    while position >= right[i] - left[i]:
        position -= right[i] - left[i]
        i += 1
    return x[left[i] + position] - x[i]
