"""Why a row is far."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from robustkit.detection.explanations.cell_checks import checked, has_cell_checks
from robustkit.detection.explanations.splits import (
    named_contributions,
    summing_to,
)
from robustkit.detection.scoring_model import ScoringModel
from robustkit.numerics.arrays import Mask, Matrix
from robustkit.numerics.sources import Source, as_floats, row_count
from robustkit.runtime import blocks, execution
from robustkit.tables.cell_model import THRESHOLD
from robustkit.tables.frames import as_pandas
from robustkit.tables.model import TableModel

#: A reason under this share of the first one is not worth a mention.
NEGLIGIBLE = 0.1
#: Texts are ranked this many at a time, since each has a value for every k-gram of any of them.
_TEXTS_AT_ONCE = 64


def contributions(detector: Any, X: Any, residuals: Matrix | None = None) -> pd.DataFrame:
    """What `Detector.explain` returns. The `residuals` of the cells spare it checking them."""
    model: ScoringModel = detector.model_
    if not model.has_contributions:
        raise ValueError(
            f"the kernel {model.kernel.name!r} has neither columns nor named features over which "
            "to split a distance; explain() gives the nearest inliers"
        )
    X = as_pandas(X)
    names: list[Any] = model.layout.names
    if model.has_named_features:
        rows = model.read(X, detector)[1].take(slice(None))
        values, features = named_contributions(detector.model_.scatter, rows)
        names = features.names
    elif model.layout.table is None:
        values = _by_column(model, model.read(X, detector)[1])
    else:
        values = _of_table(model, coded := model.layout.read(X, model.kernel, detector))
        if has_cell_checks(model):
            _follow_cell_checks(values, model, coded, residuals)
    index = X.index if isinstance(X, pd.DataFrame | pd.Series) else None
    return pd.DataFrame(values, index=index, columns=pd.Index(names), copy=False)


def explains_columns(model: ScoringModel) -> bool:
    """Whether there is an explanation, with a value per column of the input."""
    return model.has_contributions and not model.has_named_features


def _by_column(model: ScoringModel, source: Source) -> Matrix:
    return model.by_column(source) if len(source) else np.empty((0, source.raw.shape[1]))


def _of_table(model: ScoringModel, coded: Source) -> Matrix:
    """Spread what filled-in cells contribute over the others, and add the wrong cells."""
    table = model.layout.table
    assert table is not None
    assert model.scaling is not None
    if not len(coded):
        return np.empty(coded.raw.shape)
    source, wrong = table.completed(coded)
    seen = _by_column(model, source.prepared_by(model.scaling))
    if table.schema.is_plain and not coded.has_holes:
        return _with_relations(seen, table, coded)
    present = ~np.isnan(coded.take(slice(None))[:, table.seen])
    own = seen * present
    own = np.where(own.sum(axis=1, keepdims=True) > 0, own, present)
    values = np.zeros(coded.raw.shape)
    values[:, table.seen] = summing_to(table.squared(seen.sum(axis=1), 0 * wrong), own)
    if len(at := np.flatnonzero(wrong.any(axis=1))):
        values[np.ix_(at, table.schema.used)] += table.weight * table.penalties(coded.take(at))
    return _with_relations(values, table, coded)


def _with_relations(values: Matrix, table: TableModel, coded: Source) -> Matrix:
    if table.has_relations:
        values += table.weight * sum(table.cell_terms(coded.take(slice(None))))
    return values


def _follow_cell_checks(
    values: Matrix, model: ScoringModel, coded: Source, residuals: Matrix | None
) -> None:
    """Where two cells contradict each other, a distance cannot tell which is wrong.

    So if a row has flagged cells and another comes first, it is split as if they were missing, and
    they get all that they add to that. This stands if it puts one of them first. The exact split
    of a linear kernel gives way only in a flagged row.
    """
    least = model.cutoff**2 if model.kernel.is_linear else 0
    if not len(rows := np.flatnonzero(values.sum(axis=1) > least)):
        return
    cells = coded.take(rows)
    sizes = np.abs(checked(model, cells)[1] if residuals is None else residuals[rows])
    sizes = np.where(sizes > THRESHOLD, sizes, 0)
    disputed = sizes.any(axis=1) & ~_at_largest(values[rows], sizes > 0)
    rows, sizes = rows[disputed], sizes[disputed]
    without = np.where(sizes > 0, np.nan, cells[disputed])
    told = _of_table(model, Source(without, as_floats, has_holes=True))
    told += summing_to(values[rows].sum(axis=1) - told.sum(axis=1), sizes)
    settled = _at_largest(told, sizes > 0)
    values[rows[settled]] = told[settled]


def _at_largest(values: Matrix, marked: Mask) -> Mask:
    return marked[np.arange(len(values)), values.argmax(axis=1)]


class Cause(NamedTuple):
    """A column or named feature, its position, and its share of a row's positive contributions."""

    name: str
    column: int
    share: float


def ranked_causes(
    detector: Any, X: Any, count: int, negligible: float = NEGLIGIBLE, residuals: Any = None
) -> list[list[Cause]]:
    """For each row, up to `count` causes that add most to its distance, largest first.

    A k-gram is quoted, and preceded by "no" or "few" if the text has less of it than usual. The
    lists are empty for a kernel that has no explanation.
    """
    if not detector.model_.has_contributions:
        return [[] for _ in range(row_count(X))]
    if not detector.model_.has_named_features:
        with execution(detector.n_jobs):
            table = contributions(detector, X, residuals)
        names = [str(name) for name in table.columns]
        return _largest(table.to_numpy(), count, negligible, lambda _, j: names[j])
    causes = []
    with execution(detector.n_jobs):
        source = detector.model_.read(X, detector)[1]
        for block in blocks(len(source), _TEXTS_AT_ONCE):
            values, features = named_contributions(detector.model_.scatter, source.take(block))
            causes += _largest(values, count, negligible, features.describe)
    return causes


def _largest(
    contributions: Matrix, count: int, negligible: float, name: Callable[[int, int], str]
) -> list[list[Cause]]:
    positive = np.maximum(contributions, 0.0)
    ranked = np.argsort(-positive, kind="stable")[:, :count]
    sizes = np.take_along_axis(positive, ranked, axis=1)
    counts = np.count_nonzero(sizes > negligible * sizes[:, :1], axis=1).tolist()
    shares = (sizes / np.maximum(positive.sum(axis=1, keepdims=True), 1e-300)).tolist()
    return [
        [
            Cause(name(i, j), j, share)
            for j, share in zip(columns[: counts[i]], shares[i], strict=False)
        ]
        for i, columns in enumerate(ranked.tolist())
    ]
