"""From what the user passes as X to a source of rows."""

import math
import numbers
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_array, validate_data

from robustkit.engine.checked import CheckedKernel
from robustkit.engine.sources import DaskSource, Source, as_floats, is_dask_array
from robustkit.interfaces import Mask, Matrix, Rows


def holds_numbers(X: Any, kernel: CheckedKernel) -> bool:
    """Whether `X` is to be read, and scaled, as a matrix of numbers."""
    if kernel.input_kind in ("text", "table"):
        return False
    if kernel.input_kind is not None:
        return True
    if sparse.issparse(X) or is_dask_array(X):
        return True
    rows = _as_rows(X)
    if _is_frame(rows):
        return not _other_columns(rows)
    if rows.dtype == object:
        return rows.ndim == 2 and all(isinstance(cell, numbers.Real) for cell in rows.flat)
    return rows.dtype.kind in "biufc" and rows.ndim <= 2


def read_numbers(estimator: BaseEstimator, X: Any, kernel_name: str, *, reset: bool) -> Source:
    """Check a numeric matrix, without copying an array, and note or match its columns."""
    X = _columns_by_name(estimator, X, reset)
    if is_dask_array(X):
        if X.ndim != 2:
            raise ValueError(f"X has shape {X.shape}; it must have rows and columns")
        source: Source = DaskSource.of(X)
    else:
        source = Source(_as_numbers(estimator, X, kernel_name))
    validate_data(estimator, X if _is_frame(X) else source.raw, reset=reset, skip_check_array=True)
    source = source.prepared_by(as_floats)
    _require_finite(source, list(X.columns) if _is_frame(X) else None)
    return source


def read_objects(estimator: BaseEstimator, X: Any, *, reset: bool) -> Source:
    """Hold rows that are not numbers, unchanged: texts, a table, or any other objects."""
    rows = _as_rows(_columns_by_name(estimator, X, reset))
    if rows.ndim > 1:
        validate_data(estimator, rows, reset=reset, skip_check_array=True)
    elif reset:
        for name in ("n_features_in_", "feature_names_in_"):
            vars(estimator).pop(name, None)
    if rows.ndim == 1 and rows.dtype == object:
        _require_present(rows)
    return Source(rows)


def require_rows(source: Source, estimator: BaseEstimator, minimum: int = 2) -> None:
    if len(source) < minimum:
        raise ValueError(
            f"{type(estimator).__name__} needs at least {minimum} rows, "
            f"and X has {len(source)} (n_samples={len(source)})"
        )


def _is_frame(X: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(X, pandas.DataFrame)


def _other_columns(frame: Any) -> list[Any]:
    return [
        name for name, dtype in frame.infer_objects().dtypes.items() if dtype.kind not in "biuf"
    ]


def _as_rows(X: Any) -> Rows:
    if isinstance(X, str | bytes):
        raise ValueError("X is a single text; pass a list of texts, one per row")
    if _is_frame(X):
        return X
    if sparse.issparse(X):
        return X.toarray()
    if hasattr(X, "__array__"):
        array = np.asarray(X)
        return array.astype(object) if array.dtype.kind in "UST" else array
    items = list(X)
    regular = all(isinstance(item, list | tuple | np.ndarray) for item in items)
    if regular and len({len(item) for item in items}) == 1:
        return np.array(items, dtype=object)
    return np.fromiter(items, dtype=object, count=len(items))


def _as_numbers(estimator: BaseEstimator, X: Any, kernel_name: str) -> Any:
    if _is_frame(X):
        if others := _other_columns(X):
            raise _not_numbers(f"column {others[0]!r} does not hold numbers", kernel_name)
        X = X.to_numpy(dtype=np.float64, na_value=np.nan)
    elif not sparse.issparse(X):
        X = np.asarray(X)
        texts = (cell for cell in X.flat if isinstance(cell, str | bytes))
        if X.dtype.kind in "USTO" and (text := next(texts, None)) is not None:
            raise _not_numbers(f"X holds text, such as {str(text)[:40]!r}", kernel_name)
    return check_array(
        X, accept_sparse="csr", ensure_all_finite=False, ensure_min_samples=0, estimator=estimator
    )


def _not_numbers(found: str, kernel_name: str) -> ValueError:
    return ValueError(
        f"{found}, but the kernel {kernel_name!r} needs numbers; leave it out, "
        'or for texts use KMRCD with a string kernel, such as kernel="spectrum"'
    )


def _columns_by_name(estimator: BaseEstimator, X: Any, reset: bool) -> Any:
    """Put the columns of a DataFrame in the order of the fit."""
    if reset:
        labelled = _is_frame(X) and X.columns.is_unique
        estimator._column_labels = list(X.columns) if labelled else None
    labels = estimator._column_labels
    if labels is None or not _is_frame(X) or list(X.columns) == labels:
        return X
    if missing := [label for label in labels if label not in X.columns]:
        unseen = [label for label in X.columns if label not in labels]
        raise ValueError(
            f"X lacks columns that the model was fitted on: {listed(missing)}"
            + (f"; it has others: {listed(unseen)}" if unseen else "")
        )
    return X[labels]


def listed(labels: Sequence[Any]) -> str:
    return ", ".join(map(repr, labels[:10])) + (
        f" and {len(labels) - 10} more" * (len(labels) > 10)
    )


def _require_present(rows: Rows) -> None:
    absent = getattr(sys.modules.get("pandas"), "NA", None)
    for number, row in enumerate(rows):
        if row is None or row is absent or (isinstance(row, float) and math.isnan(row)):
            raise ValueError(
                f"row {number} is missing ({row!r}, counting from 0); fill it in or drop the row"
            )


def _finite_rows(X: Matrix) -> Mask:
    finite = np.isfinite(X)
    return np.ones(len(X), dtype=bool) if finite.all() else np.asarray(finite.all(axis=1))


def _require_finite(source: Source, labels: list[Any] | None) -> None:
    if not len(source) or (finite := source.apply(_finite_rows, np.concatenate, width=1)).all():
        return
    row = int(finite.argmin())
    values = source.take(slice(row, row + 1))[0]
    column = int(np.isfinite(values).argmin())
    found = "NaN" if np.isnan(values[column]) else "infinity"
    raise ValueError(
        f"row {row}, column {column if labels is None else labels[column]!r} is {found} "
        "(counting from 0); fill it in or drop the row"
    )
