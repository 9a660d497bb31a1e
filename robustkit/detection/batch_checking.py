"""The method ``check_batch``, for the estimators that flag rows."""

import warnings
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from robustkit.components.presets import DEFAULT
from robustkit.components.settings import build, ours
from robustkit.detection.batches.records import BatchFinding, CheckedBatchCheck
from robustkit.detection.batches.tallies import Tally
from robustkit.detection.model import FlaggingModel
from robustkit.numerics.sources import Source, as_floats

LACKS_BASELINE = (
    "the model was saved by an earlier release, and lacks what batches are compared with; "
    "fit it again"
)
TOO_FEW = "the batch has too few rows to judge"


def built_check(check: Any = None) -> CheckedBatchCheck:
    return build(CheckedBatchCheck, ours(DEFAULT.batch_check) if check is None else check)


def compared(
    model: FlaggingModel, tally: Tally, flagged: int, cutoff: float, check: CheckedBatchCheck
) -> list[BatchFinding]:
    """`flagged` rows of the batch lie beyond the `cutoff`."""
    assert model.baseline is not None
    if not tally.rows:
        return []
    usual = int(np.count_nonzero(model.distances > cutoff))
    training = model.baseline.summary(model.layout, len(model.distances), usual)
    return check(training, tally.summary(flagged))


def check_batch(
    estimator: Any, X: Any, check: Any, diagonal: ArrayLike | None
) -> list[BatchFinding]:
    model: FlaggingModel = estimator.model_
    if model.baseline is None:
        raise ValueError(LACKS_BASELINE)
    built, layout = built_check(check), model.layout
    coded = attrs.evolve(layout, holes=bool(layout.table)).read(X, model.kernel, estimator)
    distances = model.distance_of(_measurable(model, coded), diagonal)
    cutoff = model.cutoff_of(distances)
    tally = Tally.of(layout, X, coded, np.arange(len(coded)))
    if not built.can_judge(len(coded)):
        warnings.warn(f"{TOO_FEW} it as a whole; use predict for the rows", stacklevel=3)
    return compared(model, tally, int(np.count_nonzero(distances > cutoff)), cutoff, built)


def _measurable(model: FlaggingModel, coded: Source) -> Source:
    """A model that refuses missing cells must still be able to say that a column is empty."""
    table = model.layout.table
    if table is None or not coded.has_holes or (model.layout.holes and table.cell_model):
        return coded
    rows = coded.take(slice(None))
    return Source(rows[~np.isnan(rows[:, table.schema.used]).any(axis=1)], as_floats)
