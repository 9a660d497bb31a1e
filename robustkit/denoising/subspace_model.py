"""The fitted model of kernel PCA: a subspace, its cutoffs, and the pre-images of its points."""

import functools
import numbers
import warnings
from collections.abc import Callable
from typing import Any, Self

import attrs
import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning

from robustkit.components.checked import CheckedKernel
from robustkit.components.settings import default_null
from robustkit.denoising.pca.preimage import (
    CheckedPreimage,
    PreimageProblem,
    PreimageResult,
    Projection,
    joined,
)
from robustkit.denoising.pca.subspace import Subspace
from robustkit.detection.explanations.splits import summing_to
from robustkit.detection.scoring_model import ScoringModel
from robustkit.mrcd.features.maps import Basis
from robustkit.numerics import NullDistribution
from robustkit.numerics.arrays import Mask, Matrix, Rows, Vector
from robustkit.numerics.sources import Source, take

#: A warning names at most this many rows.
_NAMED = 10


@attrs.frozen(eq=False, kw_only=True, slots=False, repr=False)
class SubspaceModel(ScoringModel):
    """The principal subspace of the support, and how far the training rows lie from it.

    A row's one distance is the larger of its two, each in units of its cutoff, together with how
    far it breaks the relations between columns.
    """

    subspace: Subspace
    robust_distances: Vector | None
    score_distances: Vector
    orthogonal_distances: Vector
    score_cutoff: float
    orthogonal_cutoff: float
    distances: Vector = attrs.field()
    cutoff: float = 1.0

    @distances.default
    def _of_training_rows(self) -> Vector:
        both = np.column_stack([self.score_distances, self.orthogonal_distances])
        return self.over_cutoffs(both).max(axis=1)

    @property
    def basis(self) -> Basis:
        return self.subspace.principal.basis

    def with_kernel(self, kernel: CheckedKernel) -> Self:
        return attrs.evolve(self, subspace=self.subspace.with_kernel(kernel))

    def distance_of(self, coded: Source, diagonal: ArrayLike | None = None) -> Vector:
        if not len(coded):
            return np.empty(0)
        model, source, _ = self.prepared(coded, diagonal)
        squared = self.over_cutoffs(model.subspace.measure(source)).max(axis=1) ** 2
        if (table := self.layout.table) is not None:
            squared += table.relation_terms(coded).sum(axis=1)
        return np.sqrt(squared)

    def over_cutoffs(self, distances: Matrix) -> Matrix:
        """Both distances of each row in units of their cutoffs, which an exact fit has at 0."""
        return distances / np.maximum([self.score_cutoff, self.orthogonal_cutoff], 1e-100)

    def by_column(self, source: Source) -> Matrix:
        return source.apply(self._split, np.concatenate, width=self.width)

    def _split(self, X: Matrix) -> Matrix:
        """The contributions to Q or to T^2, whichever is farther beyond its cutoff.

        Under a nonlinear kernel, the columns are regressed on the scores for that.
        """
        center, loadings = self._regression
        scores, variances = self.subspace.scores(X), self.subspace.principal.variances
        within, beyond = self.over_cutoffs(self.subspace.distances(X)).T
        of_q = np.square(X - center - scores @ loadings)
        of_t2 = (X - center) * ((scores / variances) @ loadings)
        terms = np.where((beyond >= within)[:, None], of_q, of_t2)
        return summing_to(np.maximum(within, beyond) ** 2, terms)

    @functools.cached_property
    def _regression(self) -> tuple[Vector, Matrix]:
        rows, scores = self.subspace.candidates, self.subspace.candidate_scores
        weights = np.linalg.lstsq(np.column_stack([np.ones(len(rows)), scores]), rows)[0]
        return weights[0], weights[1:]

    @functools.cached_property
    def _null(self) -> NullDistribution:
        return self.null or default_null(self.distances, int(self.support.sum()), limit=1.0)

    def without_rows(self) -> Self:
        """All that scoring needs, in a size that does not grow with the training rows."""
        names = "support", "outliers", "distances", "score_distances", "orthogonal_distances"
        empty = {name: getattr(self, name)[:0].copy() for name in names}
        return attrs.evolve(self, null=self._null, robust_distances=None, inliers=None, **empty)

    @property
    def has_contributions(self) -> bool:
        return self.scaling is not None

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
