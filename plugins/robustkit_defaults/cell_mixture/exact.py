"""Columns in a product, which is linear in logarithms, or in a sum, which is linear without."""

import numpy as np

from robustkit import Mask, Matrix, Vector
from robustkit.numerics import evenly_spaced

_ROWS, _FEWEST_ROWS, _MOST_COLUMNS = 300, 25, 30
#: A relation leaves at most this share of a column's variance, and of what the other scale does.
_LEFT, _OF_OTHER = 1e-3, 0.1
#: Two columns are one if they agree in this share of the rows.
_ALIKE = 0.85
#: So many C-steps keep this share of the rows.
_STEPS, _KEPT = 3, 0.75


def in_exact_relations(X: Matrix) -> tuple[Mask, Mask]:
    """Mark the columns whose relation is linear in their logarithms, and those that need none."""
    X = evenly_spaced(X, _ROWS)
    logged, plain = _with_own_logarithms(X)
    positive = np.mean(X > 0, axis=0) > _KEPT if len(X) else np.zeros(X.shape[1], dtype=bool)
    X = X[:, positive][(X[:, positive] > 0).all(axis=1)].clip(max=1e100)
    products, sums = np.zeros((2, len(positive)), dtype=bool)
    if 3 <= X.shape[1] <= _MOST_COLUMNS and len(X) >= max(_FEWEST_ROWS, 4 * X.shape[1]):
        in_logs, as_they_are = _unexplained(np.log(X)), _unexplained(X)
        products[positive] = in_logs < np.minimum(_LEFT, _OF_OTHER * as_they_are)
        sums[positive] = as_they_are < np.minimum(_LEFT, _OF_OTHER * in_logs)
    return products | logged, (sums | plain) & ~logged


def _with_own_logarithms(X: Matrix) -> tuple[Mask, Mask]:
    """Mark the columns whose logarithm is another column, but for its unit; and those others."""
    logged, plain = np.zeros((2, X.shape[1]), dtype=bool)
    X = X[~np.isnan(X).any(axis=1)].clip(-1e100, 1e100) if X.shape[1] <= _MOST_COLUMNS else X[:0]
    if len(X) < _FEWEST_ROWS:
        return logged, plain
    steps = np.sign(np.diff(X, axis=0))
    rise_together = np.abs(steps.T @ steps) > _ALIKE * np.count_nonzero(steps, axis=0)
    for j, k in np.argwhere(rise_together & ~np.eye(len(logged), dtype=bool)):
        x, y = X[X[:, j] > 0][:, [j, k]].T
        if len(x) >= _FEWEST_ROWS and _is_line(np.log(x), y) and not _is_line(x, y):
            logged[j] = plain[k] = True
    return logged, plain


def _is_line(x: Vector, y: Vector) -> bool:
    if not (moves := np.diff(x) != 0).any():
        return False
    rest = y - np.median(np.diff(y)[moves] / np.diff(x)[moves]) * x
    return bool(np.mean(np.abs(rest - np.median(rest)) < _LEFT * y.std()) > _ALIKE)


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
