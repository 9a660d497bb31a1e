"""Groups of rows that a valley parts from the main body, along some direction.

A tight group bends each column's scale towards itself, and lowers the determinant of any subset
that holds it, so no distance can be trusted to show it. A projection does, in any units.
"""

import numpy as np

from robustkit import Indices, Mask, Matrix, Vector, remembered
from robustkit.numerics import by_columns

#: Directions start from this many rows and principal axes, and are turned so many times.
_ROWS, _AXES, _TURNS = 12, 3, 3
#: A group has at least this many rows, and this share of all.
_GROUP_ROWS, _GROUP_SHARE = 6, 0.03
#: Its middle lies at least so many standard deviations of the main body out.
_APART = 3.3
#: It is this many times as dense as the valley before it, and by so many standard errors: those of
#: the smallest group beyond an empty valley.
_DEPTH, _SURE = 2.0, 0.99 * _GROUP_ROWS**0.5
#: A column with this share of its rows at one value only says whether a row has that value.
_TIED = 0.45
_TRIAL_ROWS = 600
#: Adding this leaves a number under 1 with about seven decimals.
_ROUNDING = 1.5 * 2**29


def far_groups(X: Matrix, h: int) -> Mask:
    """Mark the groups, unless they leave fewer than `h` rows and so are the data."""
    if len(X) < 4 * _GROUP_ROWS or len(X) - h < _GROUP_ROWS:
        return np.zeros(len(X), dtype=bool)
    return _groups_of(_graded_columns(X), h).copy()


@remembered
def _groups_of(V: Matrix, h: int) -> Mask:
    found, most = np.zeros(len(V), dtype=bool), 1 - h / len(V)
    if len(V) > 2 * _TRIAL_ROWS:  # Most data has no group, and evenly spaced rows show that.
        some = np.argsort(np.einsum("ij,ij->i", V, V))[:: len(V) // _TRIAL_ROWS]
        if not (V.shape[1] and len(_clearest_group(V[some], int(_GROUP_SHARE * len(some)), most))):
            return found
    fewest = max(_GROUP_ROWS, int(_GROUP_SHARE * len(V)))
    while V.shape[1] and len(group := _clearest_group(V[~found], fewest, most)):
        found[np.flatnonzero(~found)[group]] = True
        if found.sum() > most * len(V):
            return np.zeros(len(V), dtype=bool)
    return found


def _graded_columns(X: Matrix) -> Matrix:
    """The columns that are not mostly one value, with gross errors pulled in.

    They are rounded, so that the same rows in other units are seen to be the same.
    """
    low, middle, high, graded = by_columns(_quartiles, X)
    if not graded.all():
        X, low, middle, high = (part[..., graded > 0] for part in (X, low, middle, high))
    reach = 10 * (high - low)
    V = X - middle
    V /= np.where(reach, reach, np.inf)
    V.clip(-1, 1, out=V)
    V += _ROUNDING
    V -= _ROUNDING
    return V


def _quartiles(X: Matrix) -> Matrix:
    """Three rows of quartiles, and a fourth that is 0 for a column of mostly one value."""
    ordered, n = np.sort(np.ascontiguousarray(X.T)), len(X)
    span = int(_TIED * n)
    graded = (ordered[:, span:] != ordered[:, : n - span]).all(axis=1)
    return np.vstack([ordered[:, [n // 4, n // 2, 3 * n // 4]].T, graded])


def _clearest_group(V: Matrix, fewest: int, most: float) -> Mask:
    """The rows of one group, or an empty array. `T` holds a projection of all rows in each row."""
    best, group = _SURE, np.zeros(0, dtype=bool)
    if len(V) < 4 * fewest:
        return group
    V = V - np.ones(len(V)) @ V / len(V)
    V /= np.maximum(np.sqrt(np.einsum("ij,ij->j", V, V) / len(V)), 1e-9)
    squares, sizes = V * V, np.arange(fewest, max(int(min(most, 0.4) * len(V)), fewest) + 1)
    T = _first_directions(V, np.einsum("ij->i", squares)).T @ V.T
    for _ in range(_TURNS):
        T = _discriminant(V, squares, _upper_part(T, sizes))
    parts = _upper_part(T, sizes)
    distinct = list({part.tobytes(): i for i, part in enumerate(parts)}.values())
    T, parts = T[distinct], parts[distinct]
    T -= T.mean(axis=1, where=~parts, keepdims=True)
    T /= np.maximum(np.sqrt(np.mean(T * T, axis=1, where=~parts, keepdims=True)), 1e-9)
    for i in np.flatnonzero(2 * (parts & (T >= _APART)).sum(axis=1) >= parts.sum(axis=1)):
        sureness, border = _valley(T[i], np.sort(T[i, parts[i]]))
        if sureness > best and np.count_nonzero(T[i] > border) >= fewest:
            best, group = sureness, T[i] > border
    return group


def _first_directions(V: Matrix, lengths: Vector) -> Matrix:
    rows = V[np.argsort(lengths)[np.linspace(len(V) // 3, len(V) - 1, _ROWS).astype(np.intp)]].T
    axes = rows[:, -_AXES:]
    for _ in range(6):
        axes = np.linalg.qr(V.T @ (V @ axes))[0]
    return np.hstack([rows, axes, -axes])


def _upper_part(T: Matrix, sizes: Indices) -> Mask:
    """Split each projection at the size that leaves the most variance between its two parts."""
    ordered, n = np.sort(T)[:, : -sizes[-1] - 2 : -1], T.shape[1]
    sums = (ordered - T.mean(axis=1, keepdims=True)).cumsum(axis=1)[:, sizes[0] - 1 : sizes[-1]]
    best = sizes[(sums**2 / (sizes * (n - sizes))).argmax(axis=1)]
    upper = ordered[np.arange(len(T)), best, None] < T
    return upper & (upper.sum(axis=1, keepdims=True) > 1)


def _discriminant(V: Matrix, squares: Matrix, upper: Mask) -> Matrix:
    """Project on the difference between the parts, in units of the main part's spread.

    A row of the group is projected on the direction that the others give. With many columns, any
    set of rows would otherwise lie apart.
    """
    members, n = upper.astype(np.float64), len(V)
    m, sums = np.maximum(members.sum(axis=1, keepdims=True), 2), members @ V
    variances = (n - members @ squares) / (n - m) - (sums / (n - m)) ** 2
    weights = 1 / (np.maximum(variances, 0) + 0.02)
    # Both means lie on one line through the origin, so one product serves for either.
    along, length = (sums * weights) @ V.T, (sums * sums * weights).sum(axis=1, keepdims=True)
    T = (1 / m + 1 / (n - m)) * (along + length / (n - m))
    own = weights @ squares.T - (1 / m - 1 / (n - m)) * along - length / (m * (n - m))
    return T - members * own / (m - 1)


def _valley(z: Vector, group: Vector) -> tuple[float, float]:
    """How surely the rows thin out before the sorted `group`, and where."""
    if not len(group) or (middle := group[len(group) // 2]) < _APART:
        return 0.0, np.inf
    # The steps between the levels of a rating are no valleys.
    z = np.sort(z)
    step = np.diff(z[len(z) // 10 : len(z) // 2]).max(initial=0.0)
    width = max(1.1 * (group[3 * len(group) // 4] - group[len(group) // 4]), 1.1 * step, 0.75)
    if middle - width < 1.5:
        return 0.0, np.inf
    places = np.append(np.linspace(1.5, middle - width, 25), middle)
    *counts, peak = z.searchsorted(places + width / 2) - z.searchsorted(places - width / 2)
    floor = min(counts)
    if peak < max(_DEPTH * floor, 1):
        return 0.0, np.inf
    return (peak - floor) / np.sqrt(peak + floor), float(
        np.median(places[:-1][np.equal(counts, floor)])
    )
