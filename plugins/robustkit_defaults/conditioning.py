"""MRCD's choice of rho."""

from collections.abc import Sequence

import attrs
import numpy as np
from attrs.validators import gt

from robustkit import FeatureSpace, Indices, parallel_map
from robustkit_defaults.regularizations import combined

#: Left to a subset that needs no regularization, so that an exact fit has finite distances.
_LEAST_RHO = 1e-6


@attrs.frozen
class CovarianceCondition:
    """The least rho at which the regularized covariance has condition number kappa or less."""

    kappa: float = attrs.field(default=50, validator=gt(1))

    def __call__(self, space: FeatureSpace, subsets: Sequence[Indices]) -> float:
        def needed(rows: Indices) -> float:
            if len(rows) <= space.rank:
                smallest, largest = 0.0, space.largest_variance(rows)
            else:
                covariance = np.atleast_2d(np.cov(space.coordinates[rows].T))
                smallest, largest = np.linalg.eigvalsh(covariance)[[0, -1]]
            # Solves (1 - rho) largest + rho = kappa ((1 - rho) smallest + rho).
            excess = max(largest - self.kappa * smallest, 0.0)
            return max(excess / (excess + self.kappa - 1), _LEAST_RHO)

        rhos = parallel_map(needed, subsets, cost=space.rank * space.coordinates.size)
        return combined(np.array(rhos))
