"""What the iterative solvers share: their settings, and new starts where a search goes astray."""

from abc import ABC, abstractmethod

import attrs
import numpy as np
from attrs.validators import ge, gt, lt

from robustkit import Matrix, PreimageProblem, PreimageResult, Rows, Vector
from robustkit_defaults.kernels import whole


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
        A search has converged when its step is below this share of the spread of the support.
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
        spread = _spread(problem.candidates)
        for rank in range(first, first + self.restarts + 1):
            part = problem if rank == first else problem.take(pending)
            start: Rows = part.start if rank < 0 else part.nearest(rank)
            found = self._search(part, start, spread)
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
    def _search(self, problem: PreimageProblem, start: Matrix, spread: float) -> PreimageResult:
        """Descend from `start`, through finite rows only."""


def dots(A: Matrix, B: Matrix) -> Vector:
    return np.einsum("ij,ij->i", A, B)


def lengths(X: Matrix) -> Vector:
    return np.sqrt(dots(X, X))


def _spread(rows: Matrix) -> float:
    """The typical distance of a row from the middle; a few hundred rows tell it well enough."""
    rows = rows[:: max(len(rows) // 100, 1)]
    distances = lengths(rows - np.median(rows, axis=0))
    return float(np.median(distances) or distances.max() or 1.0)
