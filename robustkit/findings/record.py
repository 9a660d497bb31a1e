"""What a run of ``detect`` or ``score`` found in a file, which may come in blocks."""

import functools
import itertools
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Self

import attrs
import numpy as np
import pandas as pd

from robustkit.detection.batch_checking import compared
from robustkit.detection.batches.records import BatchFinding, CheckedBatchCheck
from robustkit.detection.batches.tallies import Tally
from robustkit.detection.explanations.in_context import given_columns
from robustkit.findings.model_input import ModelInput
from robustkit.findings.repeats import Repeats
from robustkit.io.table_files.blocks import spread
from robustkit.io.table_files.selection import (
    EXCLUDED,
    FINDING_NAMES,
    LABELS,
    RESULT_NAMES,
    unused_role,
)
from robustkit.io.table_files.table import as_text
from robustkit.numerics.arrays import Indices, Matrix, Vector
from robustkit.report.flags import Flags, findings_of
from robustkit.report.reasons import (
    cells_of,
    checked_cells,
    has_cell_checks,
    reason_text,
)
from robustkit.tables import roles
from robustkit.terminal import counted

_MOST_LABELS = 2
#: A residual that normal cells hardly ever reach, and the size of a table that is searched for it.
_FAR_OFF, _MOST_COLUMNS, _MOST_CELLS = 5, 50, 100_000
#: The kinds of skipped column that tell a reader which row this is, best first.
_TELLING = (roles.IDENTIFIERS, roles.TEXT, roles.DATES, EXCLUDED)


class StrayCell(NamedTuple):
    """A cell that is far off, in a row that is not flagged."""

    row: int
    column: str
    found: Any
    expected: Any
    residual: float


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
    #: For each of the `outliers`, as in ``groups_``. A new row gets that of the rows it is like.
    findings: Indices = attrs.field(factory=lambda: np.empty(0, dtype=np.intp))
    #: For each of the `outliers`, see `TableModel.broken`.
    broken: Indices = attrs.field(factory=lambda: np.empty(0, dtype=np.intp))
    #: Of new rows, if the model can compare them with its own, and what does that.
    tally: Tally | None = None
    check: CheckedBatchCheck | None = None

    @classmethod
    def of(cls, rows: ModelInput, model: Any, distances: Vector, file: Path | None = None) -> Self:
        numbers, flagged = rows.table.rows + 1, np.flatnonzero(distances > model.cutoff_)
        found = findings_of(model, rows.X, distances, flagged, are_training_rows=file is None)
        outliers, unscored = numbers[rows.scored[flagged]], numbers[rows.unscored]
        return cls(
            rows, model, distances, outliers, unscored, len(numbers), rows.gaps, file, *found
        )

    @classmethod
    def accepting(cls, rows: ModelInput, model: Any, numbers: Sequence[int]) -> Self:
        """Of a model just fitted, which now takes the groups with these `numbers` as regular."""
        if numbers:
            fitted, count = model.model_, model.groups_.max() + 1
            if unknown := [number for number in numbers if not 1 <= number <= count]:
                found = f"the groups are 1 to {count}" if count else "no row is flagged"
                raise ValueError(
                    f"--accept-group {unknown[0]}: {found}; run the same command without it to "
                    "see them"
                )
            chosen = np.isin(model.groups_ + 1, numbers)
            broken = fitted.flagged.positions[fitted.flagged.broken >= 0]
            if kept := int(chosen[broken].sum()):
                warnings.warn(
                    f"--accept-group: {counted(kept, 'inconsistent row')} cannot be accepted; if "
                    "the relation need not hold, leave one of its columns out with --exclude",
                    stacklevel=2,
                )
            chosen[broken] = False
            model.model_ = fitted.accepting(chosen, fitted.layout.read(rows.X, fitted.kernel))
        return cls.of(rows, model, model.distances_)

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

    def tallied(self, check: CheckedBatchCheck) -> Self:
        fitted, X = self.model.model_, self.rows.X
        if fitted.baseline is None or not len(self.distances):
            return self
        with warnings.catch_warnings(action="ignore"):  # They were given when the rows were scored.
            coded = fitted.layout.read(X, fitted.kernel)
        return attrs.evolve(
            self, tally=Tally.of(fitted.layout, X, coded, self._numbers - 1), check=check
        )

    @functools.cached_property
    def drift(self) -> list[BatchFinding] | None:
        """How new rows differ from the training rows, if that can be told."""
        if self.tally is None or self.check is None:
            return None
        fitted, cutoff = self.model.model_, self.model.cutoff_
        found = compared(fitted, self.tally, len(self.outliers), cutoff, self.check)
        return [
            f if f.column is None else attrs.evolve(f, column=self.spelt(str(f.column)))
            for f in found
        ]

    @staticmethod
    def measured(rows: ModelInput, model: Any) -> Vector:
        return model.distance(rows.X) if len(rows.scored) else np.empty(0)

    @property
    def has_classes(self) -> bool:
        return hasattr(self.model, "classes_")

    @property
    def has_flags(self) -> bool:
        return len(self.outliers) > 0

    @property
    def given(self) -> list[str]:
        """The columns of covariates, as the file spells them."""
        return [self.spelt(str(name)) for name in given_columns(self.model.model_)]

    def p_value(self, distance: float) -> float:
        return float(self.model.model_.p_values_of(distance))

    def followed_by(self, other: "Findings", farthest: int, cells: int) -> Self:
        """Keep the `farthest` rows, the first unscored one, and a sample of so many `cells`."""
        count = cells // len(self.rows.table.columns)
        tally = self.tally and other.tally and self.tally.followed_by(other.tally)
        first, second = self._excerpt(farthest, count), other._excerpt(farthest, count)
        return attrs.evolve(
            self,
            rows=first.rows.followed_by(second.rows),
            distances=np.r_[first.distances, second.distances],
            outliers=np.r_[self.outliers, other.outliers],
            findings=np.r_[self.findings, other.findings],
            broken=np.r_[self.broken, other.broken],
            unscored=np.r_[self.unscored, other.unscored],
            tally=tally or self.tally or other.tally,
            check=self.check or other.check,
            gaps=self.gaps + other.gaps,
            total=self.total + other.total,
        )._excerpt(farthest, count)

    def _excerpt(self, farthest: int, count: int) -> Self:
        rows, order = self.rows, np.argsort(-self.distances, kind="stable")
        flagged = order[: max(1, np.count_nonzero(self.distances > self.model.cutoff_))]
        broken = flagged[np.isin(self._numbers[flagged], self.outliers[self.broken >= 0])]
        worst = np.r_[flagged[:farthest], broken[:farthest]]
        kept = np.union1d(np.r_[order[:1], worst], spread(rows.table.rows[rows.scored], count))
        taken = rows.take(np.union1d(rows.scored[kept], rows.unscored[:1]))
        return attrs.evolve(self, rows=taken, distances=self.distances[kept])

    def results(self) -> dict[str, Any]:
        """The columns that the output gets."""
        flags = self.distances > self.model.cutoff_
        p_values = self.model.model_.p_values_of(self.distances)
        texts, groups, types = np.full((3, len(flags)), None)
        for row in self.flags.at(np.flatnonzero(flags)):
            texts[row.position] = "; ".join(map(reason_text, row.reasons)) or None
            groups[row.position], types[row.position] = row.group, row.type
        why = pd.array(texts, dtype="string[python]"), pd.array(groups, dtype="Int64")
        columns = self.distances, flags, p_values, *why, pd.array(types, dtype="string[python]")
        return dict(zip(RESULT_NAMES + FINDING_NAMES, columns, strict=True))

    @functools.cached_property
    def flags(self) -> Flags:
        return Flags(
            self.model,
            self.rows.X,
            self.distances,
            self._numbers,
            self.model.cutoff_,
            self.outliers,
            self.findings,
            self.broken,
            self._spellings,
            self._checked,
            None if self.model_file else self._numbers,
        )

    @property
    def accepted(self) -> Indices:
        """The numbers of the rows that the fit had flagged, and that were then taken as regular."""
        if self.model_file or (fitted := self.model.model_).accepted is None:
            return np.empty(0, dtype=np.intp)
        flagged = np.sort(fitted.flagged.positions)
        return self._numbers[flagged[~fitted.outliers[flagged]]]

    @functools.cached_property
    def _numbers(self) -> Indices:
        """Of the scored rows."""
        return self.rows.table.rows[self.rows.scored] + 1

    @property
    def has_cell_search(self) -> bool:
        """Only a small table is searched for stray cells, as that can take longer than the fit."""
        width = len(self.rows.used)
        is_small = width <= _MOST_COLUMNS and self.total * width <= _MOST_CELLS
        return is_small and has_cell_checks(self.model)

    @functools.cached_property
    def _checked(self) -> tuple[Any, Matrix] | None:
        is_due = self.has_cell_search and len(self.rows.table) == self.total
        return checked_cells(self.model, self.rows.X) if is_due else None

    @functools.cached_property
    def stray_cells(self) -> list[StrayCell]:
        """The worst come first. A row that is like an accepted one has none."""
        if self._checked is None:
            return []
        fitted, (expected, sizes) = self.model.model_, self._checked
        passes = self.distances <= self.model.cutoff_
        if fitted.accepted is not None:
            passes &= self.distances != fitted.accepted.distance
        places = np.argwhere((sizes > _FAR_OFF) & passes[:, None]).tolist()
        cells, names = cells_of(self.model, self.rows.X), fitted.layout.titles
        return [
            StrayCell(
                int(self._numbers[i]),
                self.spelt(names[j]),
                cells.iat[i, j],
                expected[i, j],
                sizes[i, j],
            )
            for i, j in sorted(places, key=lambda at: -sizes[*at])
        ]

    def spelt(self, name: str) -> str:
        """The file's name for a column of the model, which may also have some that it skips."""
        return self._spellings.get(name, name)

    @functools.cached_property
    def _spellings(self) -> dict[str, str]:
        labels = self.rows.features.names if self.rows.schema.columns else None
        labels = labels or self.model.model_.layout.names
        return dict(zip(map(str, labels), self.rows.used, strict=False))

    @functools.cached_property
    def repeats(self) -> Repeats | None:
        """None for texts and images, which repeat by nature, and for new rows: see `drift`."""
        rows = self.rows
        is_table = rows.schema.kind != "text" and rows.schema.image_shape is None
        return (
            Repeats.of(rows.table, rows.features) if is_table and self.model_file is None else None
        )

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
