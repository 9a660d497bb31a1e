"""The default metrics: the measures that a study can take of each fit."""

import math
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from robustkit.studies import Dataset, Detection

Mask = NDArray[np.bool_]
F = TypeVar("F", bound=Callable[..., Any])

#: What the hook offers, by name.
FACTORIES: dict[str, Callable[..., Any]] = {}


def _metric(higher_is_better: bool | None = None) -> Callable[[F], F]:
    def offer(function: F) -> F:
        def factory() -> F:
            return function

        function.higher_is_better = higher_is_better  # type: ignore[attr-defined]
        factory.__doc__, FACTORIES[function.__name__] = function.__doc__, factory
        return function

    return offer


@_metric(higher_is_better=False)
def kl(data: Dataset, found: Detection) -> float | None:
    """Kullback-Leibler divergence, as tr(A) - log det(A) - p with A = estimate @ inv(truth)."""
    from scipy import linalg

    if data.covariance is None or found.covariance is None:
        return None
    ratios = linalg.eigvalsh(found.covariance, data.covariance)
    if ratios[0] <= len(ratios) * np.finfo(float).eps * ratios[-1]:
        return math.inf
    return float(np.sum(ratios - np.log(ratios) - 1))


@_metric(higher_is_better=False)
def mse(data: Dataset, found: Detection) -> float | None:
    """Mean squared error of the entries of the covariance matrix."""
    if data.covariance is None or found.covariance is None:
        return None
    return float(np.mean((found.covariance - data.covariance) ** 2))


@_metric(higher_is_better=False)
def outliers_in_support(data: Dataset, found: Detection) -> float | None:
    """The number of outliers in H."""
    return None if found.support is None else float(data.outliers[found.support].sum())


@_metric(higher_is_better=False)
def outliers_in_lowest(data: Dataset, found: Detection) -> float:
    """The number of outliers among the n (1 - eps) lowest scores; ties share their places."""
    places = np.count_nonzero(~data.outliers)
    if not places:
        return 0.0
    last = np.sort(found.scores)[places - 1]
    below, tied = data.outliers[found.scores < last], data.outliers[found.scores == last]
    return float(below.sum() + (places - len(below)) * tied.mean())


@_metric(higher_is_better=True)
def auroc(data: Dataset, found: Detection) -> float | None:
    """The chance that an outlier scores above an inlier."""
    from sklearn.metrics import roc_auc_score

    return _ranking(roc_auc_score, data, found)


@_metric(higher_is_better=True)
def average_precision(data: Dataset, found: Detection) -> float | None:
    """The mean precision of the ranking, taken at each outlier."""
    from sklearn.metrics import average_precision_score

    return _ranking(average_precision_score, data, found)


@_metric(higher_is_better=False)
def false_alarm_rate(data: Dataset, found: Detection) -> float | None:
    """The share of the inliers that are flagged."""
    return _share_flagged(found, ~data.outliers)


@_metric(higher_is_better=True)
def recall(data: Dataset, found: Detection) -> float | None:
    """The share of the outliers that are flagged."""
    return _share_flagged(found, data.outliers)


@_metric(higher_is_better=True)
def cell_precision(data: Dataset, found: Detection) -> float | None:
    """Average precision of the sizes of the residuals, for the wrong cells."""
    from sklearn.metrics import average_precision_score

    wrong, residuals = _judged_cells(data, found, "residuals")
    if not wrong.any():
        return None
    return float(average_precision_score(wrong, np.abs(np.nan_to_num(residuals)).clip(max=1e100)))


@_metric(higher_is_better=False)
def cell_false_alarm_rate(data: Dataset, found: Detection) -> float | None:
    """The share of the right cells that are flagged."""
    wrong, flagged = _judged_cells(data, found, "flagged_cells")
    return None if wrong.all() else float(flagged[~wrong].mean())


@_metric(higher_is_better=True)
def cell_recall(data: Dataset, found: Detection) -> float | None:
    """The share of the wrong cells that are flagged."""
    wrong, flagged = _judged_cells(data, found, "flagged_cells")
    return float(flagged[wrong].mean()) if wrong.any() else None


@_metric(higher_is_better=False)
def imputation_error(data: Dataset, found: Detection) -> float | None:
    """Root mean squared error of the filled-in cells whose right value is known."""
    if "cells" not in data.truth or "imputed" not in found.extras:
        return None
    holes = np.isnan(data.X) & ~np.isnan(data.truth["cells"])
    errors = (found.extras["imputed"] - data.truth["cells"])[holes]
    return float(np.sqrt(np.mean(errors**2))) if holes.any() else None


@_metric()
def rho(data: Dataset, found: Detection) -> float | None:
    """The weight of the fit's regularization."""
    return found.rho


@_metric()
def winning_start(data: Dataset, found: Detection) -> Mapping[str, float]:
    """1 for each start that reached the best subset, and 0 for the others."""
    return _per_start(found, "won")


@_metric()
def initial_seconds(data: Dataset, found: Detection) -> Mapping[str, float]:
    """The time of each initial estimate and its refinement."""
    return _per_start(found, "initial_seconds")


@_metric()
def step_seconds(data: Dataset, found: Detection) -> Mapping[str, float]:
    """The time of the C-steps from each start."""
    return _per_start(found, "step_seconds")


@_metric()
def stage_seconds(data: Dataset, found: Detection) -> Mapping[str, float]:
    """The time of each stage of the fit."""
    return found.timings


@_metric(higher_is_better=True)
def accuracy(data: Dataset, found: Detection) -> float | None:
    """The share of the test rows, of the classes seen in training, that get their own."""
    if "predicted" not in found.extras:
        return None
    return float(np.mean((found.extras["predicted"] == data.truth["y_test"])[_known(data)]))


@_metric(higher_is_better=False)
def calibration_error(data: Dataset, found: Detection) -> float | None:
    """The mean gap between the likeliest class's probability and its accuracy, in ten bins."""
    if "confidence" not in found.extras:
        return None
    right = (found.extras["predicted"] == data.truth["y_test"])[_known(data)]
    confidence = found.extras["confidence"][_known(data)]
    bins = np.minimum(10 * confidence, 9).astype(int)
    return float(np.abs(np.bincount(bins, confidence - right)).sum() / len(right))


@_metric(higher_is_better=True)
def unknown_auroc(data: Dataset, found: Detection) -> float | None:
    """How well the method ranks first the test rows of a class that it has not seen."""
    if "strangeness" not in found.extras:
        return None
    return auroc(
        Dataset(data.given["X_test"], ~_known(data)), Detection(found.extras["strangeness"])
    )


@_metric()
def refused(data: Dataset, found: Detection) -> Mapping[str, float]:
    """The shares of the test rows, of known and of unknown classes, that are said to fit none."""
    if "refused" not in found.extras:
        return {}
    parts = {"known": _known(data), "unknown": ~_known(data)}
    return {
        name: found.extras["refused"][rows].mean() for name, rows in parts.items() if rows.any()
    }


@_metric(higher_is_better=False)
def denoising_rmse(data: Dataset, found: Detection) -> float | None:
    """Root mean squared error of the denoised rows."""
    return _denoising(data, found, lambda errors: np.sqrt(np.mean(errors**2)))


@_metric(higher_is_better=False)
def denoising_mae(data: Dataset, found: Detection) -> float | None:
    """Mean absolute error of the denoised rows."""
    return _denoising(data, found, lambda errors: np.mean(np.abs(errors)))


@_metric(higher_is_better=False)
def seconds(data: Dataset, found: Detection) -> float | None:
    """The time to fit and score, on one thread."""
    return found.seconds


@_metric(higher_is_better=False)
def cpu_seconds(data: Dataset, found: Detection) -> float | None:
    """The processor's time to fit and score, which a busy machine does not lengthen."""
    return found.cpu_seconds


def _denoising(data: Dataset, found: Detection, size: Callable[[Any], float]) -> float | None:
    """The error of the answer, or of the best among several."""
    if "clean" not in data.truth or "denoised" not in found.extras:
        return None
    answers = [found.extras["denoised"], *found.extras.get("alternatives", ())]
    errors = np.array([size(answer - data.truth["clean"]) for answer in answers])
    if np.isnan(errors).all():
        raise ValueError("the denoised rows hold NaN")
    return float(np.nanmin(errors))


def _ranking(measure: Callable[..., float], data: Dataset, found: Detection) -> float | None:
    if data.outliers.all() or not data.outliers.any():
        return None
    _, order = np.unique(found.scores, return_inverse=True)  # An infinite score still has a rank.
    return float(measure(data.outliers, order))


def _known(data: Dataset) -> Mask:
    return np.isin(data.truth["y_test"], data.given["y"])


def _share_flagged(found: Detection, rows: Mask) -> float | None:
    return None if found.flagged is None or not rows.any() else float(found.flagged[rows].mean())


def _judged_cells(data: Dataset, found: Detection, extra: str) -> tuple[Mask, Any]:
    """Of the present cells whose right value is known: which are wrong, and `extra`."""
    if "cells" not in data.truth or extra not in found.extras:
        return np.empty(0, dtype=bool), np.empty(0)
    known = ~np.isnan(data.X) & ~np.isnan(data.truth["cells"])
    return (data.truth["cells"] != data.X)[known], found.extras[extra][known]


def _per_start(found: Detection, field: str) -> dict[str, float]:
    """One value per name; of starts that share a name, the largest."""
    values: dict[str, float] = {}
    for start in found.starts:
        values[start.name] = max(values.get(start.name, 0.0), float(getattr(start, field)))
    return values
