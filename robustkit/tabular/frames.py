"""Frames of pandas, polars and Arrow: each is read as one of pandas, and answered in its kind."""

import contextlib
import sys
from collections.abc import Collection
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd


def as_pandas(X: Any) -> Any:
    """Return any frame as one of pandas, masked cells as NaN, and anything else as it is."""
    if isinstance(X, np.ma.MaskedArray):
        if not np.ma.is_masked(X) or X.dtype.names:
            return X.data
        return np.ma.filled(X.astype(np.float64 if X.dtype.kind in "biuf" else object), np.nan)
    if (frame := _foreign(X)) is None:
        return X.compute() if _is_of_dask(X) else X
    # Column by column, since Arrow would make an index of those that once were one.
    columns = {name: _column(frame[name]) for name in frame.columns}
    return pd.DataFrame(columns, copy=False)


def _column(series: Any) -> Any:
    # For Arrow narwhals goes through NumPy, which loses the holes of a dictionary array.
    is_arrow = series.implementation.is_pyarrow()
    column = (_with_signed_codes(series.to_native()) if is_arrow else series).to_pandas()
    if series.dtype.is_integer() and column.dtype.kind == "f":  # It has holes.
        column = series.to_arrow().to_pandas(types_mapper=pd.ArrowDtype)
    return column.array


def _with_signed_codes(array: Any) -> Any:
    """Older Arrow cannot give pandas the unsigned codes that polars writes for categories."""
    import pyarrow as pa

    if not pa.types.is_dictionary(array.type):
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


def _typed_as(new: Any, old: Any) -> Any:
    """Restore a type that the way through pandas has lost, if it can hold the new values."""
    if old.implementation.is_pyarrow():
        with contextlib.suppress(ValueError, NotImplementedError):
            typed = new.to_native().cast(old.to_native().type)
            return nw.from_native(typed, series_only=True).alias(new.name)
        return new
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
    frame = nw.from_native(X, pass_through=True)
    if isinstance(frame, nw.LazyFrame):
        return frame.collect()
    return frame if isinstance(frame, nw.DataFrame) else None


def _is_of_dask(X: Any) -> bool:
    return isinstance(X, getattr(sys.modules.get("dask.dataframe"), "DataFrame", ()))
