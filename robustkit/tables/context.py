"""A table whose numbers are judged by how far they are from what their covariates suggest."""

import functools
from collections.abc import Callable
from typing import Self

import attrs
import numpy as np
import pandas as pd

from robustkit.numerics.arrays import Indices, Matrix, Vector
from robustkit.numerics.sources import Source
from robustkit.tables.cell_model import CheckedCellModel
from robustkit.tables.context_model import CheckedContext, Given
from robustkit.tables.events import Calendar
from robustkit.tables.model import TableModel
from robustkit.tables.roles import CATEGORIES
from robustkit.tables.schema import Schema

#: A cell model need not relate more levels than this to the numbers.
MOST_LEVELS = 64
#: A category bears on a column if it explains this share of the variance of its ranks.
_EXPLAINED = 0.3
_SURVEYED = 50_000


@attrs.frozen(eq=False, slots=False)
class ContextTable(TableModel):
    """Its rows are in their own units. The method and the cell model see scores in their place."""

    #: The columns of the covariates, those that are judged in it, and a model for each of these.
    context: Indices = attrs.field(kw_only=True)
    judged: Indices = attrs.field(kw_only=True)
    models: tuple[CheckedContext, ...] = attrs.field(kw_only=True)
    #: If the rows are series.
    calendar: Calendar | None = attrs.field(default=None, kw_only=True)

    @classmethod
    def learned(
        cls,
        table: TableModel,
        source: Source,
        model: CheckedContext,
        context: Indices,
        judged: Indices,
    ) -> Self:
        """As `TableModel.fit`."""
        coded = source.take(slice(None))
        found = cls(
            table.schema,
            table.cell_model,
            seed=table.seed,
            context=context,
            judged=judged,
            models=(),
        )
        models = tuple(model.fit(found.given(coded), coded[:, j]) for j in judged)
        found = attrs.evolve(found, models=models)
        if series := next(filter(None, map(found.series, judged.tolist())), None):
            found = attrs.evolve(found, calendar=Calendar.of(coded, *series))
        return attrs.evolve(found, cells=TableModel.fit(table, found._scored(source)).cells)

    def given(self, coded: Matrix) -> Given:
        kinds = {column.column: column.kind for column in self.schema.given}
        return Given(coded[:, self.context], tuple(kinds.get(j, CATEGORIES) for j in self.context))

    def series(self, column: int) -> tuple[int, list[int]] | None:
        """The column along which this one runs and those that part its series, if it has any."""
        if column not in (judged := self.judged.tolist()):
            return None
        found = getattr(self.models[judged.index(column)].component, "series", None)
        context = self.context.tolist()
        return found and (context[found[0]], [context[j] for j in found[1]])

    def scores(self, coded: Matrix) -> tuple[Matrix, list[Callable[[Vector], Vector]]]:
        """The rows with scores for the judged numbers, and for each the inverse transform."""
        scored, given, ways = coded.copy(), self.given(coded), []
        for j, model in zip(self.judged, self.models if len(coded) else (), strict=False):
            scored[:, j], back = model(given, coded[:, j])
            ways.append(back)
        return scored, ways

    @functools.cached_property
    def judge(self) -> CheckedCellModel:
        return self._latest.refit(self.schema.cells(self._scored_rows), self.regular)

    def completed(self, source: Source) -> tuple[Source, Matrix]:
        return super().completed(self._scored(source))

    def penalties(self, coded: Matrix) -> Matrix:
        return super().penalties(self.scores(coded)[0])

    def checked(self, coded: Matrix) -> tuple[Matrix, Matrix]:
        scored, ways = self.scores(coded)
        plain = TableModel(self.schema, self.cell_model, rows=self._scored_rows)
        vars(plain)["judge"] = self.judge
        expected, residuals = plain.checked(scored)
        for j, back in zip(self.judged, ways, strict=False):
            expected[:, j] = back(expected[:, j])
            if not (self.rows[:, j] < 0).any():
                expected[:, j] = np.maximum(expected[:, j], np.fmin(coded[:, j], 0))
        return expected, residuals

    @functools.cached_property
    def _scored_rows(self) -> Matrix:
        return self.scores(self.rows)[0]

    def _scored(self, source: Source) -> Source:
        score = functools.partial(_scores, self)
        found = source.mapped(score, source.raw.shape[1], width=4)
        return attrs.evolve(found, has_holes=source.has_holes)


def _scores(table: ContextTable, coded: Matrix) -> Matrix:
    return table.scores(coded)[0]


def wide_categories(schema: Schema, source: Source) -> tuple[Indices, Indices]:
    """The categories of very many levels that bear on some numbers, and those numbers."""
    wide = np.array([c.column for c in schema.categories if len(c.values) > MOST_LEVELS], np.intp)
    if not (len(wide) and len(schema.numbers)):
        return wide[:0], wide[:0]
    wide = wide[[(c.counts > 1).sum() > MOST_LEVELS for c in schema.categories if c.column in wide]]
    rows = source.take(slice(None, None, 1 + len(source) // _SURVEYED))
    ranks = pd.DataFrame(rows[:, schema.numbers]).rank()
    bears = np.zeros((len(wide), len(schema.numbers)), dtype=bool)
    for at, j in enumerate(wide):
        groups = ranks.groupby(rows[:, j])
        freedom = (groups.count() - 1).clip(lower=0)
        within = (groups.var() * freedom).sum() / freedom.sum()
        bears[at] = within < (1 - _EXPLAINED) * ranks.var()
    return wide[bears.any(axis=1)], schema.numbers[bears.any(axis=0)]
