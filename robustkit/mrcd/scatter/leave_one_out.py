"""Distances of support rows as if each had been left out, and the recognition of those rows."""

import functools
from typing import Self

import attrs
import numpy as np
from scipy.spatial import KDTree

from robustkit.numerics.arrays import Mask, Matrix, Vector

#: Keys match when they differ by less than this share of their scale within the support.
_SAME = 1e-7
#: A left-out value fades over at least this share of that scale, if no other row is in the way.
_LEAST_FADE = 1e-3
#: In tolerances: nearer than this a row is a copy, and no key is taken to be farther out.
_COPY, _FARTHEST = 8.0, 1e100


def left_out(squared: Vector, rho: float, h: int) -> Vector:
    """Squared distances of support rows to the fit of the other h - 1, with the divisor kept."""
    leverage = (1 - rho) * h / (h - 1) ** 2 * squared
    return (h / (h - 1)) ** 2 * squared / np.maximum(1 - leverage, np.finfo(float).eps)


def random_probes(lengths: Vector, count: int = 8) -> Matrix:
    """Fixed directions among basis values, in which a long landmark weighs no more."""
    directions = np.random.default_rng(0).standard_normal((len(lengths), count))
    return directions / np.maximum(lengths, np.median(lengths) or 1.0)[:, None]


def as_keys(probed: Matrix, diagonal: Vector | None) -> Matrix:
    return probed if diagonal is None else np.column_stack([probed, diagonal])


@attrs.frozen(eq=False, slots=False)
class SupportIndex:
    """The squared distances of the support rows, found by their place in feature space.

    A row's keys are random projections of its basis values, and its diagonal entry. They agree for
    rows that coincide in feature space, and all but never for others.
    """

    probes: Matrix
    #: Without `radii`, ascending in the first column.
    keys: Matrix
    tolerances: Vector
    squared: Vector
    #: Within these many tolerances of a support row, its value fades into the in-sample one, so
    #: that the distance is continuous. Without them only a row that coincides gets the value.
    radii: Vector | None = None

    @classmethod
    def of(cls, probes: Matrix, keys: Matrix, squared: Vector) -> Self:
        low, high = np.quantile(keys, [0.1, 0.9], axis=0)
        size = np.maximum(np.abs(low), np.abs(high))
        tolerances = _SAME * (high - low) + 1e-11 * np.where(size, size, np.abs(keys).max(axis=0))
        order = np.argsort(keys[:, 0], kind="stable")
        return cls(probes, keys[order], tolerances, squared[order])

    @classmethod
    def fading(
        cls, probes: Matrix, keys: Matrix, support: Mask, in_sample: Vector, own: Vector
    ) -> Self:
        """From the `keys` of all training rows, and the two squared distances of the support.

        A value fades more slowly the more it differs, and within a quarter of the way to the next
        training row, so that few new rows are touched by it.
        """
        tolerances = cls.of(probes, keys[support], own).tolerances + np.finfo(float).tiny
        places = _places(keys, tolerances)
        rise = 1 - np.divide(in_sample, own, out=np.ones(len(own)), where=own > 0)
        wanted = np.maximum(rise**2, _LEAST_FADE) / _SAME
        distinct = places[np.unique(places[:, 0].round(), return_index=True)[1]]
        bound = 4 * np.quantile(wanted, 0.9)
        distances = KDTree(distinct).query(places[support], k=3, distance_upper_bound=bound)[0]
        room = np.where(distances > _COPY, np.minimum(distances, bound), bound).min(axis=1) / 4
        return cls(probes, keys[support], tolerances, own, np.minimum(wanted, room) + _COPY)

    def substitute(self, keys: Matrix, squared: Vector) -> Vector:
        """Return `squared`, with the stored value for each row that is a support row."""
        squared = squared.copy()
        if self.radii is not None:
            places = _places(keys, self.tolerances)
            distances, at = self._tree.query(places, distance_upper_bound=self.radii.max())
            if not len(rows := np.flatnonzero(np.isfinite(distances))):
                return squared
            distances, at = np.maximum(distances[rows] - _COPY / 2, 0.0), at[rows]
            weights = np.maximum(1 - (distances / (self.radii[at] - _COPY / 2)) ** 2, 0.0) ** 2
            squared[rows] = weights * self.squared[at] + (1 - weights) * squared[rows]
            return squared
        at = np.searchsorted(self.keys[:, 0], keys[:, 0] - self.tolerances[0], side="left")
        stop = np.searchsorted(self.keys[:, 0], keys[:, 0] + self.tolerances[0], side="right")
        rows = np.flatnonzero(at < stop)
        while len(rows):
            same = (np.abs(self.keys[at[rows]] - keys[rows]) <= self.tolerances).all(axis=1)
            squared[rows[same]] = self.squared[at[rows[same]]]
            at[rows] += 1
            rows = rows[~same & (at[rows] < stop[rows])]
        return squared

    @functools.cached_property
    def _tree(self) -> KDTree:
        return KDTree(_places(self.keys, self.tolerances))


def _places(keys: Matrix, tolerances: Vector) -> Matrix:
    reach = _FARTHEST * tolerances
    return np.minimum(np.maximum(keys, -reach), reach) / tolerances
