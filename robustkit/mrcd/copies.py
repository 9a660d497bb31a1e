"""Distances for rows that are repeated, exactly or nearly: each is left out with its copies.

Leaving out one copy leaves the others to vouch for it, so that all would look nearer than new rows.
"""

from collections.abc import Callable

import numpy as np

from robustkit.mrcd.scatter.model import Solution
from robustkit.mrcd.training import TrainingRows
from robustkit.numerics import squared_distances
from robustkit.numerics.arrays import Indices, Mask, Matrix, Vector
from robustkit.numerics.sources import Source
from robustkit.runtime import blocks

#: Copies lie within this share of the distance to the next row, and of the median distance.
_OF_NEXT, _OF_MEDIAN = 0.4, 0.15
#: A row with more copies than this is a common value, which new rows will have too.
_MOST_COPIES = 20
#: Below this share of the rows, some of them always have a near neighbour by chance.
_REPEATED = 0.25
_PROBES, _FOLDS = 64, 5


def as_new_rows(
    rows: TrainingRows, solution: Solution, refit: Callable[[Mask], Solution]
) -> Vector:
    """The squared distances of the sample, in which no copy of a support row has measured it."""
    squared, support = solution.squared.copy(), solution.support[rows.order]
    if rows.inputs is None or (first := _first_copies(rows.inputs[rows.order][support])) is None:
        return squared
    repeated = np.bincount(first)[first] > 1
    folds = np.unique(first, return_inverse=True)[1] % _FOLDS
    for fold in np.unique(folds[repeated]):
        held, rest = rows.order[support][repeated & (folds == fold)], solution.support.copy()
        rest[held] = False
        squared[held] = refit(rest).scatter.score(Source(rows.sample[held]))
    return squared


def _first_copies(X: Matrix) -> Indices | None:
    """For each row the first of its copies, or None if few rows have any."""
    some = X[:_PROBES]
    between = squared_distances(some, some)
    if len(X) < 4 * _FOLDS or not between.any():
        return None
    reach, most = _OF_MEDIAN**2 * np.median(between[between > 0]), min(_MOST_COPIES, len(X) // 8)

    def copies(rows: Matrix) -> Mask:
        squared = np.maximum(squared_distances(rows, X), 1e-10 * reach)
        nearest = np.sort(np.partition(squared, most)[:, : most + 1])
        ratios = np.where(nearest[:, :-1] < reach, nearest[:, :-1] / nearest[:, 1:], 1.0)
        ends = np.where(ratios < _OF_NEXT**2, nearest[:, :-1], 0.0).max(axis=1)
        return squared <= ends[:, None]

    # Chance makes a row the near neighbour of another far more often than the other way round.
    found = copies(some)
    pairs = np.flatnonzero(found.sum(axis=1) > 1)
    if len(pairs) < _REPEATED * len(some):
        return None
    others = len(X) - 1 - found[pairs, ::-1].argmax(axis=1)
    if (copies(X[others]) == found[pairs]).all(axis=1).sum() < _REPEATED * len(some):
        return None
    parts = [(copies(X[block]), np.arange(len(X))[block]) for block in blocks(len(X), 256)]
    return np.concatenate([np.where(near.any(1), near.argmax(1), own) for near, own in parts])
