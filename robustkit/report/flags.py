"""The rows that a detector has flagged: the record behind the summary, the JSON and the report."""

import functools
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import attrs
import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.utils import _safe_indexing

from robustkit.numerics.arrays import Indices, Matrix, Vector
from robustkit.report.groups import RowGroup, row_groups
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
    #: How the reader spells the model's columns, where that differs.
    spellings: Mapping[str, str] = attrs.field(factory=dict)
    #: See `checked_cells`, if that is known of all rows already.
    checked: tuple[Any, Matrix] | None = None
    #: The numbers of the training rows, if they are known.
    trained: Indices | None = None
    _explained: dict[int, FlaggedRow] = attrs.field(factory=dict, init=False)

    @functools.cached_property
    def groups(self) -> list[RowGroup]:
        names = [self._spelt(str(name)) for name in self.model.model_.layout.names]
        return row_groups(self.model.model_, self.outliers, self.findings, names)

    def worst(self, count: int, per_group: int | None = None) -> list[FlaggedRow]:
        """The farthest rows; if there is no room for all, at most `per_group` of one finding."""
        flagged = np.flatnonzero(self.distances > self.cutoff)
        flagged = flagged[np.argsort(-self.distances[flagged], kind="stable")]
        if per_group and len(self.outliers) > count:
            findings = self._findings_at(flagged)
            earlier = pd.Series(findings).groupby(findings).cumcount().to_numpy()
            flagged = flagged[(findings < 0) | (earlier < per_group)]
        return self.at(flagged[:count])

    def at(self, flagged: Indices) -> list[FlaggedRow]:
        """Reasons are dear, so they are found only for the rows that are asked for, and once."""
        new = np.array([at for at in flagged.tolist() if at not in self._explained], dtype=np.intp)
        if len(new):
            self._explained.update((row.position, row) for row in self._explain(new))
        return [self._explained[at] for at in flagged]

    def _explain(self, flagged: Indices) -> Iterator[FlaggedRow]:
        checked = self.checked and [part[flagged] for part in self.checked]
        because = reasons(self.model, subset(self.X, flagged), checked, self.trained)
        findings = self._findings_at(flagged).tolist()
        for at, why, finding in zip(flagged.tolist(), because, findings, strict=True):
            why = [
                r if r.column is None else attrs.evolve(r, name=self._spelt(r.name)) for r in why
            ]
            distance = float(self.distances[at])
            p_value = float(self.model.model_.p_values_of(distance))
            yield FlaggedRow(int(self.numbers[at]), at, distance, p_value, why, finding + 1 or None)

    def _findings_at(self, flagged: Indices) -> Indices:
        order = self.outliers.argsort()
        return self.findings[order[self.outliers.searchsorted(self.numbers[flagged], sorter=order)]]

    def _spelt(self, name: str) -> str:
        return self.spellings.get(name, name)


def findings_of(model: Any, X: Any, flagged: Indices, are_training_rows: bool) -> Indices:
    """The finding of each of some `flagged` rows of `X`. A new row gets that of its like, or -1."""
    fitted = model.model_
    if not len(flagged) or getattr(fitted, "flagged", None) is None:
        return np.full(len(flagged), -1)
    if are_training_rows:
        return np.asarray(model.groups_[flagged])
    if fitted.training_diagonal is not None:
        return np.full(len(flagged), -1)
    return np.asarray(
        fitted.groups.labels_of(fitted.layout.read(subset(X, flagged), fitted.kernel))
    )


def subset(X: Any, rows: Indices) -> Any:
    """Select rows by position, from whatever a model takes."""
    return _safe_indexing(X.tocsr() if sparse.issparse(X) else X, rows)
