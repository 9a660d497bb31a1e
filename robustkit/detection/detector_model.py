"""What a detector has learned."""

import functools
from typing import Any, Self

import attrs
import numpy as np
from numpy.typing import ArrayLike

from robustkit.components.checked import CheckedCutoff, CheckedKernel
from robustkit.detection.covariance import LinearEstimates
from robustkit.detection.explanations.splits import (
    Exchanges,
    NumericReferences,
    TableReferences,
    linear_contributions,
)
from robustkit.detection.groups.acceptance import Accepted
from robustkit.detection.groups.flagged import OutlierGroups
from robustkit.detection.scoring_model import ScoringModel
from robustkit.mrcd.features.maps import Basis, KernelBasis
from robustkit.mrcd.notices import warn_if_out_of_reach
from robustkit.mrcd.scatter.model import Scatter, Solution, threshold
from robustkit.mrcd.search.starts import Start
from robustkit.mrcd.training import TrainingRows
from robustkit.numerics import evenly_spaced
from robustkit.numerics.arrays import Mask, Matrix, Rows, Vector
from robustkit.numerics.sources import Source
from robustkit.tables.layout import InputLayout

#: A model keeps at most this many inliers, to explain other rows by.
_REFERENCE_ROWS = 500


@attrs.frozen(eq=False, kw_only=True, slots=False, repr=False)
class DetectorModel(ScoringModel):
    """A scatter in feature space that gives any row its distance, and the cutoff for it."""

    scatter: Scatter
    rho: float
    objective: float
    support_fraction: float
    starts: tuple[Start, ...]
    n_start_rows: int

    @classmethod
    def of(
        cls,
        layout: InputLayout,
        rows: TrainingRows,
        kernel: CheckedKernel,
        solution: Solution,
        cutoff: CheckedCutoff,
        **fields: Any,
    ) -> Self:
        """Draw the line through the distances of a solution, and flag the training rows."""
        distances, h = np.sqrt(solution.squared), int(np.count_nonzero(solution.support))
        line = threshold(cutoff, distances, h, solution.null)
        warn_if_out_of_reach(line, rows, solution)
        model = cls.trained_on(
            layout,
            rows,
            kernel,
            scatter=solution.scatter,
            support=solution.support,
            rho=solution.rho,
            objective=solution.objective,
            support_fraction=solution.support_fraction,
            starts=solution.starts,
            n_start_rows=solution.n_start_rows,
            n_landmarks=solution.n_landmarks,
            distances=distances,
            null=solution.null,
            cutoff=line,
            batch_cutoff=cutoff.for_batches,
            outliers=distances > line,
            **fields,
        )
        return attrs.evolve(model, references=model._references_among(rows))

    @property
    def basis(self) -> Basis:
        return self.scatter.basis

    def with_kernel(self, kernel: CheckedKernel) -> Self:
        return attrs.evolve(self, scatter=self.scatter.with_kernel(kernel))

    def distance_of(self, coded: Source, diagonal: ArrayLike | None = None) -> Vector:
        return np.hypot(*self.parts_of(coded, diagonal))

    def parts_of(self, coded: Source, diagonal: ArrayLike | None = None) -> tuple[Vector, Vector]:
        """How extreme each row is, and how inconsistent. A row like an accepted one is neither."""
        model, source, wrong = self.prepared(coded, diagonal)
        squared = model.scatter.score(source) if len(source) else np.empty(0)
        inconsistent = np.zeros(len(source))
        if (table := self.layout.table) is not None and wrong is not None:
            extreme, inconsistent = table.relation_terms(coded).T
            squared = table.squared(squared, wrong) + extreme
        parts = np.sqrt(squared), np.sqrt(inconsistent)
        if self.accepted is None:
            return parts
        rows = coded if self.training_diagonal is None else source
        likeness = attrs.evolve(self.groups.likeness, kernel=model.basis.kernel)
        whole = np.hypot(*parts)
        capped = self.accepted.capped(likeness, rows, whole, self.broken)
        return np.where(capped < whole, capped, parts[0]), np.where(capped < whole, 0.0, parts[1])

    @functools.cached_property
    def estimates(self) -> LinearEstimates:
        return LinearEstimates(self.scatter, self.scaling)

    @functools.cached_property
    def groups(self) -> OutlierGroups:
        if self.flagged is None:
            raise AttributeError("this model was saved by a release without groups; fit it again")
        likeness = self.likeness.among(self.flagged.examples, self.flagged.regular)
        return OutlierGroups(self.flagged, likeness, self.outliers)

    def accepting(self, regular: Mask, coded: Source, kernel: CheckedKernel | None = None) -> Self:
        """Let the `regular` among the training rows pass, at the median distance, and their like.

        A precomputed `kernel` must be given, with its matrix.
        """
        regular = regular & self.outliers
        if not regular.any():
            return self
        groups = self.groups
        likeness = attrs.evolve(groups.likeness, kernel=kernel or self.kernel)
        middle = min(self.cutoff_at(0.5), self.cutoff / 1.01)
        accepted = Accepted.of(
            likeness, coded, groups.flagged, groups.found, regular, self.cutoff, middle
        )
        distances = accepted.capped(likeness, coded, self.distances, self.broken)
        line = self.cutoff_of(distances)  # Accepted rows are no longer discoveries.
        return attrs.evolve(
            self, accepted=accepted, distances=distances, cutoff=line, outliers=distances > line
        )

    def without_rows(self) -> Self:
        """All that scoring needs, in a size that does not grow with the training rows."""
        fields = {"support", "outliers", "distances", "raw_distances", "reweighted_support"}
        empty = {name: getattr(self, name)[:0].copy() for name in fields if hasattr(self, name)}
        flagged = self.flagged if self.accepted else None
        return attrs.evolve(self, null=self._null, flagged=flagged, inliers=None, **empty)

    @property
    def has_named_features(self) -> bool:
        has_names = self.scaling is None and self.kernel.named_features is not None
        return has_names and isinstance(self.basis, KernelBasis)

    def by_column(self, source: Source) -> Matrix:
        if self.kernel.is_linear:
            split = functools.partial(linear_contributions, self.scatter)
            return source.apply(split, np.concatenate, width=len(self.basis))
        kind = TableReferences if self.scaling is None else NumericReferences
        return Exchanges(self.scatter, kind(self.references), self.cutoff**2).of_all(source)

    def _references_among(self, rows: TrainingRows) -> Rows:
        if self.kernel.is_linear or self.has_named_features:
            return None
        if self.layout.width is None or self.kernel.input_kind in ("text", "precomputed"):
            return None
        is_inlier, draws = self.support & ~self.outliers, rows.sampling.draws
        if draws is None or draws.order is None:
            inliers = evenly_spaced(np.flatnonzero(is_inlier), _REFERENCE_ROWS)
        else:
            inliers = draws.order[is_inlier[draws.order]][:_REFERENCE_ROWS]
        return rows.source.gather(inliers).copy() if len(inliers) else None
