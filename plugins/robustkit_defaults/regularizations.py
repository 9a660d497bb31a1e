"""Choices of rho."""

from collections.abc import Sequence

import attrs
import numpy as np
from attrs.validators import gt, le

from robustkit import FeatureSpace, Indices, Vector, parallel_map


@attrs.frozen
class ConditionNumber:
    """The rho at which the regularized kernel matrix has condition number kappa."""

    kappa: float = attrs.field(default=50, validator=gt(1))

    def __call__(self, space: FeatureSpace, subsets: Sequence[Indices]) -> float:
        distinct = {rows.tobytes(): rows for rows in subsets}
        cost = 2 * space.coordinates.size * min(space.coordinates.shape)
        values = parallel_map(space.largest_variance, list(distinct.values()), cost=cost)
        known = dict(zip(distinct, values, strict=True))
        largest = np.array([known[rows.tobytes()] for rows in subsets])
        if not largest.any():  # Every subset is one point: take a scale from the other rows.
            _, distances = space.spatial_median
            largest += 1e-4 * np.median(distances[distances > 0] ** 2) if distances.any() else 1.0
        # A centered kernel matrix is singular, so kappa = 1 + (1 - rho) * largest / rho.
        return combined(largest / (largest + self.kappa - 1))


@attrs.frozen
class Fixed:
    """A given rho."""

    rho: float = attrs.field(validator=[gt(0), le(1)])

    def __call__(self, space: FeatureSpace, subsets: Sequence[Indices]) -> float:
        return self.rho


def combined(rhos: Vector) -> float:
    """One rho for all starts (Boudt et al. 2020), which a contaminated start cannot inflate."""
    return float(rhos.max() if rhos.max() <= 0.1 else max(0.1, np.median(rhos)))
