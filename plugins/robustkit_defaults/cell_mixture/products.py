"""Columns that are a product and its factors, and so are related linearly in logarithms."""

import numpy as np

from robustkit import Mask, Matrix
from robustkit.numerics import evenly_spaced

_ROWS, _FEWEST_ROWS, _MOST_COLUMNS = 300, 25, 30
#: The relation leaves at most this share of a column's variance, and of what a linear one leaves.
_LEFT, _OF_LINEAR = 1e-3, 0.1
#: So many C-steps keep this share of the rows.
_STEPS, _KEPT = 3, 0.75


def in_products(X: Matrix) -> Mask:
    X = evenly_spaced(X, _ROWS)
    marked = np.mean(X > 0, axis=0) > _KEPT if len(X) else np.zeros(X.shape[1], dtype=bool)
    X = X[:, marked][(X[:, marked] > 0).all(axis=1)].clip(max=1e100)
    if not 3 <= X.shape[1] <= _MOST_COLUMNS or len(X) < max(_FEWEST_ROWS, 4 * X.shape[1]):
        return np.zeros_like(marked)
    left = _unexplained(np.log(X))
    marked[marked] = (left < _LEFT).any() and left < np.minimum(_LEFT, _OF_LINEAR * _unexplained(X))
    return marked


def _unexplained(X: Matrix) -> Matrix:
    """The share of each column's variance that the others leave, among the rows that fit best."""
    kept = np.ones(len(X), dtype=bool)
    for _ in range(_STEPS + 1):
        Z = (X - X[kept].mean(axis=0)) / np.maximum(
            X[kept].std(axis=0), 1e-12 * X.std(axis=0) + 1e-300
        )
        precision = np.linalg.inv(Z[kept].T @ Z[kept] / kept.sum() + 1e-9 * np.eye(X.shape[1]))
        squared = np.einsum("ij,ij->i", Z @ precision, Z)
        shares = np.where(Z[kept].std(axis=0) > 0.5, 1 / precision.diagonal(), 1.0)
        kept = squared <= np.quantile(squared, _KEPT)
    return shares
