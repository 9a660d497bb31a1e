"""The report's table of flagged rows, each with its reasons."""

import math
from typing import Any, Self

import attrs
import numpy as np
import pandas as pd

from robustkit.numerics import evenly_spaced
from robustkit.report.flags import FlaggedRow, Flags, subset
from robustkit.report.reasons import cells_of

_MOST_ROWS, _MOST_LABELS = 500, 4
#: If the table cannot hold all flagged rows, it has at most so many of each group.
_MOST_OF_GROUP = 20
#: The usual range of a column is taken from at least, and at most, so many inliers.
_FEWEST_REGULAR, _MOST_REGULAR = 10, 2000


@attrs.frozen
class ShownReason:
    """A column or k-gram, its share, and for a column the cell and what is said of it, or ""."""

    name: str
    share: float | None
    value: str = ""
    usual: str = ""
    expectation: str = ""


@attrs.frozen
class RowCard:
    row: FlaggedRow
    labels: list[str]
    reasons: list[ShownReason]


@attrs.frozen
class FlaggedTable:
    """The farthest flagged rows, and the headings of their labels."""

    headings: list[str]
    rows: list[RowCard]

    @classmethod
    def of(cls, flags: Flags, labels: pd.DataFrame) -> Self:
        if not (rows := flags.worst(_MOST_ROWS, _MOST_OF_GROUP)):
            return cls([], [])
        listed = np.array([row.position for row in rows])
        labels = labels.iloc[listed, :_MOST_LABELS]
        headings = [str(name) for name in labels.columns]
        cells = [[_cell(cell) for cell in row] for row in labels.to_numpy(dtype=object)]
        if flags.model.model_.kernel.input_kind == "text":
            headings.append("Text")
            texts = np.asarray(subset(flags.X, listed), dtype=object).ravel()
            cells = [[*row, _cell(text)] for row, text in zip(cells, texts, strict=False)]
        return cls(headings, list(map(RowCard, rows, cells, _shown_reasons(flags, rows))))

    @property
    def has_reasons(self) -> bool:
        return any(row.reasons for row in self.rows)

    @property
    def has_shares(self) -> bool:
        return any(reason.share is not None for row in self.rows for reason in row.reasons)

    @property
    def has_ranges(self) -> bool:
        return any(
            reason.usual and not reason.expectation for row in self.rows for reason in row.reasons
        )


def _shown_reasons(flags: Flags, rows: list[FlaggedRow]) -> list[list[ShownReason]]:
    columns = {reason.column for row in rows for reason in row.reasons}
    usual = dict.fromkeys(columns, "")
    inliers = evenly_spaced(np.flatnonzero(flags.distances <= flags.cutoff), _MOST_REGULAR)
    if columns - {None} and len(inliers) >= _FEWEST_REGULAR:
        sample = cells_of(flags.model, subset(flags.X, inliers))
        usual |= {j: _usual(sample.iloc[:, j]) for j in columns if j is not None}
    return [
        [
            ShownReason(r.name, r.share, _cell(r.found), usual[r.column], r.expectation)
            for r in row.reasons
        ]
        for row in rows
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
