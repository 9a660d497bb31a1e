"""The layer between a table and a method that needs complete rows of numbers."""

import functools
from typing import Self

import attrs
import numpy as np

from robustkit.numerics.arrays import Indices, Mask, Matrix, Vector
from robustkit.numerics.sampling import Draws
from robustkit.numerics.sources import Source
from robustkit.tables.cell_model import THRESHOLD, CheckedCellModel
from robustkit.tables.relations import Relations
from robustkit.tables.schema import Schema

#: The cell model of a fit is learned from at most this many rows.
_TRAINING_ROWS = 20_000
#: A model keeps at most this many rows, and of a wide table about this many cells.
_KEPT_ROWS, _KEPT_CELLS, _FEWEST_KEPT = 3000, 2**19, 300
#: With fewer rows to a column, a row would lie much nearer to its own draw than to other rows.
_DRAWN_ROWS = 20
#: A column with at most this many values, which repeat, has no others.
_FEW_VALUES = 24
#: A value with this share of a column, as zero may have, stands for all that are nearest to it.
_HEAP = 0.2
#: A row that ends before it starts lies five cutoffs out.
_BACKWARDS = 25.0
#: In a table without numbers, a row with no wrong category stays under this share of the cutoff.
_ORDINARY = 0.8


@attrs.frozen(eq=False, slots=False)
class TableModel:
    """Its rows are coded by `schema`."""

    schema: Schema
    #: As the user chose it, and as fitted if the rows had missing values or categories.
    cell_model: CheckedCellModel | None
    cells: CheckedCellModel | None = None
    #: Some training rows, against which cells are checked, and which of them are regular.
    rows: Matrix = attrs.field(factory=lambda: np.empty((0, 0)))
    regular: Mask = attrs.field(factory=lambda: np.empty(0, dtype=bool))
    #: What a category or a number at its threshold adds to a squared distance.
    weight: float = 1.0
    #: It sets the order in which the cell model gets the training rows.
    seed: int = 0
    #: Whether missing values get random draws in place of typical values; only ever during a fit.
    draws: bool = False
    #: None if the inliers keep none, or if the preset asks for none.
    relations: Relations | None = None

    @classmethod
    def fit(cls, table: "TableModel", source: Source) -> Self:
        """Learn what completes the rows of a `table` that has only its roles and its choice."""
        blank = cls(table.schema, table.cell_model, seed=table.seed)
        if not (source.has_holes or table.schema.categories):
            return blank
        rows = _sample(source, _TRAINING_ROWS, table.seed)[1]
        cells = blank._latest.fit(table.schema.cells(rows))
        long = len(source) >= _DRAWN_ROWS * len(table.seen)
        return attrs.evolve(blank, cells=cells, draws=table.draws and source.has_holes and long)

    def keeping(self, source: Source, regular: Mask) -> Self:
        """Keep some of the rows. What is learned from them is left until it is needed."""
        most = min(max(_KEPT_CELLS // source.raw.shape[1], _FEWEST_KEPT), _KEPT_ROWS)
        some, rows = _sample(source, most, self.seed)
        return attrs.evolve(self, rows=rows, regular=regular[some])

    @functools.cached_property
    def judge(self) -> CheckedCellModel:
        """The cell model of the inliers."""
        return self._latest.refit(self.schema.cells(self.rows), self.regular)

    @property
    def known_judge(self) -> CheckedCellModel | None:
        """The `judge`, if it has been learned. A saved model then holds it."""
        return vars(self).get("judge")

    @property
    def _latest(self) -> CheckedCellModel:
        if self.cell_model is None:
            raise ValueError(
                "cell_model is None, so there is nothing to check cells, fill missing values or "
                'judge categories by; fit with a cell model, such as "mixture"'
            )
        return self.cells or self.cell_model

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
        complete = functools.partial(_completed, self.schema, cells, self.draws)
        both = source.mapped(complete, p + q, width=cells.width)
        wrong = both.columns(slice(p, None)).take(slice(None)) if q else np.zeros((len(source), 0))
        return both.columns(slice(p)), wrong

    def relation_terms(self, source: Source) -> Matrix:
        """What is added to each squared distance for being extreme, and for being inconsistent."""
        if not (self.has_relations and len(source)):
            return np.zeros((len(source), 2))
        width = self.relations.cells.width if self.relations else 1
        return self.weight * source.apply(self._row_terms, np.concatenate, width=width)

    @property
    def has_relations(self) -> bool:
        return bool(self.relations or self.schema.durations)

    def cell_terms(self, coded: Matrix) -> tuple[Matrix, Matrix]:
        """Those two parts for each cell, in units of `weight`."""
        extreme, inconsistent = np.zeros((2, *coded.shape))
        if relations := self.relations:
            parts = relations.judged(coded)[1:]
            extreme[:, relations.columns], inconsistent[:, relations.columns] = parts
        return extreme, inconsistent + _BACKWARDS * self.backwards(coded)

    def _row_terms(self, coded: Matrix) -> Matrix:
        return np.column_stack([terms.sum(axis=1) for terms in self.cell_terms(coded)])

    def backwards(self, coded: Matrix) -> Mask:
        """Mark the durations that are negative, where those of other rows are not."""
        ends = [duration.end.column for duration in self.schema.durations if duration.is_ordered]
        marked = np.zeros(coded.shape, dtype=bool)
        marked[:, ends] = coded[:, ends] < 0
        return marked

    def broken(self, coded: Matrix, distances: Vector, cutoff: float) -> Indices:
        """For flagged rows: -1 if a row is only extreme, or else the column that is to blame.

        A row is inconsistent if a relation alone flags it, or has a fair part in a flag that it
        would not get otherwise. For a duration that runs backwards, the number of columns is added.
        """
        terms, backwards = self.cell_terms(coded)[1], self.backwards(coded)
        part = self.weight * terms.sum(axis=1)
        is_decisive = (distances.clip(max=1e100) ** 2 - part <= cutoff**2) & (4 * part > cutoff**2)
        blamed = np.where((part > cutoff**2) | is_decisive, terms.argmax(axis=1), -1)
        return np.where(backwards.any(axis=1), coded.shape[1] + backwards.argmax(axis=1), blamed)

    def relation_of(self, broken: int) -> tuple[int, ...]:
        """All columns of the relation that is `broken`, which is the same whichever is to blame."""
        return tuple(sorted([broken, *self.partners.get(broken, ())]))

    @functools.cached_property
    def partners(self) -> dict[int, list[int]]:
        """See `Relations.partners`."""
        return self.relations.partners(self.rows[self.regular]) if self.relations else {}

    def penalties(self, coded: Matrix) -> Matrix:
        """What each used cell of a table with categories adds to a squared distance, in units of
        `weight`: at least 1 for a wrong category or a gross number, and 0 for any other."""
        assert self.cells is not None
        return _completion(self.schema, self.cells, coded)[1]

    def squared(self, of_seen: Vector, wrong: Matrix) -> Vector:
        """The squared distances of whole rows, given those of what `completed` returned."""
        if not len(self.schema.numbers):
            of_seen = np.minimum(of_seen, _ORDINARY * self.weight)
        return of_seen + self.weight * wrong.sum(axis=1)

    def checked(self, coded: Matrix) -> tuple[Matrix, Matrix]:
        """Return the expected value of each cell, coded, and its residual."""
        p = coded.shape[1]
        if not len(coded):
            return coded.copy(), coded.copy()
        check = functools.partial(_checked, self.schema, self.judge)
        both = Source(coded).mapped(check, 2 * p, self.judge.width).raw
        # A count or an amount is not expected to be negative.
        unsigned = self.schema.numbers[~(self.rows[:, self.schema.numbers] < 0).any(axis=0)]
        both[:, unsigned] = np.maximum(both[:, unsigned], np.fmin(coded[:, unsigned], 0))
        return both[:, :p], both[:, p:]

    def attainable(self, j: int, values: Vector) -> Vector:
        """The nearest numbers that column j could hold: within the range of the kept rows, whole
        if those are, and one of their values if they have few or the nearest is a heap."""
        seen, counts = np.unique(self.rows[~np.isnan(self.rows[:, j]), j], return_counts=True)
        if not len(seen):
            return values
        at = np.searchsorted(seen[1:] / 2 + seen[:-1] / 2, values)
        if len(seen) <= min(_FEW_VALUES, counts.sum() / 4):
            return seen[at]
        free = (values if (seen % 1).any() else values.round()).clip(seen[0], seen[-1])
        return np.where(counts[at] > _HEAP * counts.sum(), seen[at], free)


def _completion(
    schema: Schema, model: CheckedCellModel, coded: Matrix, draws: bool = False
) -> tuple[Matrix, Matrix]:
    numbers, residuals = model.completed(schema.cells(coded), draws)
    sizes = np.abs(schema.with_oddities(coded, residuals)).clip(max=1e100) / THRESHOLD
    return numbers, np.where(sizes >= 1, np.square(sizes), 0)


def _completed(schema: Schema, model: CheckedCellModel, draws: bool, coded: Matrix) -> Matrix:
    numbers, penalties = _completion(schema, model, coded, draws)
    if not schema.categories:
        return numbers
    if not len(schema.numbers):
        # Levels are numbered by frequency, so this at least ranks rows by how usual they are.
        ranks = np.nan_to_num(coded[:, schema.used])
        numbers = np.log1p(np.where(ranks < 0, schema.sizes, ranks))
    return np.column_stack([numbers, penalties.sum(axis=1)])


def _checked(schema: Schema, model: CheckedCellModel, coded: Matrix) -> Matrix:
    expected, residuals = np.full((2, *coded.shape), np.nan)
    expected[:, schema.used], found = model(schema.cells(coded))
    residuals[:, schema.used] = schema.with_oddities(coded, found)
    for levels in schema.categories:
        j = levels.column
        expected[:, j] = levels.expected(coded[:, j], expected[:, j].astype(np.intp))
    return np.hstack([expected, np.where(np.isnan(coded), np.nan, residuals)])


def _sample(source: Source, most: int, seed: int) -> tuple[Indices, Matrix]:
    """The positions of some rows, and the rows, in an order that follows their content."""
    order = Draws.by_content(source, True, seed).order
    assert order is not None
    return order[:most], source.gather(order[:most])
