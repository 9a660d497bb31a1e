"""Robust kernel classification."""

import functools
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import ClassifierMixin

from robustkit.detection import batch_checking
from robustkit.detection.batches.records import BatchCheck, BatchFinding
from robustkit.detection.batches.tallies import Baseline
from robustkit.detection.estimator import FromModel
from robustkit.mrcd.timing import step
from robustkit.numerics.arrays import Mask, Matrix, Vector
from robustkit.prediction.classes.discriminant import CLASS_WIDTHS, robust_discriminant
from robustkit.prediction.classes.model import ClassifierModel
from robustkit.prediction.classes.scatters import ClassScatters, null_and_cutoff
from robustkit.prediction.predictor import Predictor
from robustkit.prediction.ridge.trimming import landmark_count, width_choices
from robustkit.prediction.targets import encode_labels


class KMRCDClassifier(ClassifierMixin, Predictor):
    """A kernel classifier that finds wrong labels, and refuses rows that fit no class.

    One kernel discriminant tells the classes apart. It chooses its bandwidth and regularization by
    leave-one-out, and is refitted without the rows whose labels it suspects. Kernel MRCD then gives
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
        800 rows, with 512 to 640 landmarks, or half as many where the classes lie well apart.
    random_state : int, Generator, RandomState or None, default 0
    n_jobs : int or None, default -1
        The number of threads; -1 is all cores. It does not change the result.
    verbose : bool, default False
        Show progress on standard error.
    missing : {"impute", "error"}, default "impute"
        A missing value is filled from the rest of its row, or else is refused.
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

    def fit(self, X: Any, y: Any) -> Self:
        """Learn the classes, and judge the training rows and their labels.

        Parameters
        ----------
        X : array-like of shape (n, p), or any rows that the kernel takes
            A frame may have missing values and categories. For a precomputed kernel, the (n, n)
            kernel matrix.
        y : array-like of shape (n,)
            Texts or whole numbers, none of them missing.
        """
        kernel, steps, cutoff = self._components(X)
        assert steps.calibration is not None
        labels = functools.cache(lambda n: encode_labels(y, n))
        with self._fitting() as rng:
            seen = self._examples(X, lambda n: labels(n)[1], kernel, rng)
            rows, codes = seen.rows, seen.y
            widths = width_choices(kernel, rows, CLASS_WIDTHS)
            most = landmark_count(self.rank, rows)
            counts = None if most is None else (most // 2 if self.rank == "auto" else most, most)
            verdict = robust_discriminant(rows, codes, seen.empty, [*widths.values()], counts, rng)
            with step("class_scatters"):
                scatters, distances = ClassScatters.of(rows, codes, verdict.trusted, steps, rng)
                null, line = null_and_cutoff(distances[verdict.trusted], steps.calibration, cutoff)
                outliers = scatters.beyond(line, rows.source, distances)
            basis = verdict.discriminant.basis
            self.model_ = ClassifierModel.trained_on(
                seen.layout_keeping(~outliers),
                rows,
                kernel,
                classes=labels(len(seen.given))[0],
                discriminant=verdict.discriminant,
                width=next(width for width in widths if widths[width] is basis.kernel),
                ridge=verdict.ridge,
                scatters=scatters,
                null=null,
                cutoff=line,
                batch_cutoff=cutoff.for_batches,
                baseline=Baseline.of(seen.layout, seen.given),
                n_landmarks=None if most is None or kernel.has_features else len(basis),
                **seen.restored(codes=codes, support=verdict.trusted, outliers=outliers),
                **seen.restored(probabilities=verdict.probabilities, distances=distances),
                **seen.restored(label_quality=verdict.quality),
            )
            self._record(**steps.that_ran(rows) | {"kernel": basis.kernel, "cutoff": cutoff})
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
            In units of the class's radius: about nine in ten inliers lie within 1.
        """
        with self._running():
            return self.model_.distance(X, self, diagonal)

    def is_outlier(self, X: Any, *, diagonal: ArrayLike | None = None) -> Mask:
        """Whether each row fits no class: its `distance` to every one is above ``cutoff_``."""
        nearest = self.distance(X, diagonal=diagonal).min(axis=1)
        return nearest > self.model_.cutoff_of(nearest)

    def p_values(self, X: Any, *, diagonal: ArrayLike | None = None) -> Vector:
        """The estimated chance that an inlier lies at least as far from its class as each row
        of `X` does from the nearest one."""
        nearest = self.distance(X, diagonal=diagonal).min(axis=1)
        return self.model_.p_values_of(nearest)

    def check_batch(
        self, X: Any, *, check: BatchCheck | str | None = None, diagonal: ArrayLike | None = None
    ) -> list[BatchFinding]:
        """Say how a whole batch of rows differs from the training rows, as `Detector` does."""
        with self._running():
            return batch_checking.check_batch(self, X, check, diagonal)
