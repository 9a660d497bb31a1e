"""What a detector's context says of some rows: in words, and as a series with its band."""

from collections.abc import Hashable
from typing import Any, Self

import attrs
import numpy as np
import pandas as pd

from robustkit.detection.model import Model
from robustkit.numerics.arrays import Matrix
from robustkit.tables.cell_model import THRESHOLD
from robustkit.tables.context import ContextTable
from robustkit.tables.given import GivenColumn
from robustkit.tables.roles import CATEGORIES, DATES, NUMBERS

#: A context of more columns than this is not spelt out.
_MOST_NAMED = 3
_YEARS = (1000, 2200)


def given_columns(model: Model) -> dict[Hashable, GivenColumn]:
    """The columns that the user gave as covariates, by name."""
    given = model.layout.schema.given if model.layout.schema else ()
    return {model.layout.names[column.column]: column for column in given}


@attrs.frozen(eq=False)
class RowsInContext:
    table: ContextTable
    names: list[Hashable]
    coded: Matrix
    #: The cells as the user has them, in the order of the fit.
    cells: pd.DataFrame

    @classmethod
    def of(cls, model: Model, X: Any) -> Self | None:
        """None if the model has no context."""
        if not isinstance(table := model.layout.table, ContextTable):
            return None
        coded = model.layout.read(X, model.kernel).take(slice(None))
        return cls(table, model.layout.names, coded, pd.DataFrame(model.layout.by_name(X)))

    def phrase(self, row: int) -> str:
        """Such as "for Rwanda in 1992"."""
        if len(self.table.context) > _MOST_NAMED:
            return "for these covariates"
        given, names, times = self.table.given(self.coded[[row]]), [], []
        for j, kind, value in zip(self.table.context, given.kinds, given.values[0], strict=True):
            text, name = self.text(row, j), self.names[j]
            if np.isnan(value):
                continue
            if kind == DATES:
                times.append(f"on {text}")
            elif kind == NUMBERS and "year" in str(name).lower() and _YEARS[0] < value < _YEARS[1]:
                times.append(f"in {text}")
            else:
                names.append(text if kind == CATEGORIES and _speaks(text) else f"{name} {text}")
        return " ".join([f"for {', '.join(names)}"] * bool(names) + times)

    def text(self, row: int, column: int) -> str:
        cell = self.cells.iat[row, column]
        return f"{cell:.12g}" if isinstance(cell, float) else str(cell).removesuffix(" 00:00:00")

    def band(self, column: int) -> Matrix:
        """The low end, the middle and the high end of what the covariates suggest for each row."""
        back = self.table.scores(self.coded)[1][self.table.judged.tolist().index(column)]
        return np.array([back(np.full(len(self.coded), z)) for z in (-THRESHOLD, 0.0, THRESHOLD)])


def _speaks(level: str) -> bool:
    """Whether a level says something without the name of its column."""
    return sum(map(str.isalpha, level)) > 1 and level.lower() not in ("true", "false", "yes", "no")
