"""The four initial estimators of kernel MRCD."""

from functools import partial

import attrs
import numpy as np
from attrs.validators import ge, optional
from numpy.random import Generator

from robustkit import FeatureSpace, Indices, Matrix, Vector, Weights, parallel_map
from robustkit.numerics import median_and_mad

#: Directions or rows at a time, so that their values stay in the cache.
_BLOCK = 128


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
        first, second = (space.order[ends] for ends in self._pairs(len(space), rng))
        parts = (slice(start, start + _BLOCK) for start in range(0, len(first), _BLOCK))
        worst = [_outlyingness(space.project_on_differences(first[p], second[p])) for p in parts]
        return Weights.of_lowest(np.max(worst, axis=0), h)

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
        # sum_j w_ij (z_i - z_j) = (sum_j w_ij) z_i - (W Z)_i, with w_ij = 1 / |z_i - z_j|
        Z = space.coordinates
        shares = [range(start, len(Z), 2 * _BLOCK) for start in (0, _BLOCK)]
        parts = parallel_map(partial(_weighted_sums, space), shares, cost=len(Z) * Z.size)
        totals, products = (first + second for first, second in zip(*parts, strict=True))
        return Weights.of_lowest(np.linalg.norm(totals[:, None] * Z - products, axis=1), h)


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


def _outlyingness(projections: Matrix) -> Vector:
    """Each row's largest robust z-score over the columns, which are overwritten."""
    if not projections.size:
        return np.zeros(len(projections))
    median, mad = median_and_mad(projections)
    deviations = np.abs(np.subtract(projections, median, out=projections), out=projections)
    # The pair that spans a direction is one unit apart on it. Far less than that is a tie.
    tied = mad < 1e-10
    mad[tied] = deviations[:, tied].mean(axis=0)
    return np.divide(deviations, mad, out=deviations).max(axis=1)


def _weighted_sums(space: FeatureSpace, starts: range) -> tuple[Vector, Matrix]:
    """The terms of ``W.sum(1)`` and ``W @ Z`` from some blocks of the symmetric ``W``'s rows."""
    Z = space.coordinates
    totals, products = np.zeros(len(Z)), np.zeros_like(Z)
    for start in starts:
        rows, later = slice(start, start + _BLOCK), slice(start + _BLOCK, None)
        W = space.squared_distances(rows, slice(start, None))
        W[W == 0] = np.inf
        np.reciprocal(np.sqrt(W, out=W), out=W)
        totals[rows] += W.sum(axis=1)
        products[rows] += W @ Z[start:]
        totals[later] += W[:, _BLOCK:].sum(axis=0)
        products[later] += W[:, _BLOCK:].T @ Z[rows]
    return totals, products
