import os

import numpy as np
import pytest
from numpy.testing import assert_allclose

from robustkit import KMRCD
from tests import samples

da = pytest.importorskip("dask.array", reason="needs the extra dask")
distributed = pytest.importorskip("distributed", reason="needs the extra dask")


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
    assert (tmp_path / "died").exists()
    assert np.mean(model.outliers_ == KMRCD(rank=64).fit(X).outliers_) >= 0.999
    assert_allclose(distances, model.distances_)
