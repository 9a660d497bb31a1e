"""Distances for rows that have copies or neighbours in time: each is left out together with them.

Those would otherwise vouch for it, so that training rows would look nearer than new ones.
"""

from collections.abc import Callable, Iterable

import numpy as np

from robustkit.mrcd.scatter.model import Solution
from robustkit.mrcd.training import TrainingRows
from robustkit.numerics import squared_distances
from robustkit.numerics.arrays import Indices, Mask, Matrix, Vector
from robustkit.numerics.ordering import keys_of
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


def originals(X: Matrix, fewest: int) -> Indices | None:
    """For each row the first that equals it, if many are exact copies, and are not so by nature.

    Rows repeat by nature if no column tells them apart, or if one of them is very common. At least
    the `fewest` must be left.
    """
    if len(np.unique(X[:, 0])) > (1 - _REPEATED_SHARE) * len(X):
        return None
    _, first, copy_of, counts = np.unique(keys_of(X), True, True, True)
    if not fewest <= len(first) <= (1 - _REPEATED_SHARE) * len(X) or counts.max() > _MOST_COPIES:
        return None
    distinct = np.count_nonzero(np.diff(np.sort(X[first], axis=0), axis=0) > 0, axis=0)
    return first[copy_of] if 2 * distinct.max() > len(first) else None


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
