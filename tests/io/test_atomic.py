import os

import pytest

from robustkit.io.atomic import atomic_write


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
