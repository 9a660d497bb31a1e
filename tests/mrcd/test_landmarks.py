"""The path for many rows: starts on a sample, landmarks, and C-steps in blocks."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist
from sklearn.metrics import roc_auc_score

from robustkit import KMRCD
from robustkit.mrcd.kernels.probing import Decay
from robustkit.mrcd.scatter import blockwise
from robustkit.mrcd.scatter.anchors import Anchors
from robustkit.numerics import memory
from tests import oracle, samples


def test_enough_landmarks_give_the_exact_distances():
    X = samples.scattered(150, 2, 15)
    model = KMRCD("polynomial", scaler=None, rank=50).fit(X)
    K, H = (X @ X.T + 1) ** 2, np.flatnonzero(model.support_)
    assert model.n_landmarks_ == 6
    assert_allclose(model.distances_, oracle.leave_one_out_distances(K, H, model.rho_), rtol=1e-7)
    assert model.objective_ == pytest.approx(oracle.objective(K, H, model.rho_))


@pytest.mark.parametrize("border", [20_000, 200])
def test_blockwise_steps_end_at_a_fixed_point(monkeypatch, border):
    monkeypatch.setattr(blockwise, "_BORDER_ROWS", border)
    X = samples.scattered(6000, 3, 600)
    model = KMRCD("linear", 0.75, scaler=None, distances="in_sample").fit(X)
    assert (model.n_start_rows_, model.n_landmarks_) == (1500, None)
    subset = X[model.support_]
    assert len(subset) == 4500
    assert_allclose(model.location_, subset.mean(axis=0), atol=1e-10)
    assert_allclose(model.covariance_, (1 - model.rho_) * np.cov(subset.T) + model.rho_ * np.eye(3))
    assert model.distances_[model.support_].max() <= model.distances_[~model.support_].min()


def test_auto_switches_to_landmarks_and_says_so():
    X = samples.arcs(513, 25)
    assert KMRCD().fit(X[1:]).n_landmarks_ is None
    model = KMRCD().fit(X)
    assert 0 < model.n_landmarks_ <= 256
    assert_array_equal(model.predict(X) < 0, model.outliers_)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("p", [2, 10])
def test_the_resolved_rank_gives_nearly_the_exact_distances(p):
    X = samples.scattered(700, p, 35, spread=4)
    model, exact = KMRCD().fit(X), KMRCD(rank="exact").fit(X)
    assert (model.n_start_rows_, exact.n_start_rows_) == (512, 700)
    assert model.n_landmarks_ < 20 * p
    assert np.median(np.abs(np.log(model.distances_ / exact.distances_))) < 0.05
    assert np.mean(model.outliers_ == exact.outliers_) >= 0.99


@pytest.mark.slow
def test_many_wide_rows_are_spared_landmarks_and_keep_their_flags():
    X = samples.scattered(9000, 40, 450)
    default, earlier = KMRCD().fit(X), KMRCD(distances="unbounded").fit(X)
    assert default.n_landmarks_ < earlier.n_landmarks_ == 256
    assert np.mean(default.outliers_ == earlier.outliers_) >= 0.99
    assert_allclose(default.distance(X), default.distances_, rtol=1e-8)


@pytest.mark.slow
def test_a_landmark_is_as_far_as_a_new_row(rng):
    """Or else the conformal p-values of new rows would be too small."""
    X, new = rng.lognormal(sigma=0.5, size=(2, 2000, 20))
    model = KMRCD(novelty=True).fit(X)
    assert model.n_landmarks_ == 1000
    assert np.mean(model.p_values(new) <= 0.25) == pytest.approx(0.25, abs=0.035)
    assert_allclose(model.distance(X[:100]), model.distances_[:100], rtol=1e-6)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::robustkit.ExactFitWarning")
@pytest.mark.parametrize("novelty", [False, True])
def test_the_one_row_that_differs_need_not_be_drawn(novelty):
    X = np.ones((30_000, 2))
    with pytest.raises(ValueError, match="rows are equal"):
        KMRCD(novelty=novelty).fit(X)
    X[17, 1] = 2
    assert_array_equal(np.flatnonzero(KMRCD(novelty=novelty).fit(X).outliers_), [17])


@pytest.mark.parametrize("unit", [1e-30, 1.0, 1e30])
def test_single_precision_changes_no_anchor_term(unit, rng):
    """In tight groups that lie far apart, single precision has no digit left."""
    X = unit * (rng.normal(size=(900, 4)) + rng.choice([0, 30, 1e4], size=(900, 1)))
    anchors = Anchors.of(X[:200], Decay(unit))
    second = np.sort(cdist(X, anchors.rows, "sqeuclidean"))[:, 1]
    t = np.maximum(second - anchors.usual, 0) / (2 * unit**2)
    assert t.any()
    assert_allclose(anchors(X), t + np.expm1(-t), atol=1e-6)


@pytest.mark.parametrize("p", [2, 20])
def test_outliers_do_not_become_landmarks(p, rng):
    X = rng.normal(size=(600, p))
    X[:120] = rng.normal(size=(120, p)) * 30 + 60
    model = KMRCD(scaler=None, rank=20).fit(X)
    assert np.abs(model.model_.scatter.basis.landmarks).max() < 6
    assert model.outliers_[:120].all()
    # Its kernel values are all zero, so that only the residual keeps this row from the origin.
    assert model.distance(np.full((1, p), -1e6))[0] > model.rho_**-0.5


@pytest.mark.slow
@pytest.mark.parametrize("p", [2, 10, 50])
def test_landmarks_rank_and_flag_like_the_exact_path(p):
    X = samples.arcs(2000, 100) if p == 2 else samples.scattered(2000, p, 100, spread=1.3)
    y = np.arange(2000) < 100
    exact, approximate = KMRCD(rank="exact").fit(X), KMRCD(rank=256).fit(X)
    aurocs = [roc_auc_score(y, model.distances_) for model in (exact, approximate)]
    assert aurocs[1] == pytest.approx(aurocs[0], abs=0.01)
    assert approximate.outliers_[~y].mean() == pytest.approx(exact.outliers_[~y].mean(), abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["shuttle", "http"])
def test_large_real_data(data_file, name):
    data = np.load(data_file(f"data/large/{name}.npz"))
    assert roc_auc_score(data["y"], KMRCD().fit(data["X"]).distances_) >= 0.98


@pytest.mark.slow
@pytest.mark.parametrize("kernel", ["rbf", "linear"])
@pytest.mark.filterwarnings("ignore::robustkit.ExactFitWarning")
@pytest.mark.parametrize("fault", ["wild cell", "copies", "rare value", "sorted"])
def test_awkward_rows_outside_the_sample(kernel, fault):
    X = samples.shifted(25_000, 3, 1, shift=30)
    if fault == "wild cell":
        X[0, 1] = 1e300
    elif fault == "copies":
        X[1:20_000] = 0.5
    elif fault == "rare value":
        X[:, 2] = 0
        X[0] = [0, 0, 1e-3]
    else:
        X[1:] = X[1:][X[1:, 0].argsort()]
    model = KMRCD(kernel).fit(X)
    assert np.isfinite(model.distances_).all()
    assert model.outliers_[0]
    assert model.outliers_[1:20_000].mean() < 0.1
    assert_array_equal(model.predict(X) < 0, model.outliers_)


@pytest.mark.slow
def test_a_memory_map_is_scored_without_being_loaded(tmp_path):
    X = samples.scattered(100_000, 60, 0).astype(np.float32)
    np.save(tmp_path / "rows.npy", X)
    model, mapped = KMRCD(n_jobs=1).fit(X[:100]), np.load(tmp_path / "rows.npy", mmap_mode="r")
    tracemalloc.start()
    distances = model.distance(mapped)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < X.nbytes * 0.75
    assert_allclose(distances[-50:], model.distance(X[-50:]))


def test_an_exact_fit_beyond_memory_is_refused_before_it_allocates(monkeypatch, rng):
    monkeypatch.setattr(memory, "available_bytes", lambda: 2e8)
    with pytest.raises(MemoryError, match=r'3,000 rows needs about .* GB.*rank="auto"'):
        KMRCD(rank="exact").fit(rng.normal(size=(3000, 20)))
    assert KMRCD(rank="exact").fit(rng.normal(size=(3000, 1))).n_landmarks_ is None
