"""The fitted model of kernel PCA: a subspace, its cutoffs, and the way back from it to rows."""

import numbers
import warnings
from typing import Any, Self

import attrs
import numpy as np
from sklearn.exceptions import ConvergenceWarning

from robustkit.engine.checked import CheckedKernel
from robustkit.engine.features.maps import Basis
from robustkit.engine.pca.preimage import CheckedPreimage, PreimageProblem, PreimageResult, joined
from robustkit.engine.pca.subspace import Subspace
from robustkit.engine.sources import Source, take
from robustkit.estimators.fitted import Model
from robustkit.interfaces import Matrix, Rows, Vector

_NAMED = 10


@attrs.frozen(eq=False, kw_only=True, slots=False, repr=False)
class SubspaceModel(Model):
    """The principal subspace of the support, and how far the training rows lie from it."""

    subspace: Subspace
    robust_distances: Vector | None
    score_distances: Vector
    orthogonal_distances: Vector
    score_cutoff: float
    orthogonal_cutoff: float

    @property
    def basis(self) -> Basis:
        return self.subspace.principal.basis

    def with_kernel(self, kernel: CheckedKernel) -> Self:
        return attrs.evolve(self, subspace=self.subspace.with_kernel(kernel))

    @property
    def n_components(self) -> int:
        return len(self.subspace.principal)

    @property
    def explained_variance(self) -> Vector:
        return self.subspace.principal.variances.copy()

    @property
    def explained_variance_ratio(self) -> Vector:
        return self.explained_variance / self.subspace.principal.total_variance

    @property
    def eigenvalues(self) -> Vector:
        return self.explained_variance * (np.count_nonzero(self.support) - 1)

    def leading(self, count: Any) -> Self:
        """The model to find pre-images with: of the first `count` components, or all for None."""
        if self.training_diagonal is not None:
            raise ValueError("a precomputed kernel has no rows to map back to; pass the kernel")
        if count is None:
            return self
        whole = isinstance(count, numbers.Integral) and not isinstance(count, bool)
        if not (whole and 1 <= count <= self.n_components):
            raise ValueError(
                f"n_components is {count!r}; give a whole number from 1 to {self.n_components}, "
                "the number that were fitted"
            )
        return attrs.evolve(self, subspace=self.subspace.leading(count))

    def denoised(
        self, source: Source, solver: CheckedPreimage, rescale: Any, *, warn: bool
    ) -> PreimageResult:
        rescaled = wants_rescaling(rescale, self.kernel)
        project = self.subspace.rescaled_scores if rescaled else self.subspace.scores
        return self._solved(source, solver, project, warn)

    def preimages(self, scores: Matrix, solver: CheckedPreimage) -> PreimageResult:
        return self._solved(Source(scores), solver, None, warn=True)

    def _solved(
        self, source: Source, solver: CheckedPreimage, project: Any, warn: bool
    ) -> PreimageResult:
        """Solve in blocks, for rows that `project` turns into scores, or else for scores."""
        subspace, scaling = self.subspace, self.scaling  # All that a Dask worker needs.
        if not len(source):
            return PreimageResult(take(subspace.candidates, slice(0)).copy(), np.empty(0, bool))

        def solve(rows: Rows) -> PreimageResult:
            scores, start = (project(rows), rows) if project else (rows, None)
            found = solver(PreimageProblem(subspace, scores, start))
            return attrs.evolve(found, rows=scaling.invert(found.rows)) if scaling else found

        width = max(subspace.width, len(subspace.candidates))
        title = "Denoising" if project else "Pre-images"
        result = source.apply(solve, joined, width=width, description=title)
        if warn and len(failed := np.flatnonzero(~result.converged)):
            named = ", ".join(map(str, failed[:_NAMED])) + ", ..." * (len(failed) > _NAMED)
            warnings.warn(
                f"the pre-image solver {solver.name!r} did not converge for {len(failed)} of "
                f"{len(source)} rows ({named}; counting from 0), which get the best row that it "
                "found; allow it more iterations, or choose another preimage",
                ConvergenceWarning,
                stacklevel=4,
            )
        return result


def wants_rescaling(rescale: Any, kernel: CheckedKernel) -> bool:
    """Read a ``rescale`` setting."""
    if isinstance(rescale, str) and rescale == "auto":
        return getattr(kernel.component, "is_gaussian", False) and not kernel.has_features
    if not isinstance(rescale, bool | np.bool_):
        raise ValueError(f'rescale is {rescale!r}; give "auto", True or False')
    if rescale and kernel.has_features:
        raise ValueError(
            "rescaling is for kernels that decay with distance, "
            f"and {kernel.name!r} has explicit features; leave rescale at its default"
        )
    return bool(rescale)
