import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from robustkit.numerics import Compression, linked_groups, median_and_mad, nearest_rows


@pytest.mark.parametrize("k", [1, 3, 40, 50])
def test_the_k_nearest_rows_are_those_of_a_full_sort(rng, k):
    X, Y = rng.normal(size=(30, 6)), rng.normal(size=(40, 6))
    nearest, squared = nearest_rows(X, Y, k)
    assert_array_equal(nearest, cdist(X, Y).argsort(axis=1)[:, :k])
    assert_allclose(squared, np.sort(cdist(X, Y, "sqeuclidean"))[:, :k])


def test_linked_groups_are_the_components_of_the_graph(rng):
    X, reach = rng.uniform(size=(80, 2)), rng.uniform(0.05, 0.2, 80)
    count, expected = connected_components(cdist(X, X) <= np.minimum.outer(reach, reach))
    found = linked_groups(cdist(X, X), reach)
    assert 1 < count < 80
    assert_array_equal(found[:, None] == found, expected[:, None] == expected)


def test_the_mad_skips_missing_values(rng):
    X = np.where(rng.random((21, 4)) < [0, 0.3, 0.5, 1], np.nan, rng.normal(size=(21, 4)))
    expected = [median_and_mad(x[~np.isnan(x)]) for x in X.T[:3]]
    assert_allclose(np.transpose(median_and_mad(X)), [*expected, [np.nan, np.nan]])
    assert median_and_mad([1, -2, 3], center=0) == pytest.approx((0, 2 / 0.67449), rel=1e-5)


@pytest.mark.parametrize("knee", [None, 5.0])
def test_a_compression_is_undone_by_its_inverse(knee):
    x, compress = np.array([-1e9, -3.0, 0.0, 0.1, 4.0, 1e9]), Compression(2.0, knee)
    assert_allclose(compress(x[1:-1]), np.arcsinh(x[1:-1] / 2))
    assert_allclose(compress.inverse(compress(x)), x)
    assert (compress(x)[-1] > 1e6) == (knee is not None)
