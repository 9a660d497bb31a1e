"""The fitted model of kernel PCA: a subspace, its cutoffs, and the way back from it to rows."""

import functools
import numbers
import warnings
from collections.abc import Callable
from typing import Any, Self

import attrs
import numpy as np
from sklearn.exceptions import ConvergenceWarning

from robustkit.engine.checked import CheckedKernel
from robustkit.engine.features.maps import Basis
from robustkit.engine.pca.preimage import CheckedPreimage, PreimageProblem, PreimageResult, joined
from robustkit.engine.pca.subspace import Subspace
from robustkit.engine.sources import Source, take
from robustkit.engine.standardization import Standardization
from robustkit.estimators.fitted import Model
from robustkit.interfaces import Mask, Matrix, Rows, Vector

_ROWS_NAMED = 10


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


@attrs.frozen(eq=False)
class Reconstruction:
    subspace: Subspace
    scaling: Standardization | None
    solver: CheckedPreimage

    @classmethod
    def of(cls, model: SubspaceModel, solver: CheckedPreimage, count: Any) -> Self:
        """Use the first `count` components, or with None all of them."""
        if model.training_diagonal is not None:
            raise ValueError("a precomputed kernel has no rows to map back to; pass the kernel")
        subspace = model.subspace
        if count is not None:
            fitted = len(subspace.principal)
            whole = isinstance(count, numbers.Integral) and not isinstance(count, bool)
            if not (whole and 1 <= count <= fitted):
                raise ValueError(
                    f"n_components is {count!r}; give a whole number from 1 to {fitted}, "
                    "the number that were fitted"
                )
            subspace = subspace.leading(count)
        return cls(subspace, model.scaling, solver)

    def of_rows(self, source: Source, rescale: Any, *, warn: bool) -> PreimageResult:
        rescaled = wants_rescaling(rescale, self.subspace.principal.basis.kernel)
        return self._run(source, functools.partial(self._denoised, rescaled), "Denoising", warn)

    def of_scores(self, scores: Matrix) -> PreimageResult:
        return self._run(Source(scores), self._solved, "Pre-images", warn=True)

    def _run(
        self, source: Source, solve: Callable[[Rows], PreimageResult], description: str, warn: bool
    ) -> PreimageResult:
        candidates = self.subspace.candidates
        if not len(source):
            return PreimageResult(take(candidates, slice(0)).copy(), np.empty(0, dtype=bool))
        width = max(self.subspace.width, len(candidates))
        result = source.apply(solve, joined, width=width, description=description)
        if warn and not result.converged.all():
            warnings.warn(self._complaint(result.converged), ConvergenceWarning, stacklevel=4)
        return result

    def _denoised(self, rescaled: bool, rows: Rows) -> PreimageResult:
        project = self.subspace.rescaled_scores if rescaled else self.subspace.scores
        return self._solved(project(rows), rows)

    def _solved(self, scores: Matrix, start: Rows | None = None) -> PreimageResult:
        result = self.solver(PreimageProblem(self.subspace, scores, start))
        if self.scaling is None:
            return result
        return attrs.evolve(result, rows=self.scaling.invert(result.rows))

    def _complaint(self, converged: Mask) -> str:
        failed = np.flatnonzero(~converged)
        named = ", ".join(map(str, failed[:_ROWS_NAMED])) + ", ..." * (len(failed) > _ROWS_NAMED)
        return (
            f"the pre-image solver {self.solver.name!r} did not converge for {len(failed)} of "
            f"{len(converged)} rows ({named}; counting from 0), which get the best row that it "
            "found; allow it more iterations, or choose another preimage"
        )
