"""A frame or an array as a table, so that it is read by the same rules as a file."""

import contextlib
from typing import Any

import pandas as pd
import pyarrow as pa

from robustkit.io.table_files.table import Column, Dialect, Table, text_column


def as_table(frame: pd.DataFrame, has_header: bool = True) -> Table:
    columns = [_column(frame.iloc[:, j]) for j in range(frame.shape[1])]
    dialect = Dialect(format="frame" if has_header else "npy", decimal=".", decimal_is_given=True)
    return Table(columns, list(map(str, frame.columns)) if has_header else None, dialect)


def _column(cells: pd.Series) -> Column:
    with contextlib.suppress(pa.ArrowException, OverflowError, TypeError):
        column = pa.array(cells, from_pandas=True)
        return column if isinstance(column, pa.ChunkedArray) else pa.chunked_array([column])
    return text_column([as_text(cell) for cell in cells])  # Its cells are of several types.


def as_text(cell: Any) -> str:
    return "" if pd.api.types.is_scalar(cell) and pd.isna(cell) else str(cell)
