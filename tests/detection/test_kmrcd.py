"""What KMRCD flags."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from robustkit import KMRCD
from tests import samples

kernels = pytest.mark.parametrize("kernel", ["rbf", "linear"])
seeded = settings(derandomize=True, deadline=None, max_examples=25)
problems = st.tuples(
    st.sampled_from(["rbf", "linear", "polynomial", "laplacian"]),
    st.integers(20, 90),
    st.sampled_from([1, 2, 5, 30, 100]),
    st.integers(0, 1000),
)


@kernels
@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize(
    ("name", "known"), [("octane", [25, 26, 36, 37, 38, 39]), ("hbk", list(range(1, 15)))]
)
def test_flags_exactly_the_known_outliers(data_file, kernel, seed, name, known):
    model = KMRCD(kernel, random_state=seed).fit(pd.read_csv(data_file(f"data/{name}.csv")))
    assert list(np.flatnonzero(model.outliers_) + 1) == known


@pytest.mark.parametrize("settings", [{"preset": "paper"}, {"distances": "bounded"}])
@pytest.mark.parametrize(
    "name", ["linear_tall", "linear_wide", "rbf_arcs", "rbf_20d", "polynomial_ring"]
)
def test_support_overlaps_that_of_the_authors_code(data_file, name, settings):
    reference = json.loads(data_file("reference/authors.json").read_text())[name]
    X = np.loadtxt(data_file(f"reference/{name}.csv"), delimiter=",")
    model = KMRCD(reference["kernel"], 0.75, None, **settings).fit(X)
    assert model.support_[reference["support"]].mean() >= 0.95


@pytest.mark.slow
@kernels
@pytest.mark.parametrize(("n", "p"), [(400, 50), (400, 200), (200, 400)])
@pytest.mark.parametrize(
    ("cutoff", "training", "new"), [("lognormal", 0.02, 0.02), ("auto", 0.015, 0.03)]
)
def test_clean_rows_are_seldom_flagged(kernel, n, p, cutoff, training, new, rng):
    """New rows lie a little farther, as they had no part in the scaling of the many columns."""
    rates = []
    for _ in range(3):
        model = KMRCD(kernel, cutoff=cutoff).fit(rng.normal(size=(n, p)))
        rates.append([model.outliers_.mean(), (model.predict(rng.normal(size=(n, p))) < 0).mean()])
    assert np.all(np.mean(rates, axis=0) <= [training, new])


def test_in_sample_distances_flag_every_row_outside_the_support_of_wide_data(rng):
    model = KMRCD(distances="in_sample", screen=False).fit(rng.normal(size=(200, 400)))
    assert model.outliers_[~model.support_].all()


@pytest.mark.parametrize("p", [5, 30, 200])
@pytest.mark.parametrize("spread", [0, 0.05, 1])
def test_the_screen_keeps_a_far_cluster_out(p, spread, rng):
    X = rng.normal(size=(200, p))
    X[:40] = 20 + spread * X[:40]
    assert KMRCD().fit(X).outliers_[:40].all()
    if spread == 0:
        assert not KMRCD(screen=False, distances="in_sample").fit(X).outliers_[:40].any()


@seeded
@given(problems)
def test_c_steps_end_at_a_fixed_point_no_higher_than_their_start(problem):
    kernel, n, p, seed = problem
    model = KMRCD(kernel, distances="in_sample").fit(samples.scattered(n, p, n // 5, seed=seed))
    assert model.objective_ == pytest.approx(min(start.trace[-1] for start in model.starts_))
    assert any(start.won for start in model.starts_)
    inside, outside = model.distances_[model.support_], model.distances_[~model.support_]
    assert inside.max() <= outside.min() * (1 + 1e-9)


@seeded
@given(problems, st.floats(-1e4, 1e4), st.sampled_from([1e-3, 0.3, 7.0, 1e8]))
def test_shifting_or_rescaling_a_column_changes_nothing(problem, shift, factor):
    kernel, n, p, seed = problem
    X = samples.scattered(n, p, n // 5, seed=seed)
    moved = X.copy()
    moved[:, seed % p] = (moved[:, seed % p] + shift) * factor
    before, after = KMRCD(kernel).fit(X), KMRCD(kernel).fit(moved)
    assert_array_equal(after.support_, before.support_)
    assert_array_equal(after.outliers_, before.outliers_)
    assert_allclose(after.distances_, before.distances_, rtol=1e-6)


@pytest.mark.parametrize(
    ("kernel", "p", "fraction", "h"),
    [
        ("linear", 10, "auto", 51),
        ("linear", 11, "auto", 75),
        ("rbf", 2, "auto", 75),
        ("rbf", 2, 0.57, 57),
        ("rbf", 2, 1, 100),
    ],
)
def test_support_size(kernel, p, fraction, h, rng):
    assert KMRCD(kernel, fraction).fit(rng.normal(size=(100, p))).support_.sum() == h


@kernels
@pytest.mark.parametrize("cutoff", ["lognormal", "contamination(0.1)", "chi2(4)"])
def test_predict_agrees_with_the_fit(kernel, cutoff):
    X = samples.scattered(101, 4, 10)
    model = KMRCD(kernel, cutoff=cutoff)
    assert_array_equal(model.fit_predict(X), model.predict(X))
    assert_array_equal(model.predict(X) == -1, model.outliers_)
    assert_allclose(model.decision_function(X), model.cutoff_ - model.distances_, atol=1e-8)


def test_a_precomputed_kernel_equals_the_kernel_itself():
    X, new = samples.scattered(70, 5, 7), samples.scattered(9, 5, 3, seed=1)
    direct = KMRCD("polynomial", scaler=None, screen=False).fit(X)
    kernel = direct.kernel_
    model = KMRCD("precomputed", screen=False).fit(kernel(X, X))
    assert_allclose(model.distances_, direct.distances_)
    assert_allclose(model.distance(kernel(X, X)), direct.distances_)
    scored = model.distance(kernel(new, X), diagonal=kernel.diagonal(new))
    assert_allclose(scored, direct.distance(new))
    with pytest.raises(ValueError, match="pass diagonal="):
        model.distance(kernel(new, X))


def test_only_a_linear_kernel_has_a_covariance(rng):
    with pytest.raises(AttributeError, match='only with kernel="linear"'):
        _ = KMRCD().fit(rng.normal(size=(20, 2))).covariance_


def test_very_wide_data_needs_no_p_by_p_matrix():
    X = samples.shifted(20, 100_000, 2, shift=3)  # Such a matrix would take 80 GB.
    model = KMRCD("linear").fit(X)
    assert model.outliers_[:2].all()
    assert_allclose(model.location_, X[model.support_].mean(axis=0), atol=1e-12)
