import os
import subprocess
import sys

import pytest

LOOPS = """
import sys
from robustkit.numerics import compiled

@compiled
def inner(x):
    return 2 * x

@compiled
def outer(x):
    return inner(x) + 1

assert "numba" not in sys.modules
if "full" in sys.argv:
    import resource, signal
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))
assert outer(3) == 7 and outer.signatures
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "loops.py").write_text(LOOPS)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    command = [sys.executable, tmp_path / "loops.py"]
    return lambda *words: subprocess.run([*command, *words], env=environment, check=True)


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="limits the size of files")
def test_loops_run_on_a_full_disk(run, tmp_path):
    run("full")
    assert not list(tmp_path.rglob("*.nbi"))


@pytest.mark.slow
def test_loops_run_with_a_cache_that_was_cut_short(run, tmp_path):
    run()
    [inner], [outer] = tmp_path.rglob("*inner*.nbi"), tmp_path.rglob("*outer*.nbi")
    inner.write_bytes(inner.read_bytes()[:60])
    for spoil in outer.unlink, outer.touch:
        spoil()
        run()
