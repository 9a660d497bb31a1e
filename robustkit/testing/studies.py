"""The conformance checks for the parts of a study."""

import functools
import inspect
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from robustkit.components.checked import Checked
from robustkit.components.settings import build
from robustkit.numerics.arrays import Rows
from robustkit.numerics.sources import row_count
from robustkit.studies.measures import higher_is_better
from robustkit.studies.records import Dataset, Detection
from robustkit.testing.common import case, contaminated, dependable, require


class _CheckedScenario(Checked):
    kind = "scenario"

    def __call__(self, rng: np.random.Generator) -> Dataset:
        data = self._run(self.component, rng)
        require(isinstance(data, Dataset), self, f"returned {type(data).__name__}, not a Dataset")
        return data


class _CheckedMethod(Checked):
    kind = "method"

    def __call__(self, X: Rows, given: dict[str, Any], rng: np.random.Generator) -> Detection:
        found = self._run(functools.partial(self.component, **given), X, rng)
        if not isinstance(found, Detection):
            raise self.broke(f"returned {type(found).__name__}, not a Detection")
        n = row_count(X)
        require(len(found.scores) == n, self, f"returned {len(found.scores)} scores for {n} rows")
        return found


class _CheckedMetric(Checked):
    kind = "metric"

    def __call__(self, data: Dataset, found: Detection) -> list[tuple[str, float]]:
        """Its numbers, by the name of their part."""
        value = self._run(self.component, data, found)
        parts = value if isinstance(value, Mapping) else {} if value is None else {"": value}
        for number in parts.values():
            if not isinstance(number, numbers.Real | np.bool_):
                raise self.broke(f"returned {type(number).__name__}, not a number or None")
            require(number == number, self, "returned NaN; return None where it does not apply")
        return [(str(name), float(number)) for name, number in parts.items()]


def check_scenario(scenario: Any, *, pickling: bool = True) -> None:
    """Check that a scenario, or each of its parts, returns a sound data set for a seed.

    Numbers must be finite, some rows must be inliers, and a covariance matrix must be symmetric,
    positive semi-definite and of the size of the rows.

    Parameters
    ----------
    scenario : component
    pickling : bool, default True
    """
    whole = build(_CheckedScenario, scenario)
    parts = whole.component.parts() if hasattr(whole.component, "parts") else {}
    for checked in [_CheckedScenario(*item) for item in parts.items()] or [whole]:
        with case("a seeded rng"):
            data = dependable(checked, np.random.default_rng(0), pickling=pickling)
            require(not data.outliers.all(), checked, "returned no inliers")
            if isinstance(data.X, np.ndarray) and data.X.dtype.kind == "f":
                require(np.isfinite(data.X).all(), checked, "returned NaN or infinity in X")
            if data.covariance is not None:
                _check_covariance(checked, data.covariance, data.X)


def check_method(method: Any, data: Dataset | None = None, *, pickling: bool = True) -> None:
    """Check that a method scores every row, and gross outliers higher than the rest.

    Parameters
    ----------
    method : component
    data : robustkit.studies.Dataset, optional
        Rows with outliers that the method should find; by default 120 rows of 4 numbers. A
        method that takes ``X_test`` gets two classes, and its outliers are the wrong labels. One
        that takes ``noisy_train`` and no ``train`` must bring noisy rows nearer to the truth.
    pickling : bool, default True
    """
    checked = build(_CheckedMethod, method)
    if data is None:
        takes = inspect.signature(checked.component).parameters
        data = _two_classes() if "X_test" in takes else Dataset(*contaminated())
        data = _noisy_rows() if "noisy_train" in takes and "train" not in takes else data
    if "clean" in data.truth:
        _check_denoiser(checked, data, pickling)
        return
    outliers = data.outliers
    if outliers.all() or not outliers.any():
        raise ValueError("the check needs data with both inliers and outliers")
    with case(f"{len(outliers)} rows with {outliers.sum()} outliers"):
        arguments = data.X, dict(data.given), np.random.default_rng(0)
        found = dependable(checked, *arguments, pickling=pickling)
        require(
            np.median(found.scores[outliers]) > np.median(found.scores[~outliers]),
            checked,
            "does not score the outliers above the other rows; higher must be more outlying",
        )
        if found.flagged is not None:
            upright = found.flagged[outliers].mean() >= found.flagged[~outliers].mean()
            require(upright, checked, "flags inliers rather than outliers")
        if found.covariance is not None:
            _check_covariance(checked, found.covariance, data.X)


def check_metric(
    metric: Any,
    data: Dataset | None = None,
    found: Detection | None = None,
    *,
    pickling: bool = True,
) -> None:
    """Check that a metric gives a number, named numbers or None, and knows its better end.

    It must give None, and not fail, for a method that has only scores and for data without
    outliers. With ``higher_is_better``, it must not prefer a wrong detection to the right one.

    Parameters
    ----------
    metric : component
    data : robustkit.studies.Dataset, optional
    found : robustkit.studies.Detection, optional
        With `data`, one more case, in which the metric must give a value.
    pickling : bool, default True
    """
    if (data is None) != (found is None):
        raise TypeError("give both data and found, or neither")
    checked = build(_CheckedMetric, metric)
    X, outliers = contaminated()
    right, wrong = (Detection(1.0 * m, flagged=m, support=~m) for m in (outliers, ~outliers))
    cases = {
        "the right detection": (Dataset(X, outliers), right),
        "its opposite": (Dataset(X, outliers), wrong),
        "a detection with scores alone": (Dataset(X, outliers), Detection(right.scores)),
        "data without outliers": (Dataset(X, np.zeros_like(outliers)), right),
    }
    answers = []
    for description, arguments in cases.items():
        with case(description):
            answers.append(dict(dependable(checked, *arguments, pickling=pickling)))
    with case("the right detection and its opposite"):
        higher = higher_is_better(checked.component)
        sign = {True: 1, False: -1, None: 0}[higher]
        upside_down = any(sign * answers[1].get(k, v) > sign * v for k, v in answers[0].items())
        require(not upside_down, checked, f"prefers the wrong one, with higher_is_better={higher}")
    if data is not None:
        with case("your data"):
            require(dependable(checked, data, found, pickling=pickling), checked, "gave no value")


def _check_denoiser(checked: _CheckedMethod, data: Dataset, pickling: bool) -> None:
    with case("noisy rows"):
        arguments = data.X, dict(data.given), np.random.default_rng(0)
        extras = dependable(checked, *arguments, pickling=pickling).extras
        require("denoised" in extras, checked, "must return Detection.of_denoised(X, rows)")
        answers = [data.X, extras["denoised"], *extras.get("alternatives", ())]
        before, *after = (np.linalg.norm(rows - data.truth["clean"]) for rows in answers)
        require(min(after) < before, checked, "leaves the rows no nearer to the truth")


def _noisy_rows() -> Dataset:
    rng = np.random.default_rng(0)
    clean = rng.normal(size=(80, 2)) @ rng.normal(size=(2, 20))
    X = clean + rng.normal(size=clean.shape)
    return Dataset(X, np.zeros(len(X)), given={"noisy_train": X}, truth={"clean": clean})


def _two_classes() -> Dataset:
    true, wrong = np.arange(120) % 2, np.arange(120) < 10
    X, X_test = np.random.default_rng(0).normal(size=(2, 120, 4)) + 4 * true[:, None]
    return Dataset(X, wrong, given={"y": true ^ wrong, "X_test": X_test}, truth={"y_test": true})


def _check_covariance(checked: Checked, covariance: Any, X: Rows) -> None:
    if covariance.shape[1:] != np.shape(X)[1:]:
        raise checked.broke(f"returned a covariance of shape {covariance.shape} for {np.shape(X)}")
    margin = 1e-8 * np.abs(covariance).max()
    sound = (
        np.isfinite(covariance).all()
        and np.abs(covariance - covariance.T).max() <= margin
        and np.linalg.eigvalsh(covariance)[0] >= -margin
    )
    require(sound, checked, "returned a covariance that is not symmetric positive semi-definite")
