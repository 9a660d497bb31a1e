"""The layer between a table and a method that needs complete rows of numbers."""

import functools
from typing import Self

import attrs
import numpy as np

from robustkit.engine.sources import Source
from robustkit.interfaces import Indices, Mask, Matrix, Vector
from robustkit.numerics import squared_distances
from robustkit.tabular.cell_model import THRESHOLD, CellModel
from robustkit.tabular.margins import Margins
from robustkit.tabular.schema import Schema

#: The cell model of a fit is learned from at most this many rows, and gauged on this many.
_TRAINING_ROWS, _GAUGED_ROWS = 20_000, 1000
#: A model keeps at most this many rows, and of a wide table about this many cells.
_KEPT_ROWS, _KEPT_CELLS, _FEWEST_KEPT = 3000, 2**19, 50
#: In a table without numbers, a row with no wrong category stays under this share of the cutoff.
_ORDINARY = 0.8
#: A number is gross beyond this residual, unless more than this share of the rows have such a one.
_GROSS, _MOST_GROSS = 5.0, 0.02


@attrs.frozen(eq=False, slots=False)
class TableModel:
    """Its rows are coded by `schema`."""

    schema: Schema
    #: What completed the training rows, if they had holes or categories.
    cells: CellModel | None = None
    #: Some training rows, against which cells are checked, and which of them are regular.
    rows: Matrix = attrs.field(factory=lambda: np.empty((0, 0)))
    regular: Mask = attrs.field(factory=lambda: np.empty(0, dtype=bool))
    #: What a category or a number at its threshold adds to a squared distance.
    weight: float = 1.0
    #: In a table with categories, a number with a larger residual counts as a wrong category does.
    gross: float = _GROSS

    @classmethod
    def fit(cls, schema: Schema, source: Source) -> Self:
        if not (source.has_holes or schema.categories):
            return cls(schema)
        rows = source.take(_some(np.arange(len(source)), _TRAINING_ROWS))
        model = CellModel.fit(cells := schema.cells(rows), schema.sizes)
        if not schema.categories:
            return cls(schema, model)
        residuals = model.completed(cells.take(_some(np.arange(len(rows)), _GAUGED_ROWS)))[1]
        worst = residuals[:, : len(schema.numbers)].max(axis=1, initial=0)
        # The margin keeps the row that sets the bar, and its copies, clear of round-off.
        usual = 1.001 * float(np.quantile(worst, 1 - _MOST_GROSS, method="lower"))
        return cls(schema, model, gross=max(_GROSS, usual))

    def keeping(self, source: Source, regular: Mask) -> Self:
        """Keep some of the rows. What is learned from them is left until it is needed."""
        most = min(max(_KEPT_CELLS // source.raw.shape[1], _FEWEST_KEPT), _KEPT_ROWS)
        some = _some(np.arange(len(source)), most)
        return attrs.evolve(self, rows=source.take(some), regular=regular[some])

    @functools.cached_property
    def judge(self) -> CellModel:
        """The cell model without the outliers, so that a cluster of them is not a pattern."""
        cells = self.schema.cells(self.rows)
        numbers = cells.numbers if self.cells is None else self.cells.completed(cells)[0]
        cells = cells.take(_with_neighbours(numbers, self.regular))
        if self.cells is not None and self.schema.categories:
            return self.cells.refitted(cells)
        return CellModel.fit(cells, self.schema.sizes, thorough=True)

    @property
    def is_whole(self) -> bool:
        """Whether every position and index points at something, as in a file it may not."""
        schema, cells = self.schema, self.cells
        columns = sorted([*schema.used.tolist(), *(j for j, _ in schema.skipped)])
        whole = columns == list(range(self.rows.shape[1]))
        for levels in schema.categories:
            most = max(levels.common - 1, levels.meant.max(initial=0))
            whole &= bool(most < len(levels.values) == len(levels.counts))
        if cells is None:
            return whole and not schema.categories
        grouped = sorted(j for group in cells.numbers.groups for j in group.columns.tolist())
        starts = [0, *schema.sizes.cumsum().tolist()]
        return (
            whole
            and grouped == list(range(len(schema.numbers)))
            and cells.pairs.starts.tolist() == cells.numbers.starts.tolist() == starts
            and len(cells.effects) == len(cells.spreads) == starts[-1]
        )

    @property
    def seen(self) -> Indices:
        """The columns that the method sees: the numbers or, if there are none, the categories."""
        return self.schema.numbers if len(self.schema.numbers) else self.schema.used

    def completed(self, source: Source) -> tuple[Source, Matrix]:
        """Return complete rows of the `seen` columns, and, if there are categories, a column with
        the sums of `penalties`."""
        p, q = len(self.seen), int(bool(self.schema.categories))
        if not (source.has_holes or q) or not len(source):
            rows = source if self.schema.is_plain else source.columns(self.seen)
            return rows, np.zeros((len(source), q))
        cells = self.cells or self.judge
        complete = functools.partial(_completed, self.schema, cells, self.gross)
        both = source.mapped(complete, p + q, width=cells.width)
        wrong = both.columns(slice(p, None)).take(slice(None)) if q else np.zeros((len(source), 0))
        return both.columns(slice(p)), wrong

    def penalties(self, coded: Matrix) -> Matrix:
        """What each used cell of a table with categories adds to a squared distance, in units of
        `weight`: at least 1 for a wrong category or a gross number, and 0 for any other."""
        assert self.cells is not None
        return _penalties(
            self.schema, self.gross, self.cells.completed(self.schema.cells(coded))[1]
        )

    def squared(self, of_seen: Vector, wrong: Matrix) -> Vector:
        """The squared distances of whole rows, given those of what `completed` returned."""
        if not len(self.schema.numbers):
            of_seen = np.minimum(of_seen, _ORDINARY * self.weight)
        return of_seen + self.weight * wrong.sum(axis=1)

    def checked(self, source: Source, everywhere: bool = True) -> tuple[Matrix, Matrix]:
        """Return the expected value of each cell, coded, and its residual.

        Unless they are wanted `everywhere`, rows without a hole are taken to be right.
        """
        coded, p = source.take(slice(None)), source.raw.shape[1]
        rows = everywhere | np.isnan(coded[:, self.schema.used]).any(axis=1)
        both = np.full((len(coded), 2 * p), np.nan)
        if rows.any():
            check = functools.partial(_checked, self.schema, self.judge)
            both[rows] = Source(coded[rows]).mapped(check, 2 * p, self.judge.width).raw
            # A count or an amount is not expected to be negative.
            unsigned = self.schema.numbers[~(self.rows[:, self.schema.numbers] < 0).any(axis=0)]
            both[:, unsigned] = np.maximum(both[:, unsigned], np.fmin(coded[:, unsigned], 0))
        return both[:, :p], both[:, p:]


def _completed(schema: Schema, model: CellModel, gross: float, coded: Matrix) -> Matrix:
    numbers, residuals = model.completed(schema.cells(coded))
    if not schema.categories:
        return numbers
    if not len(schema.numbers):
        # Levels are numbered by frequency, so this at least ranks rows by how usual they are.
        ranks = np.nan_to_num(coded[:, schema.used])
        numbers = np.log1p(np.where(ranks < 0, schema.sizes, ranks))
    return np.column_stack([numbers, _penalties(schema, gross, residuals).sum(axis=1)])


def _penalties(schema: Schema, gross: float, residuals: Matrix) -> Matrix:
    bars = np.repeat([gross, THRESHOLD], [len(schema.numbers), len(schema.categories)])
    return np.where(residuals >= bars, np.square(residuals / bars), 0)


def _checked(schema: Schema, model: CellModel, coded: Matrix) -> Matrix:
    verdict = model.check(schema.cells(coded))
    expected, residuals = np.full((2, *coded.shape), np.nan)
    expected[:, schema.numbers], residuals[:, schema.used] = verdict.numbers, verdict.residuals
    for levels, likeliest in zip(schema.categories, verdict.codes.T, strict=True):
        j = levels.column
        expected[:, j] = levels.expected(coded[:, j], likeliest)
        residuals[:, j] = np.where(np.isnan(coded[:, j]), np.nan, np.nan_to_num(residuals[:, j]))
    return np.hstack([expected, residuals])


def _with_neighbours(X: Matrix, regular: Mask) -> Mask:
    """Add the rows that ordinary steps lead to from the regular ones.

    A detector may flag the end of a curve or of a tail, whose cells are right all the same.
    """
    if regular.all() or regular.sum() < 2 or not X.shape[1]:
        return np.ones(len(X), dtype=bool)
    Z = Margins.fit(X)(X).clip(-1e3, 1e3)
    some = np.unique(Z[regular], axis=0)
    squared = squared_distances(some[:: 1 + len(some) // 300], some)
    step = np.quantile(np.partition(squared, last := min(2, len(some) - 1))[:, last], 0.99)
    reached, latest = regular.copy(), regular
    while latest.any() and not reached.all():
        latest, others = np.zeros(len(X), dtype=bool), Z[latest]
        latest[~reached] = squared_distances(Z[~reached], others).min(axis=1) <= step
        reached |= latest
    return reached


def _some(rows: Indices, most: int) -> Indices:
    return (
        rows if len(rows) <= most else np.sort(np.random.default_rng(0).choice(rows, most, False))
    )
