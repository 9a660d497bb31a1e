"""The two halves of a fit of kernel PCA: the support, and its components."""

import warnings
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
from robustkit.detection.kmrcd import KMRCD
from robustkit.mrcd.algorithm import Steps, kernel_mrcd
from robustkit.mrcd.scatter.model import threshold
from robustkit.mrcd.timing import step
from robustkit.mrcd.training import RESOLVED, Sampling, TrainingRows
from robustkit.numerics.arrays import Indices, Mask, Vector
from robustkit.numerics.sampling import Draws
from robustkit.tables.layout import InputLayout

#: The inliers are told among at most this many rows, which costs a fit of a detector.
_JUDGED_ROWS = 1000
#: A cutoff that flags over the first share of the inliers is raised to cover the second.
_CUT_THROUGH, _COVERED = 0.015, 0.995
#: It ends within so many times the span from their median to their 90% point, beyond the latter.
_TAIL = 3.0
_OF_CEILING = 0.95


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
    #: Whether the cutoffs are raised to cover the inliers and kept in reach, as the default's are.
    covers_inliers: bool = False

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
        used: Indices | None = None,
        **fields: Any,
    ) -> SubspaceModel:
        """Take the components of the rows in `mask`, or of those `used`, and measure all rows."""
        support = np.flatnonzero(mask)
        with step("components"):
            used = support if used is None else used
            is_exact = rows.sampling.landmarks is None
            wanted = used if is_exact else np.sort(used), dimension, self.leave_one_out
            if is_exact:
                subspace, distances = exact_subspace(rows.factored, *wanted)
            else:
                subspace, distances = landmark_subspace(rows, *wanted, rng)
        within, beyond = distances.T.copy()
        lines = [
            threshold(self.cutoff, within, len(support)),
            orthogonal_cutoff(self.cutoff, beyond, support),
        ]
        flags_many = (distances > lines).mean(axis=0).max() > _CUT_THROUGH
        if flags_many and (inliers := self._inliers(rows)) is not None:
            lines = list(map(_covering, lines, distances[inliers].T))
        if self.covers_inliers and rows.decay and not subspace.principal.is_explicit:
            # A row that is unlike all others is no farther than this.
            own = rows.kernel.diagonal(rows.sample[:1])
            unlike = np.full((1, subspace.width), own[0] - rows.decay.height)
            lines[1] = min(lines[1], _OF_CEILING * subspace.distances_of(unlike, own)[0, 1])
        exact = is_exact or subspace.principal.is_explicit
        return SubspaceModel.trained_on(
            layout,
            rows,
            self.kernel,
            subspace=subspace,
            support=mask,
            outliers=(within > lines[0]) | (beyond > lines[1]),
            n_landmarks=None if exact else subspace.width,
            score_distances=within,
            orthogonal_distances=beyond,
            score_cutoff=lines[0],
            orthogonal_cutoff=lines[1],
            **fields,
        )

    def _inliers(self, rows: TrainingRows) -> Indices | None:
        """Those among a sample of the rows that the default detector passes.

        It stands in only for a kernel that decays with distance, as its own does.
        """
        if not (self.covers_inliers and self.search and rows.decay and rows.has_inputs):
            return None
        draws = rows.sampling.draws or Draws(len(rows))
        some = draws.beginning(min(len(rows), _JUDGED_ROWS))
        fraction: Any = self.search.support_fraction
        detector = KMRCD(support_fraction=fraction, cell_model=None, n_jobs=1, verbose=False)
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # Of another fit.
            return some[~detector.fit(rows.source.take(some)).outliers_]


def _covering(cutoff: float, distances: Vector) -> float:
    """A support leaves out the edges of curved data, and a rule then cuts through the inliers."""
    if np.mean(distances > cutoff) <= _CUT_THROUGH:
        return cutoff
    median, high, end = np.quantile(distances, [0.5, 0.9, _COVERED], method="higher")
    return max(cutoff, min(float(end), float(high + _TAIL * (high - median))) * (1 + 1e-9))


def _at_resolved_rank(rows: TrainingRows, rough: bool, rng: np.random.Generator) -> TrainingRows:
    """The search needs only the directions that its regularization resolves, as in `KMRCD`."""
    columns = None if rows.scaling is None else rows.sample.shape[1]
    # The landmarks grow with the columns, so one column gives the fewest.
    sampling = Sampling.of(
        RESOLVED, len(rows), 1 if rough else columns, rows.kernel.has_features, False
    )
    if not sampling.resolved:
        return rows
    sampling = attrs.evolve(sampling, draws=rows.sampling.draws)
    sample = rows.source.take(sampling.starting_rows(rng))
    if columns and not np.ptp(sample, axis=0).any():
        return rows
    return attrs.evolve(rows, sample=sample, sampling=sampling)
