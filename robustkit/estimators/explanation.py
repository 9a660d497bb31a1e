"""Why a row is far."""

import functools
from collections.abc import Callable, Hashable, Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from robustkit.engine.explain import (
    Exchanges,
    NumericReferences,
    TableReferences,
    linear_contributions,
    named_contributions,
    summing_to,
)
from robustkit.engine.sources import Source, row_count
from robustkit.estimators.fitted import DetectorModel
from robustkit.interfaces import Matrix, Vector
from robustkit.runtime import blocks, execution
from robustkit.tabular.frames import as_pandas

if TYPE_CHECKING:
    import pandas as pd

#: A reason under this share of the first one is not worth a mention.
NEGLIGIBLE = 0.1
#: Texts are ranked this many at a time, since each has a value for every k-gram of any of them.
_TEXTS_AT_ONCE = 64


def contributions(detector: Any, X: Any) -> "pd.DataFrame":
    """What `Detector.explain` returns."""
    import pandas as pd

    model: DetectorModel = detector.model_
    if obstacle := _obstacle(model):
        raise ValueError(f"the kernel {model.kernel.name!r} {obstacle}")
    X = as_pandas(X)
    _, source, wrong = model.read_whole(X, detector)
    names: Sequence[Hashable]
    if model.has_named_features:
        values, features = named_contributions(model.scatter, source.take(slice(None)))
        names = features.names
    else:
        values, names = _by_column(model, source), model.layout.names
        if wrong is not None:
            values = _of_table(model, model.layout.read(X, model.kernel), values, wrong)
    index = X.index if isinstance(X, pd.DataFrame | pd.Series) else None
    return pd.DataFrame(values, index=index, columns=pd.Index(names), copy=False)


def explains_columns(model: DetectorModel) -> bool:
    """Whether there is an explanation, with a value per column of the input."""
    return not _obstacle(model) and not model.has_named_features


def _obstacle(model: DetectorModel) -> str | None:
    """Why there is no explanation, or None if there is one."""
    if model.training_diagonal is not None:
        return "hides the columns, so no distance can be explained; fit on the rows themselves"
    if model.kernel.is_linear or model.has_named_features or model.references is not None:
        return None
    return (
        "has neither columns of regular rows nor named features to explain a distance by; "
        'for texts, kernel="spectrum" explains by k-grams'
    )


def _by_column(model: DetectorModel, source: Source) -> Matrix:
    if not len(source):
        return np.empty((0, source.raw.shape[1]))
    if model.kernel.is_linear:
        split = functools.partial(linear_contributions, model.scatter)
        return source.apply(split, np.concatenate, width=len(model.basis))
    kind = TableReferences if model.scaling is None else NumericReferences
    return Exchanges(model.scatter, kind(model.references), model.cutoff**2).of_all(source)


def _of_table(model: DetectorModel, coded: Source, seen: Matrix, wrong: Matrix) -> Matrix:
    """Spread what filled-in cells contribute over the others, and add the wrong cells."""
    table = model.layout.table
    assert table is not None
    if not len(coded) or (table.schema.is_plain and not coded.has_holes):
        return seen if len(coded) else np.empty(coded.raw.shape)
    present = ~np.isnan(coded.take(slice(None))[:, table.seen])
    own = seen * present
    own = np.where(own.sum(axis=1, keepdims=True) > 0, own, present)
    values = np.zeros(coded.raw.shape)
    values[:, table.seen] = summing_to(table.squared(seen.sum(axis=1), 0 * wrong), own)
    if len(at := np.flatnonzero(wrong.any(axis=1))):
        values[np.ix_(at, table.schema.used)] += table.weight * table.penalties(coded.take(at))
    return values


@attrs.frozen
class Cause:
    """A column or named feature, its position, and its share of a row's positive contributions."""

    name: str
    column: int
    share: float


def ranked_causes(
    detector: Any, X: Any, count: int, negligible: float = NEGLIGIBLE
) -> list[list[Cause]]:
    """For each row, up to `count` causes that add most to its distance, largest first.

    A k-gram is quoted, and preceded by "no" or "few" if the text has less of it than usual. The
    lists are empty for a kernel that has no explanation.
    """
    if _obstacle(detector.model_):
        return [[] for _ in range(row_count(X))]
    if not detector.model_.has_named_features:
        table = detector.explain(as_pandas(X))
        names = [str(name) for name in table.columns]
        return [_largest(row, count, negligible, names.__getitem__) for row in table.to_numpy()]
    causes = []
    with execution(detector.n_jobs):
        source = detector.model_.read(X, detector)[1]
        for block in blocks(len(source), _TEXTS_AT_ONCE):
            values, features = named_contributions(detector.model_.scatter, source.take(block))
            for i, row in enumerate(values):
                causes.append(
                    _largest(row, count, negligible, functools.partial(features.describe, i))
                )
    return causes


def _largest(
    contributions: Vector, count: int, negligible: float, name: Callable[[int], str]
) -> list[Cause]:
    positive = np.maximum(contributions, 0.0)
    notable = np.flatnonzero(positive > negligible * positive.max(initial=0.0))
    ranked = notable[np.argsort(-positive[notable], kind="stable")[:count]]
    return [Cause(name(j), j, float(positive[j] / positive.sum())) for j in ranked.tolist()]
