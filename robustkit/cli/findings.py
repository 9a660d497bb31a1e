"""What a run of ``detect`` or ``score`` found."""

import functools
import itertools
from pathlib import Path
from typing import Any, NamedTuple

import attrs
import numpy as np
import pandas as pd

from robustkit.cli.model_input import ModelInput
from robustkit.engine.sources import take
from robustkit.estimators.explanation import top_reasons
from robustkit.interfaces import Indices, Vector
from robustkit.io.tables import Table, roles
from robustkit.io.tables.names import unique_names
from robustkit.io.tables.selection import EXCLUDED, RESULT_NAMES
from robustkit.io.tables.table import as_text

_MOST_LABELS, _MOST_REASONS = 2, 3
#: The kinds of skipped column that tell a reader which row this is, best first.
_TELLING = (roles.IDENTIFIERS, roles.TEXT, roles.DATES, EXCLUDED)


class FlaggedRow(NamedTuple):
    #: Among the data rows, from 1.
    row: int
    distance: float
    #: Columns or k-grams, with their share of the distance.
    reasons: list[tuple[str, float]]


@attrs.frozen(eq=False)
class Findings:
    rows: ModelInput
    model: Any
    #: Of the scored rows.
    distances: Vector
    #: None if the model was fitted on these rows.
    model_file: Path | None = None

    @functools.cached_property
    def flagged(self) -> Indices:
        """Positions among the scored rows."""
        return np.flatnonzero(self.distances > self.model.cutoff_)

    @property
    def outliers(self) -> list[int]:
        """Row numbers, from 1."""
        return (self.rows.scored[self.flagged] + 1).tolist()

    @property
    def unscored(self) -> list[int]:
        return (np.flatnonzero(~self.rows.features.complete) + 1).tolist()

    def worst(self, count: int) -> list[FlaggedRow]:
        """The flagged rows with the largest distances."""
        chosen = self.flagged[np.argsort(-self.distances[self.flagged], kind="stable")[:count]]
        if not len(chosen):
            return []
        reasons = top_reasons(self.model, take(self.rows.X, chosen), _MOST_REASONS)
        return [
            FlaggedRow(int(self.rows.scored[at]) + 1, float(self.distances[at]), because)
            for at, because in zip(chosen, reasons, strict=True)
        ]

    @functools.cached_property
    def label_columns(self) -> list[str]:
        """The skipped columns that are worth showing beside a row."""
        table, ranks = self.rows.table, {}
        for name, reason in itertools.islice(self.rows.features.skipped.items(), 20):
            role = roles.role_of(table, name) or reason
            if role in _TELLING and len(as_text(table[name][:1000]).unique()) > 1:
                ranks[name] = _TELLING.index(role)
        return sorted(ranks, key=ranks.__getitem__)[:_MOST_LABELS]

    def labels(self) -> pd.DataFrame:
        """The `label_columns` of the scored rows."""
        table, scored = self.rows.table, self.rows.scored
        cells = {name: table.text(name).take(scored).to_pylist() for name in self.label_columns}
        return pd.DataFrame(cells, index=range(len(scored)))

    def annotated(self) -> Table:
        """The input with the results beside it, under names that it does not have yet."""
        table, scored = self.rows.table, self.rows.scored
        distances, flags = np.full(len(table), np.nan), np.full(len(table), None, dtype=object)
        distances[scored], flags[scored] = self.distances, self.distances > self.model.cutoff_
        names = unique_names(RESULT_NAMES, taken=table.names)
        return table.with_columns(dict(zip(names, (distances, flags), strict=True)))
