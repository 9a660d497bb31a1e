import hashlib

import pytest

from tests.packaging import public_api
from tests.packaging import public_api_history as history

RELEASED = history.released()
ALLOWED = history.CHANGED_DEFAULTS.keys() | history.CLAIMED_KEYWORDS.keys()


@pytest.fixture(scope="module")
def current():
    return public_api.current()


@pytest.mark.parametrize("release", RELEASED)
def test_the_facts_of_a_release_are_never_rewritten(release):
    text = history.as_text(sorted(RELEASED[release]))
    assert hashlib.sha256(text.encode()).hexdigest() == history.DIGESTS[release]


def test_every_release_has_a_digest():
    assert {file.stem for file in history.FOLDER.glob("*.txt")} == history.DIGESTS.keys()


@pytest.mark.parametrize("release", RELEASED)
def test_every_fact_of_a_release_still_holds(release, current):
    found = history.breaks(RELEASED[release], current, ALLOWED)
    assert not found, "programs rely on these; keep them working:\n" + "\n".join(found)


@pytest.mark.parametrize("exception", sorted(ALLOWED), ids=lambda key: ".".join(key[:2]))
def test_every_listed_exception_is_needed(exception, current):
    assert any(history.breaks(facts, current, ALLOWED - {exception}) for facts in RELEASED.values())


def test_nothing_becomes_public_by_accident(current):
    changes = history.changes(public_api.pinned(), current)
    advice = "if you mean these changes, run `python -m tests.packaging.public_api`:\n"
    assert not changes, advice + changes


def facts(parameters):
    return {"f", *(f"f({parameter})" for parameter in parameters.split(", ") if parameter)}


@pytest.mark.parametrize(
    ("then", "now"),
    [
        ("0: a", "0: a=None"),
        ("0: a", "0: a, 1: b=1, keyword: c=2, keyword: **others"),
        ("keyword: a=1", "0: a=1"),
        ("0: a, 1: **options", "0: a, keyword: **others"),
        ("0: *rows", "0: *arrays"),
    ],
)
def test_a_compatible_change_passes(then, now):
    assert history.breaks(facts(then), facts(now)) == []


@pytest.mark.parametrize(
    ("then", "now", "complaint"),
    [
        ("0: a", "0: b=1", "a is gone"),
        ("0: a=1", "keyword: a=1", "a moved"),
        ("0: a=1", "0: b=1, 1: a=1", "a moved"),
        ("0: *rows", "0: a=1, 1: *rows", "* moved"),
        ("0: a=None", "0: a", "was None, and is gone"),
        ("0: a=1", "0: a=2", "was 1, and is 2"),
        ("", "keyword: a", "new and required"),
        ("0: **options", "", "** is gone"),
        ("0: **options", "keyword: a=1, keyword: **options", "a no longer goes"),
    ],
)
def test_a_break_is_named(then, now, complaint):
    (found,) = history.breaks(facts(then), facts(now))
    assert complaint in found


def test_a_lost_name_is_a_break():
    assert history.breaks({"f", "command detect -o"}, {"f"}) == ["command detect -o is gone"]


def test_a_listed_default_allows_no_further_change():
    allowed = {("f", "a", "1", "2")}
    assert not history.breaks(facts("0: a=1"), facts("0: a=2"), allowed)
    assert history.breaks(facts("0: a=1"), facts("0: a=3"), allowed)
