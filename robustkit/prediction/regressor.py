"""Robust kernel regression."""

import functools
import warnings
from typing import Any, Self

import numpy as np
from sklearn.base import RegressorMixin

from robustkit.detection.estimator import FromModel, checked_level
from robustkit.mrcd.scatter.model import threshold
from robustkit.mrcd.timing import step
from robustkit.numerics.arrays import Mask, Vector
from robustkit.numerics.univariate import TIED_SHARES, untied
from robustkit.prediction.classes.scatters import ClassScatters, null_and_cutoff
from robustkit.prediction.predictor import Predictor
from robustkit.prediction.regression.fitting import TARGET_WIDTHS, robust_regression
from robustkit.prediction.regression.least_trimmed import student_null
from robustkit.prediction.regression.model import RegressorModel
from robustkit.prediction.ridge.trimming import landmark_count, width_choices
from robustkit.prediction.targets import read_targets


class KMRCDRegressor(RegressorMixin, Predictor):
    """Kernel regression that wrong targets and outlying predictors cannot bend.

    Kernel ridge regression chooses its width, its ridge and the weights of the columns by
    leave-one-out, and is refitted without the rows whose targets it suspects. The scale of the
    target may vary with the input. Kernel MRCD says which inputs are unusual.

    Parameters
    ----------
    kernel : component, default "rbf"
        The width of any kernel that decays is chosen, unless it declares one: ``"rbf(2.5)"``.
    cutoff : component, default "auto"
        For `outliers_` and `unusual_inputs_`. ``"auto"`` flags p-values of 0.01 or less.
    rank : "auto", "exact" or int, default "auto"
        A number approximates the kernel with that many landmark rows. ``"auto"`` does so above
        800 rows, with 512 to 640 landmarks.
    scaler, calibration, random_state, n_jobs, verbose, missing, categories, numbers, cell_model
        As in `KMRCDClassifier`.
    support_fraction, screen, initial_estimators, refinement, regularization, reweighting
        As in `KMRCD`, for the search among the inputs.

    Attributes
    ----------
    residuals_ : ndarray of shape (n,)
        Each training target, less what the other rows predict for it.
    spreads_ : ndarray of shape (n,)
        The standard deviation that each residual should have.
    outliers_ : ndarray of bool, shape (n,)
        The rows whose target does not fit their input: ``abs(residuals_) / spreads_ > cutoff_``.
    input_distances_ : ndarray of shape (n,)
        The robust distance of each row's input; about nine in ten inliers lie within 1.
    unusual_inputs_ : ndarray of bool, shape (n,)
        The rows whose input is far from the others, whatever their target.
    support_ : ndarray of bool, shape (n,)
        The rows that the regression was fitted to.
    coef_ : ndarray of shape (p,)
    intercept_ : float
        In the units of the input; for a linear kernel only, whose fit starts from least trimmed
        squares. Skipped columns and categories have 0. The levels of categories follow them.
    cutoff_, ridge_ : float
    kernel_ : kernel
        With the width that was chosen.
    n_landmarks_ : int or None
        The number of landmarks, or None if the kernel was not approximated.
    timings_ : dict
        Seconds per stage of the fit.

    Examples
    --------
    >>> import numpy as np
    >>> from robustkit import KMRCDRegressor
    >>> rng = np.random.default_rng(0)
    >>> X = rng.uniform(-3, 3, size=(200, 1))
    >>> y = np.sin(X[:, 0]) + rng.uniform(-0.1, 0.1, size=200)
    >>> y[:3] += 5
    >>> model = KMRCDRegressor().fit(X, y)
    >>> np.flatnonzero(model.outliers_)
    array([0, 1, 2])
    >>> model.predict([[np.pi / 2]]).round(1)
    array([1.])
    """

    model_: RegressorModel

    residuals_ = FromModel[Vector]()
    spreads_ = FromModel[Vector]()
    input_distances_ = FromModel[Vector]()
    unusual_inputs_ = FromModel[Mask]()
    coef_ = FromModel[Vector]("line.coefficients")
    intercept_ = FromModel[float]("line.intercept")

    def fit(self, X: Any, y: Any) -> Self:
        """Learn the target, and judge the training rows.

        Parameters
        ----------
        X : array-like of shape (n, p), or any rows that the kernel takes
            A frame may have missing values and categories. For a precomputed kernel, the (n, n)
            kernel matrix.
        y : array-like of shape (n,)
            Numbers, none of them missing.
        """
        kernel, steps, cutoff = self._components(X)
        assert steps.calibration is not None
        with self._fitting() as rng:
            seen = self._examples(X, functools.partial(read_targets, y), kernel, rng)
            rows, n = seen.rows, len(seen.y)
            _warn_of_ties(seen.y)
            with step("input_scatter"):
                one_class = np.zeros(n, dtype=np.intp)
                far = ClassScatters.of(rows, one_class, np.ones(n, dtype=bool), steps, rng)[1]
                # No step is known, and the least one gives the most cautious tail.
                input_cutoff = null_and_cutoff(far, steps.calibration, cutoff, step=0.0)[1]
            widths = width_choices(kernel, rows, TARGET_WIDTHS)
            count = landmark_count(self.rank, rows)
            usual = far <= input_cutoff
            fit = robust_regression(rows, seen.y, seen.empty, usual, [*widths.values()], count, rng)
            distances, basis = fit.sizes(seen.y), fit.surface.mean.basis
            telling = fit.trusted & untied(seen.y)
            telling = telling if np.count_nonzero(telling) > 1 else fit.trusted
            null, line = null_and_cutoff(distances[telling], steps.calibration, cutoff)
            if fit.freedom:
                null = student_null(fit.freedom)
                line = threshold(cutoff, distances, int(telling.sum()), null)
            self.model_ = RegressorModel.trained_on(
                seen.layout_keeping(usual),
                rows,
                kernel,
                surface=fit.surface,
                width=next(width for width in widths if widths[width] is basis.kernel),
                ridge=fit.ridge,
                null=null,
                cutoff=line,
                input_cutoff=input_cutoff,
                taught=seen.taught,
                n_landmarks=None if count is None or kernel.has_features else len(basis),
                **seen.restored(targets=seen.y, expected=fit.expected, spreads=fit.spreads),
                **seen.restored(support=fit.trusted, outliers=distances > line),
                **seen.restored(distances=distances, input_distances=far),
            )
            self._record(**steps.that_ran(rows) | {"kernel": basis.kernel, "cutoff": cutoff})
        return self

    def predict(self, X: Any, *, return_std: bool = False) -> Any:
        """The expected target of each row, of shape (m,).

        With `return_std`, also the standard deviation of an inlier's target about it. That holds
        the noise at this input and the error of the fit.
        """
        with self._running():
            found = self.model_.predicted(X, self, return_std)
        return (found[:, 0], found[:, 1]) if return_std else found[:, 0]

    def predict_interval(self, X: Any, level: float = 0.9) -> Any:
        """The range in which a share `level` of the inliers' targets lie.

        Returns
        -------
        ndarray of shape (m, 2)
            The lower and the upper end, from the leave-one-out residuals of the training rows.
        """
        level = checked_level(level)
        expected, spreads = self.predict(X, return_std=True)
        if (1 - level) * (n := len(self.model_.sizes)) < 1:
            warnings.warn(
                f"{n} training rows cannot show how far one target in {1 / (1 - level):,.0f} lies, "
                "so these intervals take the noise for normal, and may be too short",
                stacklevel=2,
            )
        return expected[:, None] + self.model_.reach(level) * np.outer(spreads, [-1, 1])


def _warn_of_ties(y: Vector) -> None:
    values, counts = np.unique(y, return_counts=True)
    if len(values) > 1 and (share := counts.max() / len(y)) > TIED_SHARES[1]:
        warnings.warn(
            f"{share:.0%} of the targets are {values[counts.argmax()]:.6g}, so all others may be "
            "taken for errors; if they are true, fit on them alone",
            stacklevel=3,
        )
