"""Which rows belong together, judged by the steps from each row to its neighbours.

The determinant alone cannot tell. It leaves a quarter of a clean arc outside the support, and takes
in a cluster that lies inside a ring. Lengths here are in median distances between rows.
"""

import functools
from typing import Self

import attrs
import numpy as np

from robustkit import Indices, Mask, Matrix, Vector, parallel_map
from robustkit.numerics import evenly_spaced, linked_groups, nearest_rows, squared_distances

#: The graph's cost is quadratic, so it has at most this many rows. Others go with their nearest.
NODES = 500
#: A step of this length always links two rows, or chance gaps would cut a dense curve to pieces.
_SHORT_STEP = 0.15
#: No row joins the inliers over a longer step than this: in many columns every step is long, and
#: says less than the distance does.
_LONG_STEP = 0.35
#: A row's spacing is the distance to this neighbour, and a link is at most so many spacings long.
#: A tight group is then parted by a gap that would be an ordinary step among sparser rows.
_NEIGHBOUR, _SPACINGS = 5, 3.0
#: A group has at least this many rows, and this share of all. Fewer hardly bend a fit.
_GROUP_ROWS, _GROUP_SHARE = 5, 0.02


@attrs.frozen(eq=False)
class Neighbourhood:
    """What the links say of each row."""

    #: In the bulk of the distances or linked to it by short steps, and in no separate group.
    regular: Mask
    #: In a small group that a gap parts from the main body of the rows.
    separate: Mask
    spacings: Vector
    #: The longest ordinary step from a row to its nearest neighbour.
    step: float

    @classmethod
    def of(cls, X: Matrix, bulk: Mask, h: int, orders: list[Indices]) -> list[Self]:
        """Link the scaled rows `X`, of which those in the `bulk` have ordinary distances, through
        nodes from each of the `orders`."""
        link = functools.partial(cls._through, X, _without_level_steps(X), bulk, h)
        return parallel_map(link, orders)

    @classmethod
    def _through(cls, X: Matrix, closed: Matrix, bulk: Mask, h: int, order: Indices) -> Self:
        nodes = evenly_spaced(order, NODES)
        nodes = nodes[_distinct(X[nodes])]
        if len(nodes) < 3:
            return cls(bulk, np.zeros(len(X), dtype=bool), np.ones(len(X)), _SHORT_STEP)
        sample = X[nodes[:: 1 + len(nodes) // 150]]
        pairs = np.triu_indices(len(sample), 1)
        squared_unit = np.median(squared_distances(sample, sample)[pairs])
        Y = closed / np.sqrt(squared_unit or 1.0)
        nearest, offsets = _nearest_nodes(Y, nodes)
        D = np.sqrt(squared_distances(Y[nodes], Y[nodes]))
        np.fill_diagonal(D, np.inf)
        k = min(_NEIGHBOUR, len(nodes) - 1) - 1
        spacings = np.partition(D, k, axis=1)[:, k]
        step = _ordinary_step(D.min(axis=1)[np.unique(nearest[bulk])])
        reach = np.clip(_SPACINGS * spacings, _SHORT_STEP, step)

        def groups(reach: Vector) -> Indices:
            """Number the connected groups; a row that no node reaches is a group of its own."""
            labels = linked_groups(D, reach)
            alone = len(nodes) + np.arange(len(X))
            return np.where(offsets <= reach[nearest], labels[nearest], alone)

        labels = groups(reach)
        separate = _separate(labels, labels[nodes], D, spacings, h)
        if step > _LONG_STEP:
            labels = groups(np.minimum(reach, _LONG_STEP))
        regular = np.isin(labels, labels[bulk]) & ~separate
        return cls(regular, separate, spacings[nearest], step)

    def joining(self, rows: Mask) -> Self:
        """Take as regular those of the `rows` that seemed a separate group."""
        joined = self.separate & rows
        return attrs.evolve(self, regular=self.regular | joined, separate=self.separate & ~joined)

    def is_cut_by(self, support: Mask, regular: Mask) -> bool:
        """Whether the support ends at no border: the rows beyond lie as densely as its own."""
        beyond = regular & ~support
        spacing = np.median(self.spacings[support])
        if beyond.mean() < _GROUP_SHARE or spacing > _SHORT_STEP:
            return False
        return bool(np.median(self.spacings[beyond]) < 1.6 * spacing)


def _distinct(X: Matrix) -> Indices:
    """The position of the first copy of each row."""
    rows = np.ascontiguousarray(X) + 0.0  # -0.0 is 0.0
    as_bytes = rows.view(f"V{rows[0].nbytes}").ravel()
    return np.sort(np.unique(as_bytes, return_index=True)[1])


def _nearest_nodes(Y: Matrix, nodes: Indices) -> tuple[Indices, Vector]:
    """For each row, the position of its nearest node, and the distance to it."""
    nearest, offsets = np.zeros(len(Y), dtype=np.intp), np.zeros(len(Y))
    nearest[nodes] = np.arange(len(nodes))
    others = np.ones(len(Y), dtype=bool)
    others[nodes] = False
    nearest[others], offsets[others] = nearest_rows(Y[others], Y[nodes])
    return nearest, np.sqrt(offsets)


def _without_level_steps(X: Matrix) -> Matrix:
    """Close the steps between the common values of a column, such as ratings or 0 and 1.

    Such a step is no gap between groups. Nor is the one after a value that very many rows share,
    as zero is in a column of amounts.
    """
    Y, ordered = X.copy(), np.sort(np.ascontiguousarray(X.T))
    common = max(4, int(_GROUP_SHARE * len(X)))
    has_common_value = (ordered[:, common - 1 :] == ordered[:, : 1 - common]).any(axis=1)
    for j in np.flatnonzero(has_common_value):
        values, counts = np.unique(ordered[j], return_counts=True)
        steps = np.diff(values)
        fewer, more = np.minimum(counts[1:], counts[:-1]), np.maximum(counts[1:], counts[:-1])
        between_levels = (fewer >= common) & (steps < 3.2)
        beside_a_tie = (4 * more >= len(X)) & (steps < 1)
        closed = between_levels | beside_a_tie
        Y[:, j] -= np.append(0.0, np.cumsum(steps * closed))[values.searchsorted(X[:, j])]
    return Y


def _ordinary_step(nearest: Vector) -> float:
    """About three standard deviations up, were the distances to neighbours lognormal."""
    median, high = np.quantile(nearest, [0.5, 0.9])
    growth = high / median if 2 * median > high else 2.0
    return max(float(1.02 * high * growth**1.5), _SHORT_STEP)


def _separate(labels: Indices, of_nodes: Indices, D: Matrix, spacings: Vector, h: int) -> Mask:
    """Mark the groups that are small enough to be outliers, if the larger ones hold `h` rows."""
    n, sizes = len(labels), np.bincount(labels)
    large, separate = sizes > n - h, np.zeros(n, dtype=bool)
    if sizes[large].sum() < h:
        return separate
    for group in np.flatnonzero(~large & (sizes >= max(_GROUP_ROWS, _GROUP_SHARE * n))):
        members = of_nodes == group
        gap = D[members][:, large[of_nodes]].min()
        # The sparse end of a tail has gaps too, but none wider than its own spacing.
        if members.sum() <= _NEIGHBOUR or gap > 1.5 * np.median(spacings[members]):
            separate |= labels == group
    return separate
