"""Which flagged rows are one finding."""

from collections.abc import Iterator

import attrs
import numpy as np
from attrs.validators import gt, lt
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform

from robustkit import Indices, Matrix, Vector
from robustkit.numerics import linked_groups, nearest_rows, squared_distances

#: A row departs from the mean of so many inliers, its nearest.
_COUNTERPARTS = 10
#: A step over so many times the distance to this neighbour is a gap. Up to the last it is none.
_SPACINGS, _NEIGHBOUR, _SHORT_STEP = 1.5, 5, 0.6
#: The steps within a group of so many rows may be as long as inliers usually lie apart,
#: or as its rows depart from those, if that is less.
_HANDFUL = 5
#: Far out, a step of this share of the departures is as short as any.
_FAR_STEP = 0.2


@attrs.frozen
class Departures:
    """Rows that leave the inliers in the same direction, with no gap between them.

    The fewer the rows, the closer they must lie, so that chance makes no group of scattered ones.

    Parameters
    ----------
    likeness : float, default 0.5
        The mean cosine between the directions in a group is at least this.
    """

    likeness: float = attrs.field(default=0.5, validator=[gt(0), lt(1)])

    def __call__(self, flagged: Matrix, regular: Matrix) -> Indices:
        labels = np.full(len(flagged), -1)
        if len(flagged) < 2:
            return labels
        departures, apart = _departures(flagged, regular), _distances(flagged)
        usual = _distances(regular)
        unit = np.median(usual[usual > 1e-6 * usual.mean()]) if usual.any() else 1.0
        steps = np.minimum(apart, _distances(departures)) / unit
        lengths = np.maximum(np.linalg.norm(departures, axis=1), 1e-100)
        for alike in _members(self._directions(departures, lengths, apart)):
            for group in _unbroken(steps[np.ix_(alike, alike)], lengths[alike] / unit):
                labels[alike[group]] = alike[group[0]]
        return labels

    def _directions(self, departures: Matrix, lengths: Vector, apart: Matrix) -> Indices:
        """Rows side by side are alike too: in the hole of a ring each has its own direction."""
        chords = _distances(departures / lengths[:, None])
        unlike = np.minimum(chords, apart / np.minimum.outer(lengths, lengths)) ** 2 / 2
        tree = hierarchy.linkage(squareform(unlike, checks=False), "average")
        return hierarchy.fcluster(tree, 1 - self.likeness, "distance")


@attrs.frozen
class NoGrouping:
    """Each flagged row is a finding of its own."""

    def __call__(self, flagged: Matrix, regular: Matrix) -> Indices:
        return np.full(len(flagged), -1)


def _distances(X: Matrix) -> Matrix:
    return np.sqrt(squared_distances(X, X))


def _departures(flagged: Matrix, regular: Matrix) -> Matrix:
    nearest = nearest_rows(flagged, regular, min(_COUNTERPARTS, 1 + len(regular) // 10))[0]
    return flagged - sum(regular[rows] for rows in nearest.T) / nearest.shape[1]


def _members(labels: Indices) -> list[Indices]:
    return [np.flatnonzero(labels == label) for label in np.flatnonzero(np.bincount(labels) > 1)]


def _unbroken(steps: Matrix, lengths: Vector) -> Iterator[Indices]:
    """The sets of rows that are linked by steps which are no gaps, and short for so many rows."""
    spacings = np.sort(steps)[:, min(_NEIGHBOUR, len(steps) - 1)]
    size = (len(steps) - 1) / (_HANDFUL - 1)
    longest = max(size, size**2) * np.clip(1, _FAR_STEP * lengths, lengths)
    short = np.maximum(_SHORT_STEP, _FAR_STEP * lengths)
    reach = np.maximum(_SPACINGS * spacings, short).clip(max=longest)
    for part in _members(linked_groups(steps, reach)):
        if len(part) == len(steps):
            yield part
        else:
            within = _unbroken(steps[np.ix_(part, part)], lengths[part])
            yield from (part[group] for group in within)
