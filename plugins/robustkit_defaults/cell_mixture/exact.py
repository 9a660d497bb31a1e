"""Columns in a product, which is linear in logarithms, or in a sum, which is linear without."""

import numpy as np

from robustkit import Mask, Matrix
from robustkit.numerics import evenly_spaced

_ROWS, _FEWEST_ROWS, _MOST_COLUMNS = 300, 25, 30
#: A relation leaves at most this share of a column's variance, and of what the other scale does.
_LEFT, _OF_OTHER = 1e-3, 0.1
#: So many C-steps keep this share of the rows.
_STEPS, _KEPT = 3, 0.75


def in_exact_relations(X: Matrix) -> tuple[Mask, Mask]:
    """Mark the columns of products, and those of sums."""
    X = evenly_spaced(X, _ROWS)
    positive = np.mean(X > 0, axis=0) > _KEPT if len(X) else np.zeros(X.shape[1], dtype=bool)
    X = X[:, positive][(X[:, positive] > 0).all(axis=1)].clip(max=1e100)
    products, sums = np.zeros((2, len(positive)), dtype=bool)
    if 3 <= X.shape[1] <= _MOST_COLUMNS and len(X) >= max(_FEWEST_ROWS, 4 * X.shape[1]):
        in_logs, as_they_are = _unexplained(np.log(X)), _unexplained(X)
        products[positive] = in_logs < np.minimum(_LEFT, _OF_OTHER * as_they_are)
        sums[positive] = as_they_are < np.minimum(_LEFT, _OF_OTHER * in_logs)
    return products, sums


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
