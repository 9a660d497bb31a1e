"""The two halves of a fit of kernel PCA: the support, and its components."""

from typing import Any

import attrs
import numpy as np

from robustkit.components.checked import CheckedCutoff, CheckedKernel
from robustkit.denoising.pca.fit import (
    Dimension,
    exact_subspace,
    landmark_subspace,
    orthogonal_cutoff,
)
from robustkit.denoising.subspace_model import SubspaceModel, is_auto
from robustkit.mrcd.algorithm import Steps, kernel_mrcd
from robustkit.mrcd.scatter.model import threshold
from robustkit.mrcd.timing import step
from robustkit.mrcd.training import RESOLVED, Sampling, TrainingRows
from robustkit.numerics import evenly_spaced
from robustkit.numerics.arrays import Mask, Vector
from robustkit.tables.layout import InputLayout


@attrs.frozen
class SubspaceFit:
    """An estimator's settings, with the components built."""

    #: As the user gave it.
    kernel: CheckedKernel
    #: None for classical kernel PCA.
    search: Steps | None
    cutoff: CheckedCutoff
    leave_one_out: bool
    rank: Any

    @property
    def has_auto_rank(self) -> bool:
        return is_auto(self.rank)

    def is_sampled(self, rows: TrainingRows) -> bool:
        """Whether there are so many rows that the search goes by a sample of them."""
        return self.has_auto_rank and rows.sampling.landmarks is not None

    @property
    def search_steps(self) -> dict[str, Any]:
        """The steps that found the support, each None if there was no search."""
        names = ("screen", "initial_estimators", "refinement", "regularization")
        return {name: getattr(self.search, name, None) for name in names}

    def support(
        self, rows: TrainingRows, rng: np.random.Generator, *, rough: bool = False
    ) -> tuple[Mask, Vector | None]:
        """Return the support and the robust distances; if `rough`, quickly at any size."""
        if self.search is None:
            return np.ones(len(rows), dtype=bool), None
        if self.is_sampled(rows) or (rough and self.has_auto_rank):
            rows = _at_resolved_rank(rows, rough, rng)
        solution = kernel_mrcd(rows, self.search, rng)
        return solution.support, np.sqrt(solution.squared)

    def model(
        self,
        layout: InputLayout,
        rows: TrainingRows,
        mask: Mask,
        dimension: Dimension,
        rng: np.random.Generator,
        most_rows: int | None = None,
        **fields: Any,
    ) -> SubspaceModel:
        """Take the components of the rows in `mask`, and measure all rows against them."""
        support = np.flatnonzero(mask)
        with step("components"):
            used = evenly_spaced(support, most_rows or len(support))
            wanted = used, dimension, self.leave_one_out
            if rows.sampling.landmarks is None:
                subspace, distances = exact_subspace(rows.factored, *wanted)
            else:
                subspace, distances = landmark_subspace(rows, *wanted, rng)
        within, beyond = distances.T.copy()
        score_line = threshold(self.cutoff, within, len(support))
        orthogonal_line = orthogonal_cutoff(self.cutoff, beyond, support)
        exact = rows.sampling.landmarks is None or subspace.principal.is_explicit
        return SubspaceModel.trained_on(
            layout,
            rows,
            self.kernel,
            subspace=subspace,
            support=mask,
            outliers=(within > score_line) | (beyond > orthogonal_line),
            n_landmarks=None if exact else subspace.width,
            score_distances=within,
            orthogonal_distances=beyond,
            score_cutoff=score_line,
            orthogonal_cutoff=orthogonal_line,
            **fields,
        )


def _at_resolved_rank(rows: TrainingRows, rough: bool, rng: np.random.Generator) -> TrainingRows:
    """The search needs only the directions that its regularization resolves, as in `KMRCD`."""
    columns = None if rows.scaling is None else rows.sample.shape[1]
    # The landmarks grow with the columns, so one column gives the fewest.
    sampling = Sampling.of(
        RESOLVED, len(rows), 1 if rough else columns, rows.kernel.has_features, False
    )
    if not sampling.resolved:
        return rows
    sample = rows.source.take(sampling.starting_rows(rng))
    if columns and not np.ptp(sample, axis=0).any():
        return rows
    return attrs.evolve(rows, sample=sample, sampling=sampling)
