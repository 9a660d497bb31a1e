import pytest

from robustkit import default_registry


@pytest.fixture
def scratch_registry(monkeypatch):
    """The default registry, which forgets what the test registers."""
    registry = default_registry()
    monkeypatch.setattr(registry, "_entries", dict(registry._entries))
    return registry
