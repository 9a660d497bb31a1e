"""MRCD's target matrix, as the linear map that turns it into the identity."""

from typing import Self

import attrs
import numpy as np

from robustkit.mrcd.features.maps import FeatureBasis
from robustkit.mrcd.scatter.metrics import AxesMetric
from robustkit.mrcd.scatter.model import Scatter
from robustkit.numerics.arrays import Matrix

#: Kendall's tau is taken over about this many pairs of rows at most.
_ROW_PAIRS = 50_000
#: The least eigenvalue of an equicorrelation matrix.
_LEAST_EIGENVALUE = 0.01


def equicorrelation(Z: Matrix) -> Matrix:
    """The matrix with one correlation throughout: the mean of ``sin(pi / 2 * tau)``."""
    n, p = Z.shape
    if p == 1:
        return np.ones((1, 1))
    concordance = np.zeros((p, p))
    lags = np.linspace(1, n // 2, min(n // 2, max(_ROW_PAIRS // n, 1))).astype(int)
    for lag in lags:  # Each row with the one `lag` further round a circle.
        signs = np.sign(Z - np.roll(Z, lag, axis=0))[: lag if 2 * lag == n else n]
        concordance += signs.T @ signs
    untied = np.sqrt(np.maximum(concordance.diagonal(), 1.0))
    correlations = np.sin(np.pi / 2 * concordance / np.outer(untied, untied))
    mean = (correlations.sum() - correlations.trace()) / (p * (p - 1))
    common = np.clip(mean, (_LEAST_EIGENVALUE - 1) / (p - 1), 1 - _LEAST_EIGENVALUE)
    return np.where(np.eye(p, dtype=bool), 1.0, common)


@attrs.frozen(eq=False)
class TargetMap:
    """The symmetric square root of a target, and its inverse."""

    root: Matrix
    inverse_root: Matrix

    @classmethod
    def of(cls, target: Matrix) -> Self:
        values, vectors = np.linalg.eigh(target)
        if values[0] <= 1e-10 * values[-1]:
            raise ValueError(
                f"the target is not positive definite: its eigenvalues run from {values[0]:.3g} "
                f"to {values[-1]:.3g}; add a multiple of the identity"
            )
        roots = np.sqrt(values)
        return cls((vectors * roots) @ vectors.T, (vectors / roots) @ vectors.T)

    def __call__(self, Z: Matrix) -> Matrix:
        return Z @ self.inverse_root

    def undone(self, model: Scatter) -> Scatter:
        """Turn a model of mapped rows into one that measures the rows themselves alike."""
        assert isinstance(model.basis, FeatureBasis)
        variances, axes = np.linalg.eigh(self.root @ model.metric.covariance() @ self.root)
        variances = np.maximum(variances, np.finfo(float).eps * variances[-1])
        center = model.metric.location() @ self.root @ axes
        index = model.index and attrs.evolve(
            model.index, probes=self.inverse_root @ model.index.probes
        )
        return attrs.evolve(
            model,
            basis=attrs.evolve(model.basis, origin=model.basis.origin @ self.root),
            metric=AxesMetric(axes, center, variances, model.metric.rho),
            index=index,
        )
