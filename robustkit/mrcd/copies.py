"""Distances for rows that have copies or neighbours in time: each is left out together with them.

Those would otherwise vouch for it, so that training rows would look nearer than new ones.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from robustkit.mrcd.scatter.model import Solution
from robustkit.mrcd.training import TrainingRows
from robustkit.numerics import squared_distances
from robustkit.numerics.arrays import Indices, Mask, Matrix, Vector
from robustkit.numerics.sources import Source, take
from robustkit.runtime import blocks

#: Copies lie within this share of the distance to the next row, which few rows do by chance.
_OF_NEXT = 0.4
#: A row with more copies than this is a common value, which new rows will have too.
_MOST_COPIES = 20
#: Copies of a smaller share of the rows hardly move the cutoff, and are not worth the refits.
_REPEATED_SHARE = 0.25
#: So many rows tell that share to about 5 points, at a cost that is linear in the rows.
_PROBES = 64
#: Each fold costs a refit, which still has four fifths of the support.
_FOLDS = 5
#: Rows repeat by nature if the distinct ones are under this share of all, or under this many.
_DISTINCT, _FEWEST_DISTINCT = 0.1, 20
#: So they do if this share would repeat by chance, as so many of the distinct ones show.
_BY_CHANCE, _TIE_PROBES = 0.01, 1000


def without_copies(
    rows: TrainingRows, solution: Solution, refit: Callable[[Mask], Solution]
) -> Vector:
    """The squared distances of the sample, in which no copy of a support row has measured it."""
    support = rows.order[solution.support[rows.order]]
    first = None if rows.inputs is None else _first_copies(rows.inputs[support])
    if first is None:
        return solution.squared
    repeated = np.bincount(first)[first] > 1
    folds = np.unique(first, return_inverse=True)[1] % _FOLDS
    parts = (support[repeated & (folds == fold)] for fold in np.unique(folds[repeated]))
    return _held_out(rows, solution, refit, parts)


def without_stretch(
    rows: TrainingRows, solution: Solution, refit: Callable[[Mask], Solution]
) -> Vector:
    """The squared distances of the sample, each to a fit without the stretch in which it lies."""
    folds = stretches(np.arange(len(rows.sample)))
    parts = (np.flatnonzero(folds == fold) for fold in np.unique(folds))
    return _held_out(rows, solution, refit, parts)


def stretches(positions: Indices) -> Indices:
    """Number the equal stretches of time in which rows at these positions lie."""
    return positions.argsort().argsort() * _FOLDS // len(positions)


def originals(keys: Any, numbers: Source | None, least_share: float) -> Indices | None:
    """For each row the first with its key; None if copies are too few, or repeat by nature."""
    n, (_, first, copy_of) = len(keys), np.unique(keys, return_index=True, return_inverse=True)
    if not max(_DISTINCT * n, _FEWEST_DISTINCT) <= len(first) <= (1 - least_share) * n:
        return None
    chance = 0.0 if numbers is None else _chance_of_tie(numbers.gather(first[:_TIE_PROBES]))
    return None if len(first) * chance > _BY_CHANCE else first[copy_of]


def _chance_of_tie(X: Matrix) -> float:
    """That two rows are equal, if the columns are independent and have the values of `X`."""
    if X.shape[1] == 1:  # No other column can tell a copy from a value that is common.
        return 1.0
    return float(np.prod([_tied_pairs(column) for column in X.T]))


def _tied_pairs(column: Vector) -> float:
    counts, n = np.unique(column, return_counts=True)[1], len(column)
    return float(counts @ (counts - 1)) / (n * (n - 1))


def _held_out(
    rows: TrainingRows,
    solution: Solution,
    refit: Callable[[Mask], Solution],
    parts: Iterable[Indices],
) -> Vector:
    """The squared distances of the sample, with each of the `parts` measured by the rest."""
    squared = solution.squared.copy()
    for part in parts:
        rest = solution.support.copy()
        rest[part] = False
        if np.count_nonzero(rest) >= 2:
            squared[part] = refit(rest).scatter.score(Source(take(rows.sample, part)))
    return squared


def _first_copies(X: Matrix) -> Indices | None:
    """For each row the first of its copies, or None if few rows have any."""
    probes = X[:_PROBES]
    between = squared_distances(probes, probes)
    if len(X) < 4 * _FOLDS or not between.any():
        return None
    round_off = 1e-12 * np.median(between[between > 0])
    most = min(_MOST_COPIES, len(X) // 8)

    def copies(rows: Matrix) -> Mask:
        """For each of the `rows`, mark those of `X` that lie before its last jump in distance."""
        squared = np.maximum(squared_distances(rows, X), round_off)
        nearest = np.sort(np.partition(squared, most)[:, : most + 1])
        before_jump = nearest[:, :-1] < _OF_NEXT**2 * nearest[:, 1:]
        radius = np.where(before_jump, nearest[:, :-1], 0.0).max(axis=1)
        return squared <= radius[:, None]

    if np.mean(copies(probes).sum(axis=1) > 1) < _REPEATED_SHARE:
        return None
    first = np.arange(len(X))
    for block in blocks(len(X), 256):
        marked = copies(X[block])
        first[block] = np.where(marked.any(axis=1), marked.argmax(axis=1), first[block])
    return first
