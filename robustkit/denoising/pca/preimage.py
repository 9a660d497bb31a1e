"""Pre-images: the inverse map, from points in feature space to rows."""

import functools
import threading
import weakref
from collections.abc import Callable, Hashable, Sequence
from typing import Any, Protocol, Self, TypeVar

import attrs
import numpy as np
import pandas as pd

from robustkit.components.checked import Checked, CheckedKernel
from robustkit.components.interfaces import Kernel
from robustkit.denoising.pca.subspace import Subspace
from robustkit.mrcd.features.maps import FeatureBasis
from robustkit.numerics.arrays import Indices, Mask, Matrix, Rows, Vector
from robustkit.numerics.linalg import squared_norms
from robustkit.numerics.sources import take

T = TypeVar("T")

#: What solvers have learned from a subspace. It is kept apart, so that no model stores it.
_shared = weakref.WeakKeyDictionary[Subspace, tuple[Any, dict[Hashable, Any]]]()


class PreimageProblem:
    """m points in feature space; for each, find the row ``z`` whose ``phi(z)`` is nearest.

    The estimator makes one problem per block of rows, and may solve several at once on threads.
    Each matrix is computed on first use. Numeric rows are in the kernel's units, that is, after
    the scaler. A solver must not change any of the arrays.
    """

    def __init__(self, subspace: Subspace, scores: Matrix, start: Rows | None = None) -> None:
        self._subspace, self._scores, self._start = subspace, scores, start
        self._principal = subspace.principal

    def __len__(self) -> int:
        return len(self._scores)

    @property
    def kernel(self) -> Any:
        """The fitted kernel."""
        return self._principal.basis.kernel.component

    @property
    def scores(self) -> Matrix:
        """Shape (m, q). The points, as their coordinates along the q components."""
        return self._scores

    @property
    def start(self) -> Rows | None:
        """The m rows that are being denoised; None if the points were given as scores."""
        return self._start

    @property
    def rows(self) -> Rows:
        """The a training rows in terms of which `coefficients` gives the points."""
        basis = self._principal.basis
        return self.candidates if isinstance(basis, FeatureBasis) else basis.landmarks

    @functools.cached_property
    def coefficients(self) -> Matrix:
        """Shape (m, a). Point ``i`` is ``sum_j coefficients[i, j] * phi(rows[j])``."""
        if self.features is None:
            return self._principal.mean + self._scores @ self._principal.axes.T
        spanning = self._principal.basis.kernel.features(self.rows)
        return np.asarray(np.linalg.lstsq(spanning.T, self.features.T)[0].T, dtype=np.float64)

    @functools.cached_property
    def features(self) -> Matrix | None:
        """Shape (m, r). The points themselves if the kernel has ``features``, otherwise None."""
        principal = self._principal
        if not isinstance(principal.basis, FeatureBasis):
            return None
        return self._scores @ principal.axes.T + principal.mean + principal.basis.origin

    @property
    def candidates(self) -> Rows:
        """The c rows of the support; on the landmark path, a sample of them."""
        return self._subspace.candidates

    @property
    def candidate_scores(self) -> Matrix:
        """Shape (c, q). The scores of the candidates."""
        return self._subspace.candidate_scores

    @functools.cached_property
    def candidate_distances(self) -> Matrix:
        """Shape (m, c). The squared distance from each point to each candidate."""
        theirs = self._subspace.candidate_scores
        result = (-2 * self._scores) @ theirs.T
        result += squared_norms(theirs) + self._subspace.candidate_residuals
        result += squared_norms(self._scores)[:, None]
        return np.maximum(result, 0.0, out=result)

    def nearest(self, rank: int = 0) -> Rows:
        """For each point the nearest candidate; with ``rank=1`` the second nearest, and so on."""
        distances = self.candidate_distances
        if rank == 0:
            return take(self.candidates, distances.argmin(axis=1))
        order = np.argsort(distances, axis=1, kind="stable")
        return take(self.candidates, order[:, min(rank, len(self.candidates) - 1)])

    def squared_distances(self, rows: Rows) -> Vector:
        """Shape (m,). What is to be minimized: point ``i``'s squared distance to ``rows[i]``."""
        scores, residuals = self._principal.split(*self._principal.basis(rows))
        return squared_norms(scores - self._scores) + residuals

    def shared(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Return ``compute()``, which runs once for each `key` and all problems of one model.

        It is for what a solver learns from the candidates, and the result must not hold a problem.
        """
        lock, results = _shared.setdefault(self._subspace, (threading.RLock(), {}))
        with lock:
            if key not in results:
                results[key] = compute()
            return results[key]

    def take(self, points: Indices) -> "PreimageProblem":
        """Return the problem of the given points."""
        start = None if self._start is None else take(self._start, points)
        return PreimageProblem(self._subspace, self._scores[points], start)


@attrs.frozen(eq=False)
class PreimageResult:
    """A solver's answer.

    Parameters
    ----------
    rows : m rows, of the kind of the problem's candidates
        Numbers must be finite: where the search failed, give the best row that was seen.
    converged : ndarray of bool, shape (m,)
        The estimator warns of the rows for which this is False.
    """

    rows: Rows
    converged: Mask


class PreimageSolver(Protocol):
    """A search for the rows that lie nearest to given points in feature space.

    It may offer `PreimageSolverMembers`.
    """

    def __call__(self, problem: PreimageProblem, /) -> PreimageResult:
        """Answer for every point, or raise ValueError if the kernel is not one that it can use."""
        ...


class PreimageSolverMembers(Protocol):
    """What a `PreimageSolver` may offer."""

    def variants(self, kernel: Kernel, /) -> list[PreimageSolver]:
        """Solvers, the likeliest first. A denoiser that tunes itself uses the best of them."""


@attrs.frozen
class CheckedPreimage(Checked):
    kind = "preimage"

    def __call__(self, problem: PreimageProblem) -> PreimageResult:
        result = self._run(self.component, problem)
        if not isinstance(result, PreimageResult):
            raise self.broke(f"returned {type(result).__name__}; it must return a PreimageResult")
        converged = np.asarray(result.converged)
        if converged.shape != (len(problem),) or converged.dtype != bool:
            raise self.broke(f"must return `converged` as {len(problem)} booleans, one per point")
        return PreimageResult(self._rows(result.rows, len(problem), problem.candidates), converged)

    def variants(self, kernel: CheckedKernel) -> list[Self]:
        if not hasattr(self.component, "variants"):
            return [self]
        found = self._run(self.component.variants, kernel.component)
        if not (isinstance(found, Sequence) and found and all(map(callable, found))):
            raise self.broke("must return a list of one or more solvers from variants")
        return [attrs.evolve(self, component=solver) for solver in found]

    def _rows(self, rows: Rows, count: int, like: Rows) -> Rows:
        shape = (count, *like.shape[1:])
        if isinstance(like, np.ndarray) and like.dtype == np.float64:
            return self._numbers(rows, shape, "rows")
        if isinstance(rows, list) and len(shape) == 1:
            rows = np.fromiter(rows, dtype=object, count=len(rows))
        if not isinstance(rows, type(like)) or rows.shape != shape:
            raise self.broke(f"must return rows as a {type(like).__name__} of shape {shape}")
        return rows


@attrs.frozen(eq=False)
class Projection:
    """From rows to the subspace, and back to rows."""

    subspace: Subspace
    solver: CheckedPreimage
    rescale: bool

    def __call__(self, rows: Rows) -> PreimageResult:
        scores = self.subspace.scores(rows, self.rescale)
        return self.solver(PreimageProblem(self.subspace, scores, rows))


def joined(results: Sequence[PreimageResult]) -> PreimageResult:
    """Put the results of consecutive blocks together."""
    if len(results) == 1:
        return results[0]
    parts = [result.rows for result in results]
    rows = np.concatenate(parts) if isinstance(parts[0], np.ndarray) else pd.concat(parts)
    return PreimageResult(rows, np.concatenate([result.converged for result in results]))
