"""Ridge regression of class indicators on coordinates, with leave-one-out in closed form.

This is discriminant analysis with one pooled, regularized scatter. One eigendecomposition of that
scatter serves every ridge.
"""

import functools
from collections.abc import Callable
from typing import Self

import attrs
import numpy as np

from robustkit.engine.features.maps import Basis, FactoredRows, FeatureMap
from robustkit.engine.moments import Moments
from robustkit.engine.sources import Source
from robustkit.interfaces import Indices, Mask, Matrix, Rows, Vector

#: The ridges to choose from, as multiples of the total variance.
_RIDGES = np.logspace(-4, 2, 13)


@attrs.frozen(eq=False)
class Coordinates:
    """Rows in feature space: held in memory, or computed a block at a time."""

    source: Source
    width: int
    feature_map: FeatureMap
    #: Where features outnumber the rows, the coordinates are along these axes, which span the rows.
    span: Matrix | None = None
    #: If the source gives basis values, the matrix that takes them to coordinates.
    whitening: Matrix | None = None

    @classmethod
    def exact(cls, factored: FactoredRows) -> Self:
        Z, span = factored.space.coordinates, None
        if Z.shape[1] > len(Z):
            span = np.linalg.qr(Z.T)[0]
            Z = Z @ span
        return cls(Source(Z), Z.shape[1], factored.feature_map, span)

    @classmethod
    def mapped(cls, source: Source, feature_map: FeatureMap) -> Self:
        width = len(feature_map.basis)
        values = source.prepared_by(functools.partial(_values, feature_map.basis, source.prepare))
        whitening = None if feature_map.triangle is None else feature_map.weights(np.eye(width))
        return cls(values, width, feature_map, whitening=whitening)

    def moments(self, rows: Indices) -> Moments:
        of_block = functools.partial(_moments, self.whitening)
        return self.source.apply(of_block, Moments.pool, width=self.width, which=rows)

    def weights(self, axes: Matrix) -> Matrix:
        """The matrix that takes basis values to ``z @ axes``."""
        return self.feature_map.weights(axes if self.span is None else self.span @ axes)


@attrs.frozen(eq=False)
class Regression:
    """The fit to the trusted rows, along the principal axes of their scatter."""

    coordinates: Coordinates
    codes: Indices
    trusted: Mask
    mean: Vector
    axes: Matrix
    eigenvalues: Vector
    #: The products of the centered rows with each class's indicator, along the axes.
    products: Matrix
    counts: Vector

    @classmethod
    def of(cls, coordinates: Coordinates, codes: Indices, trusted: Mask) -> Self:
        total, means = Moments.of(np.empty((0, coordinates.width))), []
        for code in range(codes.max() + 1):
            own = coordinates.moments(np.flatnonzero(trusted & (codes == code)))
            total = Moments.pool([total, own])
            means.append(own.mean)
        counts = np.bincount(codes[trusted]).astype(float)
        values, axes = np.linalg.eigh(total.scatter)
        products = axes.T @ ((np.array(means) - total.mean).T * counts)
        values = np.maximum(values, 0.0)
        return cls(coordinates, codes, trusted, total.mean, axes, values, products, counts)

    @property
    def ridges(self) -> Vector:
        return _RIDGES * (self.eigenvalues.sum() / self.counts.sum() or 1.0)

    def degrees_of_freedom(self, ridge: float) -> float:
        return float(np.sum(self.eigenvalues / (self.eigenvalues + ridge)))

    def coefficients(self, ridge: float) -> tuple[Matrix, Vector]:
        """The weights of the basis values, and the intercept, in the score of each class."""
        slopes = self.axes @ (self.products / (self.eigenvalues + ridge)[:, None])
        intercept = self.counts / self.counts.sum() - self.mean @ slopes
        return self.coordinates.weights(slopes), intercept

    def left_out(self, ridges: Vector, rows: Indices) -> Matrix:
        """Class scores from the fit without the row, of shape (ridges, rows, classes)."""
        inverse = 1 / (self.eigenvalues + ridges[:, None])
        whitening = self.coordinates.whitening
        axes = self.axes if whitening is None else whitening @ self.axes
        fitted = functools.partial(_fitted, self.mean @ self.axes, axes, self.products, inverse)
        table = self.coordinates.source.apply(
            fitted, np.concatenate, width=len(self.mean), which=rows, description="Class scores"
        ).swapaxes(0, 1)
        n = self.counts.sum()
        scores = table[..., 1:] + self.counts / n
        leverage = np.minimum(table[..., 0] + 1 / n, 1 - 1e-12) * self.trusted[rows]
        scores[:, np.arange(len(rows)), self.codes[rows]] -= leverage
        return scores / (1 - leverage[..., None])


def _values(basis: Basis, prepare: Callable[[Rows], Rows], rows: Rows) -> Matrix:
    return basis(prepare(rows))[0]


def _moments(whitening: Matrix | None, values: Matrix) -> Moments:
    return Moments.of(values if whitening is None else values @ whitening)


def _fitted(mean: Vector, axes: Matrix, products: Matrix, inverse: Matrix, Z: Matrix) -> Matrix:
    """For each row and ridge, the leverage and then the scores, all without the intercept."""
    Y = Z @ axes
    Y -= mean
    scores = np.stack([Y @ (products * weights[:, None]) for weights in inverse], axis=1)
    return np.concatenate([(np.square(Y, out=Y) @ inverse.T)[..., None], scores], axis=2)
