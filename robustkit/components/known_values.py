"""The kernel values that a fit has asked for, so that it computes none twice.

Between numbers a value costs less than looking it up. Between objects it can be all of the time.
"""

import threading
from collections.abc import Callable, Hashable, Iterator
from typing import Any

import numpy as np

from robustkit.numerics.arrays import Indices, Mask, Matrix, Rows, Vector
from robustkit.runtime import blocks, fit_store, track_if_slow

#: Values are kept for so many rows, which is the largest sample of a fit. Others are seen once.
_MOST_ROWS = 5000
#: A large matrix is asked for in so many strips: enough to show progress and to skip nearly half of
#: a symmetric one, and few enough for a kernel that prepares its rows anew in each call.
_STRIPS, _FEWEST_IN_STRIP = 8, 32

Compute = Callable[[Rows, Rows], Matrix]


class KnownValues:
    """A matrix that grows, with NaN where a value has not been asked for."""

    def __init__(self, component: Any) -> None:
        self._places: tuple[dict[bytes, int], dict[bytes, int]] = {}, {}
        self._values = np.empty((0, 0))
        self._own: dict[bytes, float] = {}
        #: An object is known by its address, which must not pass to another.
        self._held = [component]
        self._lock = threading.Lock()

    @classmethod
    def of(cls, component: Any, *rows: Rows) -> "KnownValues | None":
        """Those of a kernel in the fit that is running, if any, and if the `rows` have room."""
        if (store := fit_store()) is None or max(map(len, rows)) > _MOST_ROWS:
            return None
        return store.setdefault((cls, _identity(component)), cls(component))

    def matrix(self, compute: Compute, X: Rows, Y: Rows) -> Matrix:
        with self._lock:
            block = self._block(X, Y)
            K = None if block is None else self._values[block]
        if K is None:
            return compute(X, Y)
        for left, right in track_if_slow(list(_strips(np.isnan(K), X is Y)), "Kernel values"):
            K[np.ix_(left, right)] = compute(X[left], Y[right])
        if X is Y:
            np.copyto(K, K.T, where=np.isnan(K))
        with self._lock:
            self._values[block] = K
            self._own.update(zip(_keys(X), K.diagonal(), strict=True) if X is Y else ())
        return K

    def diagonal(self, compute: Compute, X: Rows) -> Vector:
        self._held.append(X)
        keys = _keys(X)
        for i, key in enumerate(keys):
            if key not in self._own:
                self._own[key] = compute(X[i : i + 1], X[i : i + 1]).item()
        return np.array([self._own[key] for key in keys])

    def _block(self, X: Rows, Y: Rows) -> Any:
        """Where the values of these rows stand, or None if there is no room for them."""
        sides = list(zip(self._places, map(_keys, (X, Y)), strict=True))
        shape = np.array([len(places.keys() | keys) for places, keys in sides])
        if shape.max() > _MOST_ROWS:
            return None
        self._held += X, Y
        if (lacking := shape - self._values.shape).max() > 0:
            more = np.where(lacking > 0, np.maximum(lacking, shape // 4), 0)
            self._values = np.pad(
                self._values, [(0, size) for size in more], constant_values=np.nan
            )
        at = ([places.setdefault(key, len(places)) for key in keys] for places, keys in sides)
        return np.ix_(*at)


def _identity(component: Any) -> Hashable:
    """Equal kernels share their values, where that can be told."""
    try:
        hash(component)
    except TypeError:
        return id(component)
    return component


def _keys(rows: Rows) -> list[bytes]:
    """The bytes of a row are its numbers, or the addresses of its objects."""
    return [rows[i : i + 1].tobytes() for i in range(len(rows))]


def _strips(missing: Mask, symmetric: bool) -> Iterator[tuple[Indices, Indices]]:
    """Cover the `missing` values with blocks; if it is `symmetric`, those up to the diagonal."""
    alike: dict[bytes, list[int]] = {}
    for i in np.flatnonzero(missing.any(axis=1)).tolist():
        alike.setdefault(missing[i].tobytes(), []).append(i)
    for rows in map(np.array, alike.values()):
        columns = np.flatnonzero(missing[rows[0]])
        is_square = symmetric and np.array_equal(rows, columns)
        for strip in blocks(len(rows), max(-(-len(missing) // _STRIPS), _FEWEST_IN_STRIP)):
            yield rows[strip], columns[: strip.stop] if is_square else columns
