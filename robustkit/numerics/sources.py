"""Rows as the user holds them, read a block at a time."""

import functools
import sys
from collections.abc import Callable, Sequence
from typing import Any, Self, TypeVar

import attrs
import numpy as np
import pandas as pd
from scipy import sparse

from robustkit.numerics.arrays import Indices, Mask, Matrix, Rows
from robustkit.runtime import blocks, execution, fit_store, parallel_map

R = TypeVar("R")

#: A block and what is computed from it hold about this many numbers, to stay in the cache.
_BLOCK_NUMBERS = 2**18
_FEWEST_BLOCK_ROWS = 256
#: Blocks are combined in at most this many groups, which bounds the results held at once.
_GROUPS = 64


def take(rows: Rows, which: Indices | slice) -> Rows:
    """Select rows by position, from an array or a DataFrame."""
    return rows.iloc[which] if hasattr(rows, "iloc") else rows[which]


def stack(first: Rows, second: Rows) -> Rows:
    """Join rows, as a DataFrame if `first` is one."""
    if not hasattr(first, "iloc"):
        return np.concatenate([first, np.asarray(second).reshape(-1, *first.shape[1:])])
    if isinstance(second, pd.DataFrame):
        second = second.set_axis(first.columns, axis=1)
    else:
        second = pd.DataFrame(second, columns=first.columns).infer_objects()
    return pd.concat([first, second], ignore_index=True)


def row_count(rows: Any) -> int:
    """The length of any rows; a sparse matrix has no `len`."""
    return rows.shape[0] if hasattr(rows, "shape") else len(rows)


def as_floats(rows: Any) -> Matrix:
    """Return dense, C-ordered float64 rows, with NaN for a cell that is masked or missing."""
    if type(rows) is np.ndarray and rows.dtype == np.float64:
        return np.ascontiguousarray(rows)
    if sparse.issparse(rows):
        rows = rows.toarray()
    elif isinstance(rows, np.ma.MaskedArray):
        rows = np.where(rows.mask, np.nan, rows.data)
    if isinstance(rows, np.ndarray) and rows.dtype == object:
        rows = np.where(pd.isna(rows), np.nan, rows)
    elif isinstance(rows, np.ndarray) and rows.dtype.kind in "mM":
        rows = np.where(np.isnat(rows), np.nan, rows.astype(np.float64))
    return np.ascontiguousarray(rows, dtype=np.float64)


def unchanged(rows: Rows) -> Rows:
    return rows


def is_dask_array(X: Any) -> bool:
    module = sys.modules.get("dask.array")  # Whoever holds one has imported it.
    return module is not None and isinstance(X, module.Array)


@attrs.frozen(eq=False)
class Source:
    """Rows in memory or in a memory map, and the step that readies a block for the kernel."""

    raw: Any
    prepare: Callable[[Any], Rows] = unchanged
    #: Whether some cells are NaN. The engine takes no such rows.
    has_holes: bool = False

    def __len__(self) -> int:
        return self.raw.shape[0]

    def prepared_by(self, prepare: Callable[[Any], Rows]) -> Self:
        return attrs.evolve(self, prepare=prepare)

    def take(self, which: Indices | slice) -> Rows:
        """Gather rows; indices must ascend."""
        return self.prepare(take(self.raw, which))

    def gather(self, rows: Indices) -> Rows:
        """As `take`, in any order, and for no rows too."""
        if not len(rows):
            return take(self.take(slice(1)), slice(0))
        return take(self.take(np.sort(rows)), rows.argsort().argsort())

    def hold(self, rows: Indices) -> None:
        """Say that the running fit will ask for these rows, so that they are read once."""

    def only(self, kept: Mask) -> Self:
        return self if kept.all() else attrs.evolve(self, raw=self.raw[np.flatnonzero(kept)])

    def columns(self, which: Indices | slice) -> Self:
        return attrs.evolve(self, raw=self.raw[:, which])

    def mapped(self, function: Callable[[Matrix], Matrix], columns: int, width: int) -> "Source":
        """The rows of so many `columns` that `function` makes of these; at once, unless on Dask."""
        if not len(self):
            return Source(np.empty((0, columns)), as_floats)
        return Source(self.apply(function, np.concatenate, width=width), as_floats)

    def apply(
        self,
        function: Callable[[Rows], R],
        combine: Callable[[Sequence[R]], R],
        *,
        width: int,
        which: Indices | None = None,
        description: str | None = None,
    ) -> R:
        """Combine, in order, the results of `function` on each block of rows.

        `width` is how many numbers `function` makes of a row. `which` limits the rows; it must
        ascend and not be empty. `combine` must be associative.
        """
        width = max(width, self.raw.shape[1] if self.raw.ndim > 1 else 1)
        size = max(_BLOCK_NUMBERS // width, _FEWEST_BLOCK_ROWS)
        if which is None and len(self) == 1:
            return combine([function(self.prepare(self.raw))])
        parts = blocks(len(self) if which is None else len(which), size)
        selections = [part if which is None else which[part] for part in parts]

        def of_group(group: slice) -> R:
            return combine([function(self.take(rows)) for rows in selections[group]])

        groups = blocks(len(parts), -(-len(parts) // _GROUPS))
        cost = 2.0 * size * groups[0].stop * width * (width + 10)
        return combine(parallel_map(of_group, groups, description=description, cost=cost))


@attrs.frozen(eq=False)
class DaskSource(Source):
    """A Dask array, each chunk of which is a `Source` on the worker that holds it."""

    @classmethod
    def of(cls, array: Any) -> Self:
        if np.isnan(array.shape).any():
            array = array.copy().compute_chunk_sizes()
        return cls(array.rechunk({1: -1}))

    def take(self, which: Indices | slice) -> Rows:
        indices = np.arange(*which.indices(len(self))) if isinstance(which, slice) else which
        return self.apply(unchanged, np.concatenate, width=1, which=indices)

    def hold(self, rows: Indices) -> None:
        if (store := fit_store()) is not None and self._held(rows := np.unique(rows)) is None:
            cells = self.prepared_by(as_floats).take(rows)
            store.setdefault(self.raw.name, []).append((rows, cells))

    def _held(self, which: Indices) -> Source | None:
        for rows, cells in (fit_store() or {}).get(self.raw.name, ()):
            places = rows.searchsorted(which).clip(max=len(rows) - 1)
            if np.array_equal(rows[places], which):
                return Source(cells[places], self.prepare)
        return None

    def mapped(self, function: Callable[[Matrix], Matrix], columns: int, width: int) -> Source:
        run = functools.partial(_map_chunk, self.prepare, function, columns, width)
        chunks, meta = (self.raw.chunks[0], (columns,)), np.empty((0, 0))
        return DaskSource(self.raw.map_blocks(run, chunks=chunks, meta=meta), as_floats)

    def apply(
        self,
        function: Callable[[Rows], R],
        combine: Callable[[Sequence[R]], R],
        *,
        width: int,
        which: Indices | None = None,
        description: str | None = None,
    ) -> R:
        import dask

        if which is not None and len(which) and (held := self._held(which)) is not None:
            return held.apply(function, combine, width=width)
        # One task holds the model, so that it travels once to each worker and not once per chunk.
        job = dask.delayed(_ChunkJob(self.prepare, function, combine, width), traverse=False)
        edges = np.cumsum([0, *self.raw.chunks[0]])
        tasks = []
        for chunk, start, stop in zip(self.raw.to_delayed()[:, 0], edges, edges[1:], strict=False):
            local = None if which is None else which[slice(*which.searchsorted([start, stop]))]
            if stop > start and (local is None or len(local)):
                packed = None if local is None else _packed(local - start, stop - start)
                tasks.append(job.run(chunk, packed))
        return combine(dask.compute(*tasks))


@attrs.frozen(eq=False)
class _ChunkJob:
    prepare: Callable[[Any], Rows]
    function: Callable[[Rows], Any]
    combine: Callable[[Sequence[Any]], Any]
    width: int

    def run(self, chunk: Any, packed: bytes | None) -> Any:
        bits = None if packed is None else np.unpackbits(np.frombuffer(packed, dtype=np.uint8))
        which = None if bits is None else np.flatnonzero(bits)
        with execution(n_jobs=1):
            source = Source(chunk, self.prepare)
            return source.apply(self.function, self.combine, width=self.width, which=which)


def _map_chunk(prepare: Any, function: Any, columns: int, width: int, chunk: Any) -> Matrix:
    with execution(n_jobs=1):
        return Source(chunk, prepare).mapped(function, columns, width).raw


def _packed(indices: Indices, n: int) -> bytes:
    """A selection as one bit a row."""
    mask = np.zeros(n, dtype=bool)
    mask[indices] = True
    return np.packbits(mask).tobytes()
