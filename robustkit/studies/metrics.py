"""The measures that a study can take of each fit."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import linalg

from robustkit.interfaces import Mask
from robustkit.studies.records import Dataset, Detection, Metric


def kl(data: Dataset, found: Detection) -> float | None:
    """Kullback-Leibler divergence, as tr(A) - log det(A) - p with A = estimate @ inv(truth)."""
    if data.covariance is None or found.covariance is None:
        return None
    ratios = linalg.eigvalsh(found.covariance, data.covariance)
    if ratios[0] <= len(ratios) * np.finfo(float).eps * ratios[-1]:
        return math.inf
    return float(np.sum(ratios - np.log(ratios) - 1))


def mse(data: Dataset, found: Detection) -> float | None:
    """Mean squared error of the entries of the covariance matrix."""
    if data.covariance is None or found.covariance is None:
        return None
    return float(np.mean((found.covariance - data.covariance) ** 2))


def outliers_in_support(data: Dataset, found: Detection) -> float | None:
    """The number of outliers in H."""
    return None if found.support is None else float(data.outliers[found.support].sum())


def outliers_in_lowest(data: Dataset, found: Detection) -> float:
    """The number of outliers among the n (1 - eps) lowest scores; ties share their places."""
    places = np.count_nonzero(~data.outliers)
    if not places:
        return 0.0
    last = np.sort(found.scores)[places - 1]
    below, tied = data.outliers[found.scores < last], data.outliers[found.scores == last]
    return float(below.sum() + (places - len(below)) * tied.mean())


def auroc(data: Dataset, found: Detection) -> float | None:
    from sklearn.metrics import roc_auc_score

    return _ranking(roc_auc_score, data, found)


def average_precision(data: Dataset, found: Detection) -> float | None:
    from sklearn.metrics import average_precision_score

    return _ranking(average_precision_score, data, found)


def false_alarm_rate(data: Dataset, found: Detection) -> float | None:
    return _share_flagged(found, ~data.outliers)


def recall(data: Dataset, found: Detection) -> float | None:
    return _share_flagged(found, data.outliers)


def cell_precision(data: Dataset, found: Detection) -> float | None:
    """Average precision of the sizes of the residuals, for the wrong cells."""
    from sklearn.metrics import average_precision_score

    wrong, residuals = _judged_cells(data, found, "residuals")
    if not wrong.any():
        return None
    return float(average_precision_score(wrong, np.abs(np.nan_to_num(residuals)).clip(max=1e100)))


def cell_false_alarm_rate(data: Dataset, found: Detection) -> float | None:
    wrong, flagged = _judged_cells(data, found, "flagged_cells")
    return None if wrong.all() else float(flagged[~wrong].mean())


def cell_recall(data: Dataset, found: Detection) -> float | None:
    wrong, flagged = _judged_cells(data, found, "flagged_cells")
    return float(flagged[wrong].mean()) if wrong.any() else None


def imputation_error(data: Dataset, found: Detection) -> float | None:
    """Root mean squared error of the filled-in cells whose right value is known."""
    if "cells" not in data.truth or "imputed" not in found.extras:
        return None
    holes = np.isnan(data.X) & ~np.isnan(data.truth["cells"])
    errors = (found.extras["imputed"] - data.truth["cells"])[holes]
    return float(np.sqrt(np.mean(errors**2))) if holes.any() else None


def rho(data: Dataset, found: Detection) -> float | None:
    return found.rho


def winning_start(data: Dataset, found: Detection) -> Mapping[str, float]:
    """1 for each start that reached the best subset, and 0 for the others."""
    return _per_start(found, "won")


def initial_seconds(data: Dataset, found: Detection) -> Mapping[str, float]:
    return _per_start(found, "initial_seconds")


def step_seconds(data: Dataset, found: Detection) -> Mapping[str, float]:
    return _per_start(found, "step_seconds")


def stage_seconds(data: Dataset, found: Detection) -> Mapping[str, float]:
    return found.timings


def accuracy(data: Dataset, found: Detection) -> float | None:
    """The share of the test rows, of the classes seen in training, that get their own."""
    if "predicted" not in found.extras:
        return None
    return float(np.mean((found.extras["predicted"] == data.truth["y_test"])[_known(data)]))


def calibration_error(data: Dataset, found: Detection) -> float | None:
    """The mean gap between the likeliest class's probability and its accuracy, in ten bins."""
    if "confidence" not in found.extras:
        return None
    right = (found.extras["predicted"] == data.truth["y_test"])[_known(data)]
    confidence = found.extras["confidence"][_known(data)]
    bins = np.minimum(10 * confidence, 9).astype(int)
    return float(np.abs(np.bincount(bins, confidence - right)).sum() / len(right))


def unknown_auroc(data: Dataset, found: Detection) -> float | None:
    """How well the method ranks first the test rows of a class that it has not seen."""
    if "strangeness" not in found.extras:
        return None
    return auroc(
        Dataset(data.given["X_test"], ~_known(data)), Detection(found.extras["strangeness"])
    )


def refused(data: Dataset, found: Detection) -> Mapping[str, float]:
    """The shares of the test rows, of known and of unknown classes, that are said to fit none."""
    if "refused" not in found.extras:
        return {}
    parts = {"known": _known(data), "unknown": ~_known(data)}
    return {
        name: found.extras["refused"][rows].mean() for name, rows in parts.items() if rows.any()
    }


#: Each metric by name, and whether more is better. The runner itself measures those that are None.
BUILT_IN: dict[str, tuple[Metric | None, bool | None]] = {
    "kl": (kl, False),
    "mse": (mse, False),
    "outliers_in_support": (outliers_in_support, False),
    "outliers_in_lowest": (outliers_in_lowest, False),
    "auroc": (auroc, True),
    "average_precision": (average_precision, True),
    "false_alarm_rate": (false_alarm_rate, False),
    "recall": (recall, True),
    "accuracy": (accuracy, True),
    "calibration_error": (calibration_error, False),
    "unknown_auroc": (unknown_auroc, True),
    "refused": (refused, None),
    "cell_precision": (cell_precision, True),
    "cell_false_alarm_rate": (cell_false_alarm_rate, False),
    "cell_recall": (cell_recall, True),
    "imputation_error": (imputation_error, False),
    "rho": (rho, None),
    "winning_start": (winning_start, None),
    "seconds": (None, False),
    "cpu_seconds": (None, False),
    "stage_seconds": (stage_seconds, None),
    "initial_seconds": (initial_seconds, None),
    "step_seconds": (step_seconds, None),
}
_TAKEN = ("scenario", "method", "replication", "error", "warning")


def resolve_metrics(settings: Any) -> dict[str, tuple[Metric | None, bool | None]]:
    """Read a list of names and functions, or a mapping from names to functions."""
    if isinstance(settings, Mapping):
        named = list(settings.items())
    else:
        items = settings if isinstance(settings, list | tuple) else [settings]
        named = [(_name_of(item), item) for item in items]
    if not named:
        raise ValueError(f"metrics is empty; choose from: {', '.join(BUILT_IN)}")
    names = [name for name, _ in named]
    for name in names:
        if names.count(name) > 1:
            raise ValueError(f"the metric {name!r} is listed twice")
    return {name: _resolved(name, setting) for name, setting in named}


def _name_of(setting: Any) -> str:
    return (
        getattr(setting, "__name__", type(setting).__name__) if callable(setting) else str(setting)
    )


def _resolved(name: str, setting: Any) -> tuple[Metric | None, bool | None]:
    if not callable(setting):
        if not (isinstance(setting, str) and setting == name and name in BUILT_IN):
            raise ValueError(
                f"unknown metric {setting!r}; the known ones are: {', '.join(BUILT_IN)}"
            )
        return BUILT_IN[name]
    if not (isinstance(name, str) and name.isidentifier()) or name in _TAKEN:
        raise ValueError(
            f"a metric cannot be called {name!r}; name it with letters, digits and _, "
            'as in metrics={"my_metric": function}'
        )
    return setting, getattr(setting, "higher_is_better", None)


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
