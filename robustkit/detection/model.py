"""The bases of fitted models: all that an estimator has learned, as one frozen record."""

import functools
from typing import Any, Self

import attrs
import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from robustkit.components.checked import CheckedCutoff, CheckedKernel
from robustkit.components.settings import default_null
from robustkit.detection.batches.tallies import Baseline
from robustkit.mrcd.features.maps import Basis, MatrixLookup
from robustkit.mrcd.scatter.model import threshold
from robustkit.mrcd.standardization import Standardization
from robustkit.mrcd.training import TrainingRows
from robustkit.numerics import NullDistribution
from robustkit.numerics.arrays import Mask, Matrix, Vector
from robustkit.numerics.sources import Source
from robustkit.tables.layout import InputLayout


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

    def replacing(self, name: str, value: Any) -> Self:
        """Return the model with a field that the user has assigned."""
        return attrs.evolve(self, **{name: value})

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
        """The distance that a share `level` of the inliers stay under."""
        return float(self._null.isf(1 - level))

    def with_cutoff(self, cutoff: float) -> Self:
        """Return the model with one cutoff for the training rows and for every batch."""
        outliers = self.distances > cutoff
        return attrs.evolve(self, cutoff=cutoff, outliers=outliers, batch_cutoff=None)

    def replacing(self, name: str, value: Any) -> Self:
        return self.with_cutoff(value) if name == "cutoff" else super().replacing(name, value)

    @functools.cached_property
    def _null(self) -> NullDistribution:
        return self.null or default_null(self.distances, int(self.support.sum()))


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
