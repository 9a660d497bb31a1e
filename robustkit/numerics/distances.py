"""Euclidean distances between rows: nearest neighbours, linked groups and the spatial median."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial.distance import cdist

from robustkit.numerics.arrays import Floats, Indices
from robustkit.runtime import blocks

#: Up to this many entries in Y, or columns, direct differences beat a matrix product.
_DIRECT_SIZE, _DIRECT_COLUMNS = 64, 3
#: Rows whose squared length passes this multiple of the median lose digits in the product.
_FAR = 100.0
#: Up to so many, one search for each neighbour beats a partition.
_FEW_NEIGHBOURS = 4
_BLOCK_NUMBERS = 2**17
_TOLERANCE = 1e-7
_MAX_ITERATIONS = 100


def squared_distances(X: ArrayLike, Y: ArrayLike) -> Floats:
    """Squared distance of each row of `X` to each row of `Y`, accurate far from the origin too."""
    X, Y = np.asarray(X, dtype=np.float64), np.asarray(Y, dtype=np.float64)
    if len(Y) == 1:
        return cdist(Y, X, "sqeuclidean").T
    if len(X) == 1 or Y.size <= _DIRECT_SIZE or Y.shape[1] <= _DIRECT_COLUMNS:
        return cdist(X, Y, "sqeuclidean")
    sample, origin = _sample_and_middle(Y)
    (A, a), (B, b) = _augmented(X, origin), _augmented(Y, origin)
    # (-2x, |x|^2, 1) . (y, 1, |y|^2) = |x - y|^2
    A[:, :-2] *= -2
    A[:, -2], B[:, -1] = a, b
    result = A @ B.T
    # Most rows can be far from any origin, if they form tight groups that lie far apart.
    within = cdist(sample, sample, "sqeuclidean")
    within = np.sort(within[within > 0])
    short = within[len(within) // 10] if len(within) else np.inf
    limit = min(_FAR * np.partition(b, len(b) // 2)[len(b) // 2], _FAR**3 * short)
    far_x, far_y = np.flatnonzero(a > limit), np.flatnonzero(b > limit)
    if len(far_x) and len(far_y):
        result[np.ix_(far_x, far_y)] = cdist(X[far_x], Y[far_y], "sqeuclidean")
    return np.maximum(result, 0.0, out=result)


def nearest_rows(X: ArrayLike, Y: ArrayLike, k: int | None = None) -> tuple[Indices, Floats]:
    """For each row of `X`, the position of the nearest row of `Y`, and the squared distance to it.

    Parameters
    ----------
    X, Y : array-like of shape (m, p) and (n, p)
    k : int, optional
        Find so many, or all `n` if that is less. The results then have a column for each, the
        nearest first.

    Examples
    --------
    >>> from robustkit.numerics import nearest_rows
    >>> nearest_rows([[0, 1], [5, 5]], [[4, 5], [0, 3]])
    (array([1, 0]), array([4., 1.]))
    >>> nearest_rows([[0, 1]], [[4, 5], [0, 3]], k=2)
    (array([[1, 0]]), array([[ 4., 32.]]))
    """
    X, Y = np.asarray(X, dtype=np.float64), np.asarray(Y, dtype=np.float64)
    if Y.ndim != 2 or not len(Y) or X.shape[1:] != Y.shape[1:]:
        raise ValueError(
            f"X has shape {X.shape} and Y {Y.shape}; they need the same columns, and Y a row"
        )
    if k is None:
        return _nearest_row(X, Y)
    if k < 1:
        raise ValueError(f"k is {k}; give 1 or more")
    k = min(k, len(Y))
    nearest, squared = np.empty((len(X), k), dtype=np.intp), np.empty((len(X), k))
    for block in blocks(len(X), max(_BLOCK_NUMBERS // len(Y), 64)):
        between = squared_distances(X[block], Y)
        if k <= _FEW_NEIGHBOURS and np.isfinite(between.max()):
            rows = np.arange(len(between))
            for rank in range(k):
                nearest[block, rank] = at = between.argmin(axis=1)
                squared[block, rank], between[rows, at] = between[rows, at], np.inf
            continue
        some = np.sort(np.argpartition(between, k - 1, axis=1)[:, :k], axis=1)
        ranks = np.take_along_axis(between, some, axis=1).argsort(axis=1, kind="stable")
        nearest[block] = np.take_along_axis(some, ranks, axis=1)
        squared[block] = np.take_along_axis(between, nearest[block], axis=1)
    return nearest, squared


def linked_groups(distances: ArrayLike, reach: ArrayLike) -> Indices:
    """Label the groups of rows that chains of short steps hold together, each by its first row.

    Parameters
    ----------
    distances : array-like of shape (n, n)
    reach : float or array-like of shape (n,)
        A step is short if it is within the reach of both its rows.

    Examples
    --------
    >>> from robustkit.numerics import linked_groups, squared_distances
    >>> X = [[0], [1], [2], [9], [10]]
    >>> linked_groups(squared_distances(X, X), reach=1)
    array([0, 0, 0, 3, 3])
    """
    distances = np.asarray(distances)
    reach = np.broadcast_to(reach, len(distances))
    links = (distances <= reach) & (distances <= reach[:, None])
    links |= links.T
    # SciPy would need ten times as long just to convert a graph that is so dense.
    labels, unseen = np.arange(len(links)), np.array(links.any(axis=1))
    while unseen.any():
        first = unseen.argmax()
        reached = np.array([first])
        while len(reached):
            labels[reached], unseen[reached] = first, False
            reached = np.flatnonzero(links[reached].any(axis=0) & unseen)
    return labels


def _nearest_row(X: Floats, Y: Floats) -> tuple[Indices, Floats]:
    """Search in single precision, and again in double where that leaves a doubt."""
    nearest, margins = np.empty(len(X), dtype=np.intp), np.empty(len(X))
    with np.errstate(all="ignore"):
        origin = _sample_and_middle(Y)[1]
        (A, a), (B, b) = _augmented(X, origin), _augmented(Y, origin)
        rows, known = A[:, :-1].astype(np.float32), np.vstack([-2 * B.T[:-2], b], dtype=np.float32)
        for block in blocks(len(X), max(_BLOCK_NUMBERS // len(Y), 64)):
            nearest[block], margins[block] = _least_and_margin(rows[block] @ known)
        squared = _squared_gaps(X, Y[nearest])
        # Any rival y has |y|^2 < 2 (a + squared), and an error under (p + 4) eps (a + |y|^2).
        errors = 2 * (X.shape[1] + 4) * float(np.finfo(np.float32).eps) * (3 * a + 2 * squared)
        doubts = np.flatnonzero(~((margins > errors + 1e-30) & np.isfinite(margins)))
    nearest[doubts] = nearest_rows(X[doubts], Y, k=1)[0][:, 0]
    squared[doubts] = _squared_gaps(X[doubts], Y[nearest[doubts]])
    return nearest, squared


def _least_and_margin(values: NDArray[np.float32]) -> tuple[NDArray[np.intp], NDArray[np.float32]]:
    """Where each row is least, and how far below its other values, which are overwritten."""
    rows, first = np.arange(len(values)), values.argmin(axis=1)
    least, values[rows, first] = values[rows, first], np.inf
    return first, values[rows, values.argmin(axis=1)] - least


def _squared_gaps(X: Floats, Y: Floats) -> Floats:
    return np.einsum("ij,ij->i", gaps := X - Y, gaps)


def _sample_and_middle(Y: Floats) -> tuple[Floats, Floats]:
    sample = Y[:: max(len(Y) // 15, 1)]
    return sample, np.sort(sample, axis=0)[len(sample) // 2]


def _augmented(X: Floats, origin: Floats) -> tuple[Floats, Floats]:
    """Return ``X - origin`` followed by two columns of ones, and its squared row lengths."""
    result = np.ones((len(X), X.shape[1] + 2))
    shifted = np.subtract(X, origin, out=result[:, :-2])
    return result, np.einsum("ij,ij->i", shifted, shifted)


def spatial_median(X: ArrayLike) -> tuple[Floats, Floats]:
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
    # The mean of the shorter rows is out of reach of outlying ones. With the origin there, squared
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
