"""Pre-images by local search: the fixed point of Mika et al. (1999), and gradient descent."""

import functools
from abc import ABC, abstractmethod
from typing import Any

import attrs
import numpy as np
from attrs.validators import ge, gt, lt

from robustkit import ComponentError, Indices, Matrix, PreimageProblem, PreimageResult, Rows, Vector
from robustkit_defaults.kernels import whole

#: The denominator has vanished when it is below this share of the sum of its terms' sizes, or
#: when it is so small that the row is out of the kernel's reach.
_CANCELLED, _OUT_OF_REACH = 1e-10, 1e-30
_LONGEST_STRETCH = 20.0
#: Armijo's rule: a step must gain this share of what the slope promises.
_SUFFICIENT = 1e-4
#: The step of a central difference, as a share of the scale of the support.
_DIFFERENCE = 1e-5
_DIAGONAL_BLOCK = 16


@attrs.frozen
class LocalSearch(ABC):
    """A search from the noisy row, and then from the nearest support rows in turn.

    A point is searched anew while its best row has not converged. The nearest support row is the
    answer to beat, so that no result is farther from its point than that.

    Parameters
    ----------
    max_iter : int
        Iterations per start.
    tol : float
        A search has converged when its step is below this share of the scale of the support.
    restarts : int
        Further starts for a point whose search failed.
    """

    max_iter: int = attrs.field(default=500, validator=[whole, ge(1)])
    tol: float = attrs.field(default=1e-5, validator=[gt(0), lt(1)])
    restarts: int = attrs.field(default=3, validator=[whole, ge(0)])

    def __call__(self, problem: PreimageProblem) -> PreimageResult:
        self._require(problem)
        best, lowest = problem.nearest(), problem.candidate_distances.min(axis=1)
        # A support row can be the exact answer; a search that ends there must not lose to it.
        margins = 1e-8 * problem.candidate_distances.mean(axis=1)
        converged, pending = np.zeros(len(problem), dtype=bool), np.arange(len(problem))
        first = 0 if problem.start is None else -1
        scale = _scale(problem.candidates)
        for rank in range(first, first + self.restarts + 1):
            part = problem if rank == first else problem.take(pending)
            start: Rows = part.start if rank < 0 else part.nearest(rank)
            found = self._search(part, start, scale)
            reached = part.squared_distances(found.rows)
            better = reached <= lowest[pending] + margins[pending]
            points = pending[better]
            best[points], lowest[points] = found.rows[better], reached[better]
            converged[points] = found.converged[better]
            if not len(pending := np.flatnonzero(~converged)):
                break
        return PreimageResult(best, converged)

    @abstractmethod
    def _require(self, problem: PreimageProblem) -> None:
        """Raise ValueError unless the solver suits the kernel."""

    @abstractmethod
    def _search(self, problem: PreimageProblem, start: Matrix, scale: float) -> PreimageResult:
        """Descend from `start`, through finite rows only."""


def are_numbers(rows: Rows) -> bool:
    return isinstance(rows, np.ndarray) and rows.dtype == np.float64 and rows.ndim == 2


def dots(A: Matrix, B: Matrix) -> Vector:
    return np.einsum("ij,ij->i", A, B)


def lengths(X: Matrix) -> Vector:
    return np.sqrt(dots(X, X))


def _scale(rows: Matrix) -> float:
    """The typical distance of a row from the middle; a few hundred rows tell it well enough."""
    rows = rows[:: max(len(rows) // 100, 1)]
    distances = lengths(rows - np.median(rows, axis=0))
    return float(np.median(distances) or distances.max() or 1.0)


@attrs.frozen
class FixedPointPreimage(LocalSearch):
    """Mika's iteration z <- sum c k(z, x) x / sum c k(z, x), for the Gaussian kernel."""

    def _require(self, problem: PreimageProblem) -> None:
        if not getattr(problem.kernel, "is_gaussian", False):
            raise ValueError('the solver "fixed_point" needs the rbf kernel; use "auto"')

    def _search(self, problem: PreimageProblem, start: Matrix, scale: float) -> PreimageResult:
        """The denominator is the very thing to maximize, and the update follows its gradient.

        The updates shrink by a nearly steady ratio, so each is stretched to the sum of those to
        come. That, or a negative coefficient, can overshoot: a step that loses height is halved.
        """
        origin = problem.candidates[0]  # The kernel ignores a shift, and the sums keep digits.
        X, Z = problem.rows - origin, start - origin
        steps, updates, heights = np.zeros_like(Z), np.zeros_like(Z), np.zeros(len(Z))
        converged, active = np.zeros(len(Z), dtype=bool), np.arange(len(Z))
        for _ in range(self.max_iter):
            trial = Z[active] + steps[active]
            terms = problem.coefficients[active] * problem.kernel(trial, X)
            sums, noise = terms.sum(axis=1), np.abs(terms).sum(axis=1)
            vanished = sums <= _CANCELLED * noise + _OUT_OF_REACH
            rose = ~vanished & (sums > heights[active] - 1e-14 * noise)
            moved = active[rose]
            steps[active[~rose]] /= 2
            Z[moved], heights[moved] = trial[rose], sums[rose]
            new = (terms[rose] / sums[rose, None]) @ X - trial[rose]
            steps[moved] = new * _stretch(steps[moved], updates[moved] - new)[:, None]
            updates[moved] = new
            # Where the denominator vanished at the start there is no step, and so no way on.
            ended = lengths(steps[active]) <= self.tol * scale
            converged[active[ended]] = heights[active[ended]] > 0
            if not len(active := active[~ended]):
                break
        return PreimageResult(Z + origin, converged)


def _stretch(steps: Matrix, changes: Matrix) -> Vector:
    """The secant estimate of Barzilai and Borwein, from how the last step changed the update."""
    along, squared = dots(steps, changes), dots(changes, changes)
    factors = np.divide(along, squared, np.ones(len(steps)), where=(along > 0) & (squared > 0))
    return np.minimum(factors, _LONGEST_STRETCH)


@attrs.frozen
class GradientPreimage(LocalSearch):
    """Gradient descent with Barzilai-Borwein steps, for a differentiable kernel on numbers.

    It uses the kernel's ``gradient`` method, or else central differences.
    """

    def _require(self, problem: PreimageProblem) -> None:
        if not are_numbers(problem.candidates):
            raise ValueError('the solver "gradient" needs rows of numbers; use "nearest"')

    def _search(self, problem: PreimageProblem, start: Matrix, scale: float) -> PreimageResult:
        slopes_at = functools.partial(_slopes, problem, _DIFFERENCE * scale)
        Z, active = start.copy(), np.arange(len(start))
        values, slopes = problem.squared_distances(Z), slopes_at(active, Z)
        steps = _along(slopes, np.full(len(Z), 0.1 * scale))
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
            ended = lengths(steps[active]) <= self.tol * scale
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
