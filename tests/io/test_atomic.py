import os
import subprocess
import sys

import pytest

from robustkit.io.atomic import atomic_write, together


@pytest.mark.parametrize("name", ["\u8868" * 80 + ".csv", "\U0001f600" * 62 + ".csv", "a" * 255])
def test_the_longest_names(tmp_path, name):
    with atomic_write(tmp_path / name) as file:
        file.write(b"new")
    assert [(path.name, path.read_bytes()) for path in tmp_path.iterdir()] == [(name, b"new")]


@pytest.mark.skipif(os.name != "posix", reason="needs file modes")
@pytest.mark.parametrize("mode", [0o600, 0o640, 0o400, 0o664])
def test_the_draft_is_never_more_open_than_the_file(tmp_path, mode):
    (path := tmp_path / "private.csv").touch()
    path.chmod(mode)
    with atomic_write(path) as file:
        assert not os.fstat(file.fileno()).st_mode & 0o777 & ~mode
    assert path.stat().st_mode & 0o777 == mode


def write_all(paths, before_the_end):
    with together():
        for path in paths:
            with atomic_write(path) as file:
                file.write(b"new")
        before_the_end()


def test_files_that_were_replaced_come_back_if_a_later_one_fails(tmp_path):
    old, new, blocked = paths = [tmp_path / name for name in ("old", "new", "blocked")]
    old.write_text("old")
    with pytest.raises(OSError, match=r"blocked'$"):
        write_all(paths, blocked.mkdir)
    assert (sorted(tmp_path.iterdir()), old.read_text()) == ([blocked, old], "old")
    write_all([old, new], lambda: None)
    assert (len(os.listdir(tmp_path)), old.read_text(), new.read_text()) == (3, "new", "new")


def run_in(folder, script):
    imports = "import os, signal\nfrom robustkit.io.atomic import atomic_write\n"
    command = [sys.executable, "-c", f"{imports}os.chdir({str(folder)!r})\n{script}"]
    return subprocess.run(command, capture_output=True, text=True, check=False)


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_sigterm_leaves_no_draft(tmp_path):
    done = run_in(tmp_path, "with atomic_write('a'): signal.raise_signal(signal.SIGTERM)")
    assert (done.returncode, done.stderr, os.listdir(tmp_path)) == (143, "", [])


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs a limit on the size of files")
def test_a_full_disk_gives_one_error_with_the_file_and_the_cause(tmp_path):
    script = """
import gc, resource, numpy as np, pandas as pd
from robustkit.io.table_files import write_table
def write(name, rows):
    X = np.random.default_rng(0).normal(size=(rows, 3))
    if name.endswith("npy"):
        with atomic_write(name) as file:
            np.save(file, X)
    else:
        write_table(name, pd.DataFrame(X))
resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))
sizes = {"a.npy": 3000, "a.xlsx": 3000, "b.xlsx": 30, "c.xlsx": 2, "a.parquet": 3000}
for name, rows in sizes.items():
    try:
        write(name, rows)
    except OSError as error:
        print(error.filename, error.strerror)
gc.collect()
"""
    done = run_in(tmp_path, script)
    names = "a.npy", "a.xlsx", "b.xlsx", "c.xlsx", "a.parquet"
    assert done.stdout.splitlines() == [f"{name} File too large" for name in names]
    assert (done.stderr, os.listdir(tmp_path)) == ("", [])
