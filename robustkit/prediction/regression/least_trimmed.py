"""Least trimmed squares (Rousseeuw 1984), as the start of a regression under a linear kernel."""

import attrs
import numpy as np
from scipy import special

from robustkit.mrcd.search.csteps import best_of, concentrate, lowest
from robustkit.mrcd.search.solvers import SubsetFit
from robustkit.numerics import NullDistribution, consistency_factor
from robustkit.numerics.arrays import Mask, Matrix, Vector

#: So many exact fits are drawn, and C-steps run from the best of them.
_TRIALS, _FINALISTS = 1000, 30
#: The start needs so many rows for each coefficient, and at most so many coefficients.
_ROWS_PER_COEFFICIENT, _MOST_COEFFICIENTS = 2.5, 100
#: A row is taken back if its residual lies within this share of Student's distribution.
_LEVEL = 0.975
_RIDGE, _ROUNDS = 1e-9, 20


@attrs.frozen(eq=False)
class _Solver:
    """For C-steps, in which a row's distance is its residual."""

    X: Matrix
    y: Vector
    cost: float = 0.0

    def fit(self, support: Mask, before: SubsetFit | None = None) -> SubsetFit:
        X = self.X[support]
        inverse = np.linalg.inv(X.T @ X + _RIDGE * len(X) * np.eye(X.shape[1]))
        squared = np.square(self.y - self.X @ (inverse @ (X.T @ self.y[support])))
        return SubsetFit(support, float(squared[support].sum()), squared, inverse)


def has_room(X: Matrix) -> bool:
    count = X.shape[1] + 1
    return count <= min(_MOST_COEFFICIENTS, len(X) / _ROWS_PER_COEFFICIENT)


def trimmed_inliers(X: Matrix, y: Vector, start: Mask, rng: np.random.Generator) -> Mask:
    """Mark the rows that agree with the best fit to half of them. `start` is one more guess."""
    X = np.column_stack([np.ones(len(X)), X])
    n, count = X.shape
    solver, h = _Solver(X, y), (n + np.linalg.matrix_rank(X) + 1) // 2
    drawn = rng.integers(n, size=(max(_TRIALS * 10 // max(count, 10), _FINALISTS), count + 1))
    A = X[drawn].transpose(0, 2, 1)
    slopes = np.linalg.solve(A @ X[drawn] + _RIDGE * np.eye(count), A @ y[drawn][..., None])
    squared = np.square(y - slopes[..., 0] @ X.T)
    best = np.argsort(np.partition(squared, h - 1)[:, :h].sum(axis=1))[:_FINALISTS]
    firsts = [lowest(row, h) for row in (*squared[best], solver.fit(start).squared)]
    return _reweighted(solver, best_of(concentrate(solver, firsts)).fit)


def _reweighted(solver: _Solver, fit: SubsetFit) -> Mask:
    """Take back the rows that the others predict, until no more join.

    The half that fits best has far less scatter than its share implies where rows are few, so one
    round would not do.
    """
    n, count = len(solver.y), np.linalg.matrix_rank(solver.X)
    share = fit.size / n
    for _ in range(_ROUNDS):
        freedom = fit.size - count
        variance = consistency_factor(share, 1) * fit.objective / freedom
        leverage = np.einsum("ij,ij->i", solver.X @ fit.state, solver.X) * ~fit.support
        reach = special.stdtrit(freedom, (1 + _LEVEL) / 2) ** 2 * variance * (1 + leverage)
        inside = fit.support | (fit.squared <= np.maximum(reach, 1e-12))
        if np.array_equal(inside, fit.support):
            break
        fit, share = solver.fit(inside), _LEVEL
    return fit.support


def student_null(freedom: float) -> NullDistribution:
    """Of the size of a studentized residual, where the inliers are too few to show it.

    Their scale is too small, as they were chosen for fitting well.
    """
    sizes = special.stdtrit(freedom, 0.5 + (np.arange(2000) + 0.5) / 4000)
    return NullDistribution.of_clean(sizes * np.sqrt(consistency_factor(_LEVEL, 1)))
