"""The conformance checks for groups of rows, and for whole batches."""

from typing import Any

import numpy as np

from robustkit.components.settings import build
from robustkit.detection.batches.records import Batch, BatchColumn, CheckedBatchCheck
from robustkit.detection.groups.flagged import CheckedGrouping
from robustkit.numerics.arrays import Vector
from robustkit.testing.common import case, dependable, numbers, require


def check_grouping(grouping: Any, *, pickling: bool = True) -> None:
    """Check that a grouping labels any flagged rows, whatever their order.

    Parameters
    ----------
    grouping : component
    pickling : bool, default True
    """
    checked, inliers = build(CheckedGrouping, grouping), numbers()
    places = np.repeat([[9, 0, 0], [0, -9, 9], [-30, 0, 0], [0, 40, 0]], [12, 6, 1, 1], axis=0)
    flagged = places + 0.1 * inliers[:20]
    with case("two clusters and two single rows"):
        labels = dependable(checked, flagged, inliers, pickling=pickling)
        again = checked(flagged[::-1], inliers[::-1])[::-1]
        is_same = np.array_equal(labels[:, None] == labels, again[:, None] == again)
        require(is_same, checked, "depends on the order of the rows")
    awkward = {
        "one flagged row": (flagged[:1], inliers),
        "flagged rows that coincide": (places[:12] + 0.0, inliers),
        "inliers that coincide": (flagged, 0 * inliers),
        "one inlier": (flagged, inliers[:1]),
        "a flagged row at 1e15": (np.vstack([flagged, [1e15, 0, 0]]), inliers),
    }
    for description, arguments in awkward.items():
        with case(description):
            dependable(checked, *arguments, pickling=False)


def check_batch_check(batch_check: Any, *, pickling: bool = True) -> None:
    """Check that a batch check passes the training rows themselves, and copes with any batch.

    Parameters
    ----------
    batch_check : component
    pickling : bool, default True
    """
    checked, values = build(CheckedBatchCheck, batch_check), numbers(200, 1)[:, 0]
    with case("the training rows as the batch"):
        found = dependable(checked, _batch(values), _batch(values), pickling=pickling)
        require(not found, checked, "finds a change where there is none")
    awkward = {
        "one row": _batch(values[:1]),
        "constant columns": _batch(0 * values),
        "values near 1e300": _batch(1e300 * values),
        "empty columns": _batch(values[:0], 50),
        "new categories": _batch(values - 9),
    }
    for description, batch in awkward.items():
        with case(description):
            dependable(checked, _batch(values), batch, pickling=False)
    with case("training rows that are all equal"):
        dependable(checked, _batch(0 * values), _batch(values), pickling=False)


def _batch(values: Vector, empty: int = 0) -> Batch:
    """A column of numbers, and one of categories that follows it."""
    n, codes = len(values) + empty, (np.digitize(values, [-5, 0]) - 1).astype(np.float64)
    columns = [
        BatchColumn("x", empty / n, values),
        BatchColumn("kind", empty / n, codes, ["a", "b"]),
    ]
    return Batch(n, 0, n * np.eye(13)[1], n, columns)
