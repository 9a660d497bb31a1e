"""What is counted of the training rows, and of a batch that may come a block at a time."""

import collections
import functools
from typing import Any, Self

import attrs
import numpy as np
import pandas as pd

from robustkit.detection.batches.records import Batch, BatchColumn
from robustkit.numerics.arrays import Indices, Matrix, Vector
from robustkit.numerics.ordering import cell_keys, keys_of
from robustkit.numerics.sampling import POOL, by_position
from robustkit.numerics.sources import Source
from robustkit.tables.context import ContextTable
from robustkit.tables.layout import InputLayout
from robustkit.tables.roles import CATEGORIES, DATES
from robustkit.tables.schema import Schema

#: The most rows, and cells, that are counted in a fit, and that are kept of a batch.
_COUNTED, _SAMPLED, _FEWEST = (POOL, 2**18), (20_000, 2**21), 100
#: Copies are counted among the rows with the lowest keys, which are a fair sample of them.
_MOST_KEYS, _MOST_COPIES = 2**17, 12
_MOST_UNSEEN = 100


@attrs.frozen(eq=False)
class Baseline:
    """What a batch is compared with, besides the rows that the model of a table keeps anyway."""

    counted: int
    #: For a table, the number of missing cells in each column.
    missing: Indices | None
    copies: Vector

    @classmethod
    def of(cls, layout: InputLayout, coded: Source) -> Self:
        some = by_position(len(coded), _room(_COUNTED, layout))
        rows = coded.take(some)
        copies = _copies(*np.unique(_keys(layout, rows), return_counts=True))
        return cls(len(rows), np.isnan(rows).sum(axis=0) if _has_columns(layout) else None, copies)

    def summary(self, layout: InputLayout, rows: int, flagged: int) -> Batch:
        columns = []
        if layout.table is not None and self.missing is not None:
            columns = _columns(layout, layout.table.rows, self.missing / self.counted, {})
        return Batch(rows, flagged, self.copies, self.counted, columns)


@attrs.frozen(eq=False)
class Tally:
    """Of a batch, or of a part. It comes out the same however the batch is cut into parts."""

    layout: InputLayout
    rows: int
    #: The keys of the different rows, ascending, and how often each occurs.
    keys: Any
    counts: Indices
    #: For a table: missing cells by column, the rows with the lowest lots, and new categories.
    missing: Indices
    sample: Matrix
    lots: Any
    unseen: dict[int, collections.Counter[Any]]

    @classmethod
    def of(cls, layout: InputLayout, X: Any, coded: Source, numbers: Indices) -> Self:
        """`coded` is `X` as the layout reads it, and `numbers` are its rows' in the whole batch."""
        n, width = len(coded), layout.width if _has_columns(layout) else 0
        read = functools.partial(_keys, layout)
        keys = coded.apply(read, np.concatenate, width=1) if n else np.empty(0, np.uint64)
        lots = cell_keys(numbers) if width else keys[:0]
        missing, sample, unseen = np.zeros(width or 0, np.intp), np.empty((0, width or 0)), {}
        if width and n:
            for j, names in _new_categories(layout, X, coded).items():
                unseen[j] = collections.Counter(dict(names.value_counts()[:_MOST_UNSEEN].items()))
                keys[names.index] += keys_of(names + f"/{j}")  # They all have one code.
            chosen = np.sort(lots.argsort()[: _room(_SAMPLED, layout)])
            missing = coded.apply(_missing, functools.partial(np.sum, axis=0), width=1)
            sample, lots = coded.take(chosen), lots[chosen]
        keys, counts = np.unique(keys, return_counts=True)
        return cls(layout, n, keys[:_MOST_KEYS], counts[:_MOST_KEYS], missing, sample, lots, unseen)

    def followed_by(self, other: "Tally") -> Self:
        keys, at = np.unique(np.r_[self.keys, other.keys], return_inverse=True)
        counts = np.bincount(at, np.r_[self.counts, other.counts]).astype(np.intp)
        lots = np.r_[self.lots, other.lots]
        chosen = np.sort(lots.argsort()[: _room(_SAMPLED, self.layout)])
        unseen = collections.defaultdict(collections.Counter[Any], self.unseen)
        for j, found in other.unseen.items():
            unseen[j] = collections.Counter(dict((unseen[j] + found).most_common(_MOST_UNSEEN)))
        return attrs.evolve(
            self,
            rows=self.rows + other.rows,
            keys=keys[:_MOST_KEYS],
            counts=counts[:_MOST_KEYS],
            missing=self.missing + other.missing,
            sample=np.vstack([self.sample, other.sample])[chosen],
            lots=lots[chosen],
            unseen=dict(unseen),
        )

    def summary(self, flagged: int) -> Batch:
        columns = []
        if _has_columns(self.layout):
            empty = self.missing / self.rows
            columns = _columns(self.layout, self.sample, empty, self.unseen, predicted=True)
        return Batch(self.rows, flagged, _copies(self.keys, self.counts), self.rows, columns)


def _has_columns(layout: InputLayout) -> bool:
    """The pixels of images are not judged one by one."""
    return layout.table is not None and layout.image_shape is None


def _room(most: tuple[int, int], layout: InputLayout) -> int:
    return min(most[0], max(most[1] // (layout.width or 1), _FEWEST))


def _keys(layout: InputLayout, rows: Any) -> Any:
    """Training rows still have the cells of a column that was skipped for being mostly empty."""
    skipped = [j for j, _ in layout.schema.skipped] if layout.schema else []
    return keys_of(np.delete(rows, skipped, axis=1) if skipped else rows)


def _missing(rows: Matrix) -> Any:
    return np.isnan(rows).sum(axis=0)


def _copies(keys: Any, counts: Indices) -> Vector:
    share = float(keys[-1]) / 2**64 if len(keys) >= _MOST_KEYS else 1.0
    return np.bincount(counts.clip(max=_MOST_COPIES), minlength=_MOST_COPIES + 1) / share


def _new_categories(layout: InputLayout, X: Any, coded: Source) -> dict[int, pd.Series]:
    """For each column, its cells that the fit has not seen, as texts by position."""
    assert layout.schema is not None
    X, found = layout.by_name(X), {}
    if isinstance(X, pd.DataFrame | np.ndarray):
        for j in _levels(layout.schema):
            if len(rows := np.flatnonzero(coded.raw[:, j] < 0)):
                found[j] = pd.DataFrame(X, copy=False).iloc[rows, j].astype(str).set_axis(rows)
    return found


def _levels(schema: Schema) -> dict[int, list[Any]]:
    """Of each column of categories, whether it is judged or given."""
    given = {c.column: c.levels for c in schema.given if c.kind == CATEGORIES}
    return {c.column: c.values for c in schema.categories} | given


def _columns(
    layout: InputLayout, sample: Matrix, empty: Vector, unseen: Any, predicted: bool = False
) -> list[BatchColumn]:
    assert layout.schema is not None
    names, levels, table = layout.names, _levels(layout.schema), layout.table
    given = [column.column for column in layout.schema.given]
    times = [column.column for column in layout.schema.given if column.kind == DATES]
    residuals = {}
    if isinstance(table, ContextTable) and table.calendar:
        times.append(table.calendar.axis)
        sample = sample[np.argsort(sample[:, table.calendar.axis], kind="stable")]
    if isinstance(table, ContextTable) and given and predicted:
        scores, ways = table.scores(sample)
        for j, back in zip(table.judged.tolist(), ways, strict=False):
            residuals[j] = {"expected": back(np.zeros(len(sample))), "scores": scores[:, j]}
    columns = []
    for j in sorted([*layout.schema.used.tolist(), *given]):
        known, new = ~np.isnan(sample[:, j]), unseen.get(j, {})
        ranked = sorted(new, key=lambda name: (-new[name], name))
        more: Any = {name: values[known] for name, values in residuals.get(j, {}).items()}
        found = names[j], float(empty[j]), sample[known, j], levels.get(j), ranked, j in given
        columns.append(BatchColumn(*found, is_time=j in times, **more))
    return columns
