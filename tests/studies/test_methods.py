import copy
import sys

import numpy as np
import pytest
from sklearn.base import BaseEstimator
from sklearn.covariance import EllipticEnvelope
from sklearn.decomposition import PCA
from sklearn.ensemble import IsolationForest
from sklearn.mixture import GaussianMixture
from sklearn.neighbors import LocalOutlierFactor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from robustkit import KMRCD, default_registry, testing
from robustkit.studies import Detection, NotApplicable, Study, as_method
from robustkit.studies.adapters import IGNORE_THEIR_FIT

X = np.random.default_rng(0).normal(size=(80, 3))
X[:3] = [[9, 9, 9], [-9, 9, -9], [9, -9, -9]]


def detect(spec, X=X, seed=0):
    if "pyod" in spec:
        pytest.importorskip("pyod", reason="needs the peers extra")
    return default_registry().resolve("method", spec)(X, np.random.default_rng(seed))


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    "spec",
    [
        "kmrcd",
        "mrcd",
        "mcd(n_starts=20)",
        "isolation_forest(n_estimators=20)",
        "lof",
        "lof(standardize=True)",
        "one_class_svm",
        "min_cov_det",
        "pyod('KNN')",
        "pyod('ecod')",
        "pyod('iforest.IForest', n_estimators=20, standardize=True)",
    ],
)
def test_outliers_score_highest_and_are_flagged(spec):
    found = detect(spec)
    assert set(np.argsort(found.scores)[-3:]) == {0, 1, 2}
    assert found.flagged[:3].all()
    assert found.scores[found.flagged].min() >= found.scores[~found.flagged].max()


def test_kmrcd_reports_its_fit():
    found = detect("kmrcd(kernel='linear', regularization__kappa=9, random_state=4)")
    model = KMRCD("linear", regularization="condition_number(9)", random_state=4).fit(X)
    assert np.array_equal(found.scores, model.distances_)
    assert np.array_equal(found.support, model.support_)
    assert np.array_equal(found.covariance, model.covariance_)
    assert (found.rho, found.starts) == (model.rho_, model.starts_)
    assert found.timings.keys() == model.timings_.keys()


def test_support_vectors_are_not_a_support():
    assert detect("one_class_svm").support is None


def test_the_study_seeds_a_detector_unless_it_has_a_seed():
    free, fixed = (
        "isolation_forest(n_estimators=3)",
        "isolation_forest(n_estimators=3, random_state=1)",
    )
    assert np.array_equal(detect(free).scores, detect(free).scores)
    assert not np.array_equal(detect(free).scores, detect(free, seed=1).scores)
    assert np.array_equal(detect(fixed).scores, detect(fixed, seed=1).scores)


def test_standardizing_removes_units():
    spec = "lof(standardize=True)"
    assert np.allclose(detect(spec).scores, detect(spec, X * [1, 1000, 1]).scores)


@pytest.mark.parametrize(
    "estimator",
    [
        make_pipeline(StandardScaler(), IsolationForest(n_estimators=20)),
        LocalOutlierFactor(novelty=True),
        EllipticEnvelope(),
        GaussianMixture(),
    ],
    ids=lambda estimator: type(estimator).__name__,
)
def test_plain_estimators_work_and_stay_unfitted(estimator, rng):
    found = as_method(estimator)(X, rng)
    assert set(np.argsort(found.scores)[-3:]) == {0, 1, 2}
    assert not hasattr(estimator, "n_features_in_")


def test_an_estimator_without_scores_is_named(rng):
    class Mute(BaseEstimator):
        def fit(self, X):
            return self

    with pytest.raises(ValueError, match="Mute gives no outlier scores"):
        as_method(Mute())(X, rng)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("kmrcd(kernel='rfb')", "unknown kernel 'rfb'"),
        ("kmrcd(initial_estimators=['sdo', 'x'])", "unknown initial estimator 'x'"),
        ("kmrcd(kernal='rbf')", "no parameter 'kernal'; it has: kernel"),
        ("lof(k=3)", "no parameter 'k'; it has: n_neighbors"),
        ("pyod('Nothing')", "PyOD has no detector 'Nothing'"),
    ],
)
def test_mistakes_show_before_any_fit(spec, message):
    with pytest.raises(ValueError, match=message):
        detect(spec, X=None)


def test_without_pyod_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyod", None)
    with pytest.raises(ValueError, match=r"\.\[peers\]"):
        default_registry().resolve("method", "pyod('KNN')")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"scores": [1, np.nan]}, "1 of the 2 scores are NaN"),
        ({"scores": [[1, 2]]}, "one number per row"),
        ({"scores": [1, 2], "flagged": [-1, 1]}, "holds -1"),
        ({"scores": [1, 2], "support": [True]}, "support has 1 entries"),
    ],
)
def test_a_detection_checks_itself(arguments, message):
    with pytest.raises(ValueError, match=message):
        Detection(**arguments)


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    "spec", ["kmrcd", "mcd", "lof(standardize=True)", "isolation_forest", "min_cov_det"]
)
def test_a_detector_is_fitted_on_the_regular_rows_that_it_is_given(spec):
    """The far rows are a majority of those scored, so only the other fit can flag them."""
    scored = np.r_[X[3:43] + 10, X[43:53]]
    found = default_registry().resolve("method", spec)(
        scored, np.random.default_rng(0), train=X[3:]
    )
    assert found.flagged[:40].all()
    assert found.flagged[40:].sum() <= 3
    assert np.median(found.scores[:40]) > found.scores[40:].max()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", IGNORE_THEIR_FIT)
def test_a_detector_that_ignores_its_training_rows_does_not_apply_to_novelty(name, rng):
    pytest.importorskip("pyod", reason="needs the peers extra")
    seed = ", random_state=0, n_iter=3" * (name == "LMDD")
    method = default_registry().resolve("method", f"pyod('{name}'{seed})")
    near, far = (copy.deepcopy(method.estimator).fit(rows) for rows in (X[30:55], 9 + X[55:] / 9))
    assert np.array_equal(near.decision_function(X[:25]), far.decision_function(X[:25]))
    with pytest.raises(NotApplicable, match=f"{name} ignores the training rows"):
        default_registry().resolve("method", f"pyod('{name}', standardize=True)")(X, rng, train=X)


def test_any_transformer_denoises_and_a_detector_does_not_apply():
    methods = {"object": PCA(4), "one": "pca(4)", "tuned": "pca([1, 4, 30])", "lof": "lof"}
    study = Study("signals('low_rank', n=100)", methods, "denoising_rmse", replications=1)
    with pytest.warns(UserWarning, match="LocalOutlierFactor has no transform"):
        errors = study.run(n_jobs=1).frame["denoising_rmse"]
    assert errors[0] == errors[1] == errors[2] < 0.4
    assert np.isnan(errors[3])


def test_the_check_refuses_a_denoiser_that_does_nothing():
    with pytest.raises(AssertionError, match="no nearer to the truth"):
        testing.check_method(
            lambda X, rng, noisy_train: Detection.of_denoised(X, X), pickling=False
        )
