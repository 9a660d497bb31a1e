import numpy as np
import pytest

from robustkit import KernelPCADenoiser, RobustKernelPCA


@pytest.mark.parametrize("estimator", [RobustKernelPCA, KernelPCADenoiser])
def test_a_stack_of_unknown_chunk_sizes_gives_the_result_of_the_array(estimator, rng):
    dask_array = pytest.importorskip("dask.array", reason="needs the dask extra")
    images = rng.normal(size=(60, 3, 4))
    stack = dask_array.from_array(images, chunks=(25, 3, 2))
    unknown, known = stack[stack[:, 0, 0] > -1], images[images[:, 0, 0] > -1]
    expected = estimator(2).fit(known).transform(known)
    assert np.allclose(estimator(2).fit(unknown).transform(unknown), expected)
    assert np.isnan(unknown.shape[0])
