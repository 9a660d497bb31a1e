"""Robust kernel classification."""

import math
from typing import Any, Self

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import ClassifierMixin
from sklearn.utils.validation import check_is_fitted

from robustkit.engine.checked import CheckedCutoff, CheckedKernel
from robustkit.engine.classes.discriminant import robust_discriminant, width_choices
from robustkit.engine.classes.scatters import ClassScatters, null_and_cutoff
from robustkit.engine.sources import Source
from robustkit.engine.timing import step
from robustkit.engine.training import TrainingRows
from robustkit.estimators.base import FromModel
from robustkit.estimators.batch_checking import BatchChecker
from robustkit.estimators.classifier_model import ClassifierModel
from robustkit.estimators.components import build, build_scaler, ours
from robustkit.estimators.labels import encode_labels
from robustkit.estimators.layout import InputLayout
from robustkit.estimators.presets import (
    DEFAULT_STARTS,
    PRESETS,
    chosen,
    search_settings,
    steps_that_ran,
)
from robustkit.estimators.tallies import Baseline
from robustkit.interfaces import Mask, Matrix, Vector
from robustkit.tabular.predictors import PredictorTable

#: With r landmarks the work grows as n r^2; ``rank="auto"`` holds it to this, within these bounds.
_WORK, _FEWEST_LANDMARKS, _MOST_LANDMARKS = 4e10, 512, 2000
_PRESET = PRESETS["class"]


class KMRCDClassifier(ClassifierMixin, BatchChecker):
    """A kernel classifier that finds wrong labels, and refuses rows that fit no class.

    One kernel discriminant tells the classes apart. It chooses its bandwidth and regularization by
    leave-one-out, and is refitted without the rows whose labels it doubts. Kernel MRCD then gives
    each class a robust scatter, by which any row has a distance to that class.

    Parameters
    ----------
    kernel : component, default "rbf"
        The width of any kernel that decays is chosen, unless it declares one: ``"rbf(2.5)"``.
    scaler : component or None, default "auto"
        Standardizes numeric columns before the kernel sees them, as in `KMRCD`. ``"auto"`` also
        takes the entries of a sparse column to be ordinary.
    cutoff : component, default "auto"
        For `is_outlier`. ``"auto"`` refuses the rows with a p-value of 0.01 or less;
        ``"auto(level=0.999)"`` sets another level, and ``"fdr(0.1)"`` a share of false discoveries.
    rank : "auto", "exact" or int, default "auto"
        A number approximates the kernel with that many landmark rows. ``"auto"`` does so above
        2,000 rows, with 512 to 2,000 landmarks, or half as many where the classes lie well apart.
    random_state : int, Generator, RandomState or None, default 0
    n_jobs : int or None, default -1
        The number of threads; -1 is all cores. It does not change the result.
    verbose : bool, default False
        Show progress on standard error.
    missing : {"impute", "error"}, default "impute"
        A missing cell gets the value that the rest of its row suggests, or else is refused.
    categories : list of column names or positions, optional
        Columns to take as categories, besides those of booleans and of repeated texts.
    numbers, cell_model
        As in :class:`KMRCD`.
    support_fraction, screen, initial_estimators, refinement, regularization, reweighting
        As in `KMRCD`, for the search within each class.
    calibration : component or "auto", default "auto"
        As in `KMRCD`, for `p_values`.

    Attributes
    ----------
    classes_ : ndarray of shape (k,)
    label_quality_ : ndarray of shape (n,)
        For each training row, the estimated probability that its label is right.
    suggested_labels_ : ndarray of shape (n,)
        The likeliest class of each training row, by the other rows alone.
    mislabeled_, outliers_ : ndarray of bool, shape (n,)
        The training rows that probably belong to another class, and those that fit no class.
        No row is both.
    support_ : ndarray of bool, shape (n,)
        The rows that the discriminant was fitted to.
    distances_ : ndarray of shape (n,)
        The `distance` of each training row to the class on its label.
    cutoff_ : float
        A row is an outlier if its distance to every class is above this.
    kernel_ : kernel
        The kernel of the discriminant, with the bandwidth that was chosen.
    ridge_ : float
        The regularization that was chosen.
    n_landmarks_ : int or None
        The number of landmarks, or None if the kernel was not approximated.
    timings_ : dict
        Seconds per stage of the fit.

    Examples
    --------
    >>> import numpy as np
    >>> from robustkit import KMRCDClassifier
    >>> X = np.random.default_rng(0).normal(size=(200, 4))
    >>> X[100:] += 3
    >>> y = np.repeat(["pea", "bean"], 100)
    >>> y[7] = "bean"
    >>> model = KMRCDClassifier().fit(X, y)
    >>> np.flatnonzero(model.mislabeled_)
    array([7])
    >>> model.is_outlier([[3, 3, 3, 3], [9, -6, 0, 0]])
    array([False,  True])
    """

    model_: ClassifierModel

    classes_ = FromModel[NDArray[Any]]()
    label_quality_ = FromModel[Vector]()
    suggested_labels_ = FromModel[NDArray[Any]]()
    mislabeled_ = FromModel[Mask]()
    distances_ = FromModel[Vector]()
    cutoff_ = FromModel[float]()
    ridge_ = FromModel[float]()

    def __init__(
        self,
        kernel: Any = "rbf",
        *,
        scaler: Any = "auto",
        cutoff: Any = "auto",
        support_fraction: float | str = "auto",
        screen: Any = True,
        initial_estimators: Any = DEFAULT_STARTS,
        refinement: Any = "qn",
        regularization: Any = "condition_number",
        reweighting: Any = "auto",
        calibration: Any = "auto",
        rank: int | str = "auto",
        random_state: Any = 0,
        n_jobs: int | None = -1,
        verbose: bool = False,
        missing: str = "impute",
        categories: Any = None,
        numbers: Any = None,
        cell_model: Any = "mixture",
    ) -> None:
        self.kernel = kernel
        self.scaler = scaler
        self.cutoff = cutoff
        self.support_fraction = support_fraction
        self.screen = screen
        self.initial_estimators = initial_estimators
        self.refinement = refinement
        self.regularization = regularization
        self.reweighting = reweighting
        self.calibration = calibration
        self.rank = rank
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.missing = missing
        self.categories = categories
        self.numbers = numbers
        self.cell_model = cell_model

    def fit(self, X: Any, y: Any) -> Self:
        """Learn the classes, and judge the training rows and their labels.

        Parameters
        ----------
        X : array-like of shape (n, p), or any rows that the kernel takes
            A frame may have missing cells and categories. For a precomputed kernel, the (n, n)
            kernel matrix.
        y : array-like of shape (n,)
            Texts or whole numbers, none of them missing.
        """
        kernel, cutoff = (
            self._table_kernel(X, self._build(CheckedKernel)),
            self._build(CheckedCutoff),
        )
        steps = attrs.evolve(
            search_settings(self, _PRESET), cutoff=build(CheckedCutoff, ours(_PRESET.cutoff))
        )
        assert steps.calibration is not None
        with self._fitting() as rng:
            with step("preparation"):
                layout, coded, rows, blank = self._prepare_predictors(X, kernel, rng)
                classes, codes = encode_labels(y, len(rows))
            widths, landmarks = width_choices(kernel, rows), self._landmarks(rows)
            verdict = robust_discriminant(rows, codes, blank, [*widths.values()], landmarks, rng)
            with step("class_scatters"):
                scatters, distances = ClassScatters.of(rows, codes, verdict.trusted, steps, rng)
                null, line = null_and_cutoff(distances[verdict.trusted], steps.calibration, cutoff)
                outliers = scatters.beyond(line, rows.source, distances)
            if layout.table is not None:
                layout = attrs.evolve(layout, table=layout.table.keeping(coded, ~outliers))
            basis = verdict.discriminant.basis
            self.model_ = ClassifierModel.trained_on(
                layout,
                rows,
                kernel,
                classes=classes,
                codes=codes,
                discriminant=verdict.discriminant,
                width=next(width for width in widths if widths[width] is basis.kernel),
                ridge=verdict.ridge,
                support=verdict.trusted,
                probabilities=verdict.probabilities,
                label_quality=verdict.quality,
                scatters=scatters,
                distances=distances,
                null=null,
                cutoff=line,
                batch_cutoff=cutoff.for_batches,
                baseline=Baseline.of(layout, coded),
                outliers=outliers,
                n_landmarks=None if landmarks is None or kernel.has_features else len(basis),
            )
            self._record(**steps_that_ran(rows, steps) | {"kernel": basis.kernel, "cutoff": cutoff})
        return self

    def predict(self, X: Any) -> NDArray[Any]:
        """The likeliest class of each row, also of one that `is_outlier` refuses."""
        best = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]

    def predict_proba(self, X: Any) -> Matrix:
        """The probability of each class, of shape (m, k), given that the row belongs to one.

        It is calibrated by leave-one-out, and is that of the true class: wrong training labels do
        not pull it toward one half.
        """
        with self._running():
            return self.model_.class_probabilities(X, self)

    def decision_function(self, X: Any) -> Matrix:
        """The log-probabilities, of shape (m, k); with two classes, the log-odds of the second."""
        logs = np.log(self.predict_proba(X))
        return logs[:, 1] - logs[:, 0] if logs.shape[1] == 2 else logs

    def distance(self, X: Any, *, diagonal: ArrayLike | None = None) -> Matrix:
        """The robust distance of each row to each class.

        Parameters
        ----------
        X : array-like of shape (m, p), or other rows like those of the fit
        diagonal : array-like of shape (m,), optional
            For a precomputed kernel, as in `KMRCD.distance`.

        Returns
        -------
        ndarray of shape (m, k)
            In units of the class's radius: about nine in ten regular rows lie within 1.
        """
        with self._running():
            return self.model_.distance(X, self, diagonal)

    def is_outlier(self, X: Any, *, diagonal: ArrayLike | None = None) -> Mask:
        """Whether each row fits no class: its `distance` to every one is above ``cutoff_``."""
        nearest = self.distance(X, diagonal=diagonal).min(axis=1)
        return nearest > self.model_.cutoff_of(nearest)

    def p_values(self, X: Any, *, diagonal: ArrayLike | None = None) -> Vector:
        """The estimated chance that a regular row lies at least as far from its class as each row
        of `X` does from the nearest one."""
        nearest = self.distance(X, diagonal=diagonal).min(axis=1)
        return self.model_.p_values_of(nearest)

    @property
    def kernel_(self) -> Any:
        check_is_fitted(self)
        return self.model_.basis.kernel.component

    def _prepare_predictors(
        self, X: Any, kernel: CheckedKernel, rng: np.random.Generator
    ) -> tuple[InputLayout, Source, TrainingRows, Mask]:
        """The layout, the rows as it codes them and as the engine takes them, and blank rows."""
        settings = self._table_settings()
        layout, coded = InputLayout.of(X, kernel, self, images=True, settings=settings)
        self._require_rows(coded)
        source, blank, numbers = coded, np.zeros(len(coded), dtype=bool), None
        if layout.table is not None:
            table = PredictorTable.fit(layout.table, coded)
            source, guessed = table.completed(coded)
            layout, blank = attrs.evolve(layout, table=table), guessed[:, 0] > 0
            numbers = len(table.schema.numbers)
        scaler = build_scaler(chosen(self, _PRESET, "scaler"))
        # Two levels of a category, left unscaled, differ as two numbers do on average.
        rows = TrainingRows.of(
            source, layout.numeric, kernel, scaler, self.rank, rng, numbers=numbers
        )
        return layout, coded, rows, blank

    def _landmarks(self, rows: TrainingRows) -> tuple[int, int] | None:
        """The numbers for classes that lie well apart, and for any others."""
        if self.rank != "auto":
            given = rows.sampling.landmarks
            return None if given is None else (given, given)
        n, columns = len(rows), rows.source.raw.shape[1:]
        if n <= _MOST_LANDMARKS or (rows.kernel.has_features and (n,) <= columns):
            return None
        most = int(np.clip(math.sqrt(_WORK / n), _FEWEST_LANDMARKS, _MOST_LANDMARKS))
        return most // 2, most
