"""The conformance checks for the parts of a study."""

import functools
import inspect
from typing import Any

import numpy as np

from robustkit.engine.checked import Checked
from robustkit.engine.sources import row_count
from robustkit.estimators.components import build
from robustkit.interfaces import Rows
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


def check_scenario(scenario: Any, *, pickling: bool = True) -> None:
    """Check that a scenario, or each of its parts, returns a sound data set for a seed.

    Numbers must be finite, some rows must be regular, and a covariance matrix must be symmetric,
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
            require(not data.outliers.all(), checked, "returned no regular rows")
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
        method that takes ``X_test`` gets two classes, and its outliers are the wrong labels.
    pickling : bool, default True
    """
    checked = build(_CheckedMethod, method)
    if data is None:
        classifies = "X_test" in inspect.signature(checked.component).parameters
        data = _two_classes() if classifies else Dataset(*contaminated())
    outliers = data.outliers
    if outliers.all() or not outliers.any():
        raise ValueError("the check needs data with both regular rows and outliers")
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
            require(upright, checked, "flags regular rows rather than outliers")
        if found.covariance is not None:
            _check_covariance(checked, found.covariance, data.X)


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
