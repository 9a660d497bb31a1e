"""The fitted scatter model, which gives any row its distance."""

from typing import Any

import attrs
import numpy as np

from robustkit.components.checked import CheckedCutoff, CheckedKernel
from robustkit.components.interfaces import Reweighted
from robustkit.mrcd.features.maps import Basis, FactoredRows, KernelBasis
from robustkit.mrcd.scatter.anchors import Anchors
from robustkit.mrcd.scatter.leave_one_out import SupportIndex, as_keys, left_out, random_probes
from robustkit.mrcd.scatter.metrics import AxesMetric, Metric, ShrinkageMetric
from robustkit.mrcd.scatter.peers import Peers
from robustkit.mrcd.search.solvers import PrimalSolver, Solver, SubsetFit
from robustkit.mrcd.search.starts import Start
from robustkit.numerics import NullDistribution
from robustkit.numerics.arrays import Indices, Mask, Matrix, Rows, Vector
from robustkit.numerics.linalg import squared_norms
from robustkit.numerics.sources import Source, take

#: Distances this close to the cutoff, relatively, are at the cutoff and so not above it.
_AT_CUTOFF = 1e-9


@attrs.frozen(eq=False)
class Scatter:
    """A center and a scatter matrix in feature space.

    The scatter matrix is `inflation` times that of `metric`, which makes room for a consistency
    factor.
    """

    basis: Basis
    metric: Metric
    index: SupportIndex | None = None
    inflation: float = 1.0
    #: Under a kernel that decays with distance, they make the distances unbounded.
    anchors: Anchors | None = None
    #: Where rows have no one center, they give the distances in place of the metric.
    peers: Peers | None = None

    def with_kernel(self, kernel: CheckedKernel) -> "Scatter":
        return attrs.evolve(self, basis=attrs.evolve(self.basis, kernel=kernel))

    def squared_distances(self, rows: Rows) -> Vector:
        if self.peers is not None:
            return self.peers.nearest(self.basis.kernel, rows)[0]
        values, diagonal = self.basis(rows)
        squared = self.metric.squared(values, diagonal)
        if self.index is not None:
            squared = self.index.substitute(as_keys(values @ self.index.probes, diagonal), squared)
        if self.anchors is not None:
            squared += self.anchors(rows) / self.metric.rho
        return squared / self.inflation

    def score(self, source: Source, which: Indices | None = None) -> Vector:
        """Squared distances of any number of rows, or of some of them, in bounded memory."""
        width = 8 if self.peers else len(self.basis)  # Peers make their own blocks.
        return source.apply(
            self.squared_distances,
            np.concatenate,
            width=width,
            which=which,
            description="Distances",
        )


@attrs.frozen(eq=False)
class Solution:
    """A scatter, what it says of the training rows, and how the search came to it."""

    scatter: Scatter
    support: Mask
    squared: Vector
    objective: float
    rho: float = 0.0
    support_fraction: float = 1.0
    starts: tuple[Start, ...] = ()
    #: The number of rows on which the starts ran.
    n_start_rows: int = 0
    n_landmarks: int | None = None
    #: What the reweighting said of the sample, and what the calibration made of the distances.
    reweighted: Reweighted | None = None
    limit: float | None = None
    #: The squared distances that the sample would have as new rows, if the calibration needs them.
    as_new: Vector | None = None
    null: NullDistribution | None = None

    def after(self, earlier: "Solution", **changes: Any) -> "Solution":
        """This solution, with the account of the search that led to an `earlier` one."""
        search = (
            "rho",
            "support_fraction",
            "starts",
            "n_start_rows",
            "reweighted",
            "limit",
            "as_new",
        )
        return attrs.evolve(self, **{name: getattr(earlier, name) for name in search}, **changes)

    def ceiling(self, sample: Rows) -> float:
        """Under a kernel with one ``k(x, x)``, no row is farther than one unlike all others."""
        basis = self.scatter.basis
        if self.scatter.peers:  # Such rows are at unit length, and this far if they share nothing.
            return float(np.sqrt(max(2.0, self.squared.max())))
        if self.scatter.anchors or not isinstance(basis, KernelBasis):
            return np.inf
        own = basis.kernel.diagonal(take(sample, slice(100)))
        own = own[own > 0]
        if not len(own) or not np.allclose(own, own[0]):
            return np.inf
        unlike = self.scatter.metric.squared(np.zeros((1, len(basis))), own[:1])
        return float(np.sqrt(max(unlike[0], self.squared.max())))


@attrs.frozen(eq=False)
class Search:
    """The best subset of the sample, from which a scatter has yet to be made."""

    solver: Solver
    best: SubsetFit
    support_fraction: float
    starts: tuple[Start, ...]

    def exact(self, factored: FactoredRows, leave_one_out: bool) -> Solution:
        return self.behind(exact_solution(factored, self.solver, self.best, leave_one_out))

    def behind(self, solution: Solution) -> Solution:
        """A solution that this search has led to, with its account."""
        fraction, n = self.support_fraction, len(self.best.support)
        return attrs.evolve(solution, support_fraction=fraction, starts=self.starts, n_start_rows=n)


def exact_solution(
    factored: FactoredRows, solver: Solver, fit: SubsetFit, leave_one_out: bool
) -> Solution:
    """Turn the winning subset into a model that scores new rows."""
    basis = factored.feature_map.basis
    landmarks = None if factored.factor is None else factored.factor.pivots
    Z, support, rho = factored.space.coordinates, fit.support, solver.rho
    metric: Metric
    fit = fit if fit.fresh else solver.fit(support)
    if isinstance(solver, PrimalSolver):
        metric = AxesMetric.of(fit.state, rho, factored.feature_map)
    elif landmarks is None:
        metric = ShrinkageMetric.of_features(fit.factor, rho, Z)
    else:
        metric = ShrinkageMetric.of_kernel(fit.factor, rho)
        landmarks = np.flatnonzero(support)
        basis = KernelBasis(basis.kernel, take(factored.rows, landmarks))
    probes, keys = _training_keys(factored, landmarks)
    own = fit.squared[support]
    index = SupportIndex.fading(
        probes, keys, support, own, left_out(own, rho, len(own)) if leave_one_out else own
    )
    squared = index.substitute(keys, fit.squared)
    scatter, share = Scatter(basis, metric, index), len(own) / len(Z)
    return Solution(scatter, support, squared, fit.objective, rho, share, n_start_rows=len(Z))


def _training_keys(factored: FactoredRows, landmarks: Indices | None) -> tuple[Matrix, Matrix]:
    """Return the probes and the keys of all rows, with no kernel call."""
    Z = factored.space.coordinates
    if landmarks is None or factored.factor is None:
        probes = random_probes(np.ones(Z.shape[1]))
        return probes, Z @ probes
    lengths, K = squared_norms(Z), factored.factor.gram
    probes = random_probes(np.sqrt(lengths[landmarks]))
    padded = np.zeros((len(Z), probes.shape[1]))
    padded[landmarks] = probes
    if K is None:
        return probes, as_keys(Z @ (Z.T @ padded), lengths)
    # The matrix holds the kernel's own round-off, which the rows will show again when scored.
    return probes, as_keys(K @ padded, K.diagonal())


def threshold(
    cutoff: CheckedCutoff, distances: Vector, h: int, null: NullDistribution | None = None
) -> float:
    """Apply a rule, and lift it over distances equal to it, so that round-off cannot decide."""
    value = cutoff.from_null(null, distances) if null and cutoff.uses_null else cutoff(distances, h)
    margin = _AT_CUTOFF * max(value, 1e-3)
    return value + 2 * margin if (np.abs(distances - value) <= margin).any() else value
