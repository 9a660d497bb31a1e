import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.spatial.distance import cdist

from robustkit import numerics
from tests import oracle


@pytest.mark.parametrize(("n", "h"), [(5, 3), (40, 21), (41, 30), (200, 101), (30, 30)])
def test_univariate_mcd_equals_the_search_of_all_windows(rng, n, h):
    X = rng.standard_t(2, size=(n, 20))
    expected = [oracle.univariate_mcd(x, h) for x in X.T]
    assert_allclose(np.transpose(numerics.univariate_mcd(X, h)), expected, rtol=1e-10)


def test_univariate_mcd_is_consistent_at_the_normal(rng):
    assert_allclose(numerics.univariate_mcd(rng.normal(3, 2, 200_000)), (3, 2), rtol=0.01)


def test_a_wild_value_is_like_any_far_one(rng):
    x = rng.normal(size=50)
    expected = numerics.univariate_mcd([*x, 100, -100])
    assert_allclose(numerics.univariate_mcd([*x, 1e300, -1e300]), expected, rtol=1e-12)


def test_median_and_mad(rng):
    X = rng.normal(size=(30, 3))
    expected = np.median(X, axis=0), stats.median_abs_deviation(X, scale="normal")
    assert_allclose(numerics.median_and_mad(X), expected)


def test_tied_scale_is_the_root_mean_square_of_an_indicator_and_ignores_wild_values():
    assert numerics.tied_scale([0] * 96 + [5] * 4, 0) == pytest.approx(1.0)
    assert numerics.tied_scale([0] * 96 + [5] * 3 + [1e99], 0) == pytest.approx(1.0)
    assert numerics.tied_scale([2, 2], 2) == 0


def test_lognormal_cutoff_is_the_papers(rng):
    distances = rng.lognormal(size=100)
    location, scale = oracle.univariate_mcd(np.log(0.1 + distances), 75)
    expected = np.exp(location + stats.norm.ppf(0.995) * scale) - 0.1
    assert numerics.lognormal_cutoff(distances, 75) == pytest.approx(expected)


def test_unit_vectors_from_the_spatial_median_cancel(rng):
    X = rng.exponential(size=(80, 4)) + 1e6
    weights, distances = numerics.spatial_median(X)
    offsets = X - weights @ X
    assert_allclose(distances, np.linalg.norm(offsets, axis=1), rtol=1e-6)
    assert_allclose((offsets / distances[:, None]).mean(axis=0), 0, atol=1e-5)


def test_spatial_median_lies_on_a_majority_of_equal_rows(rng):
    X = np.vstack([np.ones((12, 3)), rng.normal(size=(8, 3))])
    assert list(numerics.spatial_median(X)[1] == 0) == [True] * 12 + [False] * 8


@pytest.mark.parametrize("p", [1, 3, 20])
def test_squared_distances_keep_their_digits_far_from_the_origin(rng, p):
    X = rng.normal(size=(60, p)) + 1e8
    X[:5] += 1e7
    expected = cdist(X, X, "sqeuclidean")
    assert_allclose(numerics.squared_distances(X, X), expected, rtol=1e-12, atol=1e-11)
