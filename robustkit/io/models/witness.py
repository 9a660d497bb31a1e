"""A few kernel values, stored to show that the kernel which is loaded is the one that was saved.

Code is not in the file, so nothing else would notice a plugin that changed under its name.
"""

from typing import Any

import numpy as np

from robustkit.engine.features.embedding import Basis, KernelBasis
from robustkit.engine.sources import take
from robustkit.estimators.detector import ScatterDetector
from robustkit.interfaces import Rows
from robustkit.io.models.errors import damaged

_ROWS = 3
#: Above the round-off between machines, also that of a kernel in single precision.
_TOLERANCE = 1e-4


def witness_of(estimator: Any) -> dict[str, Any] | None:
    """Some rows with their kernel matrix, or None where the model has no rows to offer."""
    rows = _some_rows(estimator)
    return None if rows is None else {"rows": rows, "values": estimator._reader.kernel(rows, rows)}


def agrees_with(witness: dict[str, Any] | None, estimator: Any) -> bool:
    """Whether the kernel gives the stored values; parts that do not fit together raise."""
    reader, basis = estimator._reader, _basis(estimator)
    if reader.training_diagonal is not None:
        _check_row_numbers(getattr(basis, "landmarks", None), len(reader.training_diagonal))
    if witness is None:
        return True
    rows, stored = witness["rows"], witness["values"]
    if reader.standardization is not None and rows.shape[1:] != reader.standardization.center.shape:
        raise damaged("its rows and its scaler differ in width")
    with np.errstate(all="ignore"):
        basis(rows)
        values = reader.kernel(rows, rows)
        return bool(np.abs(values - stored).max() <= _TOLERANCE * np.abs(stored).max())


def _check_row_numbers(landmarks: Any, n: int) -> None:
    is_list = isinstance(landmarks, np.ndarray) and landmarks.ndim == 1
    if not (is_list and landmarks.dtype.kind in "iu" and np.isin(landmarks, np.arange(n)).all()):
        raise damaged("its landmarks are not among its training rows")


def _basis(estimator: Any) -> Basis:
    if isinstance(estimator, ScatterDetector):
        return estimator._model.basis
    return estimator._subspace.principal.basis


def _some_rows(estimator: Any) -> Rows | None:
    reader, basis = estimator._reader, _basis(estimator)
    if reader.training_diagonal is not None:
        return None
    if isinstance(basis, KernelBasis):
        return take(basis.landmarks, slice(_ROWS))
    if reader.standardization is None:
        return None
    return np.random.default_rng(0).uniform(size=(_ROWS, len(reader.standardization.center)))
