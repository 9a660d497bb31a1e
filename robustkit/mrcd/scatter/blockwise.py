"""C-steps over more rows than can be factored at once.

A round is one pass over all rows for their distances, an update of the moments by the rows that
change sides, and C-steps in memory among the rows nearest to the border. Those settle most of what
further passes would, so that a few rounds suffice. Every part of a round lowers the objective.
"""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from robustkit.mrcd.features.maps import Basis, FeatureMap, KernelBasis
from robustkit.mrcd.scatter.leave_one_out import SupportIndex, as_keys, left_out, random_probes
from robustkit.mrcd.scatter.metrics import AxesMetric
from robustkit.mrcd.scatter.model import Scatter, Solution
from robustkit.mrcd.search.csteps import concentrate, lowest
from robustkit.mrcd.search.solvers import PrimalSolver, SubsetFit, whiten
from robustkit.numerics.arrays import Indices, Mask, Matrix, Rows, Vector
from robustkit.numerics.linalg import squared_norms, whitened_lengths
from robustkit.numerics.moments import Moments
from robustkit.numerics.sources import Source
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
    source: Source, feature_map: FeatureMap, start: Rows, rho: float, h: int, leave_one_out: bool
) -> Solution:
    """Concentrate on `h` of all rows, from the moments of the rows in `start`."""
    moments, support = _moments_of(feature_map, start), None
    if len(source) <= _border_size(len(feature_map.basis)):
        return _in_memory(source, feature_map, moments, rho, h, leave_one_out)
    for number in range(_MAX_ROUNDS + 1):
        model = Scatter(feature_map.basis, AxesMetric.of(moments, rho, feature_map))
        with stage(f"Pass {number + 1} over all rows"):
            squared = model.score(source)
            nearest = lowest(squared, h)
            if support is not None and (number == _MAX_ROUNDS or _same(squared, support, nearest)):
                break
            moments = _moved(source, feature_map, moments, support, nearest)
            support, border = nearest, _border(squared, h, len(feature_map.basis))
            fit = _settled(feature_map(source.take(border)), support[border], moments, rho)
            moments, support[border] = fit.state, fit.support
    assert support is not None
    if h <= LARGEST_INDEXED_SUPPORT:
        return _measured(source, feature_map, moments, support, rho, leave_one_out)
    return _solution(model, feature_map, moments, support, squared)


def landmark_solution(
    source: Source, feature_map: FeatureMap, support: Mask, rho: float, leave_one_out: bool
) -> Solution:
    """The solution for a given support."""
    moments = pooled_moments(source, feature_map, np.flatnonzero(support))
    return _measured(source, feature_map, moments, support, rho, leave_one_out)


def _solution(
    model: Scatter, feature_map: FeatureMap, moments: Moments, support: Mask, squared: Vector
) -> Solution:
    rho, share = model.metric.rho, moments.count / len(support)
    landmarks = None if feature_map.triangle is None else len(feature_map.basis)
    objective = whiten(moments, rho)[1]
    return Solution(model, support, squared, objective, rho, share, n_landmarks=landmarks)


def _same(squared: Vector, support: Mask, nearest: Mask) -> bool:
    """Whether a C-step would move next to no rows, or only trade rows at equal distances."""
    entering, leaving = squared[nearest & ~support], squared[support & ~nearest]
    if len(entering) <= _SETTLED * len(squared):
        return True
    return bool(leaving.sum() - entering.sum() <= 1e-9 * max(leaving.sum(), len(leaving)))


def _moved(
    source: Source, feature_map: FeatureMap, moments: Moments, old: Mask | None, new: Mask
) -> Moments:
    """The moments of the `new` support, given those of the `old` one."""

    def of(rows: Mask) -> Moments:
        return pooled_moments(source, feature_map, np.flatnonzero(rows))

    updated = None if old is None else moments.exchanged(of(new & ~old), of(old & ~new))
    return updated or of(new)


def _settled(
    border: tuple[Matrix, Vector], inside: Mask, moments: Moments, rho: float
) -> SubsetFit:
    """Run C-steps in which only the rows at the border may change sides."""
    Z, residuals = border
    rest = None
    if np.count_nonzero(inside) < moments.count:
        rest = Moments.pool([moments, -Moments.of(Z[inside], residuals[inside])])
    return concentrate(PrimalSolver(Z, rho, residuals, rest), [inside], _BORDER_STEPS)[0].fit


def _in_memory(
    source: Source, feature_map: FeatureMap, start: Moments, rho: float, h: int, leave_one_out: bool
) -> Solution:
    """Where the border would hold every row, one call of the kernel for each is enough."""
    place = functools.partial(_placed, feature_map, _probes(feature_map))
    parts = source.apply(place, _chained, width=len(feature_map.basis))
    Z, residuals, keys = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    squared = whitened_lengths(Z, whiten(start, rho)[0], start.mean) + residuals
    fit = concentrate(PrimalSolver(Z, rho, residuals), [lowest(squared, h)])[0].fit
    metric, beyond = AxesMetric.of(fit.state, rho, feature_map), residuals / rho
    table = np.column_stack([np.maximum(fit.squared - beyond, 0.0), beyond, keys])
    return _indexed(table, feature_map, metric, fit.state, fit.support, leave_one_out)


def _placed(feature_map: FeatureMap, probes: Matrix, rows: Rows) -> list[tuple[Matrix, ...]]:
    values, diagonal = feature_map.basis(rows)
    return [(*feature_map.of_values(values, diagonal), as_keys(values @ probes, diagonal))]


def _chained(parts: Sequence[list[Any]]) -> list[Any]:
    return [item for part in parts for item in part]


def _border_size(width: int) -> int:
    return min(_BORDER_ROWS, _BORDER_NUMBERS // width)


def _border(squared: Vector, h: int, width: int) -> Indices:
    size = _border_size(width)
    inner, outer = max(h - size // 2, 0), min(h + size // 2, len(squared))
    return np.flatnonzero(lowest(squared, outer) & ~lowest(squared, inner))


def pooled_moments(source: Source, feature_map: FeatureMap, rows: Indices) -> Moments:
    """The moments of some rows of a source, a block at a time."""
    return source.apply(
        functools.partial(_moments_of, feature_map),
        Moments.pool,
        width=len(feature_map.basis),
        which=rows,
        description="Scatter matrix",
    )


def _moments_of(feature_map: FeatureMap, rows: Rows) -> Moments:
    return Moments.of(*feature_map(rows))


def _measured(
    source: Source,
    feature_map: FeatureMap,
    moments: Moments,
    support: Mask,
    rho: float,
    leave_one_out: bool,
) -> Solution:
    """The solution for a support whose moments are known."""
    metric, basis = AxesMetric.of(moments, rho, feature_map), feature_map.basis
    describe = functools.partial(_described, basis, metric, _probes(feature_map))
    table = source.apply(describe, np.concatenate, width=len(basis), description="Distances")
    return _indexed(table, feature_map, metric, moments, support, leave_one_out)


def _probes(feature_map: FeatureMap) -> Matrix:
    triangle, width = feature_map.triangle, len(feature_map.basis)
    return random_probes(np.ones(width) if triangle is None else squared_norms(triangle) ** 0.5)


def _indexed(
    table: Matrix,
    feature_map: FeatureMap,
    metric: AxesMetric,
    moments: Moments,
    support: Mask,
    leave_one_out: bool,
) -> Solution:
    """The solution with an index of the support rows, from a `table` as `_described` gives it."""
    probes = _probes(feature_map)
    within, beyond, keys = table[:, 0], table[:, 1], table[:, 2:]
    # A row's residual is no part of the scatter matrix, so leaving the row out does not change it.
    own = within[support]
    own = (left_out(own, metric.rho, len(own)) if leave_one_out else own) + beyond[support]
    if leave_one_out and feature_map.unshared is not None:
        places, gains = _without_own_direction(feature_map, metric, probes, len(own))
        own += SupportIndex.of(probes, places, gains).substitute(keys[support], np.zeros(len(own)))
    index = SupportIndex.fading(probes, keys, support, (within + beyond)[support], own)
    model = Scatter(feature_map.basis, metric, index)
    squared = index.substitute(keys, within + beyond)
    return _solution(model, feature_map, moments, support, squared)


def _without_own_direction(
    feature_map: FeatureMap, metric: AxesMetric, probes: Matrix, h: int
) -> tuple[Matrix, Vector]:
    """Return the keys of the landmarks, and what their left-out squared distances lack.

    Left out, a row would be no landmark either, and the direction ``u`` that it alone adds would
    count as residual. With ``P`` the left-out precision and ``y`` the centered row, that takes
    ``(u'Py)^2 / u'Pu`` from the distance within the axes. It holds for the share of ``u`` for
    which no other row could stand in.
    """
    basis, rho = feature_map.basis, metric.rho
    assert isinstance(basis, KernelBasis)
    assert feature_map.unshared is not None
    values, diagonal = basis(basis.landmarks)
    Y, lengths = values @ metric.factor - metric.center, 1 / squared_norms(metric.factor)
    U = metric.factor * np.sqrt(lengths)[:, None]
    yy, uy, uu = ((A * B) @ (1 / metric.variances) for A, B in ((Y, Y), (U, Y), (U, U)))
    g = (1 - rho) * h / (h - 1) ** 2
    rest = np.maximum(1 - g * yy, np.finfo(float).eps)
    within = (h / (h - 1) * uy) ** 2 / (rest * (rest * uu + g * uy**2))
    shares = np.minimum(feature_map.unshared / lengths, 1.0)
    return as_keys(values @ probes, diagonal), shares * np.maximum(lengths / rho - within, 0.0)


def _described(basis: Basis, metric: AxesMetric, probes: Matrix, rows: Rows) -> Matrix:
    values, diagonal = basis(rows)
    parts = np.broadcast_arrays(*metric.split(values, diagonal))
    return np.column_stack([*parts, as_keys(values @ probes, diagonal)])
