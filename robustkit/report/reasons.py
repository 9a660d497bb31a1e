"""Why a row is flagged: the columns that make it so, and what their cells should have been."""

import itertools
import math
from collections.abc import Iterator, Sequence
from numbers import Number
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from robustkit.detection.explanations import cell_checks
from robustkit.detection.explanations.contributions import (
    NEGLIGIBLE,
    contributions,
    explains_columns,
    ranked_causes,
)
from robustkit.detection.explanations.in_context import RowsInContext
from robustkit.numerics.arrays import Indices, Matrix
from robustkit.numerics.sources import as_floats
from robustkit.runtime import execution
from robustkit.tables.cell_model import THRESHOLD
from robustkit.wording import shortened

_MOST = 3
#: A number says nothing without its context, so what is expected is named from this residual on.
_NOTABLE = 1.0
_NAME_WIDTH = 40
#: A relation is named if it makes up this share of the squared cutoff.
_BROKEN = 0.25


class Reason(NamedTuple):
    """A column or a k-gram, with its share of the distance."""

    name: str
    #: None if there is nothing to share, and the `name` says it all.
    share: float | None
    #: The position of the column among those of the fit; None for a k-gram.
    column: int | None = None
    #: The cell's number or category; and if the cell is flagged, the one that its row suggests.
    found: Any = None
    expected: Any = None
    #: Such as "for Rwanda in 1992", if the number was judged in a context.
    context: str | None = None
    #: If the number breaks a relation, the other columns in it.
    related: tuple[str, ...] = ()

    @property
    def expectation(self) -> str:
        if self.expected is None:
            return ""
        if self.context is not None:
            return f"about {_rounded(self.expected, self.found)} expected {self.context}".strip()
        if isinstance(self.expected, float):
            source = f" from {', '.join(self.related)}" if self.related else ""
            return f"expected about {_rounded(self.expected, self.found)}{source}"
        return f"expected {self.expected}"


def p_text(p: float) -> str:
    """Far out in the tail, the digits of a p-value mean nothing."""
    return f"{p:.2g}" if p > 0.95e-4 else "<0.0001"


def share_text(share: float) -> str:
    return f"{share:.0%}" if share > 0.005 else "<1%"


def has_cell_checks(model: Any) -> bool:
    return cell_checks.has_cell_checks(model.model_)


def checked_cells(model: Any, X: Any) -> tuple[Any, Matrix]:
    """What is expected of each cell and the size of its residual, in the order of the fit."""
    check = model.check_cells(model.model_.layout.by_name(X))
    residuals = np.asarray(check.residuals, dtype=float)
    return np.asarray(check.expected, dtype=object), np.nan_to_num(np.abs(residuals))


def reasons(
    model: Any, X: Any, checked: Sequence[Any] | None = None, numbers: Indices | None = None
) -> list[list[Reason]]:
    """Up to three for each row, led by the first of `explain`.

    Cells may be `checked` already. `numbers` are those of the training rows, if not from 1 up.
    """
    if model.model_.inliers is not None and model.model_.training_diagonal is None:
        return [[Reason(text, None)] for text in _nearest_inliers(model, X, numbers)]
    if not explains_columns(model.model_):
        return [[Reason(c.name, c.share) for c in row] for row in ranked_causes(model, X, _MOST)]
    layout, cells = model.model_.layout, cells_of(model, X).to_numpy(dtype=object)
    unchecked: Any = None, np.zeros(cells.shape)
    expected, sizes = checked or (checked_cells(model, X) if has_cell_checks(model) else unchecked)
    expected, sizes, related = _with_relations(model, X, expected, sizes)
    with execution(model.n_jobs):
        ranked = _to_name(contributions(model, X, sizes).to_numpy(), sizes)
    names = pixel_names(layout.image_shape) if layout.image_shape else layout.titles
    short = [shortened(name, _NAME_WIDTH) for name in names]
    named = {levels.column for levels in layout.schema.categories} if layout.schema else set()
    rows = RowsInContext.of(model.model_, X)

    def reason(i: int, j: int, share: float) -> Reason:
        if rows and j in rows.table.judged and sizes[i, j] > _NOTABLE:
            number, likely = float(rows.coded[i, j]), float(expected[i, j])
            return Reason(names[j], share, j, number, likely, rows.phrase(i))
        found = _plain(cells[i, j], j in named)
        if sizes[i, j] <= THRESHOLD:
            return Reason(names[j], share, j, found)
        others = tuple([short[k] for k in related[i].get(j, ())])
        return Reason(names[j], share, j, found, _plain(expected[i, j], j in named), None, others)

    return [[reason(i, *pair) for pair in row] for i, row in enumerate(ranked)]


def _nearest_inliers(model: Any, X: Any, numbers: Indices | None) -> Iterator[str]:
    fitted = model.model_
    found = fitted.nearest_inliers(X, model)
    usual, positions = fitted.inliers.usual, found.filter(like="nearest").to_numpy()
    for gap, near in zip(found["distance_1"], positions, strict=True):
        rows = ", ".join(map(str, near + 1 if numbers is None else numbers[near]))
        yield f"{gap:.2g} from the nearest inliers, training rows {rows}; {usual:.2g} is usual"


def _with_relations(
    model: Any, X: Any, expected: Any, sizes: Matrix
) -> tuple[Any, Matrix, list[dict[int, list[int]]]]:
    """For each row that breaks a relation, also return the partners of each column.

    The check of cells has a model of its own. Where it blames no number of the relation, the cell
    that the distance blames takes its place.
    """
    layout, related = model.model_.layout, [dict[int, list[int]]()] * len(sizes)
    if layout.table is None or (relations := layout.table.relations) is None:
        return expected, sizes, related
    likely, _, terms = relations.judged(layout.read(X, model.model_.kernel).take(slice(None)))
    expected, sizes = expected.copy(), sizes.copy()
    for i, at in np.argwhere(terms >= _BROKEN):
        related[i], j = layout.table.partners, relations.columns[at]
        if sizes[i, [j, *related[i][j]]].max() <= THRESHOLD:
            expected[i, j], sizes[i, j] = likely[i, at], 2 * THRESHOLD
    return expected, sizes, related


def pixel_names(shape: Sequence[int]) -> list[str]:
    places = itertools.product(*(range(1, size + 1) for size in shape))
    return [f"pixel {'/'.join(map(str, place))}" for place in places]


def cells_of(model: Any, X: Any) -> pd.DataFrame:
    """The rows in their own units, with the columns in the order of the fit."""
    layout = model.model_.layout
    if layout.schema is not None and (layout.schema.categories or layout.schema.given):
        return layout.schema.shown(pd.DataFrame(layout.by_name(X)))
    raw = layout.read(X, model.model_.kernel, model).raw
    return pd.DataFrame(raw if model.model_.scaling is None else as_floats(raw))


def _plain(cell: Any, is_category: bool) -> float | str | None:
    if type(cell) is float and not is_category:
        return None if math.isnan(cell) else cell
    if pd.api.types.is_scalar(cell) and pd.isna(cell):
        return None
    return float(cell) if isinstance(cell, Number) and not is_category else str(cell)  # type: ignore[arg-type]


def _to_name(values: Matrix, sizes: Matrix) -> list[list[tuple[int, float]]]:
    """Each row's columns to name, with their shares: the first cause, wrong cells, other causes."""
    positive = np.maximum(values, 0.0)
    shares = positive / np.maximum(positive.sum(axis=1, keepdims=True), 1e-300)
    is_notable = shares > NEGLIGIBLE * shares.max(axis=1, keepdims=True)
    is_first = is_notable & (np.arange(shares.shape[1]) == shares.argmax(axis=1)[:, None])
    tiers = np.select([is_first, sizes > THRESHOLD, is_notable], [0, 1, 2], 3)
    chosen = np.lexsort((-sizes, -shares, tiers))[:, :_MOST]
    counts = np.count_nonzero(tiers < 3, axis=1).tolist()
    rows = zip(
        chosen.tolist(), np.take_along_axis(shares, chosen, axis=1).tolist(), counts, strict=True
    )
    return [list(zip(columns, own, strict=True))[:count] for columns, own, count in rows]


def _rounded(expected: float, found: float) -> str:
    """Three digits, or as many as show how it differs from what was found."""
    gap = abs(found - expected)
    extra = math.log10(abs(expected) / gap) if expected and 0 < gap < abs(expected) else 0
    digits = min(max(3, math.ceil(extra) + 1), 12)
    return f"{float(f'{expected:.{digits}g}'):.12g}"


def _digits(found: float) -> str:
    """As it was written, unless it has more digits than anyone writes."""
    return text if float(text := f"{found:.12g}") == found else f"{found:.6g}"


def reason_text(reason: Reason) -> str:
    if reason.share is None:
        return reason.name
    name = shortened(reason.name, _NAME_WIDTH)
    text = f"{name} {share_text(reason.share)}"
    if (found := reason.found) is None:
        return text
    found = _digits(found) if isinstance(found, float) else shortened(found, 30)
    if reason.context is not None:
        return f"{name} {found}; {shortened(reason.expectation, 70)}"
    width = 160 if reason.related else 45
    expected = reason.expectation
    return f"{text} (found {found}{expected and ', '}{shortened(expected, width)})"
