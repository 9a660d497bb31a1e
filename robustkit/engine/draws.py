"""Samples of the training rows, drawn by their content or by their position."""

import functools
from typing import Any, Self

import attrs
import numpy as np

from robustkit.engine.sources import Source
from robustkit.interfaces import Indices, Matrix
from robustkit.numerics.ordering import cell_keys, content_order, order_of_keys, row_keys


@attrs.frozen(eq=False)
class Draws:
    """Samples of `n` rows. With an `order` of all or many of them, each is its beginning."""

    n: int
    order: Indices | None = None

    @classmethod
    def by_content(cls, source: Source, numeric: bool, seed: int) -> Self:
        """Objects other than numbers and texts have no content to go by."""
        if numeric:
            salts = source.apply(_salts, functools.partial(np.sum, axis=0), width=1)
            keys = source.apply(functools.partial(row_keys, salts), np.concatenate, width=1)
        elif (keys := _keys_of_objects(source.raw)) is None:
            return cls(len(source))
        return cls(len(source), order_of_keys(keys, seed))

    def among(self, pool: Indices | slice, scaled: Matrix, seed: int) -> Self:
        """Order the rows of the `pool` by their scaled values, so that no unit has a say."""
        order = content_order(np.floor(1024 * scaled + 0.318), seed)
        return attrs.evolve(self, order=order if isinstance(pool, slice) else pool[order])

    def sample(self, size: int, rng: np.random.Generator) -> Indices | slice:
        """Ascending indices."""
        if self.n <= size:
            return slice(None)
        if self.order is None or size > len(self.order):
            return np.sort(rng.choice(self.n, size, replace=False))
        return np.sort(self.order[:size])

    def order_within(self, size: int) -> Indices:
        """The order of the sample of that size."""
        if self.order is None or size > len(self.order):
            return np.arange(size)
        return self.order[:size].argsort().argsort()


def _salts(X: Matrix) -> Any:
    return cell_keys(X).sum(axis=0)


def _keys_of_objects(rows: Any) -> Any:
    import pandas as pd

    columns = [column for _, column in pd.DataFrame(rows).items()] if rows.ndim < 3 else []
    plain = (c.dtype != object or pd.api.types.infer_dtype(c) == "string" for c in columns)
    if not columns or not all(plain):
        return None
    keys = [pd.util.hash_pandas_object(column, index=False).to_numpy() for column in columns]
    return np.sum([key * (key.sum() | np.uint64(1)) for key in keys], axis=0)
