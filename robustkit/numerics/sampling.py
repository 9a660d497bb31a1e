"""Samples of the training rows, drawn by their content or by their position."""

import functools
from collections.abc import Sequence
from typing import Any, Self

import attrs
import numpy as np

from robustkit.numerics import by_columns
from robustkit.numerics.arrays import Indices, Matrix
from robustkit.numerics.ordering import cell_keys, content_order, order_of_keys, row_keys
from robustkit.numerics.sources import DaskSource, Source
from robustkit.runtime import fit_store

#: Whatever the seed, samples of up to so many rows come from the same ones.
POOL = 20_000
#: So many rows at the start show whether a table is in time order.
STRETCH = 500


@attrs.frozen(eq=False)
class Draws:
    """Samples of `n` rows. With an `order` of all or many of them, each is its beginning."""

    n: int
    order: Indices | None = None

    @classmethod
    def by_content(cls, source: Source, numeric: bool, seed: int) -> Self:
        """Objects other than numbers and texts have no content to go by, and are shuffled."""
        if not numeric:
            order = _order_of_objects(source.raw, seed)
            shuffled = np.random.default_rng(seed).permutation
            return cls(len(source), shuffled(len(source)) if order is None else order)
        order = order_of_keys(keys := _content_keys(source), seed)
        if len(order) > POOL:
            is_outside = np.ones(len(order), dtype=bool)
            is_outside[order_of_keys(keys, 0)[:POOL]] = False
            order = order[np.argsort(is_outside[order], kind="stable")]
        return cls(len(source), order)

    @classmethod
    def by_ranks(cls, X: Matrix, seed: int = 0) -> Self:
        """Order the rows by their ranks in each column, so that no unit or origin has a say."""
        return cls(len(X), content_order(by_columns(_ranks, X), seed))

    def within(self, n: int, pool: Indices | slice) -> Self:
        """These draws for `n` rows, of which the ordered ones are the `pool`."""
        is_whole = isinstance(pool, slice) or self.order is None
        return type(self)(n, self.order if is_whole else np.asarray(pool)[self.order])

    def sample(self, size: int, rng: np.random.Generator) -> Indices | slice:
        """Ascending indices."""
        if self.n <= size:
            return slice(None)
        if self.order is None or size > len(self.order):
            return np.sort(rng.choice(self.n, size, replace=False))
        return self.beginning(size)

    def beginning(self, size: int) -> Indices:
        """The first rows of the `order`, ascending: the sample of that size."""
        return np.arange(size) if self.order is None else np.sort(self.order[:size])

    def order_within(self, size: int) -> Indices:
        """The order of the sample of that size."""
        if self.order is None or size > len(self.order):
            return np.arange(size)
        return self.order[:size].argsort().argsort()


def by_position(n: int, size: int) -> Indices | slice:
    """A sample of up to `POOL` rows that owes nothing to their content, and holds each smaller."""
    if n <= size:
        return slice(None)
    return np.sort(np.random.default_rng(0).choice(n, min(n, POOL), replace=False)[:size])


def hold_samples(source: Source) -> None:
    """Read at once all rows that a fit will sample, if reading is slow."""
    if isinstance(source, DaskSource):
        rows = np.arange(len(source))
        by_content = Draws.by_content(source, True, 0).beginning(POOL)
        source.hold(np.r_[by_content, rows[by_position(len(rows), POOL)], rows[:STRETCH]])


def _ranks(X: Matrix) -> Matrix:
    """Counted from the end at which a column's values lie closer, which a change of sign keeps."""
    columns, n = np.ascontiguousarray(X.T), len(X)
    order, ranks, dense = columns.argsort(), np.empty(columns.shape), np.zeros(columns.shape)
    order += n * np.arange(len(order))[:, None]
    ordered = columns.take(order)
    np.cumsum(ordered[:, 1:] > ordered[:, :-1], axis=1, out=dense[:, 1:])
    # Ties lean the ranks to one side; without any, the values themselves must.
    lean = 2 * dense.sum(axis=1) - n * dense[:, -1]
    low, left, right, high = ordered[:, [n // 4, (n - 1) // 2, n // 2, n - 1 - n // 4]].T / 4
    turned = np.where(lean, lean > 0, left - low > 1.000001 * (high - right))
    dense[turned] = dense[turned, -1:] - dense[turned]
    ranks.ravel()[order] = dense
    return ranks.T


def _content_keys(source: Source) -> Any:
    """A fit draws several samples of the same rows, and hashes them once."""
    store = fit_store()
    known, keys = (store or {}).get(_content_keys, (None, None))
    if known is None or known.raw is not source.raw or known.prepare is not source.prepare:
        salts, least, most = source.apply(_salts, _pooled_salts, width=1)
        keys = source.apply(functools.partial(_keys, salts, least < most), np.concatenate, width=1)
        if store is not None:
            store[_content_keys] = source, keys
    return keys


def _salts(X: Matrix) -> Any:
    keys = cell_keys(X)
    return keys.sum(axis=0), keys.min(axis=0), keys.max(axis=0)


def _pooled_salts(parts: Sequence[Any]) -> Any:
    sums, least, most = zip(*parts, strict=True)
    return np.sum(sums, axis=0), np.min(least, axis=0), np.max(most, axis=0)


def _keys(salts: Any, varying: Any, X: Matrix) -> Any:
    """A constant column has no say."""
    return row_keys(salts[varying], X if varying.all() else X[:, varying])


def _order_of_objects(rows: Any, seed: int) -> Indices | None:
    """Where measurements tell most rows apart, their ranks decide, so that neither units nor the
    names of categories have a say. The whole row then only breaks ties."""
    import pandas as pd

    table = pd.DataFrame(rows if rows.ndim < 3 else None).infer_objects()
    columns = [column for _, column in table.items()]
    plain = (c.dtype != object or pd.api.types.infer_dtype(c) == "string" for c in columns)
    if not columns or not all(plain):
        return None
    keys = [pd.util.hash_pandas_object(column, index=False).to_numpy() for column in columns]
    order = order_of_keys(np.sum([key * (key.sum() | np.uint64(1)) for key in keys], axis=0), seed)
    measured = [c for c in columns if c.dtype.kind in "iuf" and 2 * c.nunique() > len(c)]
    if not measured:
        return order
    X = np.column_stack([column.to_numpy(np.float64, na_value=np.nan) for column in measured])
    return order[content_order(_ranks(X[order]), seed)]
