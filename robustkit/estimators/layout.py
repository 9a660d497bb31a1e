"""The layout of the training table, by which any X becomes a source of rows."""

import math
import numbers
import sys
from collections.abc import Hashable, Sequence
from typing import Any, Self

import attrs
import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_array, validate_data

from robustkit.engine.checked import CheckedKernel
from robustkit.engine.sources import DaskSource, Source, as_floats, is_dask_array
from robustkit.interfaces import Mask, Matrix, Rows


@attrs.frozen(eq=False, kw_only=True)
class InputLayout:
    """What the training rows were like, and so what other rows must be like."""

    #: Whether rows are numbers. Any others reach the kernel unchanged: texts, tables, objects.
    numeric: bool
    #: The number of columns, or None if a row is one object.
    width: int | None = None
    #: Those of a DataFrame, if they are distinct.
    labels: list[Hashable] | None = None
    image_shape: tuple[int, ...] | None = None

    @classmethod
    def of(
        cls,
        X: Any,
        kernel: CheckedKernel,
        estimator: BaseEstimator | None = None,
        *,
        images: bool = False,
    ) -> tuple[Self, Source]:
        """Return the layout of `X` and its rows; scikit-learn notes the columns on `estimator`."""
        X, image_shape = _flattened(X, kernel) if images else (X, None)
        labels = list(X.columns) if _is_frame(X) and X.columns.is_unique else None
        layout = cls(numeric=_holds_numbers(X, kernel), labels=labels, image_shape=image_shape)
        source = layout._rows(X, kernel, estimator, reset=True)
        width = source.raw.shape[1] if source.raw.ndim > 1 else None
        return attrs.evolve(layout, width=width), source

    @property
    def names(self) -> list[Hashable]:
        """The labels, or else scikit-learn's x0, x1, ..."""
        return self.labels or [f"x{j}" for j in range(self.width or 0)]

    def read(self, X: Any, kernel: CheckedKernel, estimator: BaseEstimator | None = None) -> Source:
        """Return the rows of `X` in their own units, with the columns in the order of the fit.

        With an `estimator`, scikit-learn checks their number and names against its own note.
        """
        return self._rows(self._by_name(X), kernel, estimator, reset=False)

    def flattened(self, X: Any, kernel: CheckedKernel) -> tuple[Any, tuple[int, ...] | None]:
        """Return a stack of images like those of the fit as rows, and the shape of one image."""
        rows, shape = _flattened(X, kernel)
        if self.image_shape is not None:
            _require_shape(X, shape, self.image_shape)
        return rows, shape

    def _by_name(self, X: Any) -> Any:
        labels = self.labels
        if labels is None or not _is_frame(X) or list(X.columns) == labels:
            return X
        if missing := [label for label in labels if label not in X.columns]:
            unseen = [label for label in X.columns if label not in labels]
            raise ValueError(
                f"X lacks columns that the model was fitted on: {listed(missing)}"
                + (f"; it has others: {listed(unseen)}" if unseen else "")
            )
        return X[labels]

    def _rows(
        self, X: Any, kernel: CheckedKernel, estimator: BaseEstimator | None, *, reset: bool
    ) -> Source:
        """Check the rows, without copying an array."""
        if not self.numeric:
            source = Source(_as_rows(X))
        elif not is_dask_array(X):
            source = Source(_as_numbers(estimator, X, kernel.name), as_floats)
        elif X.ndim == 2:
            source = DaskSource.of(X).prepared_by(as_floats)
        else:
            raise ValueError(f"X has shape {X.shape}; it must have rows and columns")
        if estimator is not None and source.raw.ndim > 1:
            table = X if _is_frame(X) else source.raw
            validate_data(estimator, table, reset=reset, skip_check_array=True)
        elif estimator is not None and reset:
            for name in ("n_features_in_", "feature_names_in_"):
                vars(estimator).pop(name, None)
        if self.numeric:
            _require_finite(source, list(X.columns) if _is_frame(X) else None)
        elif source.raw.ndim == 1 and source.raw.dtype == object:
            _require_present(source.raw)
        return source


def _holds_numbers(X: Any, kernel: CheckedKernel) -> bool:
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


def _as_numbers(estimator: BaseEstimator | None, X: Any, kernel_name: str) -> Any:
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


def _flattened(X: Any, kernel: CheckedKernel) -> tuple[Any, tuple[int, ...] | None]:
    """Return a stack with one row per image, and the shape of an image; anything else as it is."""
    if kernel.input_kind not in ("numeric", None):
        return X, None
    stack = _stacked(X, kernel) if isinstance(X, list | tuple) else X
    if getattr(stack, "ndim", 0) < 3 or stack.dtype.kind not in "biuf":
        return X, None
    if stack.ndim > 4:
        raise ValueError(
            f"X has shape {stack.shape}; give rows (n, p), or images (n, height, width) "
            "or (n, height, width, channels)"
        )
    return stack.reshape(len(stack), math.prod(stack.shape[1:])), tuple(stack.shape[1:])


def _require_shape(X: Any, found: tuple[int, ...] | None, trained: tuple[int, ...]) -> None:
    """Refuse images that have the right number of pixels in another layout, and a lone image."""
    if found is None:
        if getattr(X, "shape", None) != trained or trained[1] == math.prod(trained):
            return
    elif _squeezed(found) == _squeezed(trained):
        return
    if found is None or (len(X), *found) == trained:
        raise ValueError(f"X is a single image of shape {trained}; pass a stack, such as X[None]")
    raise ValueError(f"the images have shape {found}, but those of the fit had {trained}")


def _squeezed(shape: tuple[int, ...]) -> tuple[int, ...]:
    return shape[:2] if shape[2:] == (1,) else shape


def _stacked(items: list[Any] | tuple[Any, ...], kernel: CheckedKernel) -> Any:
    """Make a list of images into an array. A kernel of the user's may take any other objects."""
    try:
        if not items or np.ndim(items[0]) < 2:
            return items
        return np.asarray(items)
    except ValueError:
        if kernel.input_kind is None:
            return items
        raise ValueError("the images differ in shape; bring them to one size first") from None
