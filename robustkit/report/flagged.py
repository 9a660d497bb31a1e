"""The table of flagged rows, each with its reasons."""

import math
from typing import Any, Self

import attrs
import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.utils import _safe_indexing  # Documented as public, despite its name.

from robustkit.numerics.arrays import Indices
from robustkit.plots.rows import ScoredRows
from robustkit.report.groups import RowGroup, row_groups
from robustkit.report.reasons import cells_of, p_text, reasons

_MOST_ROWS, _MOST_LABELS = 500, 4
#: If the table cannot hold all flagged rows, it has at most so many of each group.
_MOST_OF_GROUP = 20
#: The usual range of a column is taken from at least, and at most, so many regular rows.
_FEWEST_REGULAR, _MOST_REGULAR = 10, 2000


@attrs.frozen
class ShownReason:
    """A column or k-gram, its share, and for a column the cell and what is said of it, or ""."""

    name: str
    share: float
    value: str = ""
    usual: str = ""
    expectation: str = ""


@attrs.frozen
class RowCard:
    number: int
    labels: list[str]
    distance: float
    p_value: str
    reasons: list[ShownReason]
    group: int | None


@attrs.frozen(eq=False)
class Grouped:
    """The numbers of all flagged rows, the finding of each as in ``groups_``, and the groups."""

    rows: Indices
    labels: Indices
    groups: list[RowGroup]

    @classmethod
    def of(cls, model: Any, X: Any, scored: ScoredRows) -> Self:
        flagged, fitted = np.flatnonzero(scored.flagged), model.model_
        labels = np.full(len(flagged), -1)
        if len(flagged) and fitted.flagged is not None:
            if scored.support is not None:
                labels = fitted.groups[flagged]
            elif fitted.training_diagonal is None:
                labels = fitted.groups_like(subset(X, flagged))
        rows = np.asarray(scored.labels, dtype=np.intp)[flagged]
        return cls(rows, labels, row_groups(fitted, rows, labels))


@attrs.frozen
class FlaggedTable:
    """The farthest flagged rows, and the headings of their labels."""

    headings: list[str]
    rows: list[RowCard]

    @classmethod
    def of(
        cls, model: Any, X: Any, scored: ScoredRows, labels: pd.DataFrame, grouped: Grouped
    ) -> Self:
        label_of = dict(zip(grouped.rows.tolist(), grouped.labels.tolist(), strict=True))
        listed = scored.farthest(len(scored.distances))
        if len(grouped.rows) > _MOST_ROWS:
            found = pd.Series([label_of[scored.labels[i]] for i in listed], dtype=np.intp)
            has_room = (found < 0) | (found.groupby(found).cumcount() < _MOST_OF_GROUP)
            listed = listed[has_room.to_numpy()][:_MOST_ROWS]
        if not len(listed):
            return cls([], [])
        chosen, labels = subset(X, listed), labels.iloc[listed, :_MOST_LABELS]
        headings = [str(name) for name in labels.columns]
        cells = [[_cell(cell) for cell in row] for row in labels.to_numpy(dtype=object)]
        if model.model_.kernel.input_kind == "text":
            headings.append("Text")
            for row, text in zip(cells, np.asarray(chosen, dtype=object).ravel(), strict=False):
                row.append(_cell(text))
        because = _reasons(model, chosen, X, np.flatnonzero(~scored.flagged))
        distances = scored.distances[listed]
        p_values = model.model_.p_values_of(distances)
        numbers = [scored.labels[i] for i in listed]
        return cls(
            headings,
            [
                RowCard(number, row, float(distance), p_text(p), why, label_of[number] + 1 or None)
                for number, row, distance, p, why in zip(
                    numbers, cells, distances, p_values, because, strict=True
                )
            ],
        )

    @property
    def has_reasons(self) -> bool:
        return any(row.reasons for row in self.rows)

    @property
    def has_ranges(self) -> bool:
        return any(
            reason.usual and not reason.expectation for row in self.rows for reason in row.reasons
        )


def subset(X: Any, rows: Indices) -> Any:
    """Select rows by position, from whatever a model takes."""
    return _safe_indexing(X.tocsr() if sparse.issparse(X) else X, rows)


def _reasons(model: Any, chosen: Any, X: Any, regular: Indices) -> list[list[ShownReason]]:
    ranked = reasons(model, chosen)
    columns = {reason.column for row in ranked for reason in row if reason.column is not None}
    if not columns:
        return [[ShownReason(reason.name, reason.share) for reason in row] for row in ranked]
    usual = dict.fromkeys(columns, "")
    if len(regular) >= _FEWEST_REGULAR:
        sample = cells_of(model, subset(X, regular[:: math.ceil(len(regular) / _MOST_REGULAR)]))
        usual = {column: _usual(sample.iloc[:, column]) for column in columns}
    return [
        [
            ShownReason(r.name, r.share, _cell(r.found), usual[j], r.expectation)
            for r in row
            if (j := r.column) is not None
        ]
        for row in ranked
    ]


def _usual(column: pd.Series) -> str:
    """The middle 90% of numbers; of other cells the commonest, if it is most of them."""
    column = column.infer_objects().dropna()
    if column.empty:
        return ""
    if column.dtype.kind not in "iuf":
        shares = column.astype(str).value_counts(normalize=True)
        return str(shares.index[0]) if shares.iloc[0] > 0.5 else ""
    low, high = np.quantile(column.to_numpy(dtype=float), [0.05, 0.95], method="nearest")
    if low == high:
        return _cell(low)
    # As many decimals as tell the two apart, and then some.
    decimals = 2 - math.floor(math.log10(high - low))
    return f"{_cell(round(low, decimals))} to {_cell(round(high, decimals))}"


def _cell(value: Any) -> str:
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return ""
    return f"{value:.12g}" if isinstance(value, float) else str(value)
