"""Which rows are regular, judged by kernel values alone: for texts and other objects."""

import functools
import math
from typing import Any

import attrs
import numpy as np
from attrs.validators import ge, gt, instance_of, lt, optional

from robustkit import Indices, Mask, Matrix, Reweighted, SupportFit, Vector
from robustkit_defaults.cutoffs import AutoCutoff
from robustkit_defaults.foreign import foreign_rows

#: Rows are compared with at most this many.
_NODES = 1000
#: Rows have kinds if their cosine with a peer is higher than with others by this, and halfway to 1.
_CONTRAST = 0.25
#: A foreign group is hidden if over this share of all rows are in it and in the support.
_HIDDEN = 0.01
#: To flag a foreign group, at most this share of the other rows are flagged too.
_SACRIFICED = 0.02


@attrs.frozen
class Kinds:
    """A row is regular if enough others are like it, and they are no foreign group.

    Rows of many kinds, as in a log, have no center, so each is measured against its peers. Rows
    that are all loosely alike, as in prose, keep the scatter, from which a small group that has
    little in common with the rest is left out.

    Parameters
    ----------
    size : int, optional
        A regular kind has this many rows: by default 5 of 400, 6 of 2,000 and 12 of a million.
        If it is given, or the kernel has ``templates``, the rows are taken to have kinds.
    likeness : float, default 0.85
        Rows whose cosine is this high are of one kind. So are rows nearly as alike as is usual.
    """

    size: int | None = attrs.field(default=None, validator=optional([instance_of(int), ge(1)]))
    likeness: float = attrs.field(default=0.85, validator=[gt(0), lt(1)])

    def __call__(self, fit: SupportFit) -> Reweighted | None:
        n = len(fit.support)
        cosines = _cosines(fit, nodes := fit.order[:_NODES])
        size = min(self.size or _enough(n), len(nodes))
        to_peer = np.partition(cosines, -size, axis=1)[:, -size]
        has_templates, room = bool(fit.kernel.templates), 1 - fit.h / n
        if self.size or has_templates or _has_kinds(cosines[nodes], to_peer[nodes], room):
            limit = functools.partial(
                _beyond_usual, math.sqrt(2 - 2 * self.likeness), has_templates
            )
            distances = np.sqrt(np.maximum(2 - 2 * to_peer, 0.0))
            peers = self.size or _enough(fit.total or n)
            return Reweighted(distances <= limit(distances), refit=False, peers=peers, limit=limit)
        if not (foreign := foreign_rows(cosines, nodes, room)).any():
            return None
        is_hidden = bool((foreign & fit.support).mean() > _HIDDEN)
        return Reweighted(~foreign, is_hidden, limit=functools.partial(_before, foreign))


def _enough(n: int) -> int:
    return max(int(2 * math.log10(n)), 2)


def _cosines(fit: SupportFit, nodes: Indices) -> Matrix:
    """Objects have kernel values alone, and no coordinates for `nearest_rows`."""
    own = fit.kernel.diagonal(fit.rows)
    lengths = np.sqrt(np.where(own > 0, own, 1.0))
    rows: Any = getattr(fit.rows, "iloc", fit.rows)
    return fit.kernel(fit.rows, rows[nodes]) / lengths[:, None] / lengths[nodes]


def _has_kinds(cosines: Matrix, to_peer: Vector, room: float) -> bool:
    """Whether rows have close peers, and more are in small kinds than could be outliers."""
    near, far = np.median(to_peer), np.quantile(cosines, 0.25)
    if near - far < max(_CONTRAST, 1 - near):
        return False
    sizes = np.count_nonzero(cosines >= (2 * near + far) / 3, axis=1)
    return bool(np.mean((sizes > 2) & (sizes <= room * len(sizes))) > room)


def _beyond_usual(least: float, has_templates: bool, distances: Vector) -> float:
    """Without templates, or where they seldom match, the rows of one kind differ too."""
    middle, high = np.quantile(distances, [0.5, 0.9])
    if has_templates and middle <= least:
        return least
    return float(max(least, high + (high - middle) / 2))


def _before(foreign: Mask, distances: Vector) -> float:
    """The distance beyond which lie as many rows as are foreign or far, and few others."""
    others = distances[~foreign]
    far = AutoCutoff()(others, max(3 * len(others) // 4, len(others) // 2 + 1))
    counted = np.sort(distances)[np.count_nonzero(others <= far) - 1]
    return float(max(counted, min(np.quantile(others, 1 - _SACRIFICED), far)))
