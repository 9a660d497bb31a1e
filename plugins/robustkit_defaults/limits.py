"""P-values where the reweighting has found how far the regular rows reach."""

import numpy as np

from robustkit import Vector

#: The p-value at the limit.
_AT_LIMIT = 0.01


def table_to_limit(distances: Vector, limit: float, grid: Vector) -> Vector:
    """The distance at each p-value of the grid.

    The rows within the limit give those down to 0.1. From there the distance grows by equal steps
    in ``log p`` to the limit, and beyond it by at most a quarter of the limit in a decade.
    """
    regular = distances[distances <= max(limit, distances.min())]
    high = min(float(np.quantile(regular, 0.9)), limit)
    decades = np.log10(_AT_LIMIT / grid)
    within = np.where(
        decades < -1, np.quantile(regular, 1 - grid), limit + decades * (limit - high)
    )
    return np.where(decades <= 0, within, limit + decades * min(limit - high, limit / 4))
