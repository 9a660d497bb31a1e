"""MRCD against its definition."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from robustkit import KMRCD, MRCD, FeatureSpace, default_registry
from robustkit.mrcd.linear.targets import equicorrelation
from robustkit.numerics import consistency_factor, qn
from tests import samples
from tests.oracle import squared_mahalanobis


def banded(p):
    return 0.6 ** np.abs(np.subtract.outer(np.arange(p), np.arange(p)))


@pytest.mark.parametrize("shape", [(80, 6), (60, 40), (30, 70), (4400, 5)])
@pytest.mark.parametrize("given", [False, True])
def test_it_equals_the_dense_formulas(shape, given):
    n, p = shape
    X = samples.scattered(n, p, n // 10) * np.geomspace(0.1, 10, p) + 3
    T, h = banded(p) if given else np.eye(p), int(0.75 * n)
    model = MRCD(target=T if given else "identity", regularization="fixed(0.2)").fit(X)
    rows, units = X[model.support_], np.outer(qn(X), qn(X))
    shrunk, weight = 0.2 * T * units, 0.8 * consistency_factor(h / n, p)
    S = shrunk + weight * np.cov(rows.T)
    assert len(rows) == h
    assert_allclose(model.location_, rows.mean(axis=0))
    assert_allclose(model.covariance_ / units, S / units, atol=1e-9)
    assert model.objective_ == pytest.approx(np.linalg.slogdet(S)[1] - np.linalg.slogdet(shrunk)[1])
    squared = squared_mahalanobis(X, model.location_, S)
    assert squared[model.support_].max() <= squared[~model.support_].min()
    assert_allclose(model.distances_[~model.support_] ** 2, squared[~model.support_])
    without_first = shrunk + weight * np.cov(rows[1:].T, ddof=0)
    left_out = squared_mahalanobis(rows[:1], rows[1:].mean(axis=0), without_first)
    assert_allclose(model.mahalanobis(rows[:1]), left_out)
    assert_allclose(model.distance(X), model.distances_)
    assert_allclose(model.set_params(distances="in_sample").fit(X).mahalanobis(X), squared)


@pytest.mark.parametrize("shape", [(50, 20), (20, 50)])
def test_rho_meets_the_condition_number(rng, shape):
    Z = rng.normal(size=shape) + 2 * rng.normal(size=(shape[0], 1))
    rule = default_registry().resolve("regularization", "covariance_condition(kappa=30)")
    rho = rule(FeatureSpace(Z), [np.arange(len(Z))])
    assert np.linalg.cond((1 - rho) * np.cov(Z.T) + rho * np.eye(shape[1])) == pytest.approx(30)


def test_well_conditioned_data_are_not_shrunk(rng):
    assert MRCD().fit(rng.normal(size=(200, 3))).rho_ == 1e-6


@pytest.mark.parametrize("n", [30, 31])
def test_equicorrelation_is_the_mean_of_kendalls(rng, n):
    Z = np.round(rng.normal(size=(n, 4)) + rng.normal(size=(n, 1)))
    taus = [stats.kendalltau(x, y).statistic for x, y in itertools.combinations(Z.T, 2)]
    assert equicorrelation(Z)[0, 1] == pytest.approx(np.sin(np.pi / 2 * np.array(taus)).mean())


@pytest.mark.parametrize("sign", [1, -1])
def test_equicorrelation_stays_positive_definite(rng, sign):
    Z = np.outer(rng.normal(size=20), [1, sign])
    assert np.linalg.eigvalsh(equicorrelation(Z))[0] == pytest.approx(0.01)


def test_the_right_target_gives_a_better_estimate(rng):
    X = rng.normal(size=(40, 60)) + rng.normal(size=(40, 1))
    truth = np.eye(60) + 1

    def divergence(target):
        model = MRCD(target=target, regularization="fixed(0.5)").fit(X)
        ratio = np.linalg.solve(truth, model.covariance_)
        return ratio.trace() - np.linalg.slogdet(ratio)[1] - 60

    assert divergence("equicorrelation") < divergence("identity")


def test_a_target_frame_is_matched_by_name():
    names = list("abcd")
    X = pd.DataFrame(samples.scattered(30, 4, 2), columns=names)
    target = pd.DataFrame(banded(4), names, names).loc[list("cadb"), list("bdca")]
    fits = [MRCD(target=T, regularization="fixed(0.5)").fit(X) for T in (target, banded(4))]
    assert_allclose(fits[0].covariance_, fits[1].covariance_)
    with pytest.raises(ValueError, match="no row and column named 'c'"):
        MRCD(target=target.drop("c")).fit(X)


@pytest.mark.parametrize(
    ("target", "message"),
    [
        ("diagonal", "target is 'diagonal'"),
        (np.eye(3), "must be \\(2, 2\\)"),
        (None, "must be \\(2, 2\\)"),
        ([[1, 0.5], [0, 1]], "not symmetric"),
        ([[1, 2], [2, 1]], "not positive definite"),
        ([[1, 0], [0, np.nan]], "NaN"),
        ([["a", "b"], ["c", "d"]], "not a matrix of numbers"),
    ],
)
def test_bad_targets_are_refused(rng, target, message):
    with pytest.raises(ValueError, match=message):
        MRCD(target=target).fit(rng.normal(size=(20, 2)))


@pytest.mark.parametrize("shape", [(60, 8), (30, 90)])
def test_the_order_of_rows_and_columns_plays_no_part(rng, shape):
    X = samples.scattered(*shape, 4)
    rows, columns = rng.permutation(shape[0]), rng.permutation(shape[1])
    model = MRCD().fit(X)
    assert_allclose(MRCD().fit(X[rows][:, columns]).distances_, model.distances_[rows])


@pytest.mark.slow
def test_very_wide_data_need_no_square_matrix():
    model = MRCD().fit(samples.shifted(16, 60_000, 2, shift=1))
    assert_array_equal(np.flatnonzero(model.outliers_), [0, 1])


@pytest.mark.slow
def test_a_dask_array_gives_the_same_fit():
    array = pytest.importorskip("dask.array")
    X = samples.shifted(5000, 3, 100)
    model = MRCD(target="equicorrelation")
    assert_allclose(model.fit(array.from_array(X, (900, 3))).distances_, model.fit(X).distances_)


@pytest.mark.parametrize("shape", [(1000, 2), (200, 20), (100, 50), (80, 200)])
def test_clean_rows_are_not_flagged(rng, shape):
    models = [MRCD().fit(rng.normal(size=shape)) for _ in range(4)]
    assert np.mean([model.outliers_ for model in models]) < 0.02
    assert np.mean([model.predict(rng.normal(size=shape)) < 0 for model in models]) < 0.03


@pytest.mark.slow
@pytest.mark.parametrize(("n", "p"), [(400, 200), (300, 300), (200, 400)])
def test_it_is_as_accurate_as_a_linear_kmrcd(rng, n, p):
    data = default_registry().resolve("scenario", f"alyz(n={n}, p={p}, eps=0)")(rng)

    def divergence(model):
        ratio = np.linalg.solve(data.covariance, model.fit(data.X).covariance_)
        return ratio.trace() - np.linalg.slogdet(ratio)[1] - p

    assert divergence(MRCD()) == pytest.approx(divergence(KMRCD("linear")), rel=0.15)
