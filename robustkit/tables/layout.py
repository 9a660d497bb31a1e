"""The layout of the training table, by which any X becomes a source of rows."""

import math
from collections.abc import Hashable, Iterable, Mapping, Set
from typing import Any, Self

import attrs
import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_array, validate_data

from robustkit.components.checked import CheckedKernel
from robustkit.components.presets import TEXT_KERNEL
from robustkit.mrcd.kernels.column_use import treats_columns_alike
from robustkit.mrcd.kernels.probing import trial_values
from robustkit.numerics.arrays import Rows
from robustkit.numerics.sources import DaskSource, Source, as_floats, is_dask_array
from robustkit.tables import stacks
from robustkit.tables.durations import warn_of_absent_dates
from robustkit.tables.frames import as_pandas, require_distinct
from robustkit.tables.model import TableModel
from robustkit.tables.reading import (
    TableSettings,
    announce_skipped,
    announce_spellings,
    schema_of,
    surveyed,
    with_context,
    without_sparse_columns,
)
from robustkit.tables.roles import NUMBERS, UNREAD
from robustkit.tables.schema import Schema, holds_numbers
from robustkit.wording import listed, option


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
    #: For a table whose cells are modelled. Its rows are read as the schema codes them.
    table: TableModel | None = None
    #: Whether cells may be missing.
    holes: bool = False
    #: Whether the objects came as one array of numbers, so that the kernel may expect one.
    stacked: bool = False
    #: Whether each object is an array, so that an array of plain numbers can only be one of them.
    of_arrays: bool = False

    @classmethod
    def of(
        cls,
        X: Any,
        kernel: CheckedKernel,
        estimator: BaseEstimator | None = None,
        *,
        images: bool = False,
        holes: bool = False,
        settings: TableSettings | None = None,
    ) -> tuple[Self, Source]:
        """Return the layout of `X` and its rows; scikit-learn notes the columns on `estimator`.

        With `settings`, the rows for a kernel of numbers may have missing values and categories.
        """
        X = as_pandas(X)
        is_whole = stacks.takes_whole(X, kernel)
        X, image_shape = stacks.flattened(X, kernel) if images and not is_whole else (X, None)
        labels = list(X.columns) if _is_frame(X) and X.columns.is_unique else None
        # A kernel that does not say what it takes may pick its columns by position.
        numeric = not is_whole and _holds_numbers(X, kernel)
        every = kernel.input_kind is None
        is_table = settings and (_is_frame(X) or (settings.given and numeric and np.ndim(X) == 2))
        if every and is_table and treats_columns_alike(kernel, np.shape(X)[1]):
            numeric, every = numeric or trial_values(kernel, X.iloc[:8]) is None, False
        layout = cls(
            numeric=numeric,
            labels=None if is_whole else labels,
            image_shape=image_shape,
            holes=holes and numeric,
            stacked=is_whole and isinstance(X, np.ndarray) and X.dtype != object,
        )
        if settings is not None and numeric and kernel.input_kind != "precomputed":
            layout, source = layout._of_table(X, kernel, estimator, settings, every)
        elif settings is not None and (settings.categories or settings.given):
            what = "categories" if settings.categories else "context"
            raise ValueError(f"the kernel {kernel.name!r} takes its rows whole; give no {what}")
        else:
            source = layout._rows(X, kernel, estimator, reset=True, is_whole=is_whole)
        width = source.raw.shape[1] if source.raw.ndim > 1 and not is_whole else None
        of_arrays = not numeric and width is None and any(map(_is_array, source.raw[:1]))
        return attrs.evolve(layout, width=width, of_arrays=of_arrays), source

    @property
    def schema(self) -> Schema | None:
        return None if self.table is None else self.table.schema

    @property
    def names(self) -> list[Hashable]:
        """The labels, or else scikit-learn's x0, x1, ..."""
        return self.labels or [f"x{j}" for j in range(self.width or 0)]

    @property
    def titles(self) -> list[str]:
        """The `names` for a reader, who is told where a number is a duration."""
        titles = list(map(str, names := self.names))
        for duration in self.schema.durations if self.schema else ():
            start, end = names[duration.start.column], names[duration.end.column]
            titles[duration.end.column] = f"{duration.unit} from {start} to {end}"
        return titles

    def read(self, X: Any, kernel: CheckedKernel, estimator: BaseEstimator | None = None) -> Source:
        """Return the rows of `X` in their own units, with the columns in the order of the fit.

        With an `estimator`, scikit-learn checks their number and names against its own note.
        """
        X = self.by_name(X)
        if self.image_shape is not None:
            X = self.flattened(X, kernel)[0]
        is_whole = self.width is None and kernel.input_kind in (None, "objects")
        return self._rows(X, kernel, estimator, reset=False, is_whole=is_whole)

    def flattened(self, X: Any, kernel: CheckedKernel) -> tuple[Any, tuple[int, ...] | None]:
        """Return a stack of images like those of the fit as rows, and the shape of one image."""
        if not self.numeric:
            return X, None
        rows, shape = stacks.flattened(as_pandas(X), kernel)
        if self.image_shape is not None:
            stacks.require_shape(X, shape, self.image_shape)
        return rows, shape

    def by_name(self, X: Any) -> Any:
        """Give a frame the columns of the fit, in pandas. It may lack those that were skipped."""
        labels, X = self.labels, as_pandas(X)
        if labels is not None and self.numeric and _is_record(X):
            raise ValueError(
                "X is not a table; pass a frame, such as frame.loc[[row]] for one row, "
                "or pandas.DataFrame(records) for a list of dicts"
            )
        if labels is None or not _is_frame(X) or X.columns.tolist() == labels:
            return X
        require_distinct(X.columns[X.columns.isin(labels)])
        skipped = {labels[j] for j, _ in self.schema.skipped} if self.schema else set()
        dated = {labels[j] for j in self.schema.dated} if self.schema else set()
        absent = [label for label in labels if label not in X.columns]
        if undated := [label for label in absent if label in dated]:
            warn_of_absent_dates(undated)
        if missing := [label for label in absent if label not in skipped | dated]:
            unseen = [label for label in X.columns if label not in labels]
            raise ValueError(
                f"X lacks columns that the model was fitted on: {listed(missing)}"
                + (f"; it has others: {listed(unseen)}" if unseen else "")
            )
        return X.reindex(columns=labels) if absent else X[labels]

    def _of_table(
        self, X: Any, kernel: CheckedKernel, estimator: Any, settings: TableSettings, every: bool
    ) -> tuple[Self, Source]:
        """Read the roles of the columns, of which the kernel may need `every` one as numbers."""
        if every and (settings.categories or settings.given):
            what = "categories" if settings.categories else "context"
            raise ValueError(f"the kernel {kernel.name!r} gets every column; give no {what}")
        X = _as_table(estimator, X, kernel.name)
        declared = dict.fromkeys(range(X.shape[1]), NUMBERS) if every else settings.declared(X)
        if kernel.reads:
            declared = {j: NUMBERS if name in kernel.reads else UNREAD for j, name in enumerate(X)}
        schema = schema_of(X, declared, booleans=not kernel.is_linear)
        if settings.durations and _is_frame(X):
            schema = schema.with_durations(X)
        schema = with_context(schema, X, settings)
        table = TableModel(schema, settings.cell_model, seed=settings.seed, draws=settings.draws)
        layout = attrs.evolve(self, table=table, holes=settings.missing == "impute")
        source = layout._rows(X, kernel, estimator, reset=True)
        schema = without_sparse_columns(schema, source, declared, every)
        announce_skipped(schema, self.labels or range(X.shape[1]))
        announce_spellings(schema, self.labels or range(X.shape[1]))
        if kernel.is_linear and not len(schema.numbers):
            raise ValueError("X has no column of numbers to take a covariance of; use KMRCD()")
        if source.has_holes and schema.skipped:
            source = surveyed(source, schema, range(X.shape[1]), holes=True)
        return attrs.evolve(layout, table=attrs.evolve(table, schema=schema)), source

    def _rows(
        self,
        X: Any,
        kernel: CheckedKernel,
        estimator: BaseEstimator | None,
        *,
        reset: bool,
        is_whole: bool = False,
    ) -> Source:
        """Check the rows, without copying an array."""
        if is_whole:
            rows = _as_objects(X, self.stacked)
            if self.of_arrays and len(rows) and np.isscalar(rows[0]):
                raise ValueError("X is a single object; pass a list of them, such as [X]")
        elif not self.numeric:
            rows = _as_rows(X)
        else:
            rows = (_as_numbers if self.table is None else _as_table)(estimator, X, kernel.name)
        if estimator is not None and rows.ndim > 1 and not is_whole:
            table = X if _is_frame(X) else rows
            if _is_frame(table) and not table.columns.is_unique:  # Such columns go by position.
                table = np.empty((0, table.shape[1]))
            if reset or not _is_as_fitted(table, estimator):
                validate_data(estimator, table, reset=reset, skip_check_array=True)
        elif estimator is not None and reset:
            for name in ("n_features_in_", "feature_names_in_"):
                vars(estimator).pop(name, None)
        if self.numeric:
            labels = X.columns.tolist() if _is_frame(X) else range(rows.shape[1])
            return surveyed(self._coded(rows), self.schema, labels, self.holes)
        if rows.ndim == 1 and rows.dtype == object:
            _require_present(rows)
        return Source(rows)

    def _coded(self, rows: Any) -> Source:
        if _is_frame(rows):
            assert self.schema is not None
            return Source(self.schema.encode(rows), as_floats)
        source = DaskSource.of(rows) if is_dask_array(rows) else Source(rows)
        if self.schema is None or not (self.schema.categories or self.schema.given):
            return source.prepared_by(as_floats)
        return source.prepared_by(as_floats).mapped(self.schema.encode, rows.shape[1], 1)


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
        return rows.ndim == 2 and holds_numbers(pd.Series(rows.ravel()))
    return rows.dtype.kind in "biufcm" and rows.ndim <= 2


def _is_array(row: Any) -> bool:
    return isinstance(row, np.ndarray | list)


def _is_frame(X: Any) -> bool:
    return isinstance(X, pd.DataFrame)


def _is_as_fitted(X: Any, estimator: BaseEstimator) -> bool:
    """Whether `X` has the names of the training rows, or like them none, which is quick to see."""
    names = vars(estimator).get("feature_names_in_")
    if _is_frame(X) and names is not None:
        return X.columns.tolist() == names.tolist()
    unnamed = isinstance(X, np.ndarray) and names is None
    return unnamed and X.shape[1] == getattr(estimator, "n_features_in_", None)


def _is_record(X: Any) -> bool:
    """Whether `X` is a row with named cells, or a list of them."""
    first = X[0] if isinstance(X, list | tuple) and X else None
    return isinstance(X, pd.Series | Mapping) or isinstance(first, Mapping)


def _other_columns(frame: Any) -> list[Any]:
    doubtful = (j for j, dtype in enumerate(frame.dtypes) if dtype.kind not in "biuf")
    return [frame.columns[j] for j in doubtful if not holds_numbers(frame.iloc[:, j])]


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


def _as_objects(X: Any, stacked: bool) -> Rows:
    """An array as it is, a frame as its rows, and any other collection as an array of its items."""
    if not isinstance(X, Iterable) or isinstance(X, Mapping | Set):
        raise ValueError(
            f"X is a single {type(X).__name__}; pass a list of objects, such as [X] for one"
        )
    if isinstance(X, str | bytes) or hasattr(X, "__array__") or sparse.issparse(X):
        return np.asarray(_as_rows(X))
    items = list(X)
    if stacked and len({np.shape(item) for item in items}) == 1:
        return np.asarray(items)
    return np.fromiter(items, dtype=object, count=len(items))


def _as_table(estimator: BaseEstimator | None, X: Any, kernel_name: str) -> Any:
    """A frame, if `X` is one or has text among its columns; otherwise as `_as_numbers`."""
    if _is_frame(X):
        complex_or_empty = not X.shape[1] or "c" in [dtype.kind for dtype in X.dtypes.tolist()]
        return _as_numbers(estimator, X, kernel_name) if complex_or_empty else X
    if not (sparse.issparse(X) or is_dask_array(X)):
        cells = np.asarray(X)
        if cells.dtype.names and cells.ndim == 1:
            return pd.DataFrame(cells)
        if cells.ndim == 2 and _first_text(cells) is not None:
            return pd.DataFrame(np.asarray(X, dtype=object))
        X = cells
    return _as_numbers(estimator, X, kernel_name)


def _first_text(cells: Any) -> str | bytes | None:
    texts = (cell for cell in cells.flat if isinstance(cell, str | bytes))
    return next(texts, None) if cells.dtype.kind in "USTO" else None


def _as_numbers(estimator: BaseEstimator | None, X: Any, kernel_name: str) -> Any:
    if is_dask_array(X):
        if X.ndim != 2:
            raise ValueError(f"X has shape {X.shape}; it must have rows and columns")
        return DaskSource.of(X).raw
    if _is_frame(X):
        if others := _other_columns(X):
            raise _not_numbers(f"column {others[0]!r} does not hold numbers", kernel_name)
        X = Schema(np.arange(X.shape[1])).encode(X)
    elif not sparse.issparse(X):
        if (text := _first_text(X := np.asarray(X))) is not None:
            raise _not_numbers(f"X holds text, such as {str(text)[:40]!r}", kernel_name)
        if X.dtype.kind in "mM":
            X = as_floats(X)
        if X.dtype == object and X.ndim == 1 and len(X) and not np.isscalar(X[0]):
            raise ValueError(
                f"X holds a {type(X[0]).__name__} in each row, but the kernel {kernel_name!r} "
                "needs numbers; give a kernel of such objects, or robustkit.distance_kernel(metric)"
            )
        if X.dtype == object:
            X = np.where(pd.isna(X), np.nan, X)
        elif X.dtype == np.float64 and X.ndim == 2 and X.size:
            return X  # Its check would be a sixth of the time that one row takes.
    return check_array(
        X, accept_sparse="csr", ensure_all_finite=False, ensure_min_samples=0, estimator=estimator
    )


def _not_numbers(found: str, kernel_name: str) -> ValueError:
    return ValueError(
        f"{found}, but the kernel {kernel_name!r} needs numbers; leave it out, "
        f"or for texts use KMRCD with a string kernel, such as {option('kernel', TEXT_KERNEL)}"
    )


def _require_present(rows: Rows) -> None:
    for number, row in enumerate(rows):
        if row is None or row is pd.NA or (isinstance(row, float) and math.isnan(row)):
            raise ValueError(
                f"row {number} is missing ({row!r}, counting from 0); fill it in or drop the row"
            )
