"""MCD against its definition."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from robustkit import MCD, ExactFitWarning
from robustkit.numerics import consistency_factor
from tests import samples
from tests.oracle import squared_mahalanobis

pytestmark = pytest.mark.filterwarnings("error::robustkit.ExactFitWarning")
either_algorithm = pytest.mark.parametrize("algorithm", ["fast", "deterministic"])


def log_determinant(X):
    return np.linalg.slogdet(np.cov(X.T))[1]


@pytest.mark.parametrize("seed", range(3))
def test_it_finds_the_best_of_all_subsets(seed):
    X = samples.shifted(12, 2, 3, shift=3, seed=seed)
    best = min(log_determinant(X[list(rows)]) for rows in itertools.combinations(range(12), 7))
    assert MCD(n_starts=100).fit(X).objective_ == pytest.approx(best)


@either_algorithm
@pytest.mark.parametrize("n", [101, 2000, 25_000])
def test_raw_and_reweighted_estimates(algorithm, n):
    X = samples.shifted(n, 3, n // 4) * [1, 10, 0.01] + 5
    model = MCD(algorithm=algorithm, n_starts=50).fit(X)
    support, kept, h = X[model.support_], X[model.reweighted_support_], (n + 4) // 2
    assert len(support) == h
    assert model.objective_ == pytest.approx(log_determinant(support))
    assert_allclose(model.raw_location_, support.mean(axis=0))
    assert_allclose(model.raw_covariance_, consistency_factor(h / n, 3) * np.cov(support.T))
    raw = squared_mahalanobis(X, model.raw_location_, model.raw_covariance_)
    assert_allclose(model.raw_distances_**2, raw)
    assert raw[model.support_].max() <= raw[~model.support_].min()
    assert_allclose(model.location_, kept.mean(axis=0))
    assert_allclose(model.covariance_, consistency_factor(0.975, 3) * np.cov(kept.T))
    assert_allclose(
        model.mahalanobis(X), squared_mahalanobis(X, model.location_, model.covariance_)
    )
    assert model.outliers_[: n // 4].all()
    assert model.hyperplanes_.shape == (0, 3)


@pytest.mark.parametrize("seed", range(3))
def test_reweighting_stops_when_no_row_is_left_to_admit(seed):
    model = MCD(algorithm="deterministic").fit(samples.shifted(180, 60, 10, seed=seed))
    assert model.reweighted_support_[model.support_].all()
    assert_array_equal(model.outliers_, ~model.reweighted_support_)


def test_in_a_large_sample_the_rules_are_the_chi_squared_ones():
    model = MCD(n_starts=50).fit(samples.shifted(50_000, 4, 5000, shift=2))
    quantile = stats.chi2.ppf(0.975, 4)
    assert model.cutoff_**2 == pytest.approx(quantile, rel=1e-3)
    assert np.mean(model.reweighted_support_ != (model.raw_distances_**2 <= quantile)) < 1e-3
    assert model.n_start_rows_ == 1500


@either_algorithm
def test_starts_are_log_determinants(algorithm):
    model = MCD(algorithm=algorithm, n_starts=50).fit(samples.shifted(80, 5, 8))
    assert min(start.objective for start in model.starts_) == pytest.approx(model.objective_)
    for start in model.starts_:
        assert start.won == (start.objective == pytest.approx(model.objective_, abs=1e-9))
        assert (np.diff(start.trace) < 0).all()


@pytest.mark.parametrize("n", [100, 1000])
@pytest.mark.parametrize("condition", [10, 1e4, 1e8])
def test_fastmcd_is_affine_equivariant(rng, n, condition):
    X = samples.shifted(n, 4, n // 10)
    first, second = stats.ortho_group.rvs(4, size=2, random_state=rng)
    A = first * np.geomspace(1, 1 / condition, 4) @ second
    plain, mapped = MCD(n_starts=50).fit(X), MCD(n_starts=50).fit(X @ A + 3)
    assert_array_equal(mapped.support_, plain.support_)
    assert_allclose(mapped.distances_, plain.distances_, rtol=1e-5)
    assert_allclose(mapped.covariance_, A.T @ plain.covariance_ @ A, atol=1e-9)
    assert mapped.objective_ == pytest.approx(plain.objective_ + 2 * np.linalg.slogdet(A)[1])


@either_algorithm
def test_outliers_across_a_very_thin_direction(rng, algorithm):
    X = rng.normal(size=(200, 3))
    X[:30, 2] *= 1e7
    thin = X @ [[1, 0, 1], [0, 1, 1], [0, 0, 1e-7]]
    model = MCD(algorithm=algorithm, n_starts=50).fit(thin)
    assert model.outliers_[:30].all()
    assert model.outliers_[30:].mean() < 0.05
    assert model.raw_distances_[model.support_].max() < model.raw_distances_[~model.support_].min()


def test_detmcd_depends_on_neither_seed_nor_order(rng):
    for n in (90, 21_000):
        X, order = samples.scattered(n, 3, n // 10), rng.permutation(n)
        model = MCD(algorithm="deterministic").fit(X)
        assert len(model.starts_) == 6
        other = MCD(algorithm="deterministic", random_state=1).fit(X if n > 90 else X[order])
        assert_array_equal(other.support_, model.support_ if n > 90 else model.support_[order])


@either_algorithm
@pytest.mark.parametrize("n", [100, 6000])
def test_an_exact_fit_is_reported(rng, algorithm, n):
    frame = pd.DataFrame(rng.normal(size=(n, 4)), columns=list("abcd"))
    on = np.arange(n) >= n // 5
    frame.loc[on, "c"] = 3 * frame.a - 7
    with pytest.warns(ExactFitWarning, match=f"{on.sum()} of {n} rows, columns 'a', 'c' are lin"):
        model = MCD(algorithm=algorithm, n_starts=50).fit(frame)
    assert_allclose(model.hyperplanes_, np.array([[3, 0, -1, 0]]) / np.sqrt(10))
    assert_allclose((frame[on] - model.location_) @ model.hyperplanes_.T, 0, atol=1e-9)
    assert model.outliers_[~on].all()
    assert model.outliers_[on].mean() < 0.06
    on_plane = np.linalg.eigvalsh(np.cov(frame[model.support_].T))[1:]
    assert model.objective_ == pytest.approx(np.log(on_plane).sum())


def test_the_screen_overrules_the_determinant(rng):
    X = rng.normal(size=(200, 10))
    X[:60] = 20
    screened = MCD(n_starts=100).fit(X)
    with pytest.warns(ExactFitWarning, match="60 of 200 rows repeat one row"):
        plain = MCD(n_starts=100, screen=False).fit(X)
    assert plain.objective_ < screened.objective_
    assert plain.support_[:60].all()
    assert screened.outliers_[:60].all()
    assert not any(start.won for start in screened.starts_ if start.objective == plain.objective_)


def test_full_support_is_the_classical_estimate(rng):
    X = rng.normal(size=(40, 3))
    assert_allclose(MCD(1.0, n_starts=1).fit(X).covariance_, np.cov(X.T))


def test_leave_one_out_distances(rng):
    X = rng.normal(size=(40, 8))
    model = MCD(algorithm="deterministic", distances="leave_one_out").fit(X)
    kept = X[model.reweighted_support_]
    others = kept[1:]
    covariance = consistency_factor(0.975, 8) * np.cov(others.T, ddof=0)
    expected = squared_mahalanobis(kept[:1], others.mean(axis=0), covariance)
    assert_allclose(model.mahalanobis(kept[:1]), expected)
    assert_allclose(model.distance(X), model.distances_)


def test_cutoffs(rng):
    X = rng.normal(size=(200, 3))
    model = MCD(algorithm="deterministic", level=0.9).fit(X)
    m = model.reweighted_support_.sum()
    scale = 3 * (m + 1) * (m - 1) / (m * (m - 3))
    assert model.cutoff_**2 == pytest.approx(scale * stats.f.ppf(0.9, 3, m - 3))
    assert model.set_params(cutoff="contamination(0.1)").fit(X).outliers_.sum() == 20


@pytest.mark.slow
@either_algorithm
@pytest.mark.parametrize(("n", "p"), [(250, 2), (100, 25)])
def test_clean_data_give_an_unbiased_covariance_and_few_alarms(rng, algorithm, n, p):
    results = []
    for _ in range(40):
        model = MCD(algorithm=algorithm).fit(rng.normal(size=(n, p)))
        new = model.predict(rng.normal(size=(500, p))) < 0
        results.append([model.covariance_.trace() / p, model.outliers_.mean(), new.mean()])
    variance, in_training, in_new_rows = np.mean(results, axis=0)
    assert variance == pytest.approx(1, abs=0.03)
    assert in_training < 0.05
    assert 0.015 < in_new_rows < 0.05


@pytest.mark.parametrize(
    "setting",
    [
        {"algorithm": "exact"},
        {"n_starts": 0},
        {"n_starts": 2.5},
        {"level": 97.5},
        {"support_fraction": 0.3},
        {"distances": "raw"},
        {"screen": "no"},
    ],
)
def test_bad_settings_are_named(rng, setting):
    with pytest.raises(ValueError, match=f"^{next(iter(setting))} is"):
        MCD(**setting).fit(rng.normal(size=(20, 2)))
