import os
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

from robustkit import KMRCD, MCD
from tests import samples

da = pytest.importorskip("dask.array", reason="needs the extra dask")
distributed = pytest.importorskip("distributed", reason="needs the extra dask")


@pytest.mark.mostly_slow
@pytest.mark.parametrize("kernel", ["rbf", "linear"])
@pytest.mark.parametrize("n", [300, 6000])
def test_a_dask_array_gives_the_fit_of_its_rows(kernel, n):
    X = samples.scattered(n, 3, n // 20)
    lazy = da.from_array(X, chunks=((n // 3, 0, n - n // 3), 2))
    model, expected = KMRCD(kernel).fit(lazy), KMRCD(kernel).fit(X)
    assert np.mean(model.outliers_ == expected.outliers_) >= 0.999
    assert_allclose(model.distance(lazy), expected.distances_, rtol=1e-6)


def test_chunks_of_unknown_size_and_missing_values():
    X = samples.scattered(200, 3, 0)
    X[150, 2] = np.nan
    lazy = da.from_array(X, chunks=(64, 3))
    with pytest.raises(ValueError, match="row 150, column 2 is NaN"):
        KMRCD(missing="error").fit(lazy)
    assert len(KMRCD().fit(lazy[da.isfinite(lazy).all(axis=1)]).distances_) == 199


@pytest.mark.parametrize("detector", [KMRCD, MCD])
def test_results_can_stay_lazy(detector):
    X = samples.scattered(3000, 3, 150)
    model, read = detector().fit(X), []
    X[7, 1] = np.nan
    lazy = da.from_array(X, chunks=((1000, 0, 2000), 2))
    lazy = lazy.map_blocks(lambda chunk: read.append(1) or chunk, meta=np.empty((0, 0)))
    distances, p_values = model.distance(lazy, compute=False), model.p_values(lazy, compute=False)
    assert not read
    assert distances.chunks == ((1000, 0, 2000),)
    assert_allclose(distances.compute(), model.distance(X))
    assert_allclose(p_values.compute(), model.p_values(X))
    unknown = model.distance(lazy[lazy[:, 0] > 0], compute=False)
    assert_allclose(unknown.compute(), model.distance(X[X[:, 0] > 0]))


def test_lazy_scoring_sends_nothing_for_each_training_row():
    X = samples.scattered(100_000, 2, 0)
    lazy, models = da.from_array(X[:10]), (KMRCD().fit(rows) for rows in (X[:10_000], X))
    few, many = (len(pickle.dumps(model.distance(lazy, compute=False))) for model in models)
    assert many < 1.1 * few


def test_lazy_scoring_names_what_is_wrong():
    X = samples.scattered(100, 3, 0)
    model = KMRCD().fit(X)
    with pytest.raises(ValueError, match="is for a Dask array"):
        model.distance(X, compute=False)
    with pytest.raises(ValueError, match="has 2 features"):
        model.distance(da.from_array(X[:, :2]), compute=False)
    X[70, 1] = np.inf
    with pytest.raises(ValueError, match=r"(?s)row 20, column 1 is infinity.*within chunk 1"):
        model.distance(da.from_array(X, chunks=50), compute=False).compute()


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_midway(tmp_path):
    n, rows, home = 60_000, 10_000, os.getpid()
    X = samples.scattered(n, 5, 3000)

    def chunk(block_id):
        """Make a chunk on a worker. The one that reads chunk 3 for the fifth time dies."""
        assert os.getpid() != home
        with (tmp_path / f"reads of {block_id[0]}").open("a") as reads:
            reads.write(".")
            if block_id[0] == 3 and reads.tell() == 5:
                reads.flush()
                (tmp_path / "died").touch()
                os._exit(1)
        return X[block_id[0] * rows :][:rows]

    lazy = da.map_blocks(chunk, chunks=((rows,) * 6, (5,)), meta=np.empty((0, 0)))
    settings = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=2, **settings) as cluster, distributed.Client(cluster):
        model = KMRCD(rank=64).fit(lazy)
        distances = model.distance(lazy)
        assert_allclose(model.distance(lazy, compute=False).persist().compute(), distances)
    assert (tmp_path / "died").exists()
    assert np.mean(model.outliers_ == KMRCD(rank=64).fit(X).outliers_) >= 0.999
    assert_allclose(distances, model.distances_)
