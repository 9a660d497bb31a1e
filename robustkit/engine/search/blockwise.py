"""C-steps over more rows than can be embedded at once.

A round is one pass over all rows for their distances, an update of the moments by the rows that
change sides, and C-steps in memory among the rows nearest to the border. Those settle most of what
further passes would, so that a few rounds suffice. Every part of a round lowers the objective.
"""

import functools

import attrs
import numpy as np

from robustkit.engine.features.embedding import Basis, Embedding, Projector
from robustkit.engine.linalg import squared_norms
from robustkit.engine.moments import Moments
from robustkit.engine.scatter.leave_one_out import SupportIndex, as_keys, left_out, random_probes
from robustkit.engine.scatter.metrics import AxesMetric
from robustkit.engine.scatter.model import ScatterModel, Solution
from robustkit.engine.search.csteps import concentrate, lowest
from robustkit.engine.search.solvers import PrimalSolver, whiten
from robustkit.engine.sources import Source
from robustkit.interfaces import Indices, Mask, Matrix, Rows, Vector
from robustkit.runtime import stage

#: The rows at the border that are held in memory: at most this many, with this many coordinates.
_BORDER_ROWS, _BORDER_NUMBERS = 20_000, 2**22
_BORDER_STEPS = 50
_MAX_ROUNDS = 30
#: The rounds end when at most this share of the rows would change sides.
_SETTLED = 1e-4
#: In a larger support one row has no weight to speak of, and the model keeps no index of them.
LARGEST_INDEXED_SUPPORT = 100_000


def blockwise_solution(
    source: Source, embedding: Embedding, start: Rows, rho: float, h: int, leave_one_out: bool
) -> Solution:
    """Concentrate on `h` of all rows, from the moments of the rows in `start`."""
    projector = embedding.projector()
    rounds = _Rounds(source, projector, rho)
    moments, support = _moments_of(projector, start), None
    for number in range(_MAX_ROUNDS + 1):
        model = ScatterModel(embedding.basis, metric := AxesMetric.of(moments, rho, embedding))
        with stage(f"Pass {number + 1} over all rows"):
            squared = model.score(source)
            nearest = lowest(squared, h)
            if support is not None and (number == _MAX_ROUNDS or _same(squared, support, nearest)):
                break
            moments = rounds.moved(moments, support, nearest)
            moments, support = rounds.settled(moments, nearest, squared)
    assert support is not None
    if h <= LARGEST_INDEXED_SUPPORT:
        index, squared = _indexed(source, embedding, metric, support, leave_one_out)
        model = attrs.evolve(model, index=index)
    return Solution(model, support, squared, whiten(moments, rho)[1])


def _same(squared: Vector, support: Mask, nearest: Mask) -> bool:
    """Whether a C-step would move next to no rows, or only trade rows at equal distances."""
    entering, leaving = squared[nearest & ~support], squared[support & ~nearest]
    if len(entering) <= _SETTLED * len(squared):
        return True
    return bool(leaving.sum() - entering.sum() <= 1e-9 * max(leaving.sum(), len(leaving)))


@attrs.frozen(eq=False)
class _Rounds:
    source: Source
    projector: Projector
    rho: float

    def moved(self, moments: Moments, old: Mask | None, new: Mask) -> Moments:
        """The moments of the `new` support, given those of the `old` one."""
        if old is None:
            return self._moments(new)
        updated = moments.exchanged(self._moments(new & ~old), self._moments(old & ~new))
        return updated or self._moments(new)

    def settled(self, moments: Moments, support: Mask, squared: Vector) -> tuple[Moments, Mask]:
        """Run C-steps in which only the rows at the border may change sides."""
        border = self._border(support, squared)
        Z, residuals = self.projector(self.source.take(border))
        inside = support[border]
        rest = None
        if np.count_nonzero(inside) < moments.count:
            rest = Moments.pool([moments, -Moments.of(Z[inside], residuals[inside])])
        solver = PrimalSolver(Z, self.rho, residuals, rest)
        fit = concentrate(solver, [inside], _BORDER_STEPS)[0].fit
        support = support.copy()
        support[border] = fit.support
        return fit.state, support

    def _border(self, support: Mask, squared: Vector) -> Indices:
        size = min(_BORDER_ROWS, _BORDER_NUMBERS // len(self.projector.basis))
        if len(squared) <= size:
            return np.arange(len(squared))
        h = int(np.count_nonzero(support))
        inner, outer = max(h - size // 2, 0), min(h + size // 2, len(squared))
        return np.flatnonzero(lowest(squared, outer) & ~lowest(squared, inner))

    def _moments(self, rows: Mask) -> Moments:
        return pooled_moments(self.source, self.projector, np.flatnonzero(rows))


def pooled_moments(source: Source, projector: Projector, rows: Indices) -> Moments:
    """The moments of some rows of a source, a block at a time."""
    return source.apply(
        functools.partial(_moments_of, projector),
        Moments.pool,
        width=len(projector.basis),
        which=rows,
        description="Scatter matrix",
    )


def _moments_of(projector: Projector, rows: Rows) -> Moments:
    return Moments.of(*projector(rows))


def _indexed(
    source: Source, embedding: Embedding, metric: AxesMetric, support: Mask, leave_one_out: bool
) -> tuple[SupportIndex, Vector]:
    """Return the index of the support rows, and all squared distances under it."""
    triangle, width = embedding.triangle, len(embedding.basis)
    probes = random_probes(np.ones(width) if triangle is None else squared_norms(triangle) ** 0.5)
    describe = functools.partial(_described, embedding.basis, metric, probes)
    table = source.apply(describe, np.concatenate, width=width, description="Distances")
    within, beyond, keys = table[:, 0], table[:, 1], table[:, 2:]
    # A row's residual is no part of the scatter matrix, so leaving the row out does not change it.
    own = within[support]
    own = (left_out(own, metric.rho, len(own)) if leave_one_out else own) + beyond[support]
    index = SupportIndex.of(probes, keys[support], own)
    return index, index.substitute(keys, within + beyond)


def _described(basis: Basis, metric: AxesMetric, probes: Matrix, rows: Rows) -> Matrix:
    values, diagonal = basis(rows)
    parts = np.broadcast_arrays(*metric.split(values, diagonal))
    return np.column_stack([*parts, as_keys(values @ probes, diagonal)])
