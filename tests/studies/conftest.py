import pytest

import robustkit
from robustkit.components import registry


@pytest.fixture(autouse=True)
def _without_figures(request, monkeypatch):
    """Drawing takes longer than the small studies here, so only the tests that ask for it draw."""
    if "figures" not in request.fixturenames:
        monkeypatch.setattr("robustkit.plots.studies.figure_files", lambda *_: {})


@pytest.fixture
def figures():
    """Let a study write its plots."""


@pytest.fixture
def calls(tmp_path, monkeypatch):
    """Return the number of fits by the helpers' methods since it was last asked."""
    path = tmp_path / "calls"
    path.touch()
    monkeypatch.setenv("STUDY_TEST_CALLS", str(path))

    def count():
        number = len(path.read_text())
        path.write_text("")
        return number

    return count


@pytest.fixture
def register(monkeypatch):
    """`robustkit.register`, on a registry that lasts for one test."""
    monkeypatch.setattr(registry, "_default", None)
    return robustkit.register
