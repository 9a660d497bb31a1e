"""Groups of rows that a valley parts from the main body, along some direction.

A tight group bends each column's scale towards itself, and lowers the determinant of any subset
that holds it, so no distance can be trusted to show it. A projection does, in any units.
"""

import numpy as np

from robustkit import Indices, Mask, Matrix, Vector, remembered
from robustkit.numerics import by_columns

#: Directions start from this many rows and principal axes. A small group is likely to hold one of
#: the rows, and a large one to draw an axis towards itself.
_START_ROWS, _START_AXES = 12, 3
#: A start points only roughly at a group, so it is replaced by the discriminant this many times.
_TURNS = 3
#: A group has at least this many rows, and this share of all. Fewer hardly bend a fit.
_GROUP_ROWS, _GROUP_SHARE = 6, 0.03
#: A group's median lies at least so many standard deviations out, beyond 99.95% of normal rows.
_LEAST_SHIFT = 3.3
#: A group is this many times as dense as the valley before it, which a flat tail is not.
_VALLEY_DEPTH = 2.0
#: That difference is significant from the z-score of the smallest group beyond an empty valley.
_LEAST_Z_SCORE = 0.99 * _GROUP_ROWS**0.5
#: A column with this share of its rows at one value is left out: the rest would look like a group.
_TIED_SHARE = 0.45
#: Most data has no group. So many rows show that, in a fraction of the time that all would take.
_TRIAL_ROWS = 600


def far_groups(X: Matrix, h: int) -> Mask:
    """Mark the groups, unless they leave fewer than `h` rows and so are the data."""
    if len(X) < 4 * _GROUP_ROWS or len(X) - h < _GROUP_ROWS:
        return np.zeros(len(X), dtype=bool)
    return _groups_of(_clipped_columns(X), h).copy()


@remembered
def _groups_of(V: Matrix, h: int) -> Mask:
    (n, p), V = V.shape, V.astype(np.float64)
    found, largest_share = np.zeros(n, dtype=bool), 1 - h / n
    if p == 0:
        return found
    if n > 2 * _TRIAL_ROWS:
        trial = V[np.argsort(np.einsum("ij,ij->i", V, V))[:: n // _TRIAL_ROWS]]
        if not _clearest_group(trial, int(_GROUP_SHARE * len(trial)), largest_share).any():
            return found
    fewest = max(_GROUP_ROWS, int(_GROUP_SHARE * n))
    while (group := _clearest_group(V[~found], fewest, largest_share)).any():
        found[~found] = group
        if found.sum() > largest_share * n:
            return np.zeros(n, dtype=bool)
    return found


def _clipped_columns(X: Matrix) -> Matrix:
    """The columns that are not mostly one value, clipped so that no gross error sets a scale."""
    low, median, high, varied = by_columns(_quartiles, X)
    if not varied.all():
        X, low, median, high = (part[..., varied > 0] for part in (X, low, median, high))
    reach = 10 * (high - low)
    V = X - median
    V /= np.where(reach, reach, np.inf)
    # Rounded, the columns are the same after a linear scaler as before, and are searched once.
    return V.clip(-1, 1, out=V).astype(np.float32)


def _quartiles(X: Matrix) -> Matrix:
    """Three rows of quartiles, and a fourth that is 0 for a column of mostly one value."""
    ordered, n = np.sort(np.ascontiguousarray(X.T)), len(X)
    span = int(_TIED_SHARE * n)
    varied = (ordered[:, span:] != ordered[:, : n - span]).all(axis=1)
    return np.vstack([ordered[:, [n // 4, n // 2, 3 * n // 4]].T, varied])


def _clearest_group(V: Matrix, fewest: int, largest_share: float) -> Mask:
    """Mark the rows of one group, if any. Each row of `T` is a projection of all rows of `V`."""
    best, group = _LEAST_Z_SCORE, np.zeros(len(V), dtype=bool)
    if len(V) < 4 * fewest:
        return group
    V = V - np.ones(len(V)) @ V / len(V)
    V /= np.maximum(np.sqrt(np.einsum("ij,ij->j", V, V) / len(V)), 1e-9)
    squares = V * V
    most = int(min(largest_share, 0.4) * len(V))
    sizes = np.arange(fewest, max(most, fewest) + 1)
    T = _first_directions(V, np.einsum("ij->i", squares)).T @ V.T
    for _ in range(_TURNS):
        T = _discriminant(V, squares, _upper_part(T, sizes))
    parts = _upper_part(T, sizes)
    distinct = list({part.tobytes(): i for i, part in enumerate(parts)}.values())
    T, parts = T[distinct], parts[distinct]
    T -= T.mean(axis=1, where=~parts, keepdims=True)
    T /= np.maximum(np.sqrt(np.mean(T * T, axis=1, where=~parts, keepdims=True)), 1e-9)
    mostly_far = 2 * (parts & (T >= _LEAST_SHIFT)).sum(axis=1) >= parts.sum(axis=1)
    for i in np.flatnonzero(mostly_far):
        z_score, border = _valley(T[i], np.sort(T[i, parts[i]]))
        if z_score > best and np.count_nonzero(T[i] > border) >= fewest:
            best, group = z_score, T[i] > border
    return group


def _first_directions(V: Matrix, lengths: Vector) -> Matrix:
    """As columns: rows of the outer two thirds, and principal axes by subspace iteration."""
    ranks = np.linspace(len(V) // 3, len(V) - 1, _START_ROWS).astype(np.intp)
    rows = V[np.argsort(lengths)[ranks]].T
    axes = rows[:, -_START_AXES:]
    for _ in range(6):
        axes = np.linalg.qr(V.T @ (V @ axes))[0]
    return np.hstack([rows, axes, -axes])


def _upper_part(T: Matrix, sizes: Indices) -> Mask:
    """Split each projection at the size that leaves the most variance between its two parts."""
    n = T.shape[1]
    descending = np.sort(T)[:, ::-1][:, : sizes[-1] + 1]
    sums = (descending - T.mean(axis=1, keepdims=True)).cumsum(axis=1)[:, sizes[0] - 1 : sizes[-1]]
    best = sizes[(sums**2 / (sizes * (n - sizes))).argmax(axis=1)]
    upper = descending[np.arange(len(T)), best, None] < T
    return upper & (upper.sum(axis=1, keepdims=True) > 1)


def _discriminant(V: Matrix, squares: Matrix, upper: Mask) -> Matrix:
    """Project on the difference between the parts, in units of the main part's scale.

    A row of the group is projected on the direction that the others give. With many columns, any
    set of rows would otherwise lie apart.
    """
    members, n = upper.astype(np.float64), len(V)
    m = np.maximum(members.sum(axis=1, keepdims=True), 2)
    sums = members @ V
    variances = (n - members @ squares) / (n - m) - (sums / (n - m)) ** 2
    weights = 1 / (np.maximum(variances, 0) + 0.02)
    # Both means lie on one line through the origin, so one product serves for either.
    along = (sums * weights) @ V.T
    length = (sums * sums * weights).sum(axis=1, keepdims=True)
    T = (1 / m + 1 / (n - m)) * (along + length / (n - m))
    own = weights @ squares.T - (1 / m - 1 / (n - m)) * along - length / (m * (n - m))
    return T - members * own / (m - 1)


def _valley(z: Vector, group: Vector) -> tuple[float, float]:
    """The z-score by which the rows thin out before the sorted `group`, and where they do."""
    if not len(group) or (middle := group[len(group) // 2]) < _LEAST_SHIFT:
        return 0.0, np.inf
    # The steps between the levels of a rating are no valleys.
    z = np.sort(z)
    step = np.diff(z[len(z) // 10 : len(z) // 2]).max(initial=0.0)
    interquartile = group[3 * len(group) // 4] - group[len(group) // 4]
    width = max(1.1 * interquartile, 1.1 * step, 0.75)
    if middle - width < 1.5:
        return 0.0, np.inf
    places = np.append(np.linspace(1.5, middle - width, 25), middle)
    *counts, peak = z.searchsorted(places + width / 2) - z.searchsorted(places - width / 2)
    floor = min(counts)
    if peak < max(_VALLEY_DEPTH * floor, 1):
        return 0.0, np.inf
    border = float(np.median(places[:-1][np.equal(counts, floor)]))
    return (peak - floor) / np.sqrt(peak + floor), border
