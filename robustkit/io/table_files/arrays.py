"""Parquet and .npy files, whose columns have types."""

import contextlib
import io
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import attrs
import numpy as np
import pandas as pd
import pyarrow as pa

from robustkit.io.contents import require_size
from robustkit.io.table_files.blocks import Blocks, block_size
from robustkit.io.table_files.table import Column, Dialect, Table, require_shape
from robustkit.tables.frames import stored_index


def read_parquet(source: IO[bytes], whole: bool) -> Blocks:
    from pyarrow import parquet

    # This makes pandas tell Arrow of its periods, which would otherwise be read as counts.
    pa.array(pd.period_range("2000", periods=1, freq="M"))
    with _reporting_damage():
        # With a buffer, a row group is read a page at a time.
        file = parquet.ParquetFile(source, buffer_size=2**16, pre_buffer=False)
        about, schema = file.metadata, file.schema_arrow
        size = sum(about.row_group(at).total_byte_size for at in range(about.num_row_groups))
    require_shape(about.num_rows if whole else 1, about.num_columns)
    require_size(size if whole else 0)
    row_bytes = max(8 * about.num_columns, size // max(1, about.num_rows), 1)
    step = max(1, block_size(row_bytes) // row_bytes)
    # This is what pandas calls an index without a name.
    header = ["" if name.startswith("__index_level_") else name for name in schema.names]
    index = stored_index(schema)
    dialect = Dialect(format="Parquet", schema=schema)

    def read() -> Iterator[Table]:
        with _reporting_damage():
            if whole:
                batches = [file.read(use_threads=False)]
            else:
                batches = file.iter_batches(step, use_threads=False)
            for batch in batches:
                batch.validate(full=True)
                table = Table(pa.table(batch).columns, header, dialect)
                names = zip(table.names, schema.names, strict=True)
                yield attrs.evolve(table, index=[name for name, own in names if own in index])

    return Blocks.of(read)


@contextlib.contextmanager
def _reporting_damage() -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, ValueError) as error:
        raise ValueError(f"it is damaged or cut short ({error}); save it again") from None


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
    width = len(names) if names else array.shape[1] if array.ndim == 2 else 1
    require_shape(len(array), width)
    fields = [array[name] for name in names] if names else list(np.atleast_2d(array.T))
    return Table(list(map(_column, fields)), names, Dialect(format="npy"))


def _column(values: np.ndarray) -> Column:
    if values.ndim > 1 or values.dtype.kind not in "biufUSM":
        raise ValueError(f"its array holds {values.dtype} values; save real numbers")
    if values.dtype.kind in "SM":
        values = values.astype(str)
    if values.dtype.kind == "f" and values.dtype.itemsize != 4:
        values = values.astype(np.float64)
    return pa.chunked_array([pa.array(values.astype(values.dtype.newbyteorder("=")))])
