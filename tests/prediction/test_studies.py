"""The scenario, methods and metrics that compare classifiers."""

import numpy as np
import pytest

from robustkit.studies import Dataset, Detection, Study
from robustkit_defaults import metrics
from robustkit_defaults.scenarios.classes import Classes
from tests.testing.test_default_components import has_rrcov


def test_the_scenario_spoils_the_stated_shares_of_the_training_rows():
    clean, dirty = (
        Classes("wine", **shares)(np.random.default_rng(0))
        for shares in ({}, {"wrong": 0.15, "wild": 0.05})
    )
    assert dirty.outliers.tolist() == (clean.given["y"] != dirty.given["y"]).tolist()
    assert (len(dirty.X), dirty.outliers.sum(), np.sum(clean.X != dirty.X)) == (106, 16, 5)
    assert np.array_equal(clean.given["X_test"], dirty.given["X_test"])


def test_the_metrics_keep_known_and_unknown_classes_apart():
    given = {"y": np.array([0, 1]), "X_test": np.zeros((4, 1))}
    truth = {"y_test": np.array([0, 1, 1, 2])}
    data = Dataset(np.zeros((2, 1)), np.zeros(2, dtype=bool), given=given, truth=truth)
    extras = {
        "predicted": np.array([0, 1, 0, 0]),
        "confidence": np.array([1.0, 0.65, 0.65, 0.5]),
        "strangeness": np.array([1, 2, 4, 3]),
        "refused": np.array([False, False, True, True]),
    }
    found = Detection(np.zeros(2), extras=extras)
    assert metrics.accuracy(data, found) == pytest.approx(2 / 3)
    assert metrics.calibration_error(data, found) == pytest.approx(0.1)
    assert metrics.unknown_auroc(data, found) == pytest.approx(2 / 3)
    assert metrics.refused(data, found) == pytest.approx({"known": 1 / 3, "unknown": 1})


@pytest.mark.parametrize(
    "method",
    ["kmrcd_classifier", "svc", "random_forest(n_estimators=20)", "rrcov", "rrcov('QdaCov')"],
)
def test_each_classifier_predicts_and_doubts_wrong_labels(method):
    if "rrcov" in method and not has_rrcov():
        pytest.skip("needs R with rrcov")
    study = Study(["classes('iris', wrong=0.1)"], [method], ["accuracy", "auroc"], replications=1)
    assert (study.run(n_jobs=1).frame[["accuracy", "auroc"]] > 0.85).all(axis=None)
