"""The method ``check_batch``, for the estimators that flag rows."""

from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from robustkit.components.settings import build, ours
from robustkit.detection.batches.records import BatchFinding, CheckedBatchCheck
from robustkit.detection.batches.tallies import Tally
from robustkit.detection.estimator import TableEstimator
from robustkit.detection.model import FlaggingModel
from robustkit.numerics.sources import Source, as_floats

LACKS_BASELINE = (
    "the model was saved by an earlier release, and lacks what batches are compared with; "
    "fit it again"
)


def built_check(check: Any = None) -> CheckedBatchCheck:
    return build(CheckedBatchCheck, ours("changes") if check is None else check)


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


class BatchChecker(TableEstimator):
    """An estimator whose model flags rows, and has a baseline."""

    def check_batch(
        self, X: Any, *, check: Any = None, diagonal: ArrayLike | None = None
    ) -> list[BatchFinding]:
        """Say how a whole batch of rows differs from the training rows.

        Every row of a broken batch can look regular by itself. This finds columns that have
        shifted, changed unit or spread, gone constant or empty, or gained categories; duplicated
        rows; and too many flags.

        Parameters
        ----------
        X : array-like of shape (m, p), or other rows like those of the fit
        check : component, optional
            By default ``"changes"``, whose parameters say how large and clear a change must be.
        diagonal : array-like of shape (m,), optional
            For a precomputed kernel, ``k(x, x)`` of each row.

        Returns
        -------
        list of BatchFinding
            Empty for a sound batch, and for one that is too small to tell.

        Raises
        ------
        ValueError
            If the model was saved by a release without this method.

        Examples
        --------
        >>> import numpy as np
        >>> from robustkit import KMRCD
        >>> old, new = np.random.default_rng(0).normal(10, 2, size=(2, 300, 3))
        >>> new[:, 1] = 10
        >>> [(found.column, found.kind) for found in KMRCD().fit(old).check_batch(new)]
        [('x1', 'constant')]
        """
        with self._running():
            model: FlaggingModel = self.model_
            if model.baseline is None:
                raise ValueError(LACKS_BASELINE)
            built, layout = built_check(check), model.layout
            coded = attrs.evolve(layout, holes=bool(layout.table)).read(X, model.kernel, self)
            distances = model.distance_of(_measurable(model, coded), diagonal)
            cutoff = model.cutoff_of(distances)
            tally = Tally.of(layout, X, coded, np.arange(len(coded)))
            return compared(model, tally, int(np.count_nonzero(distances > cutoff)), cutoff, built)


def _measurable(model: FlaggingModel, coded: Source) -> Source:
    """A model that refuses missing cells must still be able to say that a column is empty."""
    table = model.layout.table
    if table is None or not coded.has_holes or (model.layout.holes and table.cell_model):
        return coded
    rows = coded.take(slice(None))
    return Source(rows[~np.isnan(rows[:, table.schema.used]).any(axis=1)], as_floats)
