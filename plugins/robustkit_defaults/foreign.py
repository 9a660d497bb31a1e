"""Small groups of rows that are like one another and unlike the rest, such as another language.

Their rows vouch for one another in a support, and their distances merge into those of short or odd
inliers. But the mean of such a group points elsewhere in feature space. No mean here holds a
row's likeness to itself, which would set any small group apart.
"""

import functools
from typing import Self

import attrs
import numpy as np

from robustkit import Indices, Mask, Matrix, Reweighted, SupportFit, Vector
from robustkit_defaults.comparisons import Comparisons
from robustkit_defaults.cutoffs import AutoCutoff

#: A group is foreign if the cosine of its mean with that of the rest is under this, and so is its
#: likeness to the rest, as a share of theirs to one another. Topics within a language are above.
_FOREIGN = 0.6
#: A row is surely a member if it leans this many times more to the group than to the rest.
_SURELY = 1.15
_SEEDS, _SEED_ROWS, _STEPS = 12, 4, 20
#: A foreign group is hidden if over this share of all rows are in it and in the support.
_HIDDEN = 0.01
#: To flag a foreign group, at most this share of the other rows are flagged too.
_SACRIFICED = 0.02


def without_foreign(fit: SupportFit, compared: Comparisons) -> Reweighted | None:
    """Leave out the foreign groups, if there are any, and put the limit before them."""
    foreign = _foreign_rows(compared.cosines, compared.nodes, 1 - fit.h / len(fit.support))
    if not foreign.any():
        return None
    is_hidden = bool((foreign & fit.support).mean() > _HIDDEN)
    return Reweighted(~foreign, is_hidden, limit=functools.partial(_before, foreign))


@attrs.frozen(eq=False)
class _Split:
    """The mean cosine of each row with a group and with the rest, and the means of those."""

    to_group: Vector
    to_rest: Vector
    within: float
    between: float
    outside: float

    @classmethod
    def of(cls, others: Matrix, nodes: Indices, group: Mask) -> Self:
        """`others` has the cosines of all rows with the `nodes`, and zero for a node's own."""

        def mean_with(members: Mask) -> Vector:
            own = np.bincount(nodes[members], minlength=len(others))
            return others @ members / (members.sum() - own)

        to_group, to_rest = mean_with(group), mean_with(~group)
        inner, outer = nodes[group], nodes[~group]
        means = to_group[inner].mean(), to_rest[inner].mean(), to_rest[outer].mean()
        return cls(to_group, to_rest, *(max(float(mean), 1e-12) for mean in means))

    def members(self, margin: float = 1.0) -> Mask:
        return self.to_group * np.sqrt(self.outside / self.within) > margin * self.to_rest

    @property
    def is_foreign(self) -> bool:
        return self.between < _FOREIGN * min(self.outside, np.sqrt(self.within * self.outside))


def _foreign_rows(cosines: Matrix, nodes: Indices, share: float) -> Mask:
    """Mark the rows of foreign groups, if those are at most a `share` of all."""
    foreign, others = np.zeros(len(cosines), dtype=bool), cosines.copy()
    others[nodes, np.arange(len(nodes))] = 0.0
    # Where most pairs have nothing in common, there is no rest to be foreign to.
    if share * len(nodes) < _SEED_ROWS or np.median(others[nodes]) <= 0:
        return foreign
    for seed in _seeds(others[nodes], int(share * len(nodes))):
        split = _settled(others, nodes, seed)
        if split and split.is_foreign and (foreign | split.members(_SURELY)).mean() <= share:
            foreign |= split.members(_SURELY)
    return foreign


def _seeds(others: Matrix, count: int) -> list[Mask]:
    """Of the `count` rows least like all, those most like one another; each with its nearest."""
    totals = np.maximum(others, 0.0).sum(axis=1)
    totals += 0.1 * totals.mean() or 1.0
    far = np.argsort(totals, kind="stable")[:count]
    closeness = np.sort(others[np.ix_(far, far)])[:, 1 - _SEED_ROWS :].sum(axis=1) / totals[far]
    return [
        np.isin(np.arange(len(others)), [row, *np.argsort(others[row] / totals)[1 - _SEED_ROWS :]])
        for row in far[np.argsort(-closeness, kind="stable")[:_SEEDS]]
    ]


def _settled(others: Matrix, nodes: Indices, group: Mask) -> _Split | None:
    """Move each node to the mean that it leans to, until none moves."""
    for _ in range(_STEPS):
        if not 3 <= group.sum() <= len(nodes) / 2:
            return None
        split, before = _Split.of(others, nodes, group), group
        if np.array_equal(group := split.members()[nodes], before):
            break
    return split


def _before(foreign: Mask, distances: Vector) -> float:
    """The distance beyond which lie as many rows as are foreign or far, and few others."""
    others = distances[~foreign]
    far = AutoCutoff()(others, max(3 * len(others) // 4, len(others) // 2 + 1))
    counted = np.sort(distances)[np.count_nonzero(others <= far) - 1]
    return float(max(counted, min(np.quantile(others, 1 - _SACRIFICED), far)))
