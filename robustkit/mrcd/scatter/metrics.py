"""The two forms in which a regularized scatter matrix measures new rows.

Both take a row as its basis values and, where the basis is a kernel, its diagonal entry.
"""

from typing import Self

import attrs
import numpy as np

from robustkit.mrcd.features.maps import FeatureMap
from robustkit.mrcd.search.solvers import DualFactor, gain
from robustkit.numerics.arrays import Matrix, Vector
from robustkit.numerics.linalg import squared_norms
from robustkit.numerics.moments import Moments


@attrs.frozen(eq=False)
class AxesMetric:
    """The r x r form: variances along principal axes, and `rho` in any direction beyond them."""

    #: Takes basis values to scores along the axes.
    factor: Matrix
    center: Vector
    variances: Vector
    rho: float

    @classmethod
    def of(cls, moments: Moments, rho: float, feature_map: FeatureMap) -> Self:
        values, axes = np.linalg.eigh(moments.scatter / (moments.count - 1))
        variances = (1 - rho) * np.maximum(values, 0.0) + rho
        return cls(feature_map.weights(axes), moments.mean @ axes, variances, rho)

    def split(self, values: Matrix, diagonal: Vector | None) -> tuple[Vector, Vector | float]:
        """Return the squared distance within the axes, and beyond them."""
        scores = values @ self.factor
        beyond = 0.0 if diagonal is None else np.maximum(diagonal - squared_norms(scores), 0.0)
        scores -= self.center
        return np.square(scores, out=scores) @ (1 / self.variances), beyond / self.rho

    def squared(self, values: Matrix, diagonal: Vector | None) -> Vector:
        within, beyond = self.split(values, diagonal)
        return within + beyond

    def location(self) -> Vector:
        """For explicit features only, as are the covariance and the precision."""
        return self.factor @ self.center

    def covariance(self) -> Matrix:
        root = self.factor * np.sqrt(self.variances)
        return root @ root.T

    def precision(self) -> Matrix:
        root = self.factor / np.sqrt(self.variances)
        return root @ root.T


@attrs.frozen(eq=False)
class ShrinkageMetric:
    """The h x h form: the squared length from the center, less what the support explains."""

    center: Vector
    #: Takes centered basis values to the part that the support explains.
    factor: Matrix
    rho: float

    @classmethod
    def of_kernel(cls, factor: DualFactor, rho: float) -> Self:
        """For a basis of the support rows."""
        directions = np.sqrt(gain(rho, len(factor.W))) * factor.W.T
        return cls(factor.means[factor.fit.support], directions - directions.mean(axis=0), rho)

    @classmethod
    def of_features(cls, factor: DualFactor, rho: float, features: Matrix) -> Self:
        subset = features[factor.fit.support]
        mean = subset.mean(axis=0)
        return cls(mean, np.sqrt(gain(rho, len(subset))) * (factor.W @ (subset - mean)).T, rho)

    def squared(self, values: Matrix, diagonal: Vector | None) -> Vector:
        centered = values - self.center
        if diagonal is None:
            lengths = squared_norms(centered)
        else:
            lengths = diagonal - 2 * values.mean(axis=1) + self.center.mean()
        return np.maximum(lengths - squared_norms(centered @ self.factor), 0.0) / self.rho

    def location(self) -> Vector:
        """For explicit features only, as are the covariance and the precision."""
        return self.center

    def covariance(self) -> Matrix:
        # inv(I - DD') = I + D inv(I - D'D) D'
        D = self.factor
        values, vectors = np.linalg.eigh(np.eye(D.shape[1]) - D.T @ D)
        root = D @ (vectors / np.sqrt(np.maximum(values, np.finfo(float).eps)))
        return self.rho * (np.eye(len(D)) + root @ root.T)

    def precision(self) -> Matrix:
        return (np.eye(len(self.center)) - self.factor @ self.factor.T) / self.rho


Metric = AxesMetric | ShrinkageMetric
