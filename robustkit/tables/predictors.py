"""A table as the predictors of a label: its numbers, filled, and its categories as 0 or 1."""

import functools

import attrs
import numpy as np

from robustkit.numerics.arrays import Indices, Matrix, Vector
from robustkit.numerics.sources import Source
from robustkit.tables.cell_model import CheckedCellModel
from robustkit.tables.levels import Levels
from robustkit.tables.model import TableModel
from robustkit.tables.schema import Schema


@attrs.frozen(eq=False, slots=False)
class PredictorTable(TableModel):
    """A detector's table takes the effects of the categories out of the numbers. This one leaves
    them in and adds the categories themselves, since either may be what tells the classes apart."""

    @property
    def seen(self) -> Indices:
        """The column behind each predictor: one for a number, one for each common level of a
        category, and one for all its other levels."""
        schema = self.schema
        return schema.used.repeat([*[1] * len(schema.numbers), *(schema.sizes + 1)])

    def completed(self, source: Source) -> tuple[Source, Matrix]:
        """Return the predictors, and a column that is 1 for a row in which all are guessed."""
        p = len(self.seen)
        if not (source.has_holes or self.schema.categories) or not len(source):
            plain = self.schema.is_plain or not len(source)
            return source if plain else source.columns(self.seen), np.zeros((len(source), 1))
        cells = self.cells or self.judge
        predictors = functools.partial(_predictors, self.schema, cells)
        both = source.mapped(predictors, p + 1, width=cells.width + p)
        return both.columns(slice(p)), both.columns(slice(p, None)).take(slice(None))


def _predictors(schema: Schema, model: CheckedCellModel, coded: Matrix) -> Matrix:
    cells = schema.cells(coded)
    numbers, holes = cells.numbers.copy(), np.isnan(cells.numbers)
    if len(rows := np.flatnonzero(holes.any(axis=1))):
        numbers[holes] = model(cells.take(rows))[0][:, : holes.shape[1]][holes[rows]]
    indicators = [_indicators(levels, coded[:, levels.column]) for levels in schema.categories]
    return np.column_stack([numbers, *indicators, np.isnan(coded[:, schema.used]).all(axis=1)])


def _indicators(levels: Levels, coded: Vector) -> Matrix:
    """A misspelt level counts as the one that was meant, and a missing one as a share of each."""
    index, meant = levels.read(coded)
    index = np.where(meant >= 0, meant, index)
    found = np.eye(levels.common + 1)[np.minimum(index, levels.common).clip(-1)]
    counts = np.append(levels.counts[: levels.common], levels.counts[levels.common :].sum())
    found[np.isnan(coded)] = counts / counts.sum()
    return found
