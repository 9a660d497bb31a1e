"""What KMRCDClassifier promises of wrong labels, wild cells and unknown kinds."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special
from sklearn.datasets import load_digits, make_circles
from sklearn.metrics import roc_auc_score
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.model_selection import StratifiedKFold, cross_val_score
from sklearn.utils.estimator_checks import parametrize_with_checks

from robustkit import KMRCDClassifier
from robustkit.prediction.ridge import trimming
from robustkit.prediction.targets import encode_labels
from tests.prediction.groups import blobs

PATHS = {
    "rbf": KMRCDClassifier(),
    "laplacian": KMRCDClassifier("laplacian"),
    "linear": KMRCDClassifier("linear"),
    "polynomial": KMRCDClassifier("polynomial(degree=2)"),
    "landmarks": KMRCDClassifier(rank=40),
}
every_path = pytest.mark.parametrize("model", PATHS.values(), ids=PATHS)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:fewer than 5 rows")
@parametrize_with_checks([KMRCDClassifier()])
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@every_path
def test_wrong_labels_and_wild_cells_are_told_apart_and_do_no_harm(model):
    X, y, true = blobs(wrong=30)
    X[30:39, 1] += 1e4
    model.fit(X, y)
    assert model.mislabeled_[:30].sum() >= 29
    assert model.mislabeled_[30:].sum() <= 1
    assert_array_equal(model.suggested_labels_[:30], true[:30])
    assert model.outliers_[30:39].all()
    assert model.outliers_.sum() <= 9 + 6
    assert model.score(*blobs(seed=1)[:2]) >= 0.99


@every_path
def test_a_foreign_row_is_refused_and_known_rows_are_not(model):
    model.fit(*blobs()[:2])
    foreign = [[7, 7, 7, 0], [7, 0, 0, 12], [7, 0, 0, 1e9]]
    assert model.is_outlier(foreign).all()
    assert (model.p_values(foreign) <= 0.01).all()
    X, y, _ = blobs(900, seed=1)
    assert model.is_outlier(X).mean() < 0.03
    assert np.mean(model.classes_[model.distance(X).argmin(axis=1)] == y) > 0.99


def test_a_curved_boundary_needs_no_tuning():
    X, y = make_circles(900, noise=0.08, factor=0.6, random_state=0)
    noisy = y[:400] ^ (np.arange(400) < 60)
    model = KMRCDClassifier().fit(X[:400], noisy)
    assert model.score(X[400:], y[400:]) > 0.97
    assert roc_auc_score(noisy == y[:400], model.label_quality_) > 0.99


def test_a_given_bandwidth_is_kept():
    assert KMRCDClassifier("rbf(bandwidth=3.5)").fit(*blobs()[:2]).kernel_.bandwidth == 3.5


def test_probabilities_are_near_the_true_ones_where_classes_overlap(rng):
    y = rng.integers(2, size=3000)
    X = rng.normal(size=(3000, 2)) + np.outer(2 * y - 1, [1, 0])
    model = KMRCDClassifier().fit(X[:800], y[:800])
    found = model.predict_proba(X[800:])[:, 1]
    assert np.abs(found - special.expit(2 * X[800:, 0])).mean() < 0.04
    assert_allclose(special.expit(model.decision_function(X[800:])), found)
    assert model.mislabeled_.mean() < 0.04


@pytest.mark.parametrize("rank", ["auto", 30])
def test_a_small_class_is_kept(rank, rng):
    y = np.arange(900) < 8
    X, new = rng.normal(size=(900, 3)) + 4 * y[:, None], rng.normal(size=(100, 3)) + 4
    model = KMRCDClassifier(rank=rank).fit(X, y)
    assert not (model.mislabeled_ | model.outliers_)[:8].any()
    assert model.predict(new).mean() > 0.9
    assert model.is_outlier(new).mean() < 0.1


def test_a_small_class_survives_wrong_labels_that_outnumber_it(rng):
    true = np.arange(630) < 30
    X, wrong = rng.normal(size=(630, 3)) + 4 * true[:, None], np.arange(630) >= 580
    model = KMRCDClassifier().fit(X, true | wrong)
    assert roc_auc_score(~wrong, model.label_quality_) > 0.99
    assert not model.mislabeled_[true].any()
    assert model.predict(rng.normal(size=(100, 3)) + 4).mean() > 0.9


def test_an_unknown_digit_is_far_from_every_class():
    X, y = load_digits(return_X_y=True)
    trained = (np.arange(len(y)) % 3 == 0) & (y != 4)
    model = KMRCDClassifier().fit(X[trained], y[trained])
    X, y = X[~trained], y[~trained]
    assert roc_auc_score(y == 4, model.distance(X).min(axis=1)) > 0.93
    assert model.is_outlier(X[y != 4]).mean() < 0.03


def test_a_precomputed_kernel_gives_the_predictions_of_the_kernel_itself():
    (X, y, _), new = blobs(wrong=9), blobs(seed=1)[0]
    named = KMRCDClassifier("rbf(bandwidth=5)", scaler=None).fit(X, y)
    given = KMRCDClassifier("precomputed").fit(rbf_kernel(X, gamma=1 / 50), y)
    found = given.predict_proba(rbf_kernel(new, X, gamma=1 / 50))
    assert_allclose(found, named.predict_proba(new), atol=0.01)
    # A kernel that decays also draws in far cells, which a function of row numbers does not.
    K, rows = rbf_kernel(np.vstack([X, new]), gamma=1 / 50), np.arange(480)[:, None]
    bare = KMRCDClassifier(lambda A, B: K[A.astype(int), B.astype(int).T], scaler=None)
    assert_allclose(found, bare.fit(rows[:240], y).predict_proba(rows[240:]), atol=1e-4)


def test_threads_do_not_change_the_result():
    X, y, _ = blobs(wrong=9)
    one, two = (KMRCDClassifier(n_jobs=jobs).fit(X, y) for jobs in (1, 2))
    assert_allclose(one.label_quality_, two.label_quality_, atol=1e-6)


def test_the_order_of_the_rows_does_not_change_the_result(rng):
    (X, y, _), order = blobs(wrong=9), rng.permutation(240)
    one, two = (KMRCDClassifier(rank=40).fit(X[rows], y[rows]) for rows in (slice(None), order))
    assert_allclose(one.label_quality_[order], two.label_quality_)
    assert_allclose(one.distances_[order], two.distances_)


def test_many_classes_are_no_cause_for_a_warning(recwarn):
    classes, _ = encode_labels(np.arange(5000) % 100, 5000)
    assert len(classes) == 100
    assert not recwarn


def test_promoters_by_a_string_kernel(data_file):
    frame = pd.read_csv(data_file("data/promoters.csv"))
    folds = StratifiedKFold(5, shuffle=True, random_state=0)
    model = KMRCDClassifier("spectrum")
    assert cross_val_score(model, frame["sequence"], frame["promoter"], cv=folds).mean() >= 0.85


def test_classes_that_lie_apart_need_fewer_landmarks(monkeypatch):
    for name in "_MOST_EXACT", "_FEWEST_LANDMARKS", "_MOST_LANDMARKS":
        monkeypatch.setattr(trimming, name, 100)
    X, y, _ = blobs(p=8)
    apart = KMRCDClassifier().fit(X, y)
    assert apart.n_landmarks_ <= 50 < KMRCDClassifier().fit(X[:, 1:] + X[::-1, 1:], y).n_landmarks_
    assert apart.score(*blobs(p=8, seed=1)[:2]) == 1
