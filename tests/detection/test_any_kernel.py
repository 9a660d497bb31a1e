"""A kernel that declares nothing gets all that the built-in ones get."""

import functools
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist
from sklearn.datasets import make_circles
from sklearn.gaussian_process import kernels as gp
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import cross_val_score

import robustkit
from robustkit import KMRCD, ComponentError, KMRCDClassifier, Widened
from tests.designs import kernels
from tests.designs.shapes import clean, planted

SPELLINGS = kernels.spellings_of_rbf(2.5)


@pytest.mark.parametrize(
    ("n", "novelty"), [(200, False), (200, True), pytest.param(700, False, marks=pytest.mark.slow)]
)
def test_rbf_in_any_spelling_gives_the_same_distances(rng, n, novelty):
    X = rng.lognormal(size=(n, 4))
    X[0, 0] = 1e4
    ours = KMRCD("rbf(2.5)", novelty=novelty).fit(X)
    for spelling, kernel in SPELLINGS.items():
        theirs = KMRCD(kernel, novelty=novelty).fit(X)
        np.testing.assert_allclose(theirs.distances_, ours.distances_, rtol=1e-4, err_msg=spelling)
        np.testing.assert_array_equal(theirs.outliers_, ours.outliers_, spelling)


@pytest.mark.parametrize("kernel", [kernels.cauchy, kernels.matern, kernels.rational_quadratic])
def test_other_functions_flag_outliers_and_spare_skewed_rows(rng, kernel):
    model = KMRCD(functools.partial(kernel, width=3.0))
    assert model.fit(clean("lognormal", 300, 5, rng)).outliers_.mean() < 0.03
    X, count = planted("gaussian", "cluster", 300, 5, rng)
    assert model.fit(X).outliers_[:count].all()
    assert (np.diff(model.distance(np.outer([1e2, 1e4, 1e6], np.eye(5)[0]))) > 1).all()


@pytest.mark.parametrize(
    "kernel", ["columns(rbf, [0, 1])", lambda X, Y: kernels.rbf(X[:, :2], Y[:, :2], 2.0)]
)
def test_a_column_that_the_kernel_ignores_flags_no_row(rng, kernel):
    model = KMRCD(kernel).fit(rng.normal(size=(200, 3)))
    near, ignored, far, farther = model.distance([[0, 0, 0], [0, 0, 1e6], [1e2, 0, 0], [1e4, 0, 0]])
    assert ignored == pytest.approx(near)
    assert model.cutoff_ < far < farther / 10


def test_a_factor_and_a_constant_term_change_no_flag(rng):
    X, _ = planted("t5", "scattered", 200, 3, rng)
    plain, shifted = (KMRCD(k).fit(X) for k in (gp.RBF(2), 0.5 * gp.RBF(2) + 3))
    np.testing.assert_allclose(shifted.distances_, plain.distances_, rtol=0.01)


@pytest.mark.parametrize("kernel", ["sum([rbf, linear])", "polynomial", gp.ExpSineSquared(3, 9)])
def test_a_kernel_that_does_not_decay_keeps_its_tails(rng, kernel):
    assert "tails" not in KMRCD(kernel).fit(rng.normal(size=(80, 1))).describe()["scaler"]


def test_a_function_takes_a_table_with_categories_and_holes(rng):
    frame = pd.DataFrame(rng.normal(size=(150, 3)), columns=list("abc"))
    frame["kind"], frame.loc[3, "a"] = rng.choice(["this", "that"], 150), np.nan
    ours, theirs = (KMRCD(k).fit(frame) for k in ("rbf(2.5)", SPELLINGS["function"]))
    np.testing.assert_allclose(theirs.distances_, ours.distances_, rtol=1e-4)
    assert list(theirs.categories_) == ["kind"]


@pytest.mark.mostly_slow
@pytest.mark.parametrize("kernel", [SPELLINGS["function"], gp.RBF(50), "sum([rbf])"])
def test_the_classifier_tunes_any_width(kernel):
    X, y = make_circles(400, noise=0.05, factor=0.75, random_state=0)
    ours, theirs = (KMRCDClassifier(k).fit(X[:200], y[:200]) for k in ("rbf", kernel))
    assert theirs.score(X[200:], y[200:]) >= max(ours.score(X[200:], y[200:]) - 0.01, 0.95)


@pytest.mark.parametrize(
    ("kernel", "verdict"),
    [(gp.RBF(), "narrow"), (gp.Matern(), "narrow"), ("rbf(0.5)", "narrow"), (gp.RBF(500), "wide")],
)
def test_a_useless_width_gets_a_warning_with_one_that_would_do(rng, kernel, verdict):
    X = rng.normal(size=(100, 30))
    with pytest.warns(UserWarning, match=rf"far too {verdict}.* that width, 7\.\d+, would do"):
        KMRCD(kernel).fit(X)


@pytest.mark.parametrize("kernel", [Widened(gp.RBF()), "widened(sklearn('RBF'))"])
def test_the_median_width_can_be_asked_for_and_saved(rng, kernel, tmp_path):
    X = rng.normal(size=(100, 30))
    with warnings.catch_warnings(action="error"):
        model = KMRCD(kernel).fit(X)
    assert model.kernel_.factor == pytest.approx(KMRCD().fit(X).kernel_.bandwidth, rel=0.01)
    robustkit.save(model, tmp_path / "model")
    np.testing.assert_array_equal(robustkit.load(tmp_path / "model").distance(X), model.distance(X))


def test_a_narrow_kernel_is_fine_where_rows_have_near_neighbours(rng):
    with warnings.catch_warnings(action="error"):
        KMRCD("rbf(0.2)").fit(clean("ring", 200, 2, rng))


def fingerprints(rng, most):
    """Two families, each with its own common bits; the first ten rows have other ones."""
    rates = np.where(rng.random((3, 80)) < 0.2, 0.8, 0.03)[[2] * 10 + [0, 1] * 70]
    return rng.binomial(most, rates)


@pytest.mark.parametrize(
    ("kernel", "most"), [("tanimoto", 1), (kernels.tanimoto, 1), (kernels.min_max, 4)]
)
def test_counts_reach_a_kernel_of_counts_unscaled(rng, kernel, most):
    X = fingerprints(rng, most)
    model = KMRCD(kernel).fit(X)
    np.testing.assert_array_equal(model.distances_, KMRCD(kernel, scaler=None).fit(X).distances_)
    assert roc_auc_score(np.arange(150) < 10, model.distances_) > 0.99
    assert "scaler" not in model.describe()


def test_counts_are_scaled_for_other_kernels_and_on_request(rng):
    X = fingerprints(rng, 4)
    assert "scaler" in KMRCD(lambda X, Y: X @ Y.T).fit(X).describe()
    assert KMRCD("tanimoto", scaler="mad").fit(X).describe()["scaler"] == "mad"


def test_a_composite_scales_only_the_parts_that_need_it(rng):
    X = np.column_stack([fingerprints(rng, 1)[:, :20], rng.normal(size=150)])
    model = KMRCD(f"sum([columns(tanimoto, {list(range(20))}), columns(rbf(1.5), [20])])")
    other_unit = X * ([1] * 20 + [1000])
    np.testing.assert_allclose(model.fit(other_unit).distances_, model.fit(X).distances_, rtol=1e-6)
    assert model.kernel_.kernels[0](X[:2], X[:2]) == pytest.approx(
        kernels.tanimoto(X[:2, :20], X[:2, :20])
    )


def shifted(X, Y):
    """The likeness at the best of several shifts, which like DTW's is indefinite."""
    gaps = [cdist(X, np.roll(Y, by, axis=1), "sqeuclidean") for by in range(-2, 3)]
    return np.exp(-np.min(gaps, axis=0) / 20)


@pytest.mark.parametrize("precomputed", [False, True])
def test_an_indefinite_similarity_can_be_repaired(rng, precomputed):
    from robustkit_defaults.composition import Repaired

    t = np.linspace(0, 2 * np.pi, 20, endpoint=False)
    X = np.sin(t + rng.uniform(0, 6.3, (200, 1))) + 0.2 * rng.normal(size=(200, 20))
    X[[0, 1, 2, 100]] = np.sin(3 * t + rng.uniform(0, 6.3, (4, 1)))
    kernel, X = ("precomputed", shifted(X, X[:100])) if precomputed else (shifted, X)
    with pytest.raises(ComponentError, match=r"indefinite.*repaired\("):
        KMRCD(kernel, scaler=None).fit(X[:100])
    model = KMRCD(Repaired(kernel), scaler=None).fit(X[:100])
    assert model.outliers_[:3].all()
    assert model.outliers_[3:].mean() < 0.05
    new = model.predict(X[100:]) < 0
    assert new[0]
    assert new[1:].mean() < 0.05


def test_precomputed_with_brackets_is_split_as_a_matrix(rng):
    X = rng.normal(size=(60, 2))
    K, y = kernels.rbf(X, X), X[:, 0] > 0
    bare, called = (
        cross_val_score(KMRCDClassifier(k), K, y, cv=2) for k in ("precomputed", "precomputed()")
    )
    np.testing.assert_array_equal(called, bare)
    assert called.min() > 0.8


def test_columns_that_are_chosen_by_name_get_what_any_numbers_get(rng, tmp_path):
    frame = pd.DataFrame(rng.lognormal(size=(150, 3)), columns=list("abc"))
    frame.insert(1, "note", [f"row {i}" for i in range(150)])
    frame.loc[0, "c"], frame.loc[1, "b"] = 1e4, 1e4
    model = KMRCD("sum([columns(rbf(2), ['c', 'a'])])").fit(frame)
    expected = KMRCD("rbf(2)").fit(frame[["a", "c"]]).distances_
    np.testing.assert_allclose(model.distances_, expected, rtol=1e-4)
    robustkit.save(model, tmp_path / "model")
    found = robustkit.load(tmp_path / "model").distance(frame[["c", "a"]])
    np.testing.assert_allclose(found, expected, rtol=1e-4)
