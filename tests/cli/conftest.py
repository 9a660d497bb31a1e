import pytest

import robustkit.components.registry
from tests.cli.samples import parts, saved


@pytest.fixture
def file(tmp_path):
    return saved(parts(), tmp_path / "parts.csv")


@pytest.fixture
def registry(monkeypatch):
    """A default registry for this test alone."""
    monkeypatch.setattr(robustkit.components.registry, "_default", None)
    return robustkit.default_registry()
