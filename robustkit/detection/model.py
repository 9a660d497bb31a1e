"""Fitted models: all that an estimator has learned, as one frozen record."""

import functools
import warnings
from typing import Any, Self

import attrs
import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from robustkit.components.checked import CheckedCutoff, CheckedKernel
from robustkit.detection.batches.tallies import Baseline
from robustkit.detection.groups.acceptance import Accepted
from robustkit.detection.groups.flagged import FlaggedRows, Groups
from robustkit.detection.groups.likeness import Likeness
from robustkit.mrcd.features.maps import Basis, FeatureBasis, KernelBasis, MatrixLookup
from robustkit.mrcd.scatter.model import Scatter, Solution, threshold
from robustkit.mrcd.search.starts import Start
from robustkit.mrcd.standardization import Standardization
from robustkit.mrcd.timing import step
from robustkit.mrcd.training import TrainingRows
from robustkit.numerics import NullDistribution
from robustkit.numerics.arrays import Indices, Mask, Matrix, Rows, Vector
from robustkit.numerics.sources import Source
from robustkit.tables.layout import InputLayout

#: A model keeps at most this many regular rows to compare others with.
_REFERENCE_ROWS = 500


@attrs.frozen(eq=False, kw_only=True, slots=False, repr=False)
class Model:
    """The way from X to the kernel, and which training rows were found regular."""

    layout: InputLayout
    #: For rows of numbers.
    scaling: Standardization | None
    kernel: CheckedKernel
    #: For a precomputed kernel.
    training_diagonal: Vector | None
    support: Mask
    outliers: Mask
    n_landmarks: int | None
    timings: dict[str, float] = attrs.field(factory=dict)
    #: The spec of each step that ran; empty in a model that an earlier release has saved.
    steps: dict[str, str] = attrs.field(factory=dict)

    @classmethod
    def trained_on(
        cls, layout: InputLayout, rows: TrainingRows, kernel: CheckedKernel, **fields: Any
    ) -> Self:
        """`kernel` is as the user gave it; a precomputed one is kept so, without its matrix."""
        kernel = rows.kernel if rows.diagonal is None else kernel
        fields |= {"scaling": rows.scaling, "training_diagonal": rows.diagonal}
        return cls(layout=layout, kernel=kernel, **fields).with_kernel(kernel)

    @property
    def basis(self) -> Basis:
        """What a row is compared with in feature space."""
        raise NotImplementedError

    def with_kernel(self, kernel: CheckedKernel) -> Self:
        """Return the model with `kernel` in its basis."""
        raise NotImplementedError

    def read(
        self, X: Any, estimator: BaseEstimator | None = None, diagonal: ArrayLike | None = None
    ) -> tuple[Self, Source]:
        """Return the model that measures `X`, and the rows of `X` as its kernel takes them.

        That is this model, unless the kernel is precomputed and so has its values in `X`.
        """
        return self.read_whole(X, estimator, diagonal)[:2]

    def read_whole(
        self, X: Any, estimator: BaseEstimator | None = None, diagonal: ArrayLike | None = None
    ) -> tuple[Self, Source, Matrix | None]:
        """As `read`, and for a table also what its wrong cells add; see `TableModel.completed`."""
        return self.prepared(self.layout.read(X, self.kernel, estimator), diagonal)

    def prepared(
        self, coded: Source, diagonal: ArrayLike | None = None
    ) -> tuple[Self, Source, Matrix | None]:
        """As `read_whole`, for rows that the layout has read."""
        if diagonal is not None and self.training_diagonal is None:
            raise ValueError('diagonal is only for kernel="precomputed"')
        source, wrong = coded, None
        if self.layout.table is not None:
            source, wrong = self.layout.table.completed(source)
        if self.training_diagonal is None:
            return self, source if self.scaling is None else source.prepared_by(self.scaling), wrong
        K = source.take(slice(None))
        lookup = MatrixLookup(K, _own_values(K, diagonal, self.training_diagonal))
        kernel = attrs.evolve(self.kernel, component=lookup)
        return self.with_kernel(kernel), Source(np.arange(len(K))), None


@attrs.frozen(eq=False, kw_only=True, slots=False, repr=False)
class FlaggingModel(Model):
    """The distances of the training rows, and what turns a distance into a p-value and a flag."""

    distances: Vector
    cutoff: float
    #: None in a model that a release without p-values has saved.
    null: NullDistribution | None = None
    #: The cutoff, if it is to be drawn anew for each batch of rows.
    batch_cutoff: Any = None
    #: None in a model that a release without checks of batches has saved.
    baseline: Baseline | None = None

    def distance_of(self, coded: Source, diagonal: ArrayLike | None = None) -> Vector:
        """The distance by which each row is flagged, for rows that the layout has read."""
        raise NotImplementedError

    def p_values_of(self, distances: Vector) -> Vector:
        return self._null.sf(distances)

    def cutoff_of(self, distances: Vector) -> float:
        """The cutoff for a batch of rows with these distances."""
        if self.batch_cutoff is None or not len(distances):
            return self.cutoff
        return threshold(CheckedCutoff.of(self.batch_cutoff), distances, 0, self._null)

    def cutoff_at(self, level: float) -> float:
        """The distance that a share `level` of the regular rows stay under."""
        return float(self._null.isf(1 - level))

    @functools.cached_property
    def _null(self) -> NullDistribution:
        return self.null or NullDistribution.of_mixed(self.distances, int(self.support.sum()))


@attrs.frozen(eq=False, kw_only=True, slots=False, repr=False)
class DetectorModel(FlaggingModel):
    """A scatter in feature space that gives any row its distance, and the cutoff for it."""

    scatter: Scatter
    rho: float
    objective: float
    support_fraction: float
    starts: tuple[Start, ...]
    n_start_rows: int
    #: Evenly spaced regular rows, scaled, where an explanation needs them.
    references: Rows = None
    #: None in a model that a release without groups has saved.
    flagged: FlaggedRows | None = None
    accepted: Accepted | None = None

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
        with step("cutoff"):
            found = attrs.asdict(solution, recurse=False)
            distances, _ = np.sqrt(found.pop("squared")), found.pop("reweighted")
            del found["limit"]
            h, ceiling = int(np.count_nonzero(solution.support)), solution.ceiling(rows.sample)
            line = threshold(cutoff, distances, h, solution.null)
            if line >= ceiling:
                warnings.warn(
                    f"no row can be flagged: the cutoff is {line:.4g}, and under the kernel "
                    f"{rows.kernel.name!r} a row unlike all others is at only {ceiling:.4g}; "
                    'choose another, such as cutoff="contamination(0.05)"',
                    stacklevel=3,
                )
            fields["batch_cutoff"] = cutoff.for_batches
            fields |= {"distances": distances, "cutoff": line, "outliers": distances > line}
            model = cls.trained_on(layout, rows, kernel, **found, **fields)
            return attrs.evolve(model, references=model._references_among(rows.source))

    @property
    def basis(self) -> Basis:
        return self.scatter.basis

    def with_kernel(self, kernel: CheckedKernel) -> Self:
        return attrs.evolve(self, scatter=self.scatter.with_kernel(kernel))

    def distance(
        self, X: Any, estimator: BaseEstimator | None = None, diagonal: ArrayLike | None = None
    ) -> Vector:
        return self.distance_of(self.layout.read(X, self.kernel, estimator), diagonal)

    def distance_of(self, coded: Source, diagonal: ArrayLike | None = None) -> Vector:
        model, source, wrong = self.prepared(coded, diagonal)
        squared = model.scatter.score(source) if len(source) else np.empty(0)
        if self.layout.table is not None and wrong is not None:
            squared = self.layout.table.squared(squared, wrong)
        if self.accepted is None:
            return np.sqrt(squared)
        rows = coded if self.training_diagonal is None else source
        likeness = attrs.evolve(self.likeness, kernel=model.basis.kernel)
        return self.accepted.capped(likeness, rows, np.sqrt(squared))

    @functools.cached_property
    def likeness(self) -> Likeness:
        plain = Likeness(self.layout.table, self.scaling, self.kernel, self.training_diagonal)
        return plain.among(self.flagged.examples, self.flagged.regular) if self.flagged else plain

    @functools.cached_property
    def grouped(self) -> Groups:
        if self.flagged is None:
            raise AttributeError("this model was saved by a release without groups; fit it again")
        return self.flagged.grouped(self.likeness)

    @functools.cached_property
    def groups(self) -> Indices:
        """A row that only a later cutoff has flagged is a finding of its own."""
        known, labels = self.grouped.labels, np.full(len(self.outliers), -1)
        assert self.flagged is not None
        labels[self.flagged.positions] = known
        later = self.outliers & (labels < 0)
        labels[later] = known.max(initial=-1) + 1 + np.arange(np.count_nonzero(later))
        return np.where(self.outliers, labels, -1)

    def groups_like(self, X: Any) -> Indices:
        """For each new row, the finding among the training rows that it is like, or -1."""
        coded = self.layout.read(X, self.kernel)
        if self.flagged is None or self.training_diagonal is not None:
            return np.full(len(coded), -1)
        return self.flagged.labels_for(self.grouped, self.likeness, coded, np.arange(len(coded)))

    def accepting(self, regular: Mask, coded: Source, kernel: CheckedKernel | None = None) -> Self:
        """Let the `regular` among the training rows pass, at the median distance, and their like.

        A precomputed `kernel` must be given, with its matrix.
        """
        if not (regular := regular & self.outliers).any():
            return self
        assert self.flagged is not None
        likeness = attrs.evolve(self.likeness, kernel=kernel or self.kernel)
        middle = min(self.cutoff_at(0.5), self.cutoff / 1.01)
        accepted = Accepted.of(
            likeness, coded, self.flagged, self.grouped, regular, self.cutoff, middle
        )
        distances = accepted.capped(likeness, coded, self.distances)
        outliers = distances > self.cutoff
        return attrs.evolve(self, accepted=accepted, distances=distances, outliers=outliers)

    def without_rows(self) -> Self:
        """All that scoring needs, in a size that does not grow with the training rows."""
        fields = {"support", "outliers", "distances", "raw_distances", "reweighted_support"}
        empty = {name: getattr(self, name)[:0].copy() for name in fields if hasattr(self, name)}
        flagged = self.flagged if self.accepted else None
        return attrs.evolve(self, null=self._null, flagged=flagged, **empty)

    def with_cutoff(self, cutoff: float) -> Self:
        """Return the model with one cutoff for every batch."""
        outliers = self.distances > cutoff
        return attrs.evolve(self, cutoff=cutoff, outliers=outliers, batch_cutoff=None)

    @functools.cached_property
    def p_values(self) -> Vector:
        return self.p_values_of(self.distances)

    @property
    def has_named_features(self) -> bool:
        """Whether a distance splits over the kernel's own features, such as k-grams."""
        return (
            self.scaling is None
            and hasattr(self.kernel.component, "named_features")
            and isinstance(self.basis, KernelBasis)
        )

    # Under a linear kernel, in the units of the input. Each is built when it is first asked for.

    @functools.cached_property
    def location(self) -> Vector:
        scaling = self._linear_scaling("location_")
        assert isinstance(self.basis, FeatureBasis)
        return scaling.invert(self.scatter.metric.location() + self.basis.origin)

    @functools.cached_property
    def covariance(self) -> Matrix:
        scale = self._linear_scaling("covariance_").scale
        return self.scatter.metric.covariance() * (self.scatter.inflation * np.outer(scale, scale))

    @functools.cached_property
    def precision(self) -> Matrix:
        scale = self._linear_scaling("precision_").scale
        return self.scatter.metric.precision() / (self.scatter.inflation * np.outer(scale, scale))

    @functools.cached_property
    def correlation(self) -> Matrix:
        self._linear_scaling("correlation_")
        covariance = self.scatter.metric.covariance()
        deviations = np.sqrt(covariance.diagonal())
        return covariance / np.outer(deviations, deviations)

    def _linear_scaling(self, attribute: str) -> Standardization:
        if not self.kernel.is_linear or self.scaling is None:
            raise AttributeError(f'{attribute} exists only with kernel="linear"')
        if self.scaling.transform is not None:
            raise AttributeError(
                f"{attribute} exists only if the scaler gives a center and a scale"
            )
        return self.scaling

    def _references_among(self, source: Source) -> Rows:
        if self.kernel.is_linear or self.has_named_features:
            return None
        if source.raw.ndim != 2 or self.kernel.input_kind == "text":
            return None
        regular = np.flatnonzero(self.support & ~self.outliers)
        stride = -(-len(regular) // _REFERENCE_ROWS)
        return source.take(regular[::stride]).copy() if stride else None


def _own_values(K: Matrix, diagonal: ArrayLike | None, trained: Vector) -> Vector:
    """``k(x, x)`` of the rows of a precomputed matrix: as given, or as the fit implies."""
    if diagonal is None:
        if len(K) == len(trained) and np.array_equal(K.diagonal(), trained):
            diagonal = trained
        elif np.allclose(trained, trained[0], rtol=1e-6, atol=0):
            diagonal = np.full(len(K), trained[0])
        else:
            raise ValueError("a precomputed kernel needs k(x, x) of new rows; pass diagonal=...")
    own = np.asarray(diagonal, dtype=np.float64)
    if own.shape != (len(K),) or not np.isfinite(own).all():
        raise ValueError(f"diagonal must hold one finite value for each of the {len(K)} rows")
    return own
