import subprocess
import sys

import pytest

SMALL_FITS = (
    "import numpy, robustkit; X = numpy.random.default_rng(0).normal(size=(180, 13)); "
    "robustkit.KMRCD().fit(X).explain(X[:3]); robustkit.MRCD().fit(X); robustkit.MCD().fit(X)"
)


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("program", "unwanted"),
    [
        ("import robustkit", {"matplotlib", "numba", "dask", "numpy"}),
        ("from robustkit import KMRCD, MCD, MRCD, load, save", {"matplotlib", "dask"}),
        ("import robustkit; robustkit.default_registry()", {"matplotlib", "dask", "pyod", "numba"}),
        (SMALL_FITS, {"numba"}),
    ],
)
def test_heavy_libraries_load_only_when_used(program, unwanted):
    command = [sys.executable, "-c", f"{program}; import sys; print(*sys.modules)"]
    loaded = set(subprocess.check_output(command, text=True).split())
    assert "robustkit" in loaded
    assert not loaded & unwanted
