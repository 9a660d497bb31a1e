"""Kernels on numbers."""

import math
from collections.abc import Callable
from numbers import Integral
from typing import Any, ClassVar, Self

import attrs
import numpy as np
from attrs.validators import ge, gt, in_, instance_of, lt, optional
from scipy.spatial.distance import cdist

from robustkit import Matrix, Vector, parallel_map
from robustkit.numerics import squared_distances

_bandwidth: Any = optional([gt(0), lt(math.inf)])
whole: Any = instance_of(Integral)  # type: ignore[type-abstract]
#: The median heuristic looks at all pairs of up to this many rows, evenly spaced.
_HEURISTIC_ROWS = 4000
_BLOCK = 128


@attrs.frozen
class _Radial:
    """A function of the distance over a bandwidth, which by default is the median distance."""

    input_kind: ClassVar[str] = "numeric"
    bandwidth: float | None = attrs.field(default=None, validator=_bandwidth)

    @property
    def decay_length(self) -> float | None:
        return self.bandwidth

    def widened(self, factor: float) -> Self:
        return attrs.evolve(self, bandwidth=factor * _resolved(self.bandwidth))

    def fit(self, X: Matrix) -> Self:
        return self if self.bandwidth else attrs.evolve(self, bandwidth=self._median_distance(X))

    def diagonal(self, X: Matrix) -> Vector:
        return np.ones(len(X))

    def _median_distance(self, X: Matrix) -> float:
        return math.sqrt(median_distance(X, squared_distances))


@attrs.frozen
class RBF(_Radial):
    """Gaussian kernel, exp(-d^2 / (2 bandwidth^2)); by default the bandwidth is the median d."""

    is_gaussian: ClassVar[bool] = True

    def __call__(self, X: Matrix, Y: Matrix) -> Matrix:
        return decay(squared_distances(X, Y), 2 * _resolved(self.bandwidth) ** 2)

    def gradient(self, X: Matrix, Y: Matrix, weights: Matrix) -> Matrix:
        terms = weights * self(X, Y)
        pulls = terms @ (Y - Y[0]) - terms.sum(axis=1)[:, None] * (X - Y[0])
        return pulls / _resolved(self.bandwidth) ** 2


@attrs.frozen
class Cauchy(_Radial):
    """1 / (1 + d^2 / bandwidth^2), with a long tail; by default the bandwidth is the median d."""

    def __call__(self, X: Matrix, Y: Matrix) -> Matrix:
        return 1 / (1 + squared_distances(X, Y) / _resolved(self.bandwidth) ** 2)


@attrs.frozen
class Matern(_Radial):
    """Rougher than rbf as nu is 2.5, 1.5 or 0.5; by default the bandwidth is the median d."""

    nu: float = attrs.field(default=1.5, validator=in_((0.5, 1.5, 2.5)))

    def __call__(self, X: Matrix, Y: Matrix) -> Matrix:
        # The root of a rounded square would be far from zero between equal rows.
        r = cdist(X, Y) * (math.sqrt(2 * self.nu) / _resolved(self.bandwidth))
        np.minimum(r, 100.0, out=r)
        return (1 + (self.nu > 1) * r + (self.nu > 2) * r * r / 3) * np.exp(-r)


@attrs.frozen
class Laplacian(_Radial):
    """exp(-d / bandwidth), d the city-block distance; by default the bandwidth is the median d."""

    def __call__(self, X: Matrix, Y: Matrix) -> Matrix:
        return decay(_city_block(X, Y), _resolved(self.bandwidth))

    def _median_distance(self, X: Matrix) -> float:
        return median_distance(X, _city_block)

    def gradient(self, X: Matrix, Y: Matrix, weights: Matrix) -> Matrix:
        """At a kink, where two values are equal, the mean of the slopes on either side."""
        terms = weights * self(X, Y) / _resolved(self.bandwidth)
        return np.array([row @ np.sign(Y - x) for x, row in zip(X, terms, strict=True)])


@attrs.frozen
class Linear:
    """The inner product x . y, for elliptical data; gives a location and a covariance matrix."""

    input_kind: ClassVar[str] = "numeric"
    is_linear: ClassVar[bool] = True

    def __call__(self, X: Matrix, Y: Matrix) -> Matrix:
        return X @ Y.T

    def diagonal(self, X: Matrix) -> Vector:
        return np.einsum("ij,ij->i", X, X)

    def features(self, X: Matrix) -> Matrix:
        return X

    def gradient(self, X: Matrix, Y: Matrix, weights: Matrix) -> Matrix:
        return weights @ Y


@attrs.frozen
class Polynomial:
    """(x . y + offset) ^ degree."""

    input_kind: ClassVar[str] = "numeric"
    degree: int = attrs.field(default=2, validator=[whole, ge(1)])
    offset: float = attrs.field(default=1.0, validator=ge(0))

    def __call__(self, X: Matrix, Y: Matrix) -> Matrix:
        return (X @ Y.T + self.offset) ** self.degree

    def diagonal(self, X: Matrix) -> Vector:
        return (np.einsum("ij,ij->i", X, X) + self.offset) ** self.degree

    def gradient(self, X: Matrix, Y: Matrix, weights: Matrix) -> Matrix:
        return self.degree * (weights * (X @ Y.T + self.offset) ** (self.degree - 1)) @ Y


@attrs.frozen
class Tanimoto:
    """x . y / (x . x + y . y - x . y), for fingerprints and counts, which arrive unscaled."""

    unscaled: ClassVar[bool] = True

    def __call__(self, X: Matrix, Y: Matrix) -> Matrix:
        X, Y = np.asarray(X, dtype=np.float64), np.asarray(Y, dtype=np.float64)
        shared = X @ Y.T
        either = np.square(X).sum(axis=1)[:, None] + np.square(Y).sum(axis=1) - shared
        return np.divide(shared, either, out=np.ones_like(shared), where=either > 0)

    def diagonal(self, X: Matrix) -> Vector:
        return np.ones(len(X))


@attrs.frozen
class Precomputed:
    """The input is itself the kernel matrix, with one column per training row."""

    input_kind: ClassVar[str] = "precomputed"

    def __call__(self, X: Matrix, Y: Matrix) -> Matrix:
        return X


def _city_block(X: Matrix, Y: Matrix) -> Matrix:
    return cdist(X, Y, "cityblock")


def _resolved(bandwidth: float | None) -> float:
    if bandwidth is None:
        raise ValueError("the kernel has no bandwidth yet; give one, or use kernel.fit(X)")
    return bandwidth


def decay(distances: Matrix, length: float) -> Matrix:
    """Return ``exp(-distances / length)``, in place."""
    distances *= -1 / length
    # Values under exp(-100) are zero to any sum, and their products would be slow subnormals.
    return np.exp(np.maximum(distances, -100.0, out=distances), out=distances)


def median_distance(X: Matrix, metric: Callable[[Matrix, Matrix], Matrix]) -> float:
    """Return the median of `metric` over the pairs of rows that differ."""
    X = np.ascontiguousarray(X[:: math.ceil(len(X) / _HEURISTIC_ROWS)]) + 0.0  # -0.0 is 0.0
    _, identity = np.unique(X.view(f"V{X[0].nbytes}").ravel(), return_inverse=True)
    if not identity.any():
        return 1.0

    repeats = identity.max() + 1 < len(X)

    def pairs_from(start: int) -> list[Vector]:
        rows, later = slice(start, start + _BLOCK), slice(start + _BLOCK, None)
        values = metric(X[rows], X[start:])
        within = values[:, :_BLOCK][np.triu(identity[rows, None] != identity[rows])]
        beyond = values[:, _BLOCK:]
        return [within, beyond[identity[rows, None] != identity[later]] if repeats else beyond]

    cost = _BLOCK * len(X) * (X.shape[1] + 50)
    parts = parallel_map(pairs_from, range(0, len(X), _BLOCK), cost=cost)
    values = np.concatenate([part for pair in parts for part in pair], axis=None)
    upper = len(values) // 2
    values.partition(upper)
    median = values[upper] if len(values) % 2 else (values[:upper].max() + values[upper]) / 2
    return float(median) or 1.0
