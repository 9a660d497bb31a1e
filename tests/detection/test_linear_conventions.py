"""The linear estimators in the place of scikit-learn's covariance estimators."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.exceptions import NotFittedError
from sklearn.utils.estimator_checks import parametrize_with_checks

from robustkit import KMRCD, MCD, MRCD
from tests import samples

X = samples.scattered(90, 5, 9) * [1, 10, 100, 0.1, 1]


@pytest.fixture(params=[MCD(n_starts=30), MRCD(), KMRCD("linear")], ids=["mcd", "mrcd", "kmrcd"])
def model(request):
    return clone(request.param)


@parametrize_with_checks([MCD(n_starts=30), MRCD()])
@pytest.mark.filterwarnings("ignore::robustkit.ExactFitWarning")
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.slow
@parametrize_with_checks([MCD(), MRCD(target="equicorrelation")])
@pytest.mark.filterwarnings("ignore::robustkit.ExactFitWarning")
def test_scikit_learn_checks_on_other_settings(estimator, check):
    check(estimator)


def test_mahalanobis_is_the_squared_distance_under_the_precision(model):
    new = X + 0.01
    centered = new - model.fit(X).location_
    assert_allclose(model.mahalanobis(new), (centered @ model.precision_ * centered).sum(axis=1))
    assert_allclose(model.mahalanobis(X), model.distances_**2)
    assert_allclose(model.precision_ @ model.covariance_, np.eye(5), atol=1e-9)


def test_correlation(model):
    deviations = np.sqrt(model.fit(X).covariance_.diagonal())
    assert_allclose(model.correlation_, model.covariance_ / np.outer(deviations, deviations))


def test_the_attributes_are_those_of_a_linear_kmrcd(model):
    reference = KMRCD("linear").fit(X)
    fitted = [name for name in dir(reference) if name.endswith("_") and name[0] != "_"]
    model.fit(X)
    assert {name for name in fitted if not hasattr(model, name)} <= {
        "kernel_",
        "consistent_covariance_",
    }


def test_nothing_is_there_before_the_fit(model):
    with pytest.raises(NotFittedError):
        model.mahalanobis(X)
    assert not any(hasattr(model, name) for name in ("covariance_", "raw_covariance_"))


def test_pickle(model):
    restored = pickle.loads(pickle.dumps(model.fit(X)))
    assert_array_equal(restored.mahalanobis(X), model.mahalanobis(X))


@pytest.mark.parametrize("solver", ["lsqr", "eigen"])
def test_discriminant_analysis_withstands_noisy_rows(model, rng, solver):
    def classes(n):
        y = np.arange(n) % 2
        return rng.normal(size=(n, 2)) @ [[3, 3], [-0.3, 0.3]] + np.outer(y, [2, 0]), y

    (train, y), test = classes(400), classes(2000)
    on_clean_rows = LinearDiscriminantAnalysis().fit(train, y).score(*test)
    # Opposite pairs, which leave the class means alone: those are not the estimator's to give.
    noise = rng.normal(scale=40, size=(20, 2))
    train[:40] += np.concatenate([noise, -noise])
    robust = LinearDiscriminantAnalysis(solver=solver, covariance_estimator=model).fit(train, y)
    assert robust.score(*test) > on_clean_rows - 0.03
    assert LinearDiscriminantAnalysis(solver=solver).fit(train, y).score(*test) < 0.8
