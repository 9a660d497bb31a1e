"""A frame in memory as a table of a file, and new values in the types of its columns."""

import contextlib
import decimal
import numbers
from collections.abc import Callable, Sequence
from typing import Any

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


def converter(column: pd.Series, texts: Sequence[str]) -> Callable[[Any], Any]:
    """Gives a number or a category the type of a column, whose cells read as these `texts`."""
    present = column.dropna()
    sample = present.iloc[len(present) // 2] if len(present) else 0.0
    # The largest integers are no floats, so a column's own ends stand for those that round to them.
    has_ends = column.dtype.kind in "iu" and len(present) > 0
    ends = [int(present.min()), int(present.max())] if has_ends else []
    row_of = {text: row for row, text in enumerate(texts)}

    def native(value: Any) -> Any:
        if value is None or isinstance(value, str):
            return column.iloc[row_of[value]] if value in row_of else value
        if isinstance(sample, decimal.Decimal):
            return decimal.Decimal(repr(value)).quantize(sample)
        if isinstance(sample, numbers.Integral) and value.is_integer():
            return next((end for end in ends if float(end) == value), int(value))
        return repr(value).removesuffix(".0") if isinstance(column.dtype, pd.StringDtype) else value

    return native
