"""Which release first ran a program.

To show that a release runs its programs, run these tests on its source with ROBUSTKIT_RELEASE set
to its commit. That leaves out the programs, keys and columns of later releases.

Two releases fail programs that their manuals offer, with an IndexError on writing results beside
the cells of a workbook: ed3d8b9 with a classifier, and 7c58603 with a detector too.
"""

import os

import pytest

RELEASES = FIRST, SECOND, THIRD = "10b23e1", "ed3d8b9", "7c58603"
OFFERED = RELEASES[: RELEASES.index(os.environ.get("ROBUSTKIT_RELEASE", RELEASES[-1])) + 1]


def since(release):
    return pytest.mark.skipif(release not in OFFERED, reason=f"first offered by {release}")


def promised(words):
    """The words of all releases, oldest first, from ``{release: "the words that it added"}``."""
    return [word for release in OFFERED for word in words.get(release, "").split()]
