"""The fitted scatter model, which gives any row its distance."""

import attrs
import numpy as np

from robustkit.engine.checked import CheckedKernel
from robustkit.engine.features.embedding import Basis, EmbeddedRows, KernelBasis
from robustkit.engine.linalg import squared_norms
from robustkit.engine.scatter.leave_one_out import SupportIndex, as_keys, left_out, random_probes
from robustkit.engine.scatter.metrics import AxesMetric, Metric, ShrinkageMetric
from robustkit.engine.search.solvers import DualSolver, PrimalSolver, SubsetFit
from robustkit.engine.sources import Source, take
from robustkit.interfaces import Indices, Mask, Matrix, Rows, Vector


@attrs.frozen(eq=False)
class ScatterModel:
    """A center and a scatter matrix in feature space.

    The scatter matrix is `inflation` times that of `metric`, which makes room for a consistency
    factor.
    """

    basis: Basis
    metric: Metric
    index: SupportIndex | None = None
    inflation: float = 1.0

    def with_kernel(self, kernel: CheckedKernel) -> "ScatterModel":
        return attrs.evolve(self, basis=attrs.evolve(self.basis, kernel=kernel))

    def squared_distances(self, rows: Rows) -> Vector:
        values, diagonal = self.basis(rows)
        squared = self.metric.squared(values, diagonal)
        if self.index is not None:
            squared = self.index.substitute(as_keys(values @ self.index.probes, diagonal), squared)
        return squared / self.inflation

    def score(self, source: Source) -> Vector:
        """Squared distances of any number of rows, in bounded memory."""
        width = len(self.basis)
        return source.apply(
            self.squared_distances, np.concatenate, width=width, description="Distances"
        )


@attrs.frozen(eq=False)
class Solution:
    """A model, and what it says of the training rows."""

    model: ScatterModel
    support: Mask
    squared: Vector
    objective: float


def exact_solution(
    embedded: EmbeddedRows, solver: PrimalSolver | DualSolver, fit: SubsetFit, leave_one_out: bool
) -> Solution:
    """Turn the winning subset into a model that scores new rows."""
    basis = embedded.embedding.basis
    landmarks = None if embedded.factor is None else embedded.factor.pivots
    Z, support, rho = embedded.space.coordinates, fit.support, solver.rho
    metric: Metric
    fit = fit if fit.fresh else solver.fit(support)
    if isinstance(solver, PrimalSolver):
        metric = AxesMetric.of(fit.state, rho, embedded.embedding)
    elif landmarks is None:
        metric = ShrinkageMetric.of_features(fit.factor, rho, Z)
    else:
        metric = ShrinkageMetric.of_kernel(fit.factor, rho)
        landmarks = np.flatnonzero(support)
        basis = KernelBasis(basis.kernel, take(embedded.rows, landmarks))
    probes, keys = _training_keys(embedded, landmarks)
    own = fit.squared[support]
    index = SupportIndex.of(
        probes, keys[support], left_out(own, rho, len(own)) if leave_one_out else own
    )
    squared = index.substitute(keys, fit.squared)
    return Solution(ScatterModel(basis, metric, index), support, squared, fit.objective)


def _training_keys(embedded: EmbeddedRows, landmarks: Indices | None) -> tuple[Matrix, Matrix]:
    """Return the probes and the keys of all rows, with no kernel call."""
    Z = embedded.space.coordinates
    if landmarks is None or embedded.factor is None:
        probes = random_probes(np.ones(Z.shape[1]))
        return probes, Z @ probes
    lengths, K = squared_norms(Z), embedded.factor.gram
    probes = random_probes(np.sqrt(lengths[landmarks]))
    spread = np.zeros((len(Z), probes.shape[1]))
    spread[landmarks] = probes
    if K is None:
        return probes, as_keys(Z @ (Z.T @ spread), lengths)
    # The matrix holds the kernel's own round-off, which the rows will show again when scored.
    return probes, as_keys(K @ spread, K.diagonal())
