"""An initial estimator that follows density rather than a center."""

from numbers import Integral
from typing import Any

import attrs
import numpy as np
from attrs.validators import ge, instance_of, optional

from robustkit import FeatureSpace, Vector, Weights, parallel_map

_BLOCK = 256
_count: Any = optional([instance_of(Integral), ge(1)])  # type: ignore[type-abstract]


@attrs.frozen
class NearestNeighbors:
    """The h rows whose k-th nearest neighbor is nearest.

    Parameters
    ----------
    k : int, optional
        By default n - h, so that even a tight cluster of outliers must look outside itself.
    """

    k: int | None = attrs.field(default=None, validator=_count)

    def __call__(self, space: FeatureSpace, h: int, rng: np.random.Generator) -> Weights:
        n = len(space)
        k = min(self.k or max(n - h, 1), n - 1)

        def reach(start: int) -> Vector:
            distances = space.squared_distances(slice(start, start + _BLOCK))
            distances.partition(k, axis=1)  # Place 0 is the row itself.
            return distances[:, k].copy()

        return Weights.of_lowest(np.concatenate(parallel_map(reach, range(0, n, _BLOCK))), h)
