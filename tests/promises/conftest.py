import pytest

from tests.cli.running import run
from tests.promises import inputs
from tests.promises.releases import OFFERED, SECOND


@pytest.fixture(scope="session")
def shared_inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    inputs.write_all(folder)
    fits = {
        "t.rkm": "detect t.csv",
        "npy.rkm": "detect t.npy",
        "lines.rkm": "detect lines.txt --lines",
    }
    if SECOND in OFFERED:
        fits |= {"classes.rkm": "classify t.csv --label kind", "png.rkm": "detect png"}
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        for model, line in fits.items():
            done = run(*line.split(), "--save", model)
            assert done.code == 0, done.err
    return folder


@pytest.fixture
def workspace(shared_inputs, tmp_path, monkeypatch):
    """Work in a folder of the test's own, in which the inputs are under ``in/``."""
    (tmp_path / "in").symlink_to(shared_inputs, target_is_directory=True)
    monkeypatch.chdir(tmp_path)
