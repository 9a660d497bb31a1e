"""A frame in memory as a table of a file, and the frame again with some new cells."""

import contextlib
import decimal
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from robustkit.io.table_files import Table
from robustkit.io.table_files.table import Dialect, text_column


def as_table(frame: pd.DataFrame) -> Table:
    columns = [_column(frame.iloc[:, j]) for j in range(frame.shape[1])]
    dialect = Dialect(format="frame", decimal=".", decimal_is_given=True)
    return Table(columns, list(map(str, frame.columns)), dialect)


def _column(cells: pd.Series) -> Any:
    with contextlib.suppress(pa.ArrowException, OverflowError, TypeError):
        column = pa.array(cells, from_pandas=True)
        return column if isinstance(column, pa.ChunkedArray) else pa.chunked_array([column])
    return text_column([as_text(cell) for cell in cells])  # Its cells are of several types.


def as_text(cell: Any) -> str:
    return "" if pd.api.types.is_scalar(cell) and pd.isna(cell) else str(cell)


def natives(column: pd.Series, texts: Sequence[str], values: Sequence[Any]) -> list[Any]:
    """Numbers and categories in the types of a column, whose cells read as these `texts`."""
    present = column.dropna()
    sample = present.iloc[len(present) // 2] if len(present) else 0.0
    donors = {text: row for row, text in enumerate(texts)}

    def native(value: Any) -> Any:
        if value is None or isinstance(value, str):
            return column.iloc[donors[value]] if value in donors else value
        if isinstance(sample, decimal.Decimal):
            return decimal.Decimal(repr(value)).quantize(sample)
        if isinstance(sample, numbers.Integral) and value.is_integer():
            ends = (int(end) for end in (present.min(), present.max()) if column.dtype.kind in "iu")
            return next((end for end in ends if float(end) == value), int(value))
        return repr(value).removesuffix(".0") if isinstance(column.dtype, pd.StringDtype) else value

    return list(map(native, values))


def with_cells(column: pd.Series, rows: Sequence[int], values: Sequence[Any]) -> Any:
    """The column's type is kept, or else widened just enough to hold the new values."""
    dtype, cells = column.dtype, column.to_numpy(dtype=object, copy=True)
    for row, value in zip(rows, values, strict=True):
        cells[row] = value
    if isinstance(dtype, pd.CategoricalDtype):
        new = [v for v in dict.fromkeys(values) if pd.notna(v) and v not in dtype.categories]
        return pd.Categorical(cells, [*dtype.categories, *new], dtype.ordered)
    nullable = [pd.Series([], dtype=dtype).convert_dtypes().dtype, np.float64] * (
        dtype.kind in "iub"
    )
    for kind in (dtype, *nullable):
        with contextlib.suppress(TypeError, ValueError, OverflowError):
            typed = pd.Series(cells, dtype=object).astype(kind)  # type: ignore[arg-type]
            if all(map(_holds, typed.iloc[list(rows)], values)):
                return (
                    typed.array
                    if kind != np.dtype(object)
                    else pd.Series(cells, column.index, object)
                )
    return pd.Series(cells, column.index, object)


def _holds(stored: Any, value: Any) -> bool:
    if pd.isna(value) or pd.isna(stored):
        return bool(pd.isna(value) and pd.isna(stored))
    if isinstance(stored, float | np.floating) and isinstance(value, numbers.Real):
        return bool(np.isclose(stored, float(value), rtol=1e-3, atol=0))
    return bool(stored == value)
