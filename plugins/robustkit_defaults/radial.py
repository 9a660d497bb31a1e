"""What the kernels that decay with distance have in common."""

import math
from collections.abc import Callable

import numpy as np

from robustkit import Matrix, Vector, parallel_map

#: The median heuristic looks at all pairs of up to this many rows, evenly spaced.
_HEURISTIC_ROWS = 4000
_BLOCK = 128


def decay(distances: Matrix, length: float) -> Matrix:
    """Return ``exp(-distances / length)``, in place."""
    distances *= -1 / length
    # Values under exp(-100) are zero to any sum, and their products would be slow subnormals.
    return np.exp(np.maximum(distances, -100.0, out=distances), out=distances)


def median_distance(X: Matrix, metric: Callable[[Matrix, Matrix], Matrix]) -> float:
    """Return the median of `metric` over the pairs of rows that differ."""
    X = np.ascontiguousarray(X[:: math.ceil(len(X) / _HEURISTIC_ROWS)]) + 0.0  # -0.0 is 0.0
    _, identity = np.unique(X.view(f"V{X[0].nbytes}").ravel(), return_inverse=True)
    if not identity.any():
        return 1.0

    def pairs_from(start: int) -> Vector:
        rows = slice(start, start + _BLOCK)
        wanted = identity[rows, None] != identity[start:]
        wanted[:, :_BLOCK] = np.triu(wanted[:, :_BLOCK])
        return metric(X[rows], X[start:])[wanted]

    cost = _BLOCK * len(X) * (X.shape[1] + 50)
    values = np.concatenate(parallel_map(pairs_from, range(0, len(X), _BLOCK), cost=cost))
    upper = len(values) // 2
    values.partition(upper)
    median = values[upper] if len(values) % 2 else (values[:upper].max() + values[upper]) / 2
    return float(median) or 1.0
