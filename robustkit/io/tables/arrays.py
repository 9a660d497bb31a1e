"""Parquet and .npy files, whose columns have types."""

import io
import warnings
from pathlib import Path

import numpy as np
import pyarrow as pa

from robustkit.io.contents import TooLargeError, require_size
from robustkit.io.tables.table import Column, Dialect, Table, require_shape


def read_parquet(data: bytes) -> Table:
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(pa.BufferReader(data))
        about = file.metadata
        require_shape(about.num_rows, about.num_columns)
        require_size(sum(about.row_group(at).total_byte_size for at in range(about.num_row_groups)))
        table = file.read(use_threads=False)
        table.validate(full=True)
        columns, names = list(map(_decoded, table.columns)), table.column_names
    except TooLargeError:
        raise
    except (pa.ArrowException, OSError, ValueError) as error:
        raise ValueError(f"it is damaged or cut short ({error}); save it again") from None
    # This is what pandas calls an index without a name.
    header = ["" if name.startswith("__index_level_") else name for name in names]
    return Table(columns, header, Dialect(format="Parquet"))


def load_array(source: bytes | Path) -> np.ndarray:
    """The array of a .npy file, from its bytes or mapped from its path."""
    try:
        with warnings.catch_warnings(action="ignore"):
            if isinstance(source, Path):
                return np.lib.format.open_memmap(source, mode="r")
            return np.load(io.BytesIO(source), allow_pickle=False)
    except OSError:
        raise
    except Exception as error:  # The header is parsed as Python, which can fail in many ways.
        raise ValueError(
            f"it is damaged, or holds Python objects ({error}); save an array of numbers"
        ) from None


def read_npy(data: bytes) -> Table:
    array = load_array(data)
    names = array.dtype.names
    if array.ndim not in ((1,) if names else (1, 2)):
        raise ValueError(f"its array has shape {array.shape}; reshape it to rows and columns")
    require_shape(len(array), array.shape[1] if array.ndim == 2 else len(names or "1"))
    fields = [array[name] for name in names] if names else list(np.atleast_2d(array.T))
    return Table(list(map(_column, fields)), names, Dialect(format="npy"))


def _decoded(column: Column) -> Column:
    return column.cast(column.type.value_type) if pa.types.is_dictionary(column.type) else column


def _column(values: np.ndarray) -> Column:
    if values.ndim > 1 or values.dtype.kind not in "biufUSM":
        raise ValueError(f"its array holds {values.dtype} values; save real numbers")
    if values.dtype.kind in "SM":
        values = values.astype(str)
    if values.dtype.kind == "f" and values.dtype.itemsize != 4:
        values = values.astype(np.float64)
    return pa.chunked_array([pa.array(values.astype(values.dtype.newbyteorder("=")))])
