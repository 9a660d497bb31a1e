"""What robust kernel PCA and the denoiser share: their settings, the fit, and the distances."""

from collections.abc import Sequence
from typing import Any, Self

import attrs
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from robustkit.components.checked import CheckedCutoff, CheckedKernel
from robustkit.components.interfaces import Cutoff, Kernel, Scaler
from robustkit.components.presets import (
    DEFAULT,
    DEFAULT_STARTS,
    KERNEL_PCA,
    KERNEL_PCA_OF_MANY,
)
from robustkit.components.settings import build, build_scaler, ours
from robustkit.denoising.copies import Copies
from robustkit.denoising.pca.fit import Dimension
from robustkit.denoising.pca.preimage import CheckedPreimage, PreimageSolver
from robustkit.denoising.pca.subspace import Subspace
from robustkit.denoising.subspace_fit import SubspaceFit
from robustkit.denoising.subspace_model import (
    SubspaceModel,
    wants_rescaling,
    warn_unless_converged,
)
from robustkit.detection.estimator import (
    Estimator,
    FromModel,
    Seed,
    require_rows,
    wants_leave_one_out,
)
from robustkit.detection.nearest_inliers import Inliers
from robustkit.detection.plan import Settings
from robustkit.detection.training_table import TrainingTable
from robustkit.mrcd.stages import InitialEstimator, Refinement, Regularization, Screen
from robustkit.mrcd.timing import step
from robustkit.mrcd.training import Preparation, TrainingRows
from robustkit.numerics.arrays import Matrix, Rows, Vector
from robustkit.numerics.sources import Source
from robustkit.tables import frames
from robustkit.tables.cell_model import CheckedCellModel
from robustkit.tables.layout import InputLayout
from robustkit.tables.model import TableModel
from robustkit.tables.reading import without_sparse_columns
from robustkit.tables.schema import Schema


class SubspaceEstimator(Estimator):
    """Kernel PCA on the support of KMRCD. `RobustKernelPCA` documents the parameters."""

    model_: SubspaceModel

    kernel_ = FromModel[Any]("kernel.component")
    n_components_ = FromModel[int]()
    eigenvalues_ = FromModel[Vector]()
    explained_variance_ = FromModel[Vector]()
    explained_variance_ratio_ = FromModel[Vector]()
    loadings_ = FromModel[Matrix]()
    robust_distances_ = FromModel[Vector | None]()
    score_distances_ = FromModel[Vector]()
    orthogonal_distances_ = FromModel[Vector]()
    score_cutoff_ = FromModel[float]()
    orthogonal_cutoff_ = FromModel[float]()

    def __init__(
        self,
        n_components: int | float | str | None = 0.95,
        kernel: Kernel | str = "rbf",
        support_fraction: float | str = 0.75,
        scaler: Scaler | str | None = None,
        preimage: PreimageSolver | str = "auto",
        *,
        rescale: bool | str = "auto",
        initial_estimators: Sequence[InitialEstimator | str]
        | InitialEstimator
        | str = DEFAULT_STARTS,
        refinement: Refinement | str = "qn",
        regularization: Regularization | str = "condition_number",
        cutoff: Cutoff | str = "lognormal",
        distances: str = "leave_one_out",
        screen: Screen | str | bool | None = True,
        rank: int | str = "auto",
        random_state: Seed = 0,
        n_jobs: int | None = -1,
        verbose: bool = False,
    ) -> None:
        self.n_components = n_components
        self.kernel = kernel
        self.support_fraction = support_fraction
        self.scaler = scaler
        self.preimage = preimage
        self.rescale = rescale
        self.initial_estimators = initial_estimators
        self.refinement = refinement
        self.regularization = regularization
        self.cutoff = cutoff
        self.distances = distances
        self.screen = screen
        self.rank = rank
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, X: Any, y: Any = None) -> Self:
        """Find the support, and its principal components in feature space.

        Parameters
        ----------
        X : array-like of shape (n, p) or (n, height, width[, channels]), or other rows
            Whatever :meth:`KMRCD.fit` takes, or a stack of images.
        y : ignored
        """
        plan, dimension = self._plan(), self._dimension()
        with self._fitting() as rng:
            self.model_, plan = self._fitted(X, plan, dimension, rng)
            self._record(**plan.search_steps)
        return self

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = not tags.input_tags.pairwise
        return tags

    def _dimension(self) -> Dimension | None:
        return Dimension.of(self.n_components)

    def _plan(self) -> SubspaceFit:
        kernel, cutoff = self._build(CheckedKernel), self._build(CheckedCutoff)
        classical = self.support_fraction == 1 and not isinstance(self.support_fraction, bool)
        leave_one_out = wants_leave_one_out(self.distances)
        search = None if classical else Settings.of(self, KERNEL_PCA).steps(kernel)
        self._build(CheckedPreimage)  # A mistake in these should not cost a fit.
        wants_rescaling(self.rescale, kernel)
        covers = self._is_default("cutoff") and leave_one_out
        return SubspaceFit(kernel, search, cutoff, leave_one_out, self.rank, covers)

    def _fitted(
        self, X: Any, plan: SubspaceFit, dimension: Dimension | None, rng: np.random.Generator
    ) -> tuple[SubspaceModel, SubspaceFit]:
        """Also return the plan that was followed."""
        scaler = build_scaler(self._setting("scaler"))
        with step("preparation"):
            layout, copies = self._training_rows(X, plan.kernel)
            table = _filled(layout, copies.distinct())
            preparation = Preparation(
                scaler=scaler, kernel=plan.kernel, rank=self.rank, by_content=True
            )
            rows = copies.renumbered(table.prepared(preparation, rng))
        if plan.search and plan.is_sampled(rows) and not rows.kernel.has_features:
            plan = attrs.evolve(
                plan, search=Settings.of(self, KERNEL_PCA_OF_MANY).steps(plan.kernel)
            )
        support, distances = plan.support(rows, rng)
        dimension = dimension or Dimension(share=0.95)
        if plan.covers_inliers and plan.search and not plan.kernel.is_linear:
            table = table.with_relations(rows, sensors=True)
        model = plan.model(table.layout, rows, support, dimension, rng, robust_distances=distances)
        return copies.restored(_with_reasons(model, table.coded, rows)), plan

    def _training_rows(self, X: Any, kernel: CheckedKernel) -> tuple[InputLayout, Copies]:
        takes_holes = kernel.input_kind != "precomputed"
        layout, coded = InputLayout.of(X, kernel, self, images=True, holes=takes_holes)
        require_rows(len(coded), type(self).__name__)
        return layout, Copies.of(coded, layout.numeric, kernel)

    def denoise(
        self, X: Any, *, n_components: int | None = None, return_converged: bool = False
    ) -> Any:
        """Project rows on the components, and map the projections back to rows.

        Parameters
        ----------
        X : array-like of shape (m, p) or (m, height, width[, channels]), or other rows
        n_components : int, optional
            Use only this many of the fitted components.
        return_converged : bool, default False
            Also return for which rows the pre-image solver converged, in place of a warning.

        Returns
        -------
        denoised : ndarray or frame of the shape of `X`
            Numbers are float64 and are not clipped to the range of the input. A frame keeps its
            kind, its index, the order of its columns, and any that the model does not use.
        converged : ndarray of bool, shape (m,)
            Only with `return_converged`.
        """
        result, solver = denoised_by(self, X, n_components)
        rows = self._shaped_like(X, result.rows)
        if return_converged:
            return rows, result.converged
        warn_unless_converged(result.converged, solver)
        return rows

    def _shaped_like(self, X: Any, rows: Rows) -> Rows:
        layout, given = self.model_.layout, frames.as_pandas(X)
        if isinstance(given, pd.DataFrame) and rows.ndim == 2:
            return _framed(X, given, rows, layout)
        shape = layout.flattened(given, self.model_.kernel)[1]
        return rows if shape is None else rows.reshape(len(rows), *shape)

    def score_distance(self, X: Any) -> Vector:
        """Shape (m,). The Mahalanobis distance of each row's scores, to set by `score_cutoff_`."""
        return self._distances(X, self._unused_diagonal(X))[:, 0]

    def orthogonal_distance(self, X: Any, *, diagonal: ArrayLike | None = None) -> Vector:
        """Shape (m,). Each row's distance to the subspace, to set by `orthogonal_cutoff_`.

        `diagonal` is ``k(x, x)`` of each row, for a precomputed kernel, as in
        :meth:`KMRCD.distance`.
        """
        return self._distances(X, diagonal)[:, 1]

    def _read(self, X: Any, diagonal: ArrayLike | None = None) -> tuple[Subspace, Source]:
        """Return the subspace to use on `X`, and its rows."""
        X, _ = self.model_.layout.flattened(X, self.model_.kernel)
        model, source = self.model_.read(X, self, diagonal)
        return model.subspace, model.whole(source)

    def _unused_diagonal(self, X: Any) -> Vector | None:
        """Scores need no ``k(x, x)``, so the user of a precomputed kernel is not asked for it."""
        check_is_fitted(self)
        return None if self.model_.training_diagonal is None else np.zeros(np.shape(X)[:1])

    def _distances(self, X: Any, diagonal: ArrayLike | None) -> Matrix:
        with self._running():
            subspace, source = self._read(X, diagonal)
            return subspace.measure(source) if len(source) else np.empty((0, 2))


def _filled(layout: InputLayout, coded: Source) -> TrainingTable:
    """Every column is a number, and a cell model fills in those that are missing."""
    everyone = np.ones(len(coded), dtype=bool)
    if not layout.holes:
        return TrainingTable(layout, coded, coded, everyone)
    schema = without_sparse_columns(Schema(np.arange(layout.width or 0)), coded, (), every=True)
    cell_model = build(CheckedCellModel, ours(DEFAULT.cell_model))
    table = TableModel.fit(TableModel(schema, cell_model), coded)
    completed = table.completed(coded)[0]
    return TrainingTable(attrs.evolve(layout, table=table), coded, completed, everyone)


def _with_reasons(model: SubspaceModel, coded: Source, rows: TrainingRows) -> SubspaceModel:
    """Add the broken relations to the distances, and keep the rows by which flags are explained."""
    if (table := model.layout.table) is None:
        likeness = attrs.evolve(model.likeness, kernel=rows.kernel)
        return attrs.evolve(model, inliers=Inliers.of(likeness, rows.source, ~model.outliers))
    distances = np.sqrt(model.distances**2 + table.relation_terms(coded).sum(axis=1))
    layout = attrs.evolve(model.layout, table=table.keeping(coded, distances <= 1))
    return attrs.evolve(model, layout=layout, distances=distances, outliers=distances > 1)


def denoised_by(
    estimator: SubspaceEstimator, X: Any, count: int | None = None
) -> tuple[Any, CheckedPreimage]:
    """Return the model's whole record of denoising `X`, with flat rows, and the solver."""
    with estimator._running():
        model, solver = estimator.model_.leading(count), estimator._build(CheckedPreimage)
        source = model.read(model.layout.flattened(X, model.kernel)[0], estimator)[1]
        return model.denoised(source, model.projection(solver, estimator.rescale)), solver


def _framed(X: Any, given: pd.DataFrame, rows: Rows, layout: InputLayout) -> Any:
    """Put `rows`, whose columns are those of the fit, in a frame like `X`, which is `given`."""
    columns = given.columns if layout.labels is None else layout.labels
    frame = pd.DataFrame(rows, copy=False).set_axis(columns, axis=1).set_axis(given.index)
    if list(columns) != list(given.columns):
        others = np.flatnonzero(~given.columns.isin(columns))
        order = np.argsort(np.append(given.columns.get_indexer_for(frame.columns), others))
        frame = pd.concat([frame, given.iloc[:, others]], axis=1).iloc[:, order]
    return frames.like(
        X, frame.set_axis(given.columns, axis=1), columns if layout.numeric else None
    )
