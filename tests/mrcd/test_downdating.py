"""Score and orthogonal distances, in sample and with each support row left out."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.decomposition import PCA

from robustkit import RobustKernelPCA


def refitted(X, q, kernel, row):
    """The distances of a row to a fit without it, with the divisor h - 1 kept."""
    others = RobustKernelPCA(q, kernel, 1.0, distances="in_sample").fit(np.delete(X, row, axis=0))
    inflation = np.sqrt((len(X) - 1) / (len(X) - 2))
    return inflation * others.score_distance(X[[row]])[0], others.orthogonal_distance(X[[row]])[0]


@pytest.mark.parametrize(
    ("kernel", "n", "p", "q", "rank"),
    [
        ("linear", 40, 6, 2, "exact"),
        ("linear", 40, 6, 5, 10),
        ("linear", 20, 50, 10, "exact"),
        ("rbf(bandwidth=4)", 40, 10, 15, "exact"),
        ("rbf(bandwidth=2)", 300, 1, 4, "exact"),
        ("polynomial", 60, 3, 4, "exact"),
        ("polynomial", 60, 3, 4, 20),
    ],
)
def test_leaving_out_equals_a_refit(rng, kernel, n, p, q, rank):
    X = rng.normal(size=(n, p))
    model = RobustKernelPCA(q, kernel, 1.0, rank=rank).fit(X)
    within, beyond = np.transpose([refitted(X, q, kernel, row) for row in range(8)])
    assert_allclose(model.score_distances_[:8], within, rtol=1e-5)
    assert_allclose(model.orthogonal_distances_[:8], beyond, rtol=1e-5)
    assert_allclose(model.score_distance(X[:8]), within, rtol=1e-5)
    assert_allclose(model.orthogonal_distance(X[:8]), beyond, rtol=1e-5)


def test_with_all_components_a_row_takes_its_own_direction_along(rng):
    X = rng.normal(size=(15, 40))
    within, beyond = refitted(X, None, "linear", 0)
    model = RobustKernelPCA(None, "linear", 1.0).fit(X)
    assert_allclose(
        [model.score_distances_[0], model.orthogonal_distances_[0]], [within, beyond], 1e-3
    )


def test_in_sample_distances_are_those_of_pca(rng):
    X = rng.normal(size=(50, 6))
    pca = PCA(2, whiten=True).fit(X)
    model = RobustKernelPCA(2, "linear", 1.0, distances="in_sample").fit(X)
    residuals = X - pca.inverse_transform(scores := pca.transform(X))
    assert_allclose(model.score_distances_, np.linalg.norm(scores, axis=1))
    assert_allclose(model.orthogonal_distances_, np.linalg.norm(residuals, axis=1))


@pytest.mark.parametrize("kernel", ["linear", "rbf"])
def test_clean_rows_in_many_dimensions_pass_only_when_left_out(rng, kernel):
    X, new = rng.normal(size=(2, 200, 150))

    def flagged(distances):
        model = RobustKernelPCA(30, kernel, distances=distances).fit(X)
        return np.mean(model.orthogonal_distance(new) > model.orthogonal_cutoff_)

    assert flagged("leave_one_out") < 0.05
    assert flagged("in_sample") > 0.5


@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e6])
def test_each_kind_of_outlier_passes_its_own_cutoff_in_any_unit(rng, unit):
    X = rng.normal(size=(200, 8)) * [3, 2, *[0.1] * 6]
    X[0, 0], X[1, 5] = 40, 2
    model = RobustKernelPCA(2, "linear").fit(unit * X)
    assert_array_equal(model.score_distances_[:2] > model.score_cutoff_, [True, False])
    assert model.orthogonal_distances_[1] > model.orthogonal_cutoff_
    assert model.outliers_[2:].mean() < 0.03


@pytest.mark.parametrize("offset", [0, 1e6])
def test_round_off_flags_no_row_of_a_plane(rng, offset):
    X = rng.normal(size=(100, 2)) @ rng.normal(size=(2, 5)) + offset
    X[0, 0] += 10
    model = RobustKernelPCA(2, "linear").fit(X)
    assert_array_equal(np.flatnonzero(model.orthogonal_distances_ > model.orthogonal_cutoff_), [0])
