import pytest

import robustkit.registry


@pytest.fixture
def registry(monkeypatch):
    """A default registry for this test alone."""
    monkeypatch.setattr(robustkit.registry, "_default", None)
    return robustkit.default_registry()
