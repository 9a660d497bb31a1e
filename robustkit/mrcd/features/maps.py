"""How any row, a new one too, becomes coordinates."""

import functools
from typing import Any, Self

import attrs
import numpy as np
from scipy import linalg

from robustkit.components.checked import CheckedKernel
from robustkit.mrcd.features.cholesky import (
    Factor,
    factorize,
    pivoted_cholesky,
    require_exact_memory,
)
from robustkit.mrcd.space import FeatureSpace
from robustkit.numerics.arrays import Indices, Matrix, Rows, Vector
from robustkit.numerics.linalg import sparing_zeros, squared_norms, whitener
from robustkit.numerics.sources import take

#: Landmarks are added until this share of a typical diagonal entry is left.
_LANDMARK_TOLERANCE = 1e-8
#: Landmarks end after a run of this many directions whose variance is under this share of rho.
_RUN, _UNRESOLVED = 16, 0.05
#: The share for landmarks that are dear, as they multiply the work on many rows.
_UNRESOLVED_IF_DEAR = 0.3


@attrs.frozen(eq=False)
class FeatureBasis:
    """A row as its explicit features, relative to an origin."""

    kernel: CheckedKernel
    origin: Vector

    def __len__(self) -> int:
        return len(self.origin)

    def __call__(self, rows: Rows) -> tuple[Matrix, None]:
        return self.kernel.features(rows) - self.origin, None


@attrs.frozen(eq=False)
class KernelBasis:
    """A row as its kernel values against landmark rows, and against itself."""

    kernel: CheckedKernel
    landmarks: Rows

    def __len__(self) -> int:
        return len(self.landmarks)

    def __call__(self, rows: Rows) -> tuple[Matrix, Vector]:
        return self.kernel(rows, self.landmarks), self.kernel.diagonal(rows)


Basis = FeatureBasis | KernelBasis


@attrs.frozen(eq=False)
class MatrixLookup:
    """A precomputed kernel, whose rows are indices into the matrix."""

    matrix: Matrix
    own: Vector

    def __call__(self, X: Indices, Y: Indices) -> Matrix:
        return self.matrix[np.ix_(X, Y)]

    def diagonal(self, X: Indices) -> Vector:
        return self.own[X]


@attrs.frozen(eq=False, slots=False)
class FeatureMap:
    """Coordinates ``z`` with ``triangle @ z == basis(row)``; explicit features need no triangle."""

    basis: Basis
    triangle: Matrix | None = None
    #: Of each landmark, the squared length that no other candidate could have explained.
    unshared: Vector | None = None

    def __call__(self, rows: Rows) -> tuple[Matrix, Vector]:
        """Return the coordinates, and the squared length that they leave out."""
        return self.of_values(*self.basis(rows))

    def of_values(self, values: Matrix, diagonal: Vector | None) -> tuple[Matrix, Vector]:
        """The same, from what the basis makes of the rows."""
        if diagonal is None:
            return values, np.zeros(len(values))
        Z = sparing_zeros(self._inverse.T, values.T, "F").T
        return Z, np.maximum(diagonal - squared_norms(Z), 0.0)

    def weights(self, axes: Matrix) -> Matrix:
        """The matrix that takes basis values to ``z @ axes``."""
        if self.triangle is None:
            return axes
        return linalg.solve_triangular(self.triangle, axes, lower=True, trans="T")

    @functools.cached_property
    def _inverse(self) -> Matrix:
        return self.weights(np.eye(len(self.basis)))


@attrs.frozen(eq=False)
class FactoredRows:
    """Rows, their exact feature space, and the map that leads from one to the other."""

    rows: Rows
    space: FeatureSpace
    feature_map: FeatureMap
    #: The factor of the kernel matrix; explicit features have none.
    factor: Factor | None = None

    @classmethod
    def of(cls, kernel: CheckedKernel, rows: Rows, *known: Any) -> Self:
        """What is `known` besides is passed on to the `FeatureSpace`."""
        if kernel.has_features:
            features = kernel.features(rows)
            require_exact_memory(len(features), min(features.shape))
            origin = np.sort(features[:: max(len(features) // 101, 1)], axis=0)
            basis = FeatureBasis(kernel, origin[len(origin) // 2].copy())
            return cls(rows, FeatureSpace(features - basis.origin, None, *known), FeatureMap(basis))
        factor = factorize(kernel, rows)
        triangle = np.tril(factor.coordinates[factor.pivots])
        feature_map = FeatureMap(KernelBasis(kernel, take(rows, factor.pivots)), triangle)
        return cls(rows, FeatureSpace(factor.coordinates, factor.gram, *known), feature_map, factor)

    def landmark_map(
        self,
        candidates: Indices,
        count: int,
        rho: float = 0.0,
        in_order: bool = False,
        cheap: float = np.inf,
    ) -> FeatureMap:
        """Choose up to `count` of the `candidates`, each the worst explained by those before.

        With `rho`, stop where the directions have so little variance that the residual term, which
        gives them none, measures them as well; sooner, after the `cheap` ones. With `in_order` the
        first of equal candidates wins, and not the one that round-off favours.
        """
        if self.feature_map.triangle is None:
            return self.feature_map
        K = self.space.take(candidates).gram
        tie_break = 1e-8 if in_order else 0.0
        lean = 1 - tie_break * np.linspace(0, 1, len(K))[:, None]
        tolerance = _LANDMARK_TOLERANCE * float(np.median(K.diagonal()))
        factor = pivoted_cholesky(lean * K * lean.T, tolerance)
        factor = attrs.evolve(factor, coordinates=factor.coordinates / lean)
        if rho:
            count = min(count, _resolved_rank(factor, rho, cheap))
        pivots = factor.pivots[:count]
        if not len(pivots):  # The candidates all lie at the origin.
            return self.feature_map
        basis = KernelBasis(self.feature_map.basis.kernel, take(self.rows, candidates[pivots]))
        unshared = _unshared(K)[pivots] if rho else None
        return FeatureMap(basis, factor.coordinates[pivots, : len(pivots)], unshared)


def _unshared(K: Matrix) -> Vector:
    """Each row's squared distance to the span of all others, down to the landmarks' tolerance."""
    ridge = _LANDMARK_TOLERANCE * float(np.median(K.diagonal()) or K.diagonal().max())
    W, _ = whitener(np.eye(len(K)) + K / ridge)
    return np.maximum(ridge / squared_norms(W.T) - ridge, 0.0)


def _resolved_rank(factor: Factor, rho: float, cheap: float) -> int:
    """A landmark's own entry is left out of the variance, as it says nothing of other rows."""
    Z = factor.coordinates
    variances = (squared_norms(Z.T) - Z[factor.pivots].diagonal() ** 2) / len(Z)
    if len(variances) <= _RUN:
        return len(variances)
    runs = np.lib.stride_tricks.sliding_window_view(variances, _RUN).mean(axis=1)
    shares = np.where(_RUN + np.arange(len(runs)) <= cheap, _UNRESOLVED, _UNRESOLVED_IF_DEAR)
    return _RUN + int(np.flatnonzero(runs > shares * rho).max(initial=0))
