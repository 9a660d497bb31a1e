"""Exact copies of rows count once, unless the rows repeat by nature."""

import numpy as np
import pytest
from sklearn.metrics.pairwise import rbf_kernel

import robustkit
from robustkit import KernelPCADenoiser, RobustKernelPCA

X = np.random.default_rng(0).normal(size=(60, 4))
NEW = np.random.default_rng(1).normal(size=(20, 4))
#: Copies stand between the other rows, which shifts those.
REPEATED = np.repeat(np.arange(60), np.where(np.arange(60) % 3, 1, 4))


@pytest.mark.parametrize("estimator", [RobustKernelPCA, KernelPCADenoiser])
@pytest.mark.parametrize("settings", [{}, {"support_fraction": 1.0}, {"rank": 20}])
def test_copies_get_the_fit_of_their_rows(estimator, settings):
    plain, repeated = (estimator(0.9, **settings).fit(rows) for rows in (X, X[REPEATED]))
    assert repeated.orthogonal_cutoff_ == pytest.approx(plain.orthogonal_cutoff_)
    assert np.array_equal(repeated.support_, plain.support_[REPEATED])
    assert np.allclose(repeated.score_distances_, plain.score_distances_[REPEATED])
    assert np.allclose(repeated.denoise(NEW), plain.denoise(NEW))


def test_a_model_of_copies_can_be_saved(tmp_path):
    robustkit.save(model := RobustKernelPCA().fit(X[REPEATED]), tmp_path / "model")
    loaded = robustkit.load(tmp_path / "model")
    assert np.allclose(loaded.p_values(NEW), model.p_values(NEW))
    assert np.allclose(loaded.distance(NEW), RobustKernelPCA().fit(X).distance(NEW))


def test_copies_in_a_precomputed_kernel():
    def distances(rows):
        model = RobustKernelPCA(3, "precomputed").fit(rbf_kernel(rows))
        return model.distance(rbf_kernel(NEW, rows), diagonal=np.ones(len(NEW)))

    assert np.allclose(distances(X[REPEATED]), distances(X))


class Point:
    def __init__(self, values):
        self.values = values

    def __repr__(self):
        return "a point"


def between_points(A, B):
    return rbf_kernel([a.values for a in A], [b.values for b in B])


def test_copies_of_objects_that_all_print_alike():
    plain, repeated = (
        RobustKernelPCA(3, between_points).fit([Point(row) for row in rows])
        for rows in (X, X[REPEATED])
    )
    assert np.allclose(repeated.distances_, plain.distances_[REPEATED])
    new = [Point(row) for row in NEW]
    nearest, expected = (model.explain(new).iloc[:, 0] for model in (repeated, plain))
    assert np.array_equal(REPEATED[nearest], expected)


@pytest.mark.parametrize(("levels", "columns"), [(2, 3), (5, 3), (40, 1)])
def test_rows_of_few_distinct_values_all_count(levels, columns):
    rows = np.random.default_rng(0).integers(levels, size=(150, columns)).astype(float)
    model = RobustKernelPCA(None, "linear", support_fraction=1.0).fit(rows)
    assert model.explained_variance_.sum() == pytest.approx(rows.var(axis=0, ddof=1).sum())
