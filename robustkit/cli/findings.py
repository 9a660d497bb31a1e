"""What a run of ``detect`` or ``score`` found."""

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple, Self

import attrs
import numpy as np
import pandas as pd

from robustkit.cli.labels import LABELS
from robustkit.cli.model_input import ModelInput
from robustkit.engine.sources import take
from robustkit.interfaces import Indices, Matrix, Vector
from robustkit.io.table_files.blocks import spread
from robustkit.io.table_files.selection import EXCLUDED, RESULT_NAMES, unused_role
from robustkit.io.table_files.table import as_text
from robustkit.report.reasons import Reason, checked_cells, has_cell_checks, reasons
from robustkit.tabular import roles

_MOST_LABELS = 2
#: A residual that normal cells hardly ever reach, and the size of a table that is searched for it.
_FAR_OFF, _MOST_COLUMNS, _MOST_CELLS = 5, 50, 100_000
#: The kinds of skipped column that tell a reader which row this is, best first.
_TELLING = (roles.IDENTIFIERS, roles.TEXT, roles.DATES, EXCLUDED)


class FlaggedRow(NamedTuple):
    #: Among the data rows, from 1.
    row: int
    #: In the table of the findings.
    position: int
    distance: float
    reasons: list[Reason]


@attrs.frozen(eq=False)
class Findings:
    rows: ModelInput
    model: Any
    #: Of the scored rows.
    distances: Vector
    #: The numbers of such rows in the file, from 1.
    outliers: Indices
    unscored: Indices
    #: The number of data rows. Of a file that came in blocks, `rows` has only some.
    total: int
    #: The number of scored rows that lack a value.
    gaps: int
    #: None if the model was fitted on these rows.
    model_file: Path | None = None

    @classmethod
    def of(cls, rows: ModelInput, model: Any, distances: Vector, file: Path | None = None) -> Self:
        numbers = rows.table.rows + 1
        outliers = numbers[rows.scored[distances > model.cutoff_]]
        return cls(
            rows, model, distances, outliers, numbers[rows.unscored], len(numbers), rows.gaps, file
        )

    @classmethod
    def of_blocks(
        cls, read: Callable[[], Iterable[ModelInput]], model: Any, file: Path
    ) -> Iterator[Self]:
        """Score a file. A cutoff that depends on the batch is fixed first, from all of its rows."""

        if model.model_.batch_cutoff is None:
            return (cls.of(rows, model, cls.measured(rows, model), file) for rows in read())
        blocks = [cls.measured(rows, model) for rows in read()]
        model.model_ = model.model_.with_cutoff(model.model_.cutoff_of(np.concatenate(blocks)))
        return (cls.of(rows, model, d, file) for rows, d in zip(read(), blocks, strict=True))

    @staticmethod
    def measured(rows: ModelInput, model: Any) -> Vector:
        return model.distance(rows.X) if len(rows.scored) else np.empty(0)

    @property
    def has_flags(self) -> bool:
        return len(self.outliers) > 0

    def p_value(self, distance: float) -> float:
        return float(self.model.model_.p_values_of(distance))

    def followed_by(self, other: "Findings", farthest: int, cells: int) -> Self:
        """Keep the `farthest` rows, the first unscored one, and a sample of so many `cells`."""
        count = cells // len(self.rows.table.columns)
        first, second = self._excerpt(farthest, count), other._excerpt(farthest, count)
        return attrs.evolve(
            self,
            rows=first.rows.followed_by(second.rows),
            distances=np.r_[first.distances, second.distances],
            outliers=np.r_[self.outliers, other.outliers],
            unscored=np.r_[self.unscored, other.unscored],
            gaps=self.gaps + other.gaps,
            total=self.total + other.total,
        )._excerpt(farthest, count)

    def _excerpt(self, farthest: int, count: int) -> Self:
        rows, order = self.rows, np.argsort(-self.distances, kind="stable")
        flagged = np.count_nonzero(self.distances > self.model.cutoff_)
        kept = np.union1d(
            order[: max(1, min(farthest, flagged))], spread(rows.table.rows[rows.scored], count)
        )
        taken = rows.take(np.union1d(rows.scored[kept], rows.unscored[:1]))
        return attrs.evolve(self, rows=taken, distances=self.distances[kept])

    def results(self) -> dict[str, Any]:
        """The columns that the output gets."""
        flags, p = (
            self.distances > self.model.cutoff_,
            self.model.model_.p_values_of(self.distances),
        )
        return dict(zip(RESULT_NAMES, (self.distances, flags, p), strict=True))

    def worst(self, count: int) -> list[FlaggedRow]:
        """The flagged rows with the largest distances."""
        flagged = np.flatnonzero(self.distances > self.model.cutoff_)
        chosen = flagged[np.argsort(-self.distances[flagged], kind="stable")[:count]]
        if not len(chosen):
            return []
        checked = self._checked and [part[chosen] for part in self._checked]
        because = [
            [r if r.column is None else attrs.evolve(r, name=self._spelt(r.name)) for r in row]
            for row in reasons(self.model, take(self.rows.X, chosen), checked)
        ]
        return [
            FlaggedRow(int(self.rows.table.rows[row]) + 1, int(row), float(self.distances[at]), why)
            for at, row, why in zip(chosen, self.rows.scored[chosen], because, strict=True)
        ]

    @functools.cached_property
    def _checked(self) -> tuple[Any, Matrix] | None:
        """The check of all cells, but only of a small table, as it can take longer than the fit."""
        rows = self.rows
        is_small = len(rows.used) <= _MOST_COLUMNS and self.total * len(rows.used) <= _MOST_CELLS
        is_due = is_small and len(rows.table) == self.total and has_cell_checks(self.model)
        return checked_cells(self.model, rows.X) if is_due else None

    @functools.cached_property
    def stray_cells(self) -> list[tuple[int, str]]:
        """The row and column of cells that are far off in unflagged rows, the worst first."""
        if self._checked is None:
            return []
        rows, layout = self.rows, self.model.model_.layout
        sizes = self._checked[1] * (self.distances <= self.model.cutoff_)[:, None]
        places = sorted(np.argwhere(sizes > _FAR_OFF).tolist(), key=lambda at: -sizes[*at])
        return [(int(rows.scored[i]) + 1, self._spelt(str(layout.names[j]))) for i, j in places]

    def _spelt(self, name: str) -> str:
        """The file's name for a column of the model, which may also have some that it skips."""
        return self._spellings.get(name, name)

    @functools.cached_property
    def _spellings(self) -> dict[str, str]:
        labels = self.rows.schema.columns or self.model.model_.layout.names
        return dict(zip(map(str, labels), self.rows.used, strict=False))

    @functools.cached_property
    def label_columns(self) -> list[str]:
        """The skipped columns that are worth showing beside a row."""
        table, ranks = self.rows.table.sample or self.rows.table, {}
        for name, reason in itertools.islice(self.rows.features.skipped.items(), 20):
            is_final = reason in (roles.MOSTLY_EMPTY, LABELS)
            role = reason if is_final else unused_role(table, name) or reason
            if role in _TELLING and len(as_text(table[name][:1000]).unique()) > 1:
                ranks[name] = _TELLING.index(role)
        return sorted(ranks, key=ranks.__getitem__)[:_MOST_LABELS]

    def labels(self) -> pd.DataFrame:
        """The `label_columns` of the scored rows."""
        table, scored = self.rows.table, self.rows.scored
        cells = {name: table.text(name).take(scored).to_pylist() for name in self.label_columns}
        return pd.DataFrame(cells, index=range(len(scored)))
