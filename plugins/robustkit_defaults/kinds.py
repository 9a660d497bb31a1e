"""Which rows are inliers, judged by their nearest neighbours in feature space."""

import functools
import math
from typing import Any

import attrs
import numpy as np
from attrs.validators import ge, gt, instance_of, lt, optional

from robustkit import Matrix, Reweighted, SupportFit, Vector
from robustkit.numerics import linked_groups
from robustkit_defaults.comparisons import Comparisons

#: Rows have kinds if their cosine with a peer is higher than with others by this, and halfway to 1.
_CONTRAST = 0.25
_LIKENESS = 0.85


@attrs.frozen
class Kinds:
    """A row is an inlier if enough others are like it: for rows of many kinds, as in a log.

    Such rows have no center, so each is measured against its neighbours and not by the scatter.

    Parameters
    ----------
    size : int, optional
        A regular kind has this many rows: by default 5 of 400, 6 of 2,000 and 12 of a million.
    likeness : float, default 0.85
        Rows whose cosine is this high are of one kind. So are rows nearly as alike as is usual.
    """

    size: int | None = attrs.field(default=None, validator=optional([instance_of(int), ge(1)]))
    likeness: float = attrs.field(default=_LIKENESS, validator=[gt(0), lt(1)])

    def __call__(self, fit: SupportFit) -> Reweighted:
        n, cosines = len(fit.support), Comparisons.of(fit).cosines
        distances = _chords(_to_peer(cosines, self.size or _enough(n)))
        limit = functools.partial(_beyond_usual, _chords(self.likeness), bool(fit.kernel.templates))
        peers = self.size or _enough(fit.total or n)
        return Reweighted(distances <= limit(distances), refit=False, peers=peers, limit=limit)


def of_many_kinds(fit: SupportFit, compared: Comparisons) -> Reweighted | None:
    """Refit on the rows that have enough others like them, if the rows fall into small kinds.

    That is so if more of them are in small, separate clusters than may be outliers.
    """
    cosines, room = compared.cosines, 1 - fit.h / len(fit.support)
    to_peer, between = _to_peer(cosines, _enough(len(cosines))), cosines[compared.nodes]
    near, far = np.median(to_peer), np.quantile(between, 0.25)
    if near - far < max(_CONTRAST, 1 - near):
        return None
    labels = linked_groups(1 - between, np.full(len(between), 1 - (2 * near + far) / 3))
    sizes = np.bincount(labels)[labels]
    if np.mean((sizes > 2) & (sizes <= room * len(sizes))) <= room:
        return None
    distances = _chords(to_peer)
    inliers = distances <= _beyond_usual(_chords(_LIKENESS), False, distances)
    return Reweighted(inliers, limit=functools.partial(_holding, int(inliers.sum())))


def _holding(count: int, distances: Vector) -> float:
    return float(np.sort(distances)[count - 1])


def _to_peer(cosines: Matrix, size: int) -> Vector:
    size = min(size, cosines.shape[1])
    return np.partition(cosines, -size, axis=1)[:, -size]


def _chords(cosines: Any) -> Any:
    return np.sqrt(np.maximum(2 - 2 * cosines, 0.0))


def _enough(n: int) -> int:
    return max(int(2 * math.log10(n)), 2)


def _beyond_usual(least: float, has_templates: bool, distances: Vector) -> float:
    """Without templates, or where they seldom match, the rows of one kind differ too."""
    middle, high = np.quantile(distances, [0.5, 0.9])
    if has_templates and middle <= least:
        return least
    return float(max(least, high + (high - middle) / 2))
