"""The conformance checks for what turns flags into findings."""

from typing import Any

import numpy as np

from robustkit.estimators.components import build
from robustkit.estimators.groups import CheckedGrouping
from robustkit.testing.common import case, dependable, numbers, require


def check_grouping(grouping: Any, *, pickling: bool = True) -> None:
    """Check that a grouping labels any flagged rows, whatever their order.

    Parameters
    ----------
    grouping : component
    pickling : bool, default True
    """
    checked, regular = build(CheckedGrouping, grouping), numbers()
    places = np.repeat([[9, 0, 0], [0, -9, 9], [-30, 0, 0], [0, 40, 0]], [12, 6, 1, 1], axis=0)
    flagged = places + 0.1 * regular[:20]
    with case("two clusters and two single rows"):
        labels = dependable(checked, flagged, regular, pickling=pickling)
        again = checked(flagged[::-1], regular[::-1])[::-1]
        is_fair = np.array_equal(labels[:, None] == labels, again[:, None] == again)
        require(is_fair, checked, "depends on the order of the rows")
    awkward = {
        "one flagged row": (flagged[:1], regular),
        "flagged rows that coincide": (places[:12] + 0.0, regular),
        "regular rows that coincide": (flagged, 0 * regular),
        "one regular row": (flagged, regular[:1]),
        "a flagged row at 1e15": (np.vstack([flagged, [1e15, 0, 0]]), regular),
    }
    for description, arguments in awkward.items():
        with case(description):
            dependable(checked, *arguments, pickling=False)
