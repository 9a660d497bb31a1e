"""The base class of the detectors: scoring, flagging and explaining by a fitted model."""

from collections.abc import Callable
from typing import Any, Self

import attrs
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import OutlierMixin

from robustkit.components import presets
from robustkit.components.checked import CheckedKernel
from robustkit.components.description import described
from robustkit.components.interfaces import Calibration, Cutoff, Kernel, Scaler
from robustkit.components.settings import given_parameters
from robustkit.detection import batch_checking
from robustkit.detection.batches.records import BatchCheck, BatchFinding
from robustkit.detection.detector_model import DetectorModel
from robustkit.detection.estimator import FromModel, TableEstimator
from robustkit.detection.explanations import cell_checks
from robustkit.detection.flagging import FlaggingMixin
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


class Detector(FlaggingMixin, OutlierMixin, TableEstimator):
    """The base class of `KMRCD`, `MRCD` and `MCD`, and of detectors of your own.

    A detector chooses the inliers, and measures every row against their mean and covariance
    in a kernel's feature space. A subclass stores its parameters in ``__init__``, as any
    scikit-learn estimator does, and has a ``fit`` that calls `fit_support`. It then has
    ``support_``, ``distances_``, ``cutoff_``, ``outliers_``, ``groups_`` and the methods below, and
    works with the plots and the report. Register it as a ``"detector"``, and `save` and `load` take
    it too.
    """

    model_: DetectorModel
    grouping: Any = presets.DEFAULT.grouping

    groups_ = FromModel[Indices]("groups.labels")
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

    def distance_parts(self, X: Any, *, diagonal: ArrayLike | None = None) -> Any:
        """The two parts of each row's `distance`, whose squares sum to its square.

        ``extreme`` is how far the row lies from the inliers. ``inconsistent`` is how far it breaks
        a relation between their columns of numbers, and is zero if they keep none. A flagged row is
        inconsistent if that part is beyond the cutoff, or beyond half of it while the other is not.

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

    def mahalanobis(self, X: Any, *, diagonal: ArrayLike | None = None) -> Vector:
        """The squared `distance`, as scikit-learn's covariance estimators give it."""
        return self.distance(X, diagonal=diagonal) ** 2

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
