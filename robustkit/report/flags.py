"""The rows that a detector has flagged: the record behind the summary, the JSON and the report."""

import functools
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import attrs
import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.utils import _safe_indexing

from robustkit.detection.scoring_model import ScoringModel
from robustkit.numerics.arrays import Indices, Matrix, Vector
from robustkit.report.groups import EXTREME, INCONSISTENT, RowGroup, row_groups
from robustkit.report.reasons import Reason, reasons


class FlaggedRow(NamedTuple):
    #: As the reader knows it; in a file, among the data rows from 1.
    number: int
    #: Among the rows of `Flags.X`.
    position: int
    distance: float
    p_value: float
    reasons: list[Reason]
    #: The number of its finding, from 1; None for a new row that is like none of the model's.
    group: int | None
    #: `INCONSISTENT` or `EXTREME`.
    type: str


@attrs.frozen(eq=False, slots=False)
class Flags:
    model: Any
    #: The scored rows, or of a long file an excerpt that holds the farthest.
    X: Any
    distances: Vector
    numbers: Indices
    cutoff: float
    #: The numbers of all flagged rows, and the finding of each as in ``groups_``.
    outliers: Indices
    findings: Indices
    #: For each of them, see `TableModel.broken`.
    broken: Indices
    #: How the reader spells the model's columns, where that differs.
    spellings: Mapping[str, str] = attrs.field(factory=dict)
    #: See `checked_cells`, if that is known of all rows already.
    checked: tuple[Any, Matrix] | None = None
    #: The numbers of the training rows, if they are known.
    trained: Indices | None = None
    _explained: dict[int, FlaggedRow] = attrs.field(factory=dict, init=False)

    @functools.cached_property
    def groups(self) -> list[RowGroup]:
        names = list(map(self._spelt, self.model.model_.layout.titles))
        return row_groups(self.model.model_, self.outliers, self.findings, self.broken >= 0, names)

    @property
    def inconsistent(self) -> Indices:
        """The numbers of the rows that break a relation."""
        return self.outliers[self.broken >= 0]

    def worst(self, count: int, per_group: int | None = None) -> list[FlaggedRow]:
        """Inconsistent rows and then extreme ones, the farthest first.

        If there is no room for all, at most `per_group` extreme rows are of one finding.
        """
        flagged = np.flatnonzero(self.distances > self.cutoff)
        is_extreme = self.broken[self._among_outliers(flagged)] < 0
        order = np.lexsort((-self.distances[flagged], is_extreme))
        flagged, is_extreme = flagged[order], is_extreme[order]
        if per_group and len(self.outliers) > count:
            findings = self.findings[self._among_outliers(flagged)]
            earlier = pd.Series(findings).groupby(findings).cumcount().to_numpy()
            flagged = flagged[~is_extreme | (findings < 0) | (earlier < per_group)]
        return self.at(flagged[:count])

    def farthest(self, count: int) -> list[FlaggedRow]:
        flagged = np.flatnonzero(self.distances > self.cutoff)
        return self.at(flagged[np.argsort(-self.distances[flagged], kind="stable")[:count]])

    def at(self, flagged: Indices) -> list[FlaggedRow]:
        """Reasons are dear, so they are found only for the rows that are asked for, and once."""
        new = np.array([at for at in flagged.tolist() if at not in self._explained], dtype=np.intp)
        if len(new):
            self._explained.update((row.position, row) for row in self._explain(new))
        return [self._explained[at] for at in flagged]

    def _explain(self, flagged: Indices) -> Iterator[FlaggedRow]:
        checked = self.checked and [part[flagged] for part in self.checked]
        because = reasons(self.model, subset(self.X, flagged), checked, self.trained)
        places, distances = self._among_outliers(flagged), self.distances[flagged]
        is_respelt = any(name != spelt for name, spelt in self.spellings.items())
        p_values = self.model.model_.p_values_of(distances)
        for i, (at, why) in enumerate(zip(flagged.tolist(), because, strict=True)):
            why = list(map(self._respelt, why)) if is_respelt else why
            group = int(self.findings[places[i]]) + 1 or None
            kind = INCONSISTENT if self.broken[places[i]] >= 0 else EXTREME
            number, distance = int(self.numbers[at]), float(distances[i])
            yield FlaggedRow(number, at, distance, float(p_values[i]), why, group, kind)

    def _among_outliers(self, flagged: Indices) -> Indices:
        order = self.outliers.argsort()
        return order[self.outliers.searchsorted(self.numbers[flagged], sorter=order)]

    def _respelt(self, reason: Reason) -> Reason:
        name = reason.name if reason.column is None else self._spelt(reason.name)
        return reason if name == reason.name else reason._replace(name=name)

    def _spelt(self, name: str) -> str:
        return self.spellings.get(name, name)


def findings_of(
    model: Any, X: Any, distances: Vector, flagged: Indices, are_training_rows: bool
) -> tuple[Indices, Indices]:
    """`Flags.findings` and `Flags.broken` for some rows of `X`. A new row may have no finding."""
    fitted, none = model.model_, np.full(len(flagged), -1)
    if not (len(flagged) and isinstance(fitted, ScoringModel)):
        return none, none
    has_groups = fitted.flagged is not None
    if fitted.training_diagonal is not None:
        return model.groups_[flagged] if has_groups and are_training_rows else none, none
    coded = fitted.layout.read(subset(X, flagged), fitted.kernel)
    broken = fitted.broken(coded, np.arange(len(flagged)), distances[flagged])
    if not has_groups:
        return none, broken
    if are_training_rows:
        return model.groups_[flagged], broken
    return model.model_.groups.labels_of(coded, broken), broken


def subset(X: Any, rows: Indices) -> Any:
    """Select rows by position, from whatever a model takes."""
    return _safe_indexing(X.tocsr() if sparse.issparse(X) else X, rows)
