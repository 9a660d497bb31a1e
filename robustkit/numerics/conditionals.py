"""Each cell of a row given its other cells, under normal distributions."""

import numpy as np
from numpy.typing import NDArray

from robustkit.numerics.compilation import compiled

Array = NDArray[np.float64]


@compiled
def conditionals(
    Z: Array, means: Array, precisions: Array, noise: Array
) -> tuple[Array, Array, Array, Array, Array]:
    """Condition K normals on the cells of each row of `Z` that are not NaN.

    A row with m holes costs an m x m Cholesky factor of the precision, not one of the covariance.

    Returns
    -------
    squared, log_det : ndarray of shape (n, K)
        The squared distance of the present cells, and the log-determinant of their covariance less
        that of the whole covariance.
    center, variance : ndarray of shape (n, K, p)
        Of each cell, given the other cells that are present.
    filled : ndarray of shape (n, K, p)
        The row, with `noise` (n, p) turned into a draw for its holes.
    """
    n, p = Z.shape
    K = len(means)
    squared, log_det = np.zeros((n, K)), np.zeros((n, K))
    center, variance, filled = np.empty((n, K, p)), np.empty((n, K, p)), np.empty((n, K, p))
    holes, pull, left = np.empty(p, np.int64), np.empty(p), np.empty(p)
    factor, inverse = np.empty((p, p)), np.empty((p, p))
    for i in range(n):
        m = 0
        for j in range(p):
            if np.isnan(Z[i, j]):
                holes[m] = j
                m += 1
        for k in range(K):
            P, mean = precisions[k], means[k]
            for j in range(p):
                pull[j], left[j] = 0.0, P[j, j]
            for a in range(p):
                if not np.isnan(Z[i, a]):
                    gap = Z[i, a] - mean[a]
                    for j in range(p):
                        pull[j] += gap * P[a, j]
            for j in range(p):
                center[i, k, j], variance[i, k, j], filled[i, k, j] = mean[j], 0.0, mean[j]
            # Eliminating a hole from P leaves the precision of the remaining cells.
            for a in range(m):
                hole = holes[a]
                for j in range(p):
                    factor[a, j] = P[hole, j]
                for b in range(a):
                    inverse[a, b] = 0.0
                inverse[a, a] = 1.0
                for b in range(a):
                    weight = factor[b, hole]
                    for j in range(p):
                        factor[a, j] -= weight * factor[b, j]
                    for c in range(b + 1):
                        inverse[a, c] -= weight * inverse[b, c]
                scale = 1 / np.sqrt(factor[a, hole])
                log_det[i, k] -= 2 * np.log(scale)
                step = pull[hole] * scale
                for j in range(p):
                    factor[a, j] *= scale
                    pull[j] -= step * factor[a, j]
                    left[j] -= factor[a, j] ** 2
                for c in range(a + 1):
                    inverse[a, c] *= scale
                    center[i, k, holes[c]] -= step * inverse[a, c]
                    variance[i, k, holes[c]] += inverse[a, c] ** 2
                    filled[i, k, holes[c]] += (noise[i, hole] - step) * inverse[a, c]
            for j in range(p):
                if not np.isnan(Z[i, j]):
                    squared[i, k] += pull[j] * (Z[i, j] - mean[j])
                    variance[i, k, j] = 1 / left[j]
                    center[i, k, j] = Z[i, j] - pull[j] * variance[i, k, j]
                    filled[i, k, j] = Z[i, j]
    return squared, log_det, center, variance, filled
