"""New values in the types of the columns of a frame."""

import decimal
import numbers
from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd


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
