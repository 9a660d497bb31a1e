"""Frames of pandas, polars and Arrow: each is read as one of pandas, and answered in its kind."""

import contextlib
import math
import numbers
import sys
from collections.abc import Collection, Sequence
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd

from robustkit.numerics.arrays import Vector


def as_pandas(X: Any) -> Any:
    """Return any frame as one of pandas, masked cells as NaN, and anything else as it is."""
    if isinstance(X, np.ma.MaskedArray):
        if not np.ma.is_masked(X) or X.dtype.names:
            return X.data
        return np.ma.filled(X.astype(np.float64 if X.dtype.kind in "biuf" else object), np.nan)
    if (frame := _foreign(X)) is None:
        return X.compute() if _is_of_dask(X) else X
    index = stored_index(frame.to_native().schema)
    names = [n for n in frame.columns if n not in index and not n.startswith("__index_level_")]
    return pd.DataFrame({name: _column(frame[name]) for name in names}, copy=False)


def require_distinct(names: pd.Index) -> None:
    if len(repeated := names[names.duplicated()]):
        raise ValueError(f"X has several columns named {repeated[0]!r}; rename or drop one")


def stored_index(schema: Any) -> list[Any]:
    """The columns of an Arrow schema that were the index of a frame of pandas."""
    try:
        return list(schema.pandas_metadata["index_columns"])
    except (AttributeError, TypeError, KeyError, ValueError):
        return []


def _column(series: Any) -> Any:
    if series.dtype in (nw.Int128, nw.UInt128):  # Neither Arrow nor pandas has them.
        if max(series.max() or 0, -(series.min() or 0)) >= 2**63:
            raise ValueError(f"column {series.name!r} has integers beyond 64 bits; drop or cast it")
        series = series.cast(nw.Int64)
    # For Arrow narwhals goes through NumPy, which loses the missing values of a dictionary array.
    is_arrow = series.implementation.is_pyarrow()
    column = (_for_pandas(series.to_native()) if is_arrow else series).to_pandas()
    if series.dtype.is_integer() and column.dtype.kind == "f":  # It has missing values.
        column = series.to_arrow().to_pandas(types_mapper=pd.ArrowDtype)
    return column.array


def _for_pandas(array: Any) -> Any:
    """Older Arrow cannot give pandas the views and the unsigned codes that polars writes."""
    import pyarrow as pa

    is_coded = pa.types.is_dictionary(array.type)
    if (array.type.value_type if is_coded else array.type) == pa.string_view():
        texts = pa.chunked_array([pa.array(array.to_pylist(), pa.string())])
        return texts.dictionary_encode() if is_coded else texts
    if not is_coded:
        return array
    return array.cast(pa.dictionary(pa.int64(), array.type.value_type, array.type.ordered))


def like(X: Any, result: pd.DataFrame, changed: Collection[Any] | None = None) -> Any:
    """Return `result` as the kind of frame that `X` is; as one of pandas if `X` is no frame.

    If only some columns are `changed` from those of `X`, the others are not converted.
    """
    if (frame := _foreign(X)) is None:
        return result
    import pyarrow as pa

    names = result.columns if changed is None else changed
    table = pa.table({str(name): pa.array(result[name], from_pandas=True) for name in names})
    made = nw.from_arrow(table, backend=frame.implementation)
    if changed is not None:
        made = frame.with_columns(*(_typed_as(made[name], frame[name]) for name in made.columns))
    return made.to_native()


def emptied(X: Any) -> Any:
    """What `like` needs of `X`, without its rows."""
    return None if (frame := _foreign(X)) is None else frame.head(0).to_native()


def _cast(array: Any, kind: Any) -> Any:
    """Older Arrow can build string views, but cannot cast to them."""
    import pyarrow as pa

    if kind == pa.string_view():
        return pa.chunked_array([pa.array(array.to_pylist(), kind)])
    return array.cast(kind)


def _typed_as(new: Any, old: Any) -> Any:
    """Restore a type that the way through pandas has lost, if it can hold the new values."""
    if old.implementation.is_pyarrow():
        with contextlib.suppress(ValueError, NotImplementedError):
            typed = _cast(new.to_native(), old.to_native().type)
            return nw.from_native(typed, series_only=True).alias(new.name)
        return new
    if old.dtype in (nw.Int128, nw.UInt128):
        return new.cast(old.dtype)
    if old.dtype == nw.Decimal and new.dtype == nw.Decimal:
        return new.cast(old.dtype) if new.dtype.precision <= old.dtype.precision else new
    if old.dtype == nw.Enum:
        fits = set(new.drop_nulls().unique().to_list()) <= set(old.dtype.categories)
        return new.cast(nw.String).cast(old.dtype) if fits else new
    return new


def _foreign(X: Any) -> Any:
    """A frame that is not of pandas, in narwhals' wrapping; else None."""
    if isinstance(X, pd.DataFrame | np.ndarray) or _is_of_dask(X):
        return None
    if (arrow := sys.modules.get("pyarrow")) and isinstance(X, arrow.RecordBatch):
        X = arrow.Table.from_batches([X])
    if arrow and isinstance(X, arrow.Table):
        require_distinct(pd.Index(X.column_names))
    frame = nw.from_native(X, pass_through=True)
    if isinstance(frame, nw.LazyFrame):
        return frame.collect()
    return frame if isinstance(frame, nw.DataFrame) else None


def _is_of_dask(X: Any) -> bool:
    return isinstance(X, getattr(sys.modules.get("dask.dataframe"), "DataFrame", ()))


def with_cells(column: pd.Series, rows: Sequence[int], values: Sequence[Any]) -> Any:
    """The column with new values. Its type is kept, or else widened just enough to hold them."""
    dtype, cells = column.dtype, column.to_numpy(dtype=object, copy=True)
    for row, value in zip(rows, values, strict=True):
        cells[row] = value
    if isinstance(dtype, pd.CategoricalDtype):
        new = [v for v in dict.fromkeys(values) if pd.notna(v) and v not in dtype.categories]
        categories = [*dtype.categories, *new] if new else dtype.categories
        return pd.Categorical(cells, categories, dtype.ordered)
    candidates: list[Any] = [] if dtype == np.dtype(object) else [dtype]
    if dtype.kind in "iub":
        candidates += [pd.Series([], dtype=dtype).convert_dtypes().dtype, np.float64]
    for candidate in candidates:
        with contextlib.suppress(TypeError, ValueError, OverflowError):
            typed = pd.Series(cells, dtype=object).astype(candidate)
            if all(map(_holds, typed.iloc[list(rows)], values)):
                return typed.array
    return pd.Series(cells, column.index, object)


def _holds(stored: Any, value: Any) -> bool:
    if pd.isna(value) or pd.isna(stored):
        return bool(pd.isna(value) and pd.isna(stored))
    if isinstance(stored, float | np.floating) and isinstance(value, numbers.Real):
        return math.isclose(stored, value, rel_tol=1e-3)
    return bool(stored == value)


def row_names(X: Any) -> pd.Index | None:
    """The index of a frame or a series, if it does more than count."""
    is_named = isinstance(X, pd.DataFrame | pd.Series) and not X.index.equals(pd.RangeIndex(len(X)))
    return X.index if is_named else None


def seconds_of(durations: pd.Series) -> Vector:
    """A column of durations as numbers."""
    seconds = pd.to_timedelta(durations).dt.total_seconds()
    return np.asarray(seconds.to_numpy(dtype=float, na_value=np.nan), dtype=np.float64)
