import numpy as np
import pytest

from robustkit import KMRCD, FeatureSpace
from robustkit.testing import check_initial_estimator
from robustkit_categorical import NearestNeighbors


@pytest.mark.parametrize("spec", ["knn", "knn(k=5)"])
def test_conforms(spec):
    check_initial_estimator(spec)


def test_keeps_the_rows_with_the_nearest_kth_neighbor():
    X = np.random.default_rng(0).normal(size=(300, 2))
    third = np.sort(np.linalg.norm(X[:, None] - X, axis=2), axis=1)[:, 3]
    weights = NearestNeighbors(3)(FeatureSpace(X), 200, np.random.default_rng(0))
    assert third[weights.location == 1].max() <= third[weights.location == 0].min() + 1e-12
    assert weights.location.sum() == 200


def test_a_tight_cluster_of_outliers_is_not_mistaken_for_the_core():
    X = np.random.default_rng(0).normal(size=(100, 3))
    X[:20] = 8 + 0.01 * X[:20]
    model = KMRCD(kernel="linear", initial_estimators=["knn"], screen=False, support_fraction=0.75)
    assert model.fit(X).outliers_[:20].all()
