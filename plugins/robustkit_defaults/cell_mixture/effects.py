"""What categories do to the numbers beside them: each level may shift and widen each column."""

from typing import TypeAlias

import numpy as np

from robustkit import Indices, Matrix, Vector
from robustkit.numerics import median_and_mad, squared_distances
from robustkit_defaults.cell_mixture.pairs import Codes, summed

#: For some columns of categories, the rows of each level.
_Members: TypeAlias = dict[int, list[Indices]]

#: A column with more common levels than this is not related to the numbers.
MOST_LEVELS = 64
_MOST_EFFECTS = 6
#: Effects are learned from about this many rows, and from each row of a level with under so many.
_ENOUGH, _SMALL = 8000, 400
_SORTED_BY = 16
#: In standard deviations: the cells that count toward a center, and the half that are nearest.
_NEAR, _MEDIAN_DEVIATION = 3.37, 0.6745
#: A level is wide from this many times the usual spread.
_WIDE = 1.5
#: How much levels mingle is measured among about this many rows, by this many neighbours of each.
_COMPARED, _NEIGHBOURS = 500, 5
#: Levels overlap below the first `_apartness`. Their shifts must bring it under the second share.
_APART, _LEFT_APART = 0.9, 0.6
#: A margin from which one such batch of rows settles the matter.
_CLEAR = 0.1


def fit_effects(Z: Matrix, codes: Codes, starts: Indices) -> tuple[Matrix, Matrix]:
    """How far each level moves each column of `Z`, and the log of how much it widens it.

    Both are matrices of (levels, columns).
    """
    Z, codes = _thinned(Z, codes)
    members = {
        j: [np.flatnonzero(codes[:, j] == level) for level in range(size)]
        for j, size in enumerate(np.diff(starts).tolist())
        if 1 < size <= MOST_LEVELS
    }
    while True:
        shifts = _shifts(Z, codes, starts, members)
        left = Z - summed(shifts, codes, starts)
        unfit = [j for j in members if _tears(left, codes[:, j], shifts[starts[j] : starts[j + 1]])]
        if not unfit:
            return shifts, _spreads(left, starts, members)
        members = {j: rows for j, rows in members.items() if j not in unfit}


def _thinned(Z: Matrix, codes: Codes) -> tuple[Matrix, Codes]:
    """Some of many rows, but all those of the small levels; sorted, so that strides are even."""
    kept = np.arange(len(Z)) < _ENOUGH
    for column in codes.T[codes.max(axis=0, initial=0) < MOST_LEVELS]:
        kept |= (np.bincount(column + 1) < _SMALL)[column + 1]
    rows = np.flatnonzero(kept)[np.lexsort(np.c_[Z[:, :_SORTED_BY], codes][kept].T[::-1])]
    return Z[rows], codes[rows]


def _tears(left: Matrix, codes: Indices, shifts: Matrix) -> bool:
    """Whether levels that overlap differ by more than these `shifts`, which `left` is without.

    If one maker sells small and large cars and another only small ones, then centering each maker
    would tear the small cars in two, and make one half look like a group of outliers.
    """
    moved, rows = shifts.any(axis=0), np.flatnonzero(codes >= 0)
    if not moved.any():
        return False
    found, count = [], max(round(len(rows) / _COMPARED), 1)
    for batch in (rows[start::count] for start in range(count)):
        after, own = left[batch][:, moved], codes[batch]
        found.append([_apartness(Z, own) for Z in (after + shifts[:, moved][own], after)])
        apart, left_apart = np.mean(found, axis=0)
        margin = min(_APART - apart, left_apart - _LEFT_APART * apart)
        if abs(margin) * np.sqrt(len(found)) > _CLEAR:
            break
    return bool(margin > 0)


def _apartness(Z: Matrix, codes: Indices) -> float:
    """How often the neighbours of a row have its level: 0 as by chance, and 1 for always."""
    whole = ~np.isnan(Z).any(axis=1)
    if 2 * whole.sum() > len(Z):
        Z, codes = Z[whole], codes[whole]
    chance = np.square(np.bincount(codes) / len(codes)).sum()
    if chance == 1 or len(Z) <= _NEIGHBOURS:
        return 1.0
    Z = np.nan_to_num(Z).clip(-1e3, 1e3)
    np.fill_diagonal(squared := squared_distances(Z, Z), np.inf)
    # Rows that tie with the last neighbour are neighbours too.
    near = squared <= np.partition(squared, _NEIGHBOURS - 1)[:, [_NEIGHBOURS - 1]] + 1e-8
    alike = np.count_nonzero(near & (codes == codes[:, None]), axis=1) / near.sum(axis=1)
    return float((alike.mean() - chance) / (1 - chance))


def _spreads(left: Matrix, starts: Indices, members: _Members) -> Matrix:
    """Only a level that is clearly wider than the column gets one."""
    spreads, left = np.zeros((starts[-1], left.shape[1])), left.copy()
    for j, levels in members.items():
        median, usual = median_and_mad(left)
        beyond = np.abs(left - median) > _MEDIAN_DEVIATION * usual
        share = beyond.sum(axis=0) / np.maximum(np.count_nonzero(~np.isnan(left), axis=0), 1)
        for level, rows in enumerate(levels):
            if not len(rows):
                continue
            ratio = median_and_mad(left[rows])[1] / np.where(usual > 1e-6, usual, np.inf)
            # The log of a median deviation has a standard error of 1.17 / sqrt(n).
            counts = np.count_nonzero(~np.isnan(left[rows]), axis=0)
            wide = ratio > np.maximum(_WIDE, np.exp(3.5 / np.sqrt(counts + 1e-2)))
            # Among few values a median deviation can double by chance, so the rows are counted too.
            wide &= beyond[rows].sum(axis=0) - share * counts > np.sqrt(counts)
            spreads[starts[j] + level, wide] = np.log(ratio[wide])
            left[np.ix_(rows, wide)] /= ratio[wide]
    return spreads


def _shifts(Z: Matrix, codes: Codes, starts: Indices, members: _Members) -> Matrix:
    """Each column of `Z` takes the columns of categories that help it most, one at a time, so that
    one which merely goes along with another gets no effect."""
    usable, p = list(members), Z.shape[1]
    effects, left = np.zeros((starts[-1], p)), Z.copy()
    active = np.arange(p)
    for _ in range(_MOST_EFFECTS * bool(len(usable) and p)):
        offers = [_offer(left[:, active], members[j]) for j in usable]
        gains = np.array([gain for _, gain in offers])
        for at, (j, (centers, _)) in enumerate(zip(usable, offers, strict=True)):
            taken = (gains.argmax(axis=0) == at) & (gains[at] > 0)
            effects[starts[j] : starts[j + 1], active[taken]] += centers[:, taken]
            known = codes[:, j, None] >= 0
            left[:, active[taken]] -= np.where(known, centers[:, taken][codes[:, j]], np.nan)
        if not len(active := active[gains.max(axis=0) > 0]):
            break
    return effects


def _offer(Z: Matrix, members: list[Indices]) -> tuple[Matrix, Vector]:
    """The centers of the levels, and by how much they raise a Laplace log-likelihood, net."""
    parts = [Z[rows] if len(rows) else np.full((1, Z.shape[1]), np.nan) for rows in members]
    centers = np.nan_to_num([_center(part) for part in parts])
    counts = np.array([np.count_nonzero(~np.isnan(part), axis=0) for part in parts])
    # One cellwise outlier must not drown the sums.
    before = np.array([np.nansum(np.abs(part).clip(max=8), axis=0) for part in parts])
    after = np.array(
        [np.nansum(np.abs(x - m).clip(max=8), axis=0) for x, m in zip(parts, centers, strict=True)]
    )
    n = counts.sum(axis=0) + 1
    spread = after.sum(axis=0) / n + 1e-9
    clear = (counts >= 3) & (np.abs(centers) * np.sqrt(counts) > 3 * spread)
    reached = np.where(clear, after, before).sum(axis=0) / n + 1e-9
    gain = n * np.log((before.sum(axis=0) / n + 1e-9) / reached)
    return centers * clear, gain - (clear.sum(axis=0) + 1) * np.log(n + 1)


def _center(Z: Matrix) -> Vector:
    """The mean of the cells near each median. The errors of medians would not go together as the
    columns do, and so would push a whole level off the line that the rows follow."""
    median, scale = median_and_mad(Z)
    gaps = Z - median
    near = np.abs(gaps) <= _NEAR * scale
    return median + np.where(near, gaps, 0).sum(axis=0) / np.maximum(near.sum(axis=0), 1)
