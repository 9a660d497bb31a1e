"""Groups of rows that a valley parts from the main body, along some direction.

A tight group bends each column's scale towards itself, and lowers the determinant of any subset
that holds it, so no distance can be trusted to show it. A projection does, in any units.
"""

import numpy as np

from robustkit import Indices, Mask, Matrix, Vector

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


def far_groups(X: Matrix, most: float) -> Mask:
    """Mark the groups, unless they hold over the share `most` of the rows and so are the data."""
    found = np.zeros(len(X), dtype=bool)
    if len(X) < 4 * _GROUP_ROWS or most * len(X) < _GROUP_ROWS:
        return found
    V = _graded_columns(X)
    if len(V) > 2 * _TRIAL_ROWS:  # Most data has no group, and evenly spaced rows show that.
        some = np.argsort(np.einsum("ij,ij->i", V, V))[:: len(V) // _TRIAL_ROWS]
        if not (V.shape[1] and len(_clearest_group(V[some], int(_GROUP_SHARE * len(some)), most))):
            return found
    fewest = max(_GROUP_ROWS, int(_GROUP_SHARE * len(X)))
    while V.shape[1] and len(group := _clearest_group(V[~found], fewest, most)):
        found[np.flatnonzero(~found)[group]] = True
        if found.sum() > most * len(X):
            return np.zeros(len(X), dtype=bool)
    return found


def _graded_columns(X: Matrix) -> Matrix:
    """The columns that are not mostly one value, with gross errors pulled in."""
    ordered, n = np.sort(X.T), len(X)
    span = int(_TIED * n)
    kept = (ordered[:, span:] != ordered[:, : n - span]).all(axis=1)
    low, middle, high = ordered[kept][:, [n // 4, n // 2, 3 * n // 4]].T
    reach = 10 * (high - low)
    return (X[:, kept].clip(middle - reach, middle + reach) - middle) / np.where(reach, reach, 1)


def _clearest_group(V: Matrix, fewest: int, most: float) -> Mask:
    """The rows of one group, or an empty array."""
    best, group = _SURE, np.zeros(0, dtype=bool)
    if len(V) < 4 * fewest:
        return group
    V = (V - V.mean(axis=0)) / np.maximum(V.std(axis=0), 1e-9)
    squares, sizes = V * V, np.arange(fewest, max(int(min(most, 0.4) * len(V)), fewest) + 1)
    T = V @ _first_directions(V, squares.sum(axis=1))
    for _ in range(_TURNS):
        T = _discriminant(V, squares, _upper_part(T, sizes))
    parts = _upper_part(T, sizes)
    for t, upper in {
        part.tobytes(): (t, part) for t, part in zip(T.T, parts.T, strict=True)
    }.values():
        z = (t - t[~upper].mean()) / max(t[~upper].std(), 1e-9)
        sureness, border = _valley(z, np.sort(z[upper]))
        if sureness > best and np.count_nonzero(z > border) >= fewest:
            best, group = sureness, z > border
    return group


def _first_directions(V: Matrix, lengths: Vector) -> Matrix:
    rows = V[np.argsort(lengths)[np.linspace(len(V) // 3, len(V) - 1, _ROWS).astype(np.intp)]].T
    axes = rows[:, -_AXES:]
    for _ in range(6):
        axes = np.linalg.qr(V.T @ (V @ axes))[0]
    return np.hstack([rows, axes, -axes])


def _upper_part(T: Matrix, sizes: Indices) -> Mask:
    """Split each column at the size that leaves the most variance between its two parts."""
    ordered, n = np.sort(T.T)[:, ::-1], len(T)
    sums = (ordered - T.mean(axis=0)[:, None]).cumsum(axis=1)[:, sizes - 1]
    best = sizes[(sums**2 / (sizes * (n - sizes))).argmax(axis=1)]
    upper = ordered[np.arange(T.shape[1]), best] < T
    return upper & (upper.sum(axis=0) > 1)


def _discriminant(V: Matrix, squares: Matrix, upper: Mask) -> Matrix:
    """Project on the difference between the parts, in units of the main part's spread.

    A row of the group is projected on the direction that the others give. With many columns, any
    set of rows would otherwise lie apart.
    """
    m, n = np.maximum(upper.sum(axis=0), 2), len(V)
    sums = V.T @ upper
    outer, inner = sums / m, -sums / (n - m)
    weights = 1 / (np.maximum((n - squares.T @ upper) / (n - m) - inner**2, 0) + 0.02)
    T = V @ ((outer - inner) * weights) - ((outer - inner) * weights * inner).sum(axis=0)
    own = (
        squares @ weights - V @ ((outer + inner) * weights) + (outer * inner * weights).sum(axis=0)
    )
    return T - upper * own / (m - 1)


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
