"""The four initial estimators of kernel MRCD."""

import attrs
import numpy as np
from attrs.validators import ge, optional
from numpy.random import Generator

from robustkit import FeatureSpace, Indices, Vector, Weights, parallel_map
from robustkit.numerics import median_and_mad

_BLOCK = 256


@attrs.frozen
class SpatialMedian:
    """The h rows nearest to the spatial median."""

    def __call__(self, space: FeatureSpace, h: int, rng: Generator) -> Weights:
        _, distances = space.spatial_median
        return Weights.of_lowest(distances, h)


@attrs.frozen
class StahelDonoho:
    """The h rows least outlying along directions through random pairs of rows."""

    directions: int = attrs.field(default=500, validator=ge(1))

    def __call__(self, space: FeatureSpace, h: int, rng: Generator) -> Weights:
        projections = space.project_on_differences(*self._pairs(len(space), rng))
        if not projections.size:
            return Weights.of_lowest(np.zeros(len(space)), h)
        median, mad = median_and_mad(projections)
        deviations = np.abs(np.subtract(projections, median, out=projections), out=projections)
        # The pair that spans a direction is one unit apart on it. Far less than that is a tie.
        tied = mad < 1e-10
        mad[tied] = deviations[:, tied].mean(axis=0)
        return Weights.of_lowest(np.divide(deviations, mad, out=deviations).max(axis=1), h)

    def _pairs(self, n: int, rng: Generator) -> tuple[Indices, Indices]:
        # With so few pairs, all of them cost at most twice as much and leave nothing to the seed.
        if n * (n - 1) // 2 <= 2 * self.directions:
            return np.triu_indices(n, 1)
        first = rng.integers(n, size=self.directions)
        return first, (first + rng.integers(1, n, size=self.directions)) % n


@attrs.frozen
class SpatialRank:
    """The h rows whose unit vectors to all other rows cancel best."""

    def __call__(self, space: FeatureSpace, h: int, rng: Generator) -> Weights:
        Z = space.coordinates

        def ranks(start: int) -> Vector:
            # sum_j w_ij (z_i - z_j) = (sum_j w_ij) z_i - (W Z)_i, with w_ij = 1 / |z_i - z_j|
            rows = slice(start, start + _BLOCK)
            W = space.squared_distances(rows)
            W[W == 0] = np.inf
            np.reciprocal(np.sqrt(W, out=W), out=W)
            return np.linalg.norm(W.sum(axis=1)[:, None] * Z[rows] - W @ Z, axis=1)

        parts = parallel_map(ranks, range(0, len(Z), _BLOCK), cost=2 * _BLOCK * Z.size)
        return Weights.of_lowest(np.concatenate(parts), h)


@attrs.frozen
class SpatialSignCovariance:
    """All rows, each weighted by 1 / (its distance to the spatial median) ^ power.

    The paper's algorithm has power 1; power 2 gives the spatial sign covariance matrix proper. The
    default is the paper's, except in a space of more than h dimensions, such as that of texts.
    There a subset can absorb a group of outliers, and power 2 leads to such a subset less often.
    """

    power: float | None = attrs.field(default=None, validator=optional(ge(0)))

    def __call__(self, space: FeatureSpace, h: int, rng: Generator) -> Weights:
        location, distances = space.spatial_median
        apart = distances > 0
        if not apart.any():
            return Weights(location, location)
        power = self.power if self.power is not None else 2 if space.rank > h else 1
        scatter = np.zeros(len(space))
        scatter[apart] = (distances[apart].min() / distances[apart]) ** power
        return Weights(location, scatter)
