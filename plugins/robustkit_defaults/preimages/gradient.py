"""Pre-images by gradient descent, for all points of a block at once."""

import functools
from typing import Any

import attrs
import numpy as np

from robustkit import ComponentError, Indices, Matrix, PreimageProblem, PreimageResult, Vector
from robustkit_defaults.preimages.restarts import LocalSearch, dots, lengths

#: Armijo's rule: a step must gain this share of what the slope promises.
_SUFFICIENT = 1e-4
#: The step of a central difference, as a share of the spread of the support.
_DIFFERENCE = 1e-5
_DIAGONAL_BLOCK = 16


@attrs.frozen
class GradientPreimage(LocalSearch):
    """Gradient descent with Barzilai-Borwein steps, for a differentiable kernel on numbers.

    It uses the kernel's ``gradient`` method, or else central differences.
    """

    def _require(self, problem: PreimageProblem) -> None:
        rows = problem.candidates
        if not (isinstance(rows, np.ndarray) and rows.dtype == np.float64 and rows.ndim == 2):
            raise ValueError('preimage="gradient" needs rows of numbers; use preimage="nearest"')

    def _search(self, problem: PreimageProblem, start: Matrix, spread: float) -> PreimageResult:
        slopes_at = functools.partial(_slopes, problem, _DIFFERENCE * spread)
        Z, active = start.copy(), np.arange(len(start))
        values, slopes = problem.squared_distances(Z), slopes_at(active, Z)
        steps = _along(slopes, np.full(len(Z), 0.1 * spread))
        converged = np.zeros(len(Z), dtype=bool)
        for _ in range(self.max_iter):
            trial = Z[active] + steps[active]
            reached = problem.take(active).squared_distances(trial)
            fell = reached < values[active] + _SUFFICIENT * dots(slopes[active], steps[active])
            steps[active[~fell]] /= 4
            if len(moved := active[fell]):
                new = slopes_at(moved, trial[fell])
                steps[moved] = _next_steps(steps[moved], slopes[moved], new)
                Z[moved], values[moved], slopes[moved] = trial[fell], reached[fell], new
            ended = lengths(steps[active]) <= self.tol * spread
            converged[active[ended]] = True
            if not len(active := active[~ended]):
                break
        return PreimageResult(Z, converged)


def _next_steps(steps: Matrix, old: Matrix, new: Matrix) -> Matrix:
    """Go to the minimum that the curvature along the last step suggests, within ten times it."""
    curvature, last = dots(steps, new - old), lengths(steps)
    wanted = last**2 * lengths(new)
    sizes = np.divide(wanted, curvature, 10 * last, where=10 * last * curvature > wanted)
    return _along(new, sizes)


def _along(slopes: Matrix, sizes: Vector) -> Matrix:
    """Steps of the given lengths, downhill; none on level ground."""
    norms = lengths(slopes)[:, None]
    return -sizes[:, None] * np.divide(slopes, norms, np.zeros_like(slopes), where=norms > 0)


def _slopes(problem: PreimageProblem, difference: float, points: Indices, Z: Matrix) -> Matrix:
    """The gradient of ``k(z, z) - 2 sum c k(z, x)`` at each row of `Z`."""
    if not hasattr(problem.kernel, "gradient"):
        objective = problem.take(points).squared_distances
        shifts = (difference * np.eye(1, Z.shape[1], column) for column in range(Z.shape[1]))
        return np.column_stack([objective(Z + s) - objective(Z - s) for s in shifts]) / (
            2 * difference
        )
    gradient = functools.partial(_checked_gradient, problem.kernel)
    # A kernel is symmetric, so k(z, z) changes twice as fast as it does in its first argument.
    parts = np.array_split(Z, -(-len(Z) // _DIAGONAL_BLOCK))
    own = np.concatenate([gradient(part, part, np.eye(len(part))) for part in parts])
    return 2 * (own - gradient(Z, problem.rows, problem.coefficients[points]))


def _checked_gradient(kernel: Any, X: Matrix, Y: Matrix, weights: Matrix) -> Matrix:
    result = np.asarray(kernel.gradient(X, Y, weights), dtype=np.float64)
    if result.shape != X.shape or not np.isfinite(result).all():
        raise ComponentError(
            f"the kernel {type(kernel).__name__!r} must return a finite gradient of shape {X.shape}"
        )
    return result
