"""The base class of the detectors: scoring, flagging and explaining by a fitted model."""

from collections.abc import Callable
from typing import Any, Self

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import OutlierMixin

from robustkit.components.checked import CheckedCalibration, CheckedCutoff, CheckedKernel
from robustkit.components.description import described
from robustkit.components.settings import build, build_scaler, ours
from robustkit.detection.batch_checking import BatchChecker
from robustkit.detection.batches.tallies import Baseline
from robustkit.detection.chunks import by_chunks
from robustkit.detection.estimator import FromModel, checked_switch
from robustkit.detection.explanations import cell_checks
from robustkit.detection.explanations.cell_checks import CellCheck
from robustkit.detection.explanations.contributions import contributions
from robustkit.detection.explanations.splits import summing_to
from robustkit.detection.groups.acceptance import checked_mask
from robustkit.detection.groups.flagged import (
    DEFAULT_GROUPING,
    CheckedGrouping,
    FlaggedRows,
    row_names,
)
from robustkit.detection.model import DetectorModel
from robustkit.detection.table_fit import TrainingTable
from robustkit.mrcd.algorithm import calibrated
from robustkit.mrcd.extension import on_support
from robustkit.mrcd.search.csteps import mask_of
from robustkit.mrcd.search.starts import Start
from robustkit.mrcd.space import FeatureSpace
from robustkit.mrcd.stages import CheckedRegularization
from robustkit.mrcd.timing import step
from robustkit.mrcd.training import Outlook, TrainingRows
from robustkit.numerics.arrays import Indices, Matrix, Vector
from robustkit.tables import frames
from robustkit.tables.context_model import CheckedContext
from robustkit.tables.layout import InputLayout


class Detector(OutlierMixin, BatchChecker):
    """The base class of `KMRCD`, `MRCD` and `MCD`, and of detectors of your own.

    A detector chooses the regular rows, and measures every row against their mean and covariance
    in a kernel's feature space. A subclass stores its parameters in ``__init__``, as any
    scikit-learn estimator does, and has a ``fit`` that calls `fit_support`. It then has
    ``support_``, ``distances_``, ``cutoff_``, ``outliers_``, ``groups_`` and the methods below, and
    works with the plots and the report. Register it as a ``"detector"``, and `save` and `load` take
    it too.
    """

    model_: DetectorModel
    grouping: Any = DEFAULT_GROUPING

    distances_ = FromModel[Vector]()
    p_values_ = FromModel[Vector]()
    groups_ = FromModel[Indices]()
    cutoff_ = FromModel[float]()
    rho_ = FromModel[float]()
    objective_ = FromModel[float]()
    support_fraction_ = FromModel[float]()
    starts_ = FromModel[tuple[Start, ...]]()
    n_start_rows_ = FromModel[int]()
    location_ = FromModel[Vector]()
    covariance_ = FromModel[Matrix]()
    precision_ = FromModel[Matrix]()
    correlation_ = FromModel[Matrix]()

    def fit_support(
        self,
        X: Any,
        choose: Callable[[FeatureSpace, np.random.Generator], ArrayLike],
        *,
        kernel: Any = "rbf",
        scaler: Any = "mcd",
        regularization: Any = "condition_number",
        cutoff: Any = "lognormal",
        calibration: Any = "robust",
        regular: ArrayLike | None = None,
    ) -> Self:
        """Fit on the rows that `choose` finds regular; for the ``fit`` of a subclass.

        Parameters
        ----------
        X : array-like of shape (n, p), or any rows that the kernel takes
        choose : callable
            ``choose(space, rng)`` gets all rows as a `FeatureSpace`, and returns a majority of
            them, as indices or as a mask.
        kernel, scaler, regularization, cutoff, calibration : component
            As in `KMRCD`. The kernel is never approximated, and distances are leave-one-out.
        regular : array-like of bool, shape (n,), optional
            As in `KMRCD.fit`.
        """
        *defaults, _ = (Detector.fit_support.__kwdefaults__ or {}).values()
        given = zip((kernel, scaler, regularization, cutoff, calibration), defaults, strict=True)
        kernel, scaler, *rest = (ours(a) if a == b else a for a, b in given)
        kinds = CheckedRegularization, CheckedCutoff, CheckedCalibration
        regularization, cutoff, calibration = map(build, kinds, rest)
        kernel = self._table_kernel(X, build(CheckedKernel, kernel))
        with self._fitting() as rng:
            table, rows = self._prepare_table(X, kernel, scaler, "exact", rng)
            space = rows.factored.space
            support = mask_of(np.asarray(choose(space, rng)), len(space))
            if 2 * (h := int(support.sum())) <= len(space):
                raise ValueError(
                    f"{type(self).__name__} chose {h} of {len(space)} rows; it must be a majority"
                )
            solution = on_support(rows, support, regularization(space, [np.flatnonzero(support)]))
            solution = calibrated(rows, solution, calibration)
            ran = {"scaler": rows.scaler, "kernel": rows.kernel, "regularization": regularization}
            steps = described(ran | {"calibration": calibration, "cutoff": cutoff})
            model = DetectorModel.of(table.layout, rows, kernel, solution, cutoff, steps=steps)
            self.model_ = table.finished(model, cutoff)
            self._note_rows(X, table, rows, regular)
        return self

    def _note_rows(self, X: Any, table: TrainingTable, rows: TrainingRows, regular: Any) -> None:
        """End a fit: keep what groups and batches are judged by, and accept the `regular` rows."""
        model, grouping = self.model_, self._grouping()
        coded = table.coded if rows.diagonal is None else rows.source
        likeness = attrs.evolve(model.likeness, kernel=rows.kernel)
        with step("cutoff"):
            flagged = FlaggedRows.of(
                likeness, coded, model.distances, model.outliers, row_names(X), grouping
            )
            model = attrs.evolve(
                model, flagged=flagged, baseline=Baseline.of(model.layout, table.coded)
            )
            if regular is not None:
                model = model.accepting(checked_mask(regular, len(coded)), coded, rows.kernel)
        self.model_ = model

    def _grouping(self) -> CheckedGrouping | None:
        """The default is not built until it is needed."""
        if isinstance(self.grouping, str) and self.grouping == DEFAULT_GROUPING:
            return None
        return build(CheckedGrouping, ours("none") if self.grouping is None else self.grouping)

    def _prepare_table(
        self,
        X: Any,
        kernel: CheckedKernel,
        scaler: Any,
        rank: Any,
        rng: np.random.Generator,
        outlook: Outlook = Outlook(),  # noqa: B008
    ) -> tuple[TrainingTable, TrainingRows]:
        """As `_prepare`, for rows that may have holes and categories."""
        scaler = build_scaler(scaler)
        settings = self._table_settings()
        context = None if getattr(self, "context", None) is None else self._build(CheckedContext)
        with step("preparation"):
            layout, coded = InputLayout.of(X, kernel, self, images=True, settings=settings)
            self._require_rows(coded)
            table = TrainingTable.of(layout, coded, context, kernel.is_linear)
            self._require_rows(source := table.source)
            rows = TrainingRows.of(source, layout.numeric, kernel, scaler, rank, rng, outlook)
            return table, rows

    def distance(
        self, X: Any, *, diagonal: ArrayLike | None = None, compute: bool = True
    ) -> Vector:
        """Robust distance (not squared) of each row to the fitted center.

        Parameters
        ----------
        X : array-like of shape (m, p), or other rows like those of the fit
            The columns of a DataFrame are matched by name. For a precomputed kernel, the (m, n)
            kernel values against the training rows.
        diagonal : array-like of shape (m,), optional
            For a precomputed kernel, ``k(x, x)`` of each row. It may be left out if `X` is the
            training matrix, or if that had a constant diagonal.
        compute : bool, default True
            With False, a Dask array is answered by a Dask array, which can stay on the cluster.

        Returns
        -------
        ndarray of shape (m,)
            A row that coincides with a training row gets that row's value in ``distances_``.
        """
        if not checked_switch("compute", compute):
            return by_chunks(self, "distance", X, diagonal)
        with self._running():
            return self.model_.distance(X, self, diagonal)

    def score_samples(self, X: Any, *, diagonal: ArrayLike | None = None) -> Vector:
        """Minus the `distance`: lower is more outlying."""
        return -self.distance(X, diagonal=diagonal)

    def decision_function(self, X: Any, *, diagonal: ArrayLike | None = None) -> Vector:
        """The cutoff minus the `distance`: negative for an outlier."""
        distances = self.distance(X, diagonal=diagonal)
        return self.model_.cutoff_of(distances) - distances

    def p_values(
        self, X: Any, *, diagonal: ArrayLike | None = None, compute: bool = True
    ) -> Vector:
        """The chance that a regular row lies at least as far as each row of `X`.

        With ``KMRCD(novelty=True)`` they are conformal p-values. Otherwise they are estimates, as
        it is not known which training rows are regular. The arguments are those of `distance`.
        """
        if not checked_switch("compute", compute):
            return by_chunks(self, "p_values", X, diagonal)
        distances = self.distance(X, diagonal=diagonal)
        return self.model_.p_values_of(distances)

    def predict(self, X: Any, *, diagonal: ArrayLike | None = None) -> NDArray[np.int_]:
        """Return -1 for an outlier and 1 for any other row."""
        return np.where(self.decision_function(X, diagonal=diagonal) < 0, -1, 1)

    def fit_predict(self, X: Any, y: Any = None, **kwargs: Any) -> NDArray[np.int_]:
        """Fit, and return -1 for each training row that is an outlier and 1 for the others.

        Keyword arguments, such as ``regular``, are passed to `fit`.
        """
        return np.where(self.fit(X, **kwargs).outliers_, -1, 1)

    def mahalanobis(self, X: Any, *, diagonal: ArrayLike | None = None) -> Vector:
        """The squared `distance`, as scikit-learn's covariance estimators give it."""
        return self.distance(X, diagonal=diagonal) ** 2

    @property
    def offset_(self) -> float:
        """Minus the cutoff, as in scikit-learn."""
        return -self.cutoff_

    def explain(self, X: Any) -> Any:
        """Split the squared distance of each row into one contribution per column.

        With a linear kernel the split is exact: column j gets ``c[j] * (precision_ @ c)[j]``, for
        ``c = x - location_``. A column that makes the others less surprising gets a negative value.
        The spectrum kernel is split alike, over its k-grams. With other kernels, the row trades
        values with a regular row near it, and each column gets a share in proportion to what its
        trade does to the distance. Where `check_cells` finds that another cell is the wrong one,
        that cell gets all that it adds to the distance.

        Parameters
        ----------
        X : array-like of shape (m, p), or other rows like those of the fit

        Returns
        -------
        DataFrame of shape (m, p)
            Each row sums to ``distance(X) ** 2``. The index is that of `X`, if it has one. The
            columns are those of the fit, "x0", "x1", ... if they had no names, or else k-grams.
            A missing cell and a skipped column get zero. A frame of polars or Arrow is answered
            in kind.

        Raises
        ------
        ValueError
            If the kernel sees neither columns nor named features, as a precomputed one.

        Examples
        --------
        >>> import numpy as np
        >>> from robustkit import KMRCD
        >>> X = np.random.default_rng(0).normal(size=(100, 5))
        >>> X[0, 3] = 12
        >>> KMRCD().fit(X).explain(X[:1]).idxmax(axis=1).item()
        'x3'
        """
        with self._running():
            table = contributions(self, X)
            if self.model_.accepted is not None:
                table[:] = summing_to(self.model_.distance(X, self) ** 2, table.to_numpy())
            return frames.like(X, table)

    def check_cells(self, X: Any) -> CellCheck:
        """Say what each cell should be, given the sound cells beside it, and how far off it is.

        The regular training rows set the standard. They need not be right in every cell, so this
        works where most rows have a wrong one. The first call learns from them, and takes longer.

        Parameters
        ----------
        X : array-like of shape (m, p), like that of the fit

        Returns
        -------
        CellCheck
            Its ``expected``, ``residuals`` and ``flagged`` are each shaped like `X`.

        Examples
        --------
        >>> import numpy as np
        >>> from robustkit import KMRCD
        >>> rng = np.random.default_rng(0)
        >>> t = rng.uniform(-2, 2, 400)
        >>> X = np.column_stack([t, t**2, np.sin(2 * t)]) + rng.normal(0, 0.05, (400, 3))
        >>> cells = KMRCD().fit(X).check_cells([[1.0, 3.0, 0.91]])
        >>> cells.flagged
        array([[False,  True, False]])
        >>> cells.expected[0, 1].round().item()
        1.0
        """
        with self._running():
            return cell_checks.check_cells(self.model_, X, self)

    def impute(self, X: Any, outliers: bool = False) -> Any:
        """Return a copy of `X` whose missing cells have the values that `check_cells` expects.

        Parameters
        ----------
        X : array-like of shape (m, p), like that of the fit
        outliers : bool, default False
            Replace the flagged cells too.

        Returns
        -------
        ndarray, or a frame of the same kind as `X`
            Other cells, and skipped columns, are as they were. A frame's column of integers stays
            one, so its new values are rounded.
        """
        with self._running():
            return cell_checks.impute(self.model_, X, bool(outliers), self)
