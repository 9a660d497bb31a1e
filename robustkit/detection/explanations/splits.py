"""The split of a squared distance over columns, or over a kernel's named features.

Over explicit features the split is exact. With ``c`` a row's features less the center, and ``P``
the precision, feature j gets ``c[j] * (P @ c)[j]``. `P` is applied through its factors and never
formed.

Leaving a row out of the support multiplies both ``c`` and ``P @ c`` by a number, as does a
consistency factor. So it is exact to scale the terms until they sum to the reported distance.
"""

import functools
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
import pandas as pd
from scipy import sparse

from robustkit.components.checked import CheckedKernel
from robustkit.mrcd.features.maps import KernelBasis
from robustkit.mrcd.scatter.metrics import AxesMetric, Metric
from robustkit.mrcd.scatter.model import Scatter
from robustkit.mrcd.scatter.peers import Peers
from robustkit.numerics.arrays import Indices, Mask, Matrix, Rows, Vector
from robustkit.numerics.memory import require_memory
from robustkit.numerics.sources import Source, stack, take
from robustkit.runtime import blocks, parallel_map

#: Dense named features, and traded rows, are made this many numbers at a time.
_BLOCK_NUMBERS = 2**20
#: Means are taken over the nearest 1, 4, 16, ... rows.
_GROWTH = 4
#: In wider rows only the columns with the largest gaps are traded alone; the rest go in groups.
_ALONE, _GROUPS = 48, 16
#: The product of so many squared gaps of at most this size is finite.
_FACTORS, _FARTHEST = 12, 1e12
_ROUND_OFF = 1e-8


@attrs.frozen(eq=False)
class NamedFeatures:
    """How much of each named feature the rows have, and how much the center has."""

    names: list[str]
    rows: Any
    center: Vector

    def describe(self, row: int, feature: int) -> str:
        name, amount = self.names[feature], self.rows[row, feature]
        if amount >= self.center[feature]:
            return repr(name)
        return f"{'few' if amount else 'no'} {name!r}"


def linear_contributions(model: Scatter, rows: Rows) -> Matrix:
    """One term per column, for a model whose basis is the columns."""
    metric = model.metric
    centered = model.basis(rows)[0] - metric.location()
    if isinstance(metric, AxesMetric):
        pulled = (centered @ metric.factor / metric.variances) @ metric.factor.T
    else:
        pulled = centered - (centered @ metric.factor) @ metric.factor.T
    return summing_to(model.squared_distances(rows), centered * pulled)


def named_contributions(model: Scatter, rows: Rows) -> tuple[Matrix, NamedFeatures]:
    """One term per feature that the rows or the landmarks have."""
    basis = model.basis
    assert isinstance(basis, KernelBasis)
    if model.peers is not None:
        return _beyond_peers(model.peers, basis.kernel, rows)
    features, names = _named_features(basis.kernel, stack(basis.landmarks, rows))
    landmarks, features = features[: len(basis)], features[len(basis) :]
    center = _center_weights(model.metric) @ landmarks
    task = f"a table of {len(rows):,} rows by {len(names):,} features"
    require_memory(len(rows) * len(names), task, "explain fewer rows at a time")
    terms = np.empty(features.shape)
    for block in blocks(len(rows), _BLOCK_NUMBERS // max(len(names), len(basis))):
        centered = features[block].toarray() - center
        pulled = centered - _explained(model.metric, centered @ landmarks.T) @ landmarks
        terms[block] = summing_to(model.squared_distances(take(rows, block)), centered * pulled)
    return terms, NamedFeatures(names, features, center)


def _beyond_peers(peers: Peers, kernel: CheckedKernel, rows: Rows) -> tuple[Matrix, NamedFeatures]:
    """For a row ``x`` and its peer ``y``, of unit length, the terms are ``2 x (x - y)``."""
    squared, which = peers.nearest(kernel, rows)
    features, names = _named_features(kernel, stack(take(peers.rows, which), rows))
    task = f"a table of {len(rows):,} rows by {len(names):,} features"
    require_memory(4 * len(rows) * len(names), task, "explain fewer rows at a time")
    both = features.toarray()
    theirs, own = np.split(both / np.maximum(np.linalg.norm(both, axis=1), 1e-300)[:, None], 2)
    found = NamedFeatures(names, features[len(rows) :], np.zeros(len(names)))
    return summing_to(squared, own * (own - theirs)), found


def summing_to(totals: Vector, terms: Matrix) -> Matrix:
    """Scale each row of `terms` to its total. Terms with no positive sum share it equally."""
    sums = terms.sum(axis=1, keepdims=True)
    even = np.full(terms.shape, 1 / max(terms.shape[1], 1))
    return np.divide(terms, sums, out=even, where=sums > 0) * totals[:, None]


def _center_weights(metric: Metric) -> Vector:
    """The center as a combination of the landmarks."""
    if isinstance(metric, AxesMetric):
        return metric.factor @ metric.center
    return np.full(len(metric.center), 1 / len(metric.center))


def _explained(metric: Metric, values: Matrix) -> Matrix:
    """``c - rho * P @ c`` as a combination of the landmarks, given their products with ``c``."""
    if isinstance(metric, AxesMetric):
        shrunk = (values @ metric.factor) * (1 - metric.rho / metric.variances)
        return shrunk @ metric.factor.T
    return (values @ metric.factor) @ metric.factor.T


def _named_features(kernel: CheckedKernel, rows: Rows) -> tuple[Any, list[str]]:
    result = kernel.component.named_features(rows)
    try:
        matrix, labels = result
        features, names = sparse.csr_array(matrix, dtype=np.float64), [str(x) for x in labels]
    except (TypeError, ValueError):
        raise kernel.broke("must return a matrix and names from named_features") from None
    if features.shape != (len(rows), len(names)) or not np.isfinite(features.data).all():
        raise kernel.broke(
            f"returned named features of shape {features.shape}, for {len(rows)} rows and "
            f"{len(names)} names; it must return a finite value for each row and name"
        )
    return features, names


@attrs.frozen(eq=False, slots=False)
class NumericReferences:
    """Rows of numbers, of which a mean is a row too."""

    rows: Matrix

    def counterparts(
        self, X: Matrix, is_regular: Callable[[Matrix], Mask]
    ) -> tuple[Matrix, Matrix]:
        """Return an inlier near each row of `X`, and the squared gap to it in each column.

        It is the nearest of the means of a row's neighbours that are themselves regular. In many
        dimensions a wide mean is nearer than any one row; in a ring it falls into the hole.
        """
        spreads, scaled = self._scaled
        remoteness = _remoteness_between(X / spreads, scaled)
        ordered, best = np.sort(remoteness), self.rows[remoteness.argmin(axis=1)]
        size = 1
        while size < len(self.rows):
            size = min(size * _GROWTH, len(self.rows))
            among = (remoteness <= ordered[:, size - 1, None]).astype(np.float64)
            means = among @ self.rows / among.sum(axis=1, keepdims=True)
            nearer = _remoteness((X - means) / spreads) < _remoteness((X - best) / spreads)
            if nearer.any():
                nearer[nearer] = is_regular(means[nearer])
                best[nearer] = means[nearer]
        return best, np.square(X - best)

    @functools.cached_property
    def _scaled(self) -> tuple[Vector, Matrix]:
        spreads = _spreads(self.rows)
        return spreads, self.rows / spreads


@attrs.frozen(eq=False)
class TableReferences:
    """Rows with cells of any kind, which can only be taken as they are."""

    rows: Rows

    def counterparts(self, X: Rows, is_regular: Callable[[Rows], Mask]) -> tuple[Rows, Matrix]:
        """Return the nearest row that differs from each row of `X`, and the squared gaps to it."""
        both, n = pd.DataFrame(stack(self.rows, X)).infer_objects(), len(self.rows)
        gaps = np.stack([_gaps(both.iloc[:, j], n) for j in range(both.shape[1])], axis=-1)
        nearest = _copies_last(_remoteness(gaps)).argmin(axis=1)
        return take(self.rows, nearest), np.square(gaps[np.arange(len(X)), nearest])


def _remoteness_between(X: Matrix, Y: Matrix) -> Matrix:
    """As `_remoteness`, for every pair. A logarithm of each few columns' product is quicker."""
    X, Y = (np.ascontiguousarray(rows.clip(-_FARTHEST, _FARTHEST).T) for rows in (X, Y))
    total = np.zeros((X.shape[1], Y.shape[1]))
    for columns in blocks(len(X), _FACTORS):
        gaps = X[columns, :, None] - Y[columns, None, :]
        gaps *= gaps
        gaps += 1
        total += np.log(gaps.prod(axis=0))
    return _copies_last(total)


def _copies_last(remoteness: Matrix) -> Matrix:
    """There would be nothing to trade with a row's own copy."""
    return np.where(remoteness > 0, remoteness, np.inf)


def _remoteness(gaps: Matrix) -> Vector:
    """Not the Euclidean distance of `nearest_rows`, by which one cellwise outlier would choose."""
    return np.log1p(np.square(gaps)).sum(axis=-1)


def _spreads(rows: Matrix) -> Vector:
    spreads = rows.std(axis=0)
    return np.where(spreads > 1e-12 * np.abs(rows).max(axis=0), spreads, 1.0)


def _gaps(column: Any, n: int) -> Matrix:
    """From each cell after the first `n` to each of those: in spreads, or else 0 or 2."""
    if column.dtype.kind in "iuf" and column.notna().all():
        values = np.clip(column.to_numpy(dtype=np.float64), -1e100, 1e100)[:, None]
        return (values[n:] - values[:n].T) / _spreads(values[:n])
    codes = column.astype(str).factorize()[0]
    return 2.0 * (codes[n:, None] != codes[:n])


@attrs.frozen(eq=False)
class Exchanges:
    """Contributions under any kernel, from trading values with an inlier: one within `limit`.

    A column's effect is the sum of two changes in the squared distance: the fall when the row takes
    its counterpart's value, and the rise when the counterpart takes the row's. The first alone is
    blind where a bounded kernel saturates, as when a second wrong cell keeps the row far; the
    second alone misses values that are only odd together.
    """

    model: Scatter
    references: NumericReferences | TableReferences
    limit: float

    def of_all(self, source: Source) -> Matrix:
        """Contributions of any number of rows, in bounded memory."""
        width = self._width(source.raw.shape[1])
        return source.apply(self, np.concatenate, width=width, description="Explanations")

    def __call__(self, rows: Rows) -> Matrix:
        parts = blocks(len(rows), _BLOCK_NUMBERS // self._width(rows.shape[1]))
        effects = np.concatenate(parallel_map(lambda part: self._effects(take(rows, part)), parts))
        return summing_to(self.model.squared_distances(rows), effects)

    def _width(self, p: int) -> int:
        """The numbers held for one row."""
        return min(p, _ALONE + _GROUPS) * max(p, len(self.model.basis), len(self.references.rows))

    def _effects(self, rows: Rows) -> Matrix:
        counterparts, gaps = self.references.counterparts(rows, self._is_regular)
        teams = _teams(gaps)
        members = teams[:, None, :] == np.arange(teams.max() + 1)[:, None]
        fall = self._squared(rows)[:, None] - self._mixed(rows, counterparts, ~members)
        rise = self._mixed(rows, counterparts, members) - self._squared(counterparts)[:, None]
        team_gaps = np.einsum("itj,ij->it", members, gaps)
        effects = np.where(team_gaps > 0, fall + rise, 0.0)
        noise = _ROUND_OFF * np.abs(effects).max(axis=1, keepdims=True)
        # A row that is more central than its counterpart is explained by how it differs at all.
        effects = np.where(effects.max(axis=1, keepdims=True) > noise, effects, -effects).clip(
            min=0
        )
        per_gap = effects / np.where(team_gaps > 0, team_gaps, np.inf)
        return np.take_along_axis(per_gap, teams, axis=1) * gaps

    def _mixed(self, rows: Rows, counterparts: Rows, own: Mask) -> Matrix:
        """Squared distances of rows that keep their `own` cells, an (m, teams, p) mask."""
        m, _, p = own.shape
        if not hasattr(counterparts, "iloc"):
            mixed = np.where(own, np.asarray(rows)[:, None], counterparts[:, None]).reshape(-1, p)
        else:
            origins = (np.arange(m)[:, None, None] + m * own).reshape(-1, p)
            mixed = _gathered(stack(counterparts, rows), origins)
        return self._squared(mixed).reshape(m, -1)

    def _is_regular(self, rows: Rows) -> Mask:
        return self._squared(rows) <= self.limit

    def _squared(self, rows: Rows) -> Vector:
        """Without leave-one-out values, which would make the distance jump at a support row."""
        return attrs.evolve(self.model, index=None).squared_distances(rows)


def _teams(gaps: Matrix) -> Indices:
    """Number the columns of each row, so that those with one number are traded together."""
    ranks = np.argsort(-gaps, axis=1, kind="stable").argsort(axis=1)
    rest = max(gaps.shape[1] - _ALONE, _GROUPS)
    return np.where(ranks < _ALONE, ranks, _ALONE + (ranks - _ALONE) * _GROUPS // rest)


def _gathered(frame: Rows, origins: Indices) -> Rows:
    """A DataFrame with the same column types, whose cell (i, j) is from row ``origins[i, j]``."""
    columns = {j: frame.iloc[:, j].array.take(rows) for j, rows in enumerate(origins.T)}
    return type(frame)(columns).set_axis(frame.columns, axis=1)
