"""The principal axes of a set of rows in feature space, found in whichever form is cheapest."""

from typing import Self

import attrs
import numpy as np
from scipy import linalg

from robustkit.mrcd.features.maps import Basis, FactoredRows, FeatureMap, KernelBasis
from robustkit.numerics.arrays import Indices, Matrix, Vector
from robustkit.numerics.linalg import squared_norms
from robustkit.numerics.moments import Moments
from robustkit.numerics.sources import take

#: Under a kernel, a variance below this share of the mean squared length is round-off.
_NULL_VARIANCE = 1e-12
_EPSILON = float(np.finfo(float).eps)


@attrs.frozen(eq=False)
class PrincipalAxes:
    """A mean and orthonormal axes, by falling variance.

    With explicit features, `mean` and the columns of `axes` are vectors of features. Otherwise
    they are weights on the landmarks of the basis.
    """

    basis: Basis
    mean: Vector
    axes: Matrix
    variances: Vector
    #: The variance in all directions, those that were dropped included.
    total_variance: float
    #: The inner products of the mean with each axis, and with itself.
    center: Vector
    mean_length: float

    def __len__(self) -> int:
        return len(self.variances)

    @property
    def is_explicit(self) -> bool:
        return not isinstance(self.basis, KernelBasis)

    def leading(self, count: int) -> Self:
        axes, variances = self.axes[:, :count].copy(), self.variances[:count]
        return attrs.evolve(self, axes=axes, variances=variances, center=self.center[:count])

    def flipped(self, signs: Vector) -> Self:
        return attrs.evolve(self, axes=self.axes * signs, center=self.center * signs)

    def scores(self, values: Matrix) -> Matrix:
        """The coordinates along the axes of rows with these basis values."""
        if self.is_explicit:
            return (values - self.mean) @ self.axes
        return values @ self.axes - self.center

    def split(self, values: Matrix, diagonal: Vector | None) -> tuple[Matrix, Vector]:
        """Return the scores, and the squared distance that they leave out."""
        scores = self.scores(values)
        if diagonal is None:
            return scores, squared_norms(values - self.mean - scores @ self.axes.T)
        lengths = diagonal - 2 * (values @ self.mean) + self.mean_length
        return scores, np.maximum(lengths - squared_norms(scores), 0.0)


def exact_axes(factored: FactoredRows, support: Indices, count: int | None) -> PrincipalAxes:
    """Return the axes of the `support` that have variance: the first `count` at least, or all."""
    space, feature_map = factored.space, factored.feature_map
    if feature_map.triangle is None:
        return _of_features(feature_map.basis, space.coordinates[support])
    if not _needs_gram(factored):
        return axes_of(feature_map, Moments.of(space.coordinates[support]))
    basis = KernelBasis(feature_map.basis.kernel, take(factored.rows, support))
    count = min(count or len(support), len(support), space.rank)
    return gram_axes(basis, space.gram[np.ix_(support, support)], count)


def exact_values(factored: FactoredRows, support: Indices) -> tuple[Matrix, Vector | None]:
    """Return all rows in the basis of `exact_axes`, from the kernel matrix if there is one."""
    if not _needs_gram(factored):
        return factored.feature_map.basis(factored.rows)
    K = factored.space.gram
    return K.take(support, axis=1), K.diagonal()


def _needs_gram(factored: FactoredRows) -> bool:
    """Whether the rank is so high that the support makes as good a basis as the pivots."""
    return factored.feature_map.triangle is not None and factored.space._is_wide


def _of_features(basis: Basis, features: Matrix) -> PrincipalAxes:
    """The SVD keeps the small axes that columns in very different units would lose by squaring."""
    mean = features.mean(axis=0)
    _, singular, axes = np.linalg.svd(features - mean, full_matrices=False)
    variances = singular**2 / max(len(features) - 1, 1)
    # Each value carries the round-off of its size before the origin was taken off.
    size = np.linalg.norm(features + getattr(basis, "origin", 0.0))
    kept = singular > 10 * _EPSILON * size
    axes = axes[kept].T
    total = float(variances.sum())
    return PrincipalAxes(basis, mean, axes, variances[kept], total, mean @ axes, float(mean @ mean))


def axes_of(feature_map: FeatureMap, moments: Moments) -> PrincipalAxes:
    mean, divisor = moments.mean, moments.count - 1
    variances, axes = np.linalg.eigh(moments.scatter / divisor)
    total = float(moments.scatter.trace() + moments.residual) / divisor
    floor = 20 * _EPSILON if feature_map.triangle is None else _NULL_VARIANCE
    kept = np.flatnonzero(variances > floor * (total + mean @ mean))[::-1]
    return PrincipalAxes(
        feature_map.basis,
        mean=feature_map.weights(mean),
        axes=feature_map.weights(axes[:, kept]),
        variances=variances[kept],
        total_variance=total,
        center=mean @ axes[:, kept],
        mean_length=float(mean @ mean),
    )


def gram_axes(basis: Basis, K: Matrix, count: int) -> PrincipalAxes:
    """The first `count` axes of the landmarks, from their kernel matrix, which is overwritten."""
    h, means = len(K), K.mean(axis=0)
    floor = _NULL_VARIANCE * K.trace()
    K -= means
    K -= (means - means.mean())[:, None]
    values, vectors = _largest_eigenpairs(K, count)
    values, vectors = values[values > floor], vectors[:, values > floor]
    # Weights that sum to zero center the kernel on the side of the support.
    axes = (vectors - vectors.mean(axis=0)) / np.sqrt(values)
    return PrincipalAxes(
        basis,
        mean=np.full(h, 1 / h),
        axes=axes,
        variances=values / (h - 1),
        total_variance=float(K.trace()) / (h - 1),
        center=means @ axes,
        mean_length=float(means.mean()),
    )


def _largest_eigenpairs(A: Matrix, count: int) -> tuple[Vector, Matrix]:
    values = vectors = np.empty(0)
    if 8 * count < len(A):
        values, vectors = linalg.eigh(A, subset_by_index=(len(A) - count, len(A) - 1))
    if len(values) < count:  # LAPACK can also return too few where many eigenvalues are equal.
        values, vectors = np.linalg.eigh(A)
    return values[::-1][:count], vectors[:, ::-1][:, :count]
