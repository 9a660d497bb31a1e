"""The layout in which univariate estimators work."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def columns_of(X: ArrayLike) -> NDArray[np.float64]:
    """Return a copy with each column of `X` as a contiguous row."""
    X = np.asarray(X, dtype=np.float64)
    if X.ndim not in (1, 2) or not len(X):
        raise ValueError(f"expected a vector or a matrix with rows, got shape {X.shape}")
    columns = np.array(X.T, order="C", ndmin=2)
    if not np.isfinite(columns).all():
        raise ValueError("the values contain NaN or infinity")
    return columns


def sorted_columns(X: ArrayLike) -> NDArray[np.float64]:
    columns = columns_of(X)
    columns.sort(axis=1)
    return columns
