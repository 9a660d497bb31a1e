"""The objective and the distances of a subset, in the smaller of two forms.

With ``S = (1 - rho) cov + rho I`` and the gain ``g = (1 - rho) / ((h - 1) rho)``,
``S / rho = I + g Y'Y`` for the centered subset ``Y``. That is r x r; ``I + g YY'`` is h x h and
has the same determinant.
"""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from robustkit.mrcd.space import FeatureSpace
from robustkit.numerics.arrays import Indices, Mask, Matrix, Vector
from robustkit.numerics.linalg import sparing_zeros, squared_norms, whitened_lengths, whitener
from robustkit.numerics.moments import Moments
from robustkit.runtime import parallel_map

#: The moments of a subset are pooled from blocks of this many numbers, or rows.
_BLOCK_NUMBERS, _BLOCK_ROWS = 2**17, 1000
#: With fewer coordinates than this, a fresh factor is as quick as a correction.
_CORRECTION_OVERHEAD = 40
#: A correction that would lose more digits than this number has is given up for a fresh fit.
_AMPLIFICATION = 1e4


@attrs.frozen(eq=False)
class SubsetFit:
    """A subset, its log det(S / rho), and the squared in-sample distance of every row."""

    support: Mask
    objective: float
    squared: Vector
    #: The `Moments` of the subset, in the r x r form.
    state: Any = None
    #: The last factor that was computed on the way here, from which the next fit may follow.
    factor: Any = None
    #: Whether it was computed from its rows alone, free of the round-off of updates.
    fresh: bool = False

    @property
    def size(self) -> int:
        return int(np.count_nonzero(self.support))


def gain(rho: float, h: int) -> float:
    return (1 - rho) / ((h - 1) * rho)


def solver_for(space: FeatureSpace, rho: float, h: int) -> "Solver":
    return PrimalSolver(space.coordinates, rho) if space.rank <= h else DualSolver(space.gram, rho)


def whiten(moments: Moments, rho: float) -> tuple[Matrix, float]:
    """Return ``W`` with ``W'W`` the inverse of ``S / rho``, and the objective.

    The residuals enter the objective as they enter the distances, so that C-steps still descend.
    """
    g = gain(rho, moments.count)
    A = g * moments.scatter
    A.flat[:: len(A) + 1] += 1
    W, log_determinant = whitener(A)
    return W, log_determinant + g * moments.residual


@attrs.frozen(eq=False)
class PrimalFactor:
    """The inverse of ``S / rho`` as ``W'W``, and each row's squared length under it."""

    support: Mask
    moments: Moments
    W: Matrix
    objective: float
    lengths: Vector


@attrs.frozen(eq=False)
class PrimalSolver:
    """Works on the r x r scatter matrix, which it updates by the rows that change.

    `settled` stands for rows that belong to every subset and are not among the coordinates.
    """

    coordinates: Matrix
    rho: float
    residuals: Vector | None = None
    settled: Moments | None = None

    @property
    def cost(self) -> float:
        n, r = self.coordinates.shape
        return 2.0 * n * (r + 15) ** 2

    def fit(self, support: Mask, previous: SubsetFit | None = None) -> SubsetFit:
        moments = self._moments(support, previous)
        if previous is not None and (fit := self._corrected(previous.factor, support, moments)):
            return fit
        factor = self._factor(support, moments)
        squared = self._squared(factor.lengths)
        return SubsetFit(support, factor.objective, squared, moments, factor, previous is None)

    def _factor(self, support: Mask, moments: Moments) -> PrimalFactor:
        W, objective = whiten(moments, self.rho)
        lengths = whitened_lengths(self.coordinates, W, moments.mean)
        return PrimalFactor(support, moments, W, objective, lengths)

    def _corrected(self, base: PrimalFactor, support: Mask, moments: Moments) -> SubsetFit | None:
        """In O(k n r) for the k rows that changed; None if that does not pay."""
        Z, mean, g = self.coordinates, base.moments.mean, gain(self.rho, moments.count)
        changed = np.count_nonzero(support ^ base.support)
        if moments.count != base.moments.count or 2 * changed + _CORRECTION_OVERHEAD > len(base.W):
            return None

        def products(rows: Indices) -> Matrix:
            directions = (Z[rows] - mean) @ base.W.T @ base.W
            return directions @ Z.T - (directions @ mean)[:, None]

        result = _woodbury(base.support, support, moments.count, base.lengths, g, products)
        if result is None:
            return None
        objective = base.objective + result[1] + g * (moments.residual - base.moments.residual)
        return SubsetFit(support, objective, self._squared(result[0]), moments, base)

    def _squared(self, lengths: Vector) -> Vector:
        return (lengths if self.residuals is None else lengths + self.residuals) / self.rho

    def _moments(self, support: Mask, previous: SubsetFit | None) -> Moments:
        if previous is not None:
            entering, leaving = support & ~previous.support, previous.support & ~support
            few = 4 * np.count_nonzero(entering) < np.count_nonzero(support)
            if few and (moments := previous.state.exchanged(self._of(entering), self._of(leaving))):
                return moments
        moments = self._of(support)
        return moments if self.settled is None else Moments.pool([self.settled, moments])

    def _of(self, rows: Mask) -> Moments:
        def of(some: Indices) -> Moments:
            residuals = None if self.residuals is None else self.residuals[some]
            return Moments.of(self.coordinates.take(some, axis=0), residuals)

        which, r = np.flatnonzero(rows), self.coordinates.shape[1]
        size = max(_BLOCK_NUMBERS // r, _BLOCK_ROWS)
        if len(which) < 2 * size:
            return of(which)
        parts = np.array_split(which, len(which) // size + len(which) // size % 2)
        return Moments.pool(parallel_map(of, parts, cost=2.0 * size * (r + 15) ** 2))


@attrs.frozen(eq=False)
class DualFactor:
    """The inverse of ``I + g YY'`` as ``W'W``, and each row's mean kernel value in the subset."""

    fit: SubsetFit
    W: Matrix
    means: Vector
    grand_mean: float


@attrs.frozen(eq=False)
class DualSolver:
    """Works on the h x h centered kernel matrix, and corrects its factor where few rows change."""

    gram: Matrix
    rho: float

    @property
    def cost(self) -> float:
        return len(self.gram) ** 2 * (len(self.gram) + 400.0)

    def fit(self, support: Mask, previous: SubsetFit | None = None) -> SubsetFit:
        if previous is not None and (corrected := self._corrected(previous.factor, support)):
            return corrected
        factor = self.factor(support)
        return attrs.evolve(factor.fit, factor=factor, fresh=True)

    def factor(self, support: Mask) -> DualFactor:
        K, h = self.gram, int(np.count_nonzero(support))
        g = gain(self.rho, h)
        means = K @ (support / h)
        grand_mean = float(means[support].mean())
        centered = K[support] - means
        centered -= (means[support] - grand_mean)[:, None]
        A = centered.compress(support, axis=1)
        A *= g
        # In the subset rho d^2 = (1 - inv(A)_ii) / g, unless A is so near I that no digit is left.
        direct = ~support if A.trace() > 1e-4 * h else np.ones_like(support)
        A.flat[:: h + 1] += 1
        W, objective = whitener(A)
        squared = K.diagonal() - 2 * means + grand_mean
        squared[direct] -= g * squared_norms(sparing_zeros(W, centered.compress(direct, axis=1)).T)
        if not direct.all():
            squared[support] = (1 - squared_norms(W.T)) / g
        fit = SubsetFit(support, objective, np.maximum(squared, 0.0) / self.rho)
        return DualFactor(fit, W, means, grand_mean)

    def _corrected(self, base: DualFactor, support: Mask) -> SubsetFit | None:
        """In O(k n h) for the k rows that changed; None if that does not pay."""
        old, h = base.fit.support, len(base.W)
        if np.count_nonzero(support) != h or 10 * np.count_nonzero(support ^ old) > h:
            return None
        g = gain(self.rho, h)

        def products(rows: Indices) -> Matrix:
            G = self.gram[rows] - base.means - (base.means[rows] - base.grand_mean)[:, None]
            coefficients = np.zeros_like(G)
            coefficients[:, old] = g * (G.compress(old, axis=1) @ base.W.T) @ base.W
            # The coefficients sum to zero along each row, which centers the kernel on that side.
            return G - (coefficients @ self.gram - (coefficients @ base.means)[:, None])

        result = _woodbury(old, support, h, self.rho * base.fit.squared, g, products)
        if result is None:
            return None
        return SubsetFit(support, base.fit.objective + result[1], result[0] / self.rho, factor=base)


#: `fit` takes a subset and, to save work, the fit of a nearby one; `cost` counts its operations.
Solver = PrimalSolver | DualSolver


def _woodbury(
    old: Mask, new: Mask, h: int, lengths: Vector, g: float, products: Callable[[Indices], Matrix]
) -> tuple[Vector, float] | None:
    """Return the new `lengths` and the growth of the log-determinant, or None if not safe.

    `lengths` holds ``y' inv(S / rho) y`` for each row under the old scatter matrix, and
    ``products(rows)`` the same form between those rows and all rows.

    With ``y`` a row less the old mean, and ``s`` = 1 or -1 for each of the k rows that enter or
    leave, ``S / rho`` gains ``Y_k' M Y_k`` for ``M = g (diag(s) - ss' / h)``, and the mean moves by
    ``Y_k' s / h``. By Woodbury's identity only a k x k matrix needs to be inverted.
    """
    changed = np.flatnonzero(old ^ new)
    if g * lengths[changed].max(initial=0.0) > _AMPLIFICATION:
        return None
    G = products(changed)
    signs = np.where(new[changed], 1.0, -1.0)
    M = g * (np.diag(signs) - np.outer(signs, signs) / h)
    core = np.eye(len(changed)) + M @ G[:, changed]
    sign, growth = np.linalg.slogdet(core)
    if sign <= 0 or np.abs(inverse := np.linalg.inv(core)).max(initial=0.0) > _AMPLIFICATION:
        return None
    to_mean = signs @ G / h
    lengths = lengths - 2 * to_mean + to_mean[changed] @ signs / h
    G -= to_mean[changed, None]
    lengths -= np.einsum("ki,ki->i", G, inverse @ M @ G)
    return np.maximum(lengths, 0.0), float(growth)
