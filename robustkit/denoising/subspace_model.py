"""The fitted model of kernel PCA: a subspace, its cutoffs, and the pre-images of its points."""

import numbers
import warnings
from collections.abc import Callable
from typing import Any, Self

import attrs
import numpy as np
from sklearn.exceptions import ConvergenceWarning

from robustkit.components.checked import CheckedKernel
from robustkit.denoising.pca.preimage import (
    CheckedPreimage,
    PreimageProblem,
    PreimageResult,
    Projection,
    joined,
)
from robustkit.denoising.pca.subspace import Subspace
from robustkit.detection.model import Model
from robustkit.mrcd.features.maps import Basis
from robustkit.numerics.arrays import Mask, Matrix, Rows, Vector
from robustkit.numerics.sources import Source, take

#: A warning names at most this many rows.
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

    @property
    def loadings(self) -> Matrix:
        if not self.kernel.is_linear:
            raise AttributeError('loadings_ exists only with kernel="linear"')
        return self.subspace.principal.axes.copy()

    @property
    def width(self) -> int:
        """How many numbers the search for a pre-image makes of a row."""
        return max(self.subspace.width, len(self.subspace.candidates))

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

    def whole(self, source: Source) -> Source:
        """The rows that `read` gave, as the subspace measures them."""
        return source

    def projection(self, solver: CheckedPreimage, rescale: Any) -> Projection:
        return Projection(self.subspace, solver, wants_rescaling(rescale, self.kernel))

    def denoised(self, source: Source, projection: Projection) -> Any:
        """Return a record with the ``rows`` in their own units, and which have ``converged``."""
        return self._solved(source, projection, "Denoising")

    def preimages(self, scores: Matrix, solver: CheckedPreimage) -> PreimageResult:
        subspace = self.subspace
        return self._solved(
            Source(scores), lambda block: solver(PreimageProblem(subspace, block)), "Pre-images"
        )

    def _solved(
        self, source: Source, find: Callable[[Rows], PreimageResult], title: str
    ) -> PreimageResult:
        if not len(source):
            none = take(self.subspace.candidates, slice(0)).copy()
            return PreimageResult(none, np.empty(0, bool))
        scaling = self.scaling  # With `find`, all that a Dask worker needs.

        def solve(rows: Rows) -> PreimageResult:
            found = find(rows)
            return attrs.evolve(found, rows=scaling.invert(found.rows)) if scaling else found

        return source.apply(solve, joined, width=self.width, description=title)


def warn_unless_converged(converged: Mask, solver: CheckedPreimage) -> None:
    if len(failed := np.flatnonzero(~converged)):
        named = ", ".join(map(str, failed[:_NAMED])) + (", ..." if len(failed) > _NAMED else "")
        warnings.warn(
            f"the pre-image solver {solver.name!r} did not converge for {len(failed)} of "
            f"{len(converged)} rows ({named}; counting from 0), which get the best row that it "
            "found; allow it more iterations, or choose another preimage",
            ConvergenceWarning,
            stacklevel=3,
        )


def is_auto(setting: Any) -> bool:
    return isinstance(setting, str) and setting == "auto"


def wants_rescaling(rescale: Any, kernel: CheckedKernel) -> bool:
    """Read a ``rescale`` setting."""
    if is_auto(rescale):
        return getattr(kernel.component, "is_gaussian", False) and not kernel.has_features
    if not isinstance(rescale, bool | np.bool_):
        raise ValueError(f'rescale is {rescale!r}; give "auto", True or False')
    if rescale and kernel.has_features:
        raise ValueError(
            "rescaling is for kernels that decay with distance, "
            f"and {kernel.name!r} has explicit features; leave rescale at its default"
        )
    return bool(rescale)
