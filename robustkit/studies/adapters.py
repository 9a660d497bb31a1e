"""Estimators of robustkit, scikit-learn and PyOD, as study methods."""

import copy
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from robustkit.numerics.arrays import Matrix, Rows
from robustkit.studies.records import Detection, Method, NotApplicable

#: PyOD's detectors that score new rows against one another, whatever they were fitted on.
IGNORE_THEIR_FIT = ("COF", "LMDD", "LOCI", "SOD", "SOS")


def as_method(estimator: Any) -> Method:
    """Make a study method of an estimator from robustkit, scikit-learn or PyOD.

    Each call fits a fresh copy and scores the training rows. A ``random_state`` of None is seeded
    from the study, and a pipeline's last step is taken for the detector. A classifier's score is
    how suspect its label is, by ``label_quality_`` or else by five-fold cross-validation.
    Where the data set gives inliers as ``train``, a detector is fitted on those instead, with
    ``novelty=True`` if it has that parameter. Where it gives ``noisy_train``, the estimator is
    fitted on those, and denoises by ``transform``, followed by ``inverse_transform`` if it has one.

    Parameters
    ----------
    estimator : object
        It has ``fit`` and, once fitted, ``distances_`` (robustkit), ``decision_scores_`` (PyOD),
        ``negative_outlier_factor_``, ``score_samples``, ``decision_function`` or ``mahalanobis``.
    """
    if isinstance(estimator, type) or not hasattr(estimator, "fit"):
        raise ValueError(f"{estimator!r} is not an estimator; pass an object that has fit(X)")
    from sklearn.base import is_classifier

    classifies = hasattr(estimator, "__sklearn_tags__") and is_classifier(estimator)
    return ClassifierMethod(estimator) if classifies else EstimatorMethod(estimator)


@attrs.frozen
class EstimatorMethod:
    estimator: Any

    def __call__(
        self,
        X: Rows,
        rng: np.random.Generator,
        train: Rows | None = None,
        noisy_train: Rows | None = None,
    ) -> Detection:
        estimator = _seeded(copy.deepcopy(self.estimator), rng)
        if noisy_train is not None:
            return _denoised(estimator, X, noisy_train)
        if hasattr(estimator, "named_steps"):
            if len(estimator) > 1 and train is None:
                X = estimator[:-1].fit_transform(X)
            elif len(estimator) > 1:
                train, X = estimator[:-1].fit_transform(train), estimator[:-1].transform(X)
            # The covariance would be that of the transformed columns, which the truth is not.
            return attrs.evolve(EstimatorMethod(estimator[-1])(X, rng, train), covariance=None)
        if train is None:
            estimator.fit(X)
            return _read(estimator, X)
        _require_use_of_fit(estimator)
        if hasattr(estimator, "novelty"):
            estimator.novelty = True
        estimator.fit(train)
        scores, flagged = _of_new_rows(estimator, X)
        return Detection(scores, flagged=flagged)


@attrs.frozen
class ClassifierMethod:
    estimator: Any

    def __call__(
        self, X: Rows, rng: np.random.Generator, y: Any = None, X_test: Rows | None = None
    ) -> Detection:
        if y is None or X_test is None:
            raise ValueError("a classifier needs a scenario with labels, such as classes('iris')")
        fitted = _seeded(copy.deepcopy(self.estimator), rng).fit(X, y)
        extras = {"predicted": fitted.predict(X_test)}
        if hasattr(fitted, "predict_proba"):
            extras["confidence"] = fitted.predict_proba(X_test).max(axis=1)
        if hasattr(fitted, "label_quality_"):
            nearest = fitted.distance(X_test).min(axis=1)
            extras |= {"strangeness": nearest, "refused": nearest > fitted.cutoff_}
            return Detection(-fitted.label_quality_, flagged=fitted.mislabeled_, extras=extras)
        scores = _class_scores(fitted, lambda how: getattr(fitted, how)(X_test))
        extras["strangeness"] = -scores.max(axis=1)
        return attrs.evolve(_cross_validated_doubt(fitted, X, y), extras=extras)


def _denoised(estimator: Any, X: Rows, train: Rows) -> Detection:
    if not hasattr(estimator, "transform"):
        raise NotApplicable(f"{type(estimator).__name__} has no transform with which to denoise")
    estimator.fit(train)
    rows = estimator.transform(X)
    if hasattr(estimator, "inverse_transform"):
        rows = estimator.inverse_transform(rows)
    return Detection.of_denoised(X, rows)


def _require_use_of_fit(estimator: Any) -> None:
    scorer = getattr(type(estimator), "decision_function", None)
    owner = getattr(scorer, "__qualname__", "").partition(".")[0]
    if owner in IGNORE_THEIR_FIT and getattr(scorer, "__module__", "").startswith("pyod."):
        raise NotApplicable(f"PyOD's {owner} ignores the training rows when it scores others")


def _cross_validated_doubt(fitted: Any, X: Rows, y: Any) -> Detection:
    from sklearn.model_selection import cross_val_predict

    scores = _class_scores(fitted, lambda how: cross_val_predict(fitted, X, y, method=how))
    codes = np.searchsorted(fitted.classes_, y)
    return Detection(-scores[np.arange(len(codes)), codes], flagged=scores.argmax(axis=1) != codes)


def _class_scores(fitted: Any, by: Callable[[str], Any]) -> Matrix:
    """A score for each row and class, `by` the best method that the classifier has."""
    scores = by("predict_proba" if hasattr(fitted, "predict_proba") else "decision_function")
    return np.column_stack([-scores, scores]) if scores.ndim == 1 else scores


def _seeded(estimator: Any, rng: np.random.Generator) -> Any:
    seed = int(rng.integers(2**31 - 1))
    parameters = estimator.get_params() if hasattr(estimator, "get_params") else {}
    for name, value in parameters.items():
        if value is None and name.rpartition("__")[2] == "random_state":
            estimator.set_params(**{name: seed})
    return estimator


def _read(fitted: Any, X: Rows) -> Detection:
    scores, flagged = _scores_and_flags(fitted, X)
    support = getattr(fitted, "support_", None)
    return Detection(
        scores,
        flagged=flagged,
        # A support vector machine's support_ is a list of indices, and no subset H.
        support=support if getattr(support, "dtype", None) == np.dtype(bool) else None,
        covariance=getattr(fitted, "covariance_", None),
        rho=getattr(fitted, "rho_", None),
        starts=getattr(fitted, "starts_", ()),
        timings=getattr(fitted, "timings_", {}),
    )


def _scores_and_flags(fitted: Any, X: Rows) -> tuple[Any, Any]:
    if hasattr(fitted, "distances_") and hasattr(fitted, "outliers_"):
        return fitted.distances_, fitted.outliers_
    if hasattr(fitted, "decision_scores_"):
        return np.ravel(fitted.decision_scores_), np.ravel(fitted.labels_) == 1
    if hasattr(fitted, "negative_outlier_factor_"):
        return -fitted.negative_outlier_factor_, fitted.negative_outlier_factor_ < fitted.offset_
    return _of_new_rows(fitted, X)


def _of_new_rows(fitted: Any, X: Rows) -> tuple[Any, Any]:
    # PyOD goes first: it has scikit-learn's method names, with the opposite sign.
    if hasattr(fitted, "decision_scores_"):
        scores = np.ravel(fitted.decision_function(X))
        return scores, scores > fitted.threshold_
    for name in ("score_samples", "decision_function"):
        if hasattr(fitted, name):
            # Only a detector has offset_; a mixture's predict, say, gives components.
            flagged = fitted.predict(X) == -1 if hasattr(fitted, "offset_") else None
            return -np.asarray(getattr(fitted, name)(X)), flagged
    if hasattr(fitted, "mahalanobis"):
        from scipy.special import chdtri

        squared = np.maximum(fitted.mahalanobis(X), 0)
        return np.sqrt(squared), squared > chdtri(len(fitted.location_), 0.025)
    raise ValueError(
        f"{type(fitted).__name__} gives no outlier scores; "
        "write a function (X, rng) -> Detection for it"
    )
