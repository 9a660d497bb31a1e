"""The spatial median."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

_TOLERANCE = 1e-7
_MAX_ITERATIONS = 100


def spatial_median(X: ArrayLike) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Find the point with the least total distance to the rows, by Weiszfeld's iteration.

    Parameters
    ----------
    X : array-like of shape (n, p)

    Returns
    -------
    weights : ndarray of shape (n,)
        They sum to one, and the median is ``weights @ X``.
    distances : ndarray of shape (n,)
        From each row to the median; exactly zero for rows that lie on it.
    """
    X = np.asarray(X, dtype=np.float64)
    n = len(X)
    # The mean of the shorter rows is out of reach of wild ones. With the origin there, squared
    # distances can be expanded into one matrix-vector product without cancellation.
    lengths = np.einsum("ij,ij->i", X, X)
    weights = (lengths <= np.partition(lengths, n // 2)[n // 2] * (1 + 1e-6)).astype(np.float64)
    weights /= weights.sum()
    X = X - weights @ X
    squared = lengths = np.einsum("ij,ij->i", X, X)
    typical = np.partition(lengths, n // 2)[n // 2]
    floor = max(1e-12 * typical, 1e-300)
    median = np.zeros(X.shape[1])
    for _ in range(_MAX_ITERATIONS):
        weights = 1 / np.sqrt(np.maximum(squared, floor))
        weights /= weights.sum()
        step = weights @ X - median
        median += step
        squared = lengths - X @ (2 * median) + median @ median
        if step @ step <= _TOLERANCE**2 * typical:
            break
    return weights, np.sqrt(np.where(squared <= floor, 0.0, squared))
