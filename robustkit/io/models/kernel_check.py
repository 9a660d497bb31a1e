"""A few kernel values, stored to show that the kernel which is loaded is the one that was saved.

Code is not in the file, so nothing else would notice a plugin that changed under its name.
"""

from typing import Any

import numpy as np

from robustkit.engine.features.maps import KernelBasis
from robustkit.engine.sources import take
from robustkit.estimators.fitted import Model
from robustkit.io.models.errors import damaged

_ROWS = 3
#: Above the round-off between machines, also that of a kernel in single precision.
_TOLERANCE = 1e-4


def kernel_values(model: Model) -> dict[str, Any] | None:
    """Some rows with their kernel matrix, or None where the model has no rows to offer."""
    if model.training_diagonal is None and isinstance(model.basis, KernelBasis):
        rows = take(model.basis.landmarks, slice(_ROWS))
    elif model.scaling is not None:
        rows = np.random.default_rng(0).uniform(size=(_ROWS, len(model.scaling.center)))
    else:
        return None
    return {"rows": rows, "values": model.kernel(rows, rows)}


def gives_values(model: Model, check: dict[str, Any] | None) -> bool:
    """Whether the kernel gives the stored values; parts that do not fit together raise."""
    if model.training_diagonal is not None:
        _check_row_numbers(getattr(model.basis, "landmarks", None), len(model.training_diagonal))
    if check is None:
        return True
    rows, stored = check["rows"], check["values"]
    if model.scaling is not None and rows.shape[1:] != model.scaling.center.shape:
        raise damaged("its rows and its scaler differ in width")
    with np.errstate(all="ignore"):
        model.basis(rows)
        values = model.kernel(rows, rows)
        return bool(np.abs(values - stored).max() <= _TOLERANCE * np.abs(stored).max())


def _check_row_numbers(landmarks: Any, n: int) -> None:
    is_list = isinstance(landmarks, np.ndarray) and landmarks.ndim == 1
    if not (is_list and landmarks.dtype.kind in "iu" and np.isin(landmarks, np.arange(n)).all()):
        raise damaged("its landmarks are not among its training rows")
