"""Rows of numbers as keys, and tables that are looked up by them."""

from typing import Any, Self, TypeAlias, get_args

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from robustkit import Indices, Matrix, Vector
from robustkit.numerics import median_and_mad

Keys: TypeAlias = NDArray[np.int64]


def keys_of(*columns: Vector) -> Keys:
    """One number for each row. Saved models hold these, so the recipe must not change."""
    keys = np.zeros(len(columns[0]), dtype=np.uint64)
    for column in columns:
        keys += np.where(np.isnan(column), np.inf, column + 0.0).view(np.uint64)
        for factor in 0xBF58476D1CE4E5B9, 0x94D049BB133111EB:
            keys ^= keys >> np.uint64(31)
            keys *= np.uint64(factor)
    return keys.view(np.int64)


@attrs.frozen(eq=False)
class Lookup:
    """A row of `values` for each of the ascending `keys`, and a last one for any other key."""

    keys: Keys
    values: Matrix

    @classmethod
    def of(cls, keys: Keys, *columns: tuple[Any, float]) -> Self:
        """Each of the `columns` comes with its value for other keys."""
        return cls(keys, np.column_stack([np.append(*column) for column in columns]))

    def __call__(self, keys: Keys) -> Matrix:
        """The values of these keys, a row for each column."""
        at = self.keys.searchsorted(keys)
        return self.values[np.where(np.append(self.keys, 0)[at] == keys, at, -1)].T


def restored(kind: Any, value: Any) -> Any:
    """Build records again from the plain form in which they are saved."""
    record = next(filter(attrs.has, (kind, *get_args(kind))), None)
    if record is None or value is None:
        return value
    if isinstance(value, list):
        return [restored(record, item) for item in value]
    stored = [field for field in attrs.fields(record) if field.name in value]
    return record(**{field.name: restored(field.type, value[field.name]) for field in stored})


def medians(values: Vector, codes: Indices) -> Vector:
    """For each code that occurs, in ascending order."""
    return np.asarray(pd.Series(values).groupby(codes).median(), dtype=np.float64)


def size_of(errors: Vector) -> float:
    """A robust standard deviation about zero; zero only if all the errors are."""
    sizes = np.abs(errors[errors != 0])
    if not len(sizes):
        return 0.0
    return float(median_and_mad(sizes, center=0)[1] * np.sqrt(len(sizes) / len(errors)))
