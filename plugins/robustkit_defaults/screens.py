"""Which rows the starts may use."""

import attrs
import numpy as np

from robustkit import FeatureSpace, Indices
from robustkit.numerics import lognormal_cutoff, spatial_median
from robustkit_defaults.clusters import far_groups


@attrs.frozen
class SpatialMedianScreen:
    """All rows but those far from the spatial median, which a bounded kernel cannot see as far."""

    def __call__(self, space: FeatureSpace, h: int) -> Indices:
        inputs = space.inputs
        _, distances = space.spatial_median if inputs is None else spatial_median(inputs)
        cutoff = lognormal_cutoff(distances, h) * (1 + 1e-9)  # Rows that tie with it stay.
        ordinary = np.count_nonzero(distances <= cutoff)
        return np.argsort(distances, kind="stable")[: max(int(ordinary), h)]


@attrs.frozen
class GroupScreen:
    """As spatial_median, without the groups that a valley parts from the other rows."""

    def __call__(self, space: FeatureSpace, h: int) -> Indices:
        if space.inputs is None or not (apart := far_groups(space.inputs, h)).any():
            return SpatialMedianScreen()(space, h)
        rest = np.flatnonzero(~apart)
        return rest[SpatialMedianScreen()(space.take(rest), min(h, len(rest)))]


@attrs.frozen
class NoScreen:
    """All rows, as in the paper."""

    def __call__(self, space: FeatureSpace, h: int) -> Indices:
        return np.arange(len(space))
