"""A cheap stand-in for the full product of a test's parameters."""

import pytest
from allpairspy import AllPairs


def every_pair(**choices):
    """Parametrize a test so that any two values of different parameters meet in some case."""
    names = sorted(choices, key=lambda name: -len(choices[name]))
    rows = AllPairs([list(choices[name]) for name in names])
    return pytest.mark.parametrize(names, [tuple(row) for row in rows], ids=str)
