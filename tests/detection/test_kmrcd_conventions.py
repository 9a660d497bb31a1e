"""KMRCD among scikit-learn's tools."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from robustkit import KMRCD, default_registry
from tests import samples

X = samples.shifted(60, 6, 5)


def expected_failures(estimator):
    reason = "the check wants an outlier among three clean blobs, which one ellipse holds"
    checks = ["check_outliers_train", "check_outliers_fit_predict"]
    return dict.fromkeys(checks, reason) if estimator.kernel == "linear" else {}


@parametrize_with_checks(
    [KMRCD(), KMRCD("linear"), KMRCD(rank=8)], expected_failed_checks=expected_failures
)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


def test_pipeline_clone_and_pickle():
    pipeline = clone(make_pipeline(StandardScaler(), KMRCD())).fit(X)
    assert (pipeline.predict(X)[:5] == -1).all()
    restored = pickle.loads(pickle.dumps(pipeline))
    assert_array_equal(restored.score_samples(X), pipeline.score_samples(X))


@pytest.mark.parametrize(
    "kernel", ["rbf", "rbf(bandwidth=9)", "rbf(9)", default_registry().resolve("kernel", "rbf")]
)
def test_set_params_reaches_into_a_component(kernel):
    model = KMRCD(kernel).set_params(kernel__bandwidth=2.0)
    assert model.get_params()["kernel__bandwidth"] == 2.0
    assert clone(model).fit(X).kernel_.bandwidth == 2.0


def test_set_params_names_an_unknown_parameter():
    with pytest.raises(ValueError, match="gamma"):
        KMRCD().set_params(kernel__gamma=1.0)


def test_grid_search_over_a_kernel_parameter():
    def score(model, X, y):
        return roc_auc_score(y, model.distance(X))

    everything = [(np.arange(60), np.arange(60))]
    grid = {"kernel__bandwidth": np.array([0.01, 3.0])}
    search = GridSearchCV(KMRCD(distances="bounded"), grid, scoring=score, cv=everything).fit(
        X, np.arange(60) < 5
    )
    assert search.best_params_ == {"kernel__bandwidth": 3.0}


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("support_fraction", 0.3),
        ("support_fraction", "most"),
        ("support_fraction", None),
        ("distances", "loo"),
        ("screen", "no"),
        ("rank", 0),
        ("rank", 2.5),
        ("n_jobs", 0),
        ("random_state", -1),
        ("initial_estimators", []),
        ("kernel", "gaussian"),
        ("cutoff", 3.0),
    ],
)
def test_a_bad_setting_is_named_and_the_earlier_fit_survives(name, value):
    model = KMRCD().fit(X)
    before = model.distance(X)
    with pytest.raises(ValueError, match=name):
        model.set_params(**{name: value}).fit(X[:, :3])
    assert_array_equal(model.set_params(n_jobs=1).distance(X), before)


def test_scoring_before_a_fit():
    with pytest.raises(NotFittedError):
        KMRCD().distance(X)
