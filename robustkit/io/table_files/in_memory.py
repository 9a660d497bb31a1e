"""A frame or an array as a table, so that it is read by the same rules as a file."""

from collections.abc import Sequence

import attrs
import pandas as pd
import pyarrow as pa

from robustkit.io.table_files.reading import missing_codes
from robustkit.io.table_files.table import Column, Dialect, Table, cell_text, text_column


def table_of(frame: pd.DataFrame, has_header: bool, na_values: Sequence[str]) -> Table:
    if frame.empty:
        raise ValueError(f"the table has shape {frame.shape}; it needs rows and columns")
    header = list(map(str, frame.columns)) if has_header else None
    dialect = Dialect(format="frame" if has_header else "npy")
    table = Table([_column(cells) for _, cells in frame.items()], header, dialect)
    return attrs.evolve(table, missing_codes=missing_codes(na_values, table.names))


def _column(cells: pd.Series) -> Column:
    """Cells of several types become text, as they would in a file."""
    try:
        column = pa.array(cells, from_pandas=True)
    except (pa.ArrowException, TypeError, OverflowError):
        return text_column(list(map(cell_text, cells.astype(object).where(cells.notna(), None))))
    return column if isinstance(column, pa.ChunkedArray) else pa.chunked_array([column])
