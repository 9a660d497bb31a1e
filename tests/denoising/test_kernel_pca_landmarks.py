import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from robustkit import RobustKernelPCA


def arc(rng, n, noise=0.05):
    t = rng.uniform(-2, 2, n)
    return np.column_stack([t, t**2 / 2]) + noise * rng.normal(size=(n, 2))


def correlations(A, B):
    return np.abs([np.corrcoef(a, b)[0, 1] for a, b in zip(A.T, B.T, strict=True)])


@pytest.mark.parametrize("fraction", [0.75, 1.0])
def test_landmarks_give_the_exact_model_of_their_support(rng, fraction):
    X, new = arc(rng, 600), arc(rng, 50, 0.2)
    model = RobustKernelPCA(5, support_fraction=fraction, rank=60).fit(X)
    exact = RobustKernelPCA(5, model.kernel_, 1.0).fit(X[model.support_])
    assert 5 < model.n_landmarks_ <= 60
    assert exact.n_landmarks_ is None
    assert_allclose(model.explained_variance_ratio_, exact.explained_variance_ratio_, rtol=1e-4)
    assert_allclose(model.transform(new), exact.transform(new), atol=1e-3)
    assert_allclose(model.orthogonal_distance(new), exact.orthogonal_distance(new), atol=1e-3)
    assert_allclose(model.denoise(new), exact.denoise(new), atol=5e-3)


@pytest.mark.parametrize("fraction", [0.75, 1.0])
@pytest.mark.slow
def test_a_large_table_takes_the_landmark_path_by_default(rng, fraction):
    X = arc(rng, 4001)
    X[:40] += 5
    model = RobustKernelPCA(3, support_fraction=fraction).fit(X)
    assert model.n_landmarks_ is not None
    assert model.support_.sum() == int(fraction * 4001)
    assert_allclose(
        model.transform(X)[model.support_].var(axis=0, ddof=1), model.explained_variance_
    )
    assert_allclose(model.orthogonal_distance(X), model.orthogonal_distances_, atol=1e-7)
    assert fraction == 1 or model.outliers_[:40].all()


def test_a_linear_kernel_stays_exact_in_blocks(rng):
    X = rng.normal(size=(5000, 6)) * np.arange(1, 7) + 1e6
    blocks, exact = (RobustKernelPCA(3, "linear", 1.0, rank=r).fit(X) for r in ("auto", "exact"))
    assert blocks.n_landmarks_ is None
    assert_allclose(blocks.denoise(X), exact.denoise(X), rtol=0, atol=1e-7)


@pytest.mark.parametrize("fraction", [0.75, 1.0])
def test_string_kernels(rng, fraction):
    shares = rng.dirichlet([3, 2, 1, 1], size=200)
    texts = np.array(["".join(rng.choice(list("acgt"), 60, p=share)) for share in shares], object)
    model = RobustKernelPCA(2, "spectrum(k=3)", fraction, rank=40).fit(texts)
    exact = RobustKernelPCA(2, "spectrum(k=3)", 1.0).fit(texts[model.support_])
    assert model.n_landmarks_ == 40
    assert correlations(model.transform(texts), exact.transform(texts)).min() > 0.99
    assert set(model.denoise(texts[:20])) <= set(texts[model.support_])


def test_a_share_beyond_the_landmarks_is_reported(rng):
    with pytest.warns(UserWarning, match="landmarks' span has rank 10"):
        model = RobustKernelPCA(0.99, rank=10).fit(rng.normal(size=(100, 20)))
    assert model.explained_variance_ratio_.sum() < 0.99


@pytest.mark.slow
def test_a_memory_map_is_transformed_and_denoised_in_bounded_memory(rng, tmp_path):
    np.save(tmp_path / "rows.npy", rng.normal(size=(20_000, 10)).astype(np.float32))
    X = np.load(tmp_path / "rows.npy", mmap_mode="r")
    model = RobustKernelPCA(3, support_fraction=1.0, preimage="nearest", n_jobs=1).fit(X[:500])
    tracemalloc.start()
    try:
        scores, denoised = model.transform(X), model.denoise(X)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 20_000 * 500 * 8 / 5  # A fifth of the kernel values of all rows.
    assert_allclose(scores[-3:], model.transform(X[-3:]), atol=1e-12)
    assert_array_equal(denoised[-3:], model.denoise(X[-3:]))


@pytest.mark.slow
def test_a_dask_array_gives_the_same_model(rng):
    dask_array = pytest.importorskip("dask.array", reason="needs the dask extra")
    X = arc(rng, 300)
    chunked = dask_array.from_array(X, chunks=(110, 2))
    expected, model = (RobustKernelPCA(3, rank=30).fit(rows) for rows in (X, chunked))
    assert_allclose(model.transform(chunked), expected.transform(X), atol=1e-7)
    assert_allclose(model.denoise(chunked), expected.denoise(X), atol=1e-4)
