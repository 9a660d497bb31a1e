"""The base class of the detectors: scoring, flagging and explaining by a fitted model."""

from collections.abc import Callable
from typing import Any, Self

import attrs
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from sklearn.base import OutlierMixin

from robustkit.components import presets
from robustkit.components.checked import CheckedKernel
from robustkit.components.description import described
from robustkit.components.interfaces import Calibration, Cutoff, Kernel, Scaler
from robustkit.components.settings import given_parameters
from robustkit.detection import batch_checking
from robustkit.detection.batches.records import BatchCheck, BatchFinding
from robustkit.detection.chunks import by_chunks
from robustkit.detection.detector_model import DetectorModel
from robustkit.detection.estimator import FromModel, TableEstimator, checked_switch
from robustkit.detection.explanations import cell_checks
from robustkit.detection.explanations.cell_checks import CellCheck
from robustkit.detection.explanations.contributions import contributions
from robustkit.detection.explanations.splits import summing_to
from robustkit.detection.plan import Settings
from robustkit.detection.training_table import TrainingTable, with_parts
from robustkit.mrcd.algorithm import calibrated
from robustkit.mrcd.extension import on_support
from robustkit.mrcd.search.csteps import mask_of
from robustkit.mrcd.search.starts import Start
from robustkit.mrcd.space import FeatureSpace
from robustkit.mrcd.stages import Regularization
from robustkit.mrcd.timing import step
from robustkit.numerics.arrays import Indices, Matrix, Vector
from robustkit.tables import frames
from robustkit.tables.context_model import CheckedContext


class Detector(OutlierMixin, TableEstimator):
    """The base class of `KMRCD`, `MRCD` and `MCD`, and of detectors of your own.

    A detector chooses the regular rows, and measures every row against their mean and covariance
    in a kernel's feature space. A subclass stores its parameters in ``__init__``, as any
    scikit-learn estimator does, and has a ``fit`` that calls `fit_support`. It then has
    ``support_``, ``distances_``, ``cutoff_``, ``outliers_``, ``groups_`` and the methods below, and
    works with the plots and the report. Register it as a ``"detector"``, and `save` and `load` take
    it too.
    """

    model_: DetectorModel
    grouping: Any = presets.DEFAULT.grouping

    distances_ = FromModel[Vector]()
    p_values_ = FromModel[Vector]()
    groups_ = FromModel[Indices]("groups.labels")
    cutoff_ = FromModel[float]()
    rho_ = FromModel[float]()
    objective_ = FromModel[float]()
    support_fraction_ = FromModel[float]()
    starts_ = FromModel[tuple[Start, ...]]()
    n_start_rows_ = FromModel[int]()
    location_ = FromModel[Vector]("estimates.location")
    covariance_ = FromModel[Matrix]("estimates.covariance")
    precision_ = FromModel[Matrix]("estimates.precision")
    correlation_ = FromModel[Matrix]("estimates.correlation")

    def fit_support(
        self,
        X: Any,
        choose: Callable[[FeatureSpace, np.random.Generator], ArrayLike],
        *,
        kernel: Kernel | str = "rbf",
        scaler: Scaler | str | None = "mcd",
        regularization: Regularization | str = "condition_number",
        cutoff: Cutoff | str = "lognormal",
        calibration: Calibration | str = "robust",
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
        named = {
            "kernel": kernel,
            "scaler": scaler,
            "regularization": regularization,
            "calibration": calibration,
            "cutoff": cutoff,
        }
        changed = {k: v for k, v in named.items() if v != getattr(presets.GIVEN_SUPPORT, k)}
        own = given_parameters(self, ["context", "grouping"])
        settings = Settings(presets.GIVEN_SUPPORT, {"context": None} | own | changed)
        with self._fitting() as rng:
            given = self._input(X, settings.built(CheckedKernel))
            steps = settings.steps(given.kernel)
            with step("preparation"):
                table = TrainingTable.of(given, settings.built(CheckedContext))
                rows = table.prepared(settings.preparation(given.kernel), rng)
            space = rows.factored.space
            support = mask_of(np.asarray(choose(space, rng)), len(space))
            if 2 * (h := int(support.sum())) <= len(space):
                raise ValueError(
                    f"{type(self).__name__} chose {h} of {len(space)} rows; it must be a majority"
                )
            rho = steps.regularization(space, [np.flatnonzero(support)])
            solution = calibrated(rows, on_support(rows, support, rho), steps.calibration)
            model = table.flagging(given, rows, solution, steps.cutoff)
            self.model_ = with_parts(model, given, rows, settings.grouping(), regular)
            ran = {"scaler": rows.scaler, "kernel": rows.kernel}
            ran |= {k: getattr(steps, k) for k in ("regularization", "calibration", "cutoff")}
            self.model_ = attrs.evolve(self.model_, steps=described(ran))
        return self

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

    def distance_parts(self, X: Any, *, diagonal: ArrayLike | None = None) -> Any:
        """The two parts of each row's `distance`, whose squares sum to its square.

        ``extreme`` is how far the row lies from the inliers. ``inconsistent`` is how far it breaks
        a relation between their columns of numbers, and is zero if they keep none. A flagged row is
        inconsistent if that part is the larger one.

        Returns
        -------
        DataFrame of shape (m, 2)
            With the index of `X`, if it has one. The arguments are those of `distance`.

        Examples
        --------
        >>> import numpy as np
        >>> from robustkit import KMRCD
        >>> a, b = np.random.default_rng(0).normal(10, 1, size=(2, 300))
        >>> model = KMRCD().fit(np.column_stack([a, b, a + b]))
        >>> model.distance_parts([[9, 11, 21], [20, 20, 40]]).idxmax(axis=1).tolist()
        ['inconsistent', 'extreme']
        """
        with self._running():
            model = self.model_
            parts = model.parts_of(model.layout.read(X, model.kernel, self), diagonal)
        index = X.index if isinstance(X, pd.DataFrame | pd.Series) else None
        named = dict(zip(("extreme", "inconsistent"), parts, strict=True))
        return frames.like(X, pd.DataFrame(named, index=index))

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

    def explain(self, X: Any, *, diagonal: ArrayLike | None = None) -> Any:
        """Split the squared distance of each row into one contribution per column.

        With a linear kernel the split is exact: column j gets ``c[j] * (precision_ @ c)[j]``, for
        ``c = x - location_``. A column that makes the others less surprising gets a negative value.
        The spectrum kernel is split alike, over its k-grams. With other kernels, the row trades
        values with a regular row near it, and each column gets a share in proportion to what its
        trade does to the distance. Where `check_cells` finds that another cell is the wrong one,
        that cell gets all that it adds to the distance.

        Objects have no columns, and are explained by their nearest inliers instead.

        Parameters
        ----------
        X : array-like of shape (m, p), or other rows like those of the fit
        diagonal : array-like of shape (m,), optional
            As in `distance`.

        Returns
        -------
        DataFrame of shape (m, p)
            Each row sums to ``distance(X) ** 2``. The index is that of `X`, if it has one. The
            columns are those of the fit, "x0", "x1", ... if they had no names, or else k-grams.
            A missing cell and a skipped column get zero. A frame of polars or Arrow is answered
            in kind.

            For objects and a precomputed kernel, ``nearest_1`` to ``nearest_3`` are positions among
            the training rows, ``distance_1`` to ``distance_3`` their distances in feature space,
            and ``usual_distance`` is how near an inlier usually is to its nearest.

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
            if not self.model_.has_contributions:
                return frames.like(X, self.model_.nearest_inliers(X, self, diagonal))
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

    def check_batch(
        self, X: Any, *, check: BatchCheck | str | None = None, diagonal: ArrayLike | None = None
    ) -> list[BatchFinding]:
        """Say how a whole batch of rows differs from the training rows.

        Every row of a broken batch can look regular by itself. This finds columns that have
        shifted, changed unit or spread, gone constant or empty, or gained categories; duplicated
        rows; and too many flags.

        Parameters
        ----------
        X : array-like of shape (m, p), or other rows like those of the fit
        check : component, optional
            By default ``"changes"``, whose parameters say how large and clear a change must be.
        diagonal : array-like of shape (m,), optional
            For a precomputed kernel, ``k(x, x)`` of each row.

        Returns
        -------
        list of BatchFinding
            Empty for a sound batch, and for one that is too small to tell.

        Raises
        ------
        ValueError
            If the model was saved by a release without this method.

        Examples
        --------
        >>> import numpy as np
        >>> from robustkit import KMRCD
        >>> old, new = np.random.default_rng(0).normal(10, 2, size=(2, 300, 3))
        >>> new[:, 1] = 10
        >>> [(found.column, found.kind) for found in KMRCD().fit(old).check_batch(new)]
        [('x1', 'constant')]
        """
        with self._running():
            return batch_checking.check_batch(self, X, check, diagonal)
