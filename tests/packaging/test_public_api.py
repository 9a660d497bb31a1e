import pytest

from tests.packaging import public_api


@pytest.fixture(scope="module")
def current():
    return public_api.current()


def test_nothing_public_is_removed_or_changed(current):
    lost = sorted(public_api.pinned() - current)
    assert not lost, "programs rely on these; keep them working:\n" + "\n".join(lost)


def test_nothing_becomes_public_by_accident(current):
    new = sorted(current - public_api.pinned())
    advice = "to keep these for ever, run `python -m tests.packaging.public_api`:\n"
    assert not new, advice + "\n".join(new)
