"""The layout in which univariate estimators work."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from robustkit.numerics.arrays import Floats
from robustkit.runtime import blocks, parallel_map

#: A block of columns has about this many numbers, to stay in the cache.
_BLOCK_NUMBERS = 2**16


def columns_of(X: ArrayLike, *, missing: bool = False) -> Floats:
    """Return a copy with each column of `X` as a contiguous row; NaN only if `missing`."""
    X = np.asarray(X, dtype=np.float64)
    if X.ndim not in (1, 2) or not len(X):
        raise ValueError(f"expected a vector or a matrix with rows, got shape {X.shape}")
    columns = np.array(X.T, order="C", ndmin=2)
    if missing and np.isinf(columns).any():
        raise ValueError("the values contain infinity")
    if not (missing or np.isfinite(columns).all()):
        raise ValueError("the values contain NaN or infinity")
    return columns


def sorted_columns(X: ArrayLike) -> Floats:
    columns = columns_of(X)
    if (columns[:, 1:] < columns[:, :-1]).any():
        columns.sort(axis=1)
    return columns


def by_columns(function: Callable[[Floats], Any], X: Floats) -> Any:
    """Apply a function that treats each column on its own to blocks of them, side by side.

    Parameters
    ----------
    function : callable
        It gets some columns of `X`, and returns an array, or a tuple of equally shaped ones, with
        those columns along the last axis.
    X : ndarray of shape (n, p)

    Returns
    -------
    ndarray
        The answers, joined along the last axis.

    Examples
    --------
    >>> import numpy as np
    >>> from robustkit.numerics import by_columns
    >>> low, high = by_columns(lambda part: (part.min(axis=0), part.max(axis=0)), np.eye(2))
    >>> high
    array([1., 1.])
    """
    count = -(-X.size // _BLOCK_NUMBERS)
    if count <= 2:
        return np.asarray(function(X))
    parts = blocks(X.shape[1], -(-X.shape[1] // (count + count % 2)))
    return np.concatenate(parallel_map(lambda part: function(X[:, part]), parts), axis=-1)
