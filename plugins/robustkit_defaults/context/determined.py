"""A column that a covariate determines, as a date does its month. It has no noise to model."""

from collections.abc import Callable
from typing import Self

import attrs
import numpy as np
import pandas as pd

from robustkit import Given, Vector
from robustkit_defaults.context.lookup import Lookup, keys_of, medians

#: The parts of a date, as pandas names them, and of a number such as a year with a fraction.
_OF_DATES = ("year", "month", "day_of_week", "day", "hour", "day_of_year", "week")
_OF_NUMBERS = ("whole", "fraction")
#: Each value of the covariate must stand in so many rows, on average.
_WITNESSES = 3
#: Of the rows that the commonest value gets wrong, the table may get this share wrong.
_EXCEPTIONS = 0.03
#: A wrong value is this many standard deviations off, for each step between the column's values.
_WRONG = 10.0


@attrs.frozen(eq=False)
class Determined:
    column: int
    #: None for the covariate itself.
    part: str | None
    table: Lookup
    step: float

    @classmethod
    def found(cls, given: Given, y: Vector) -> Self | None:
        values, counts = np.unique(y, return_counts=True)
        if len(values) < 2 or _WITNESSES * len(values) > len(y):
            return None
        for column, kind in enumerate(given.kinds):
            for part in (*{"dates": _OF_DATES, "numbers": _OF_NUMBERS}.get(kind, ()), None):
                keys = keys_of(_part_of(given.values[:, column], part))
                keys, codes = np.unique(keys, return_inverse=True)
                if not len(values) - _EXCEPTIONS * len(y) <= len(keys) <= len(y) / _WITNESSES:
                    continue
                usual = medians(y, codes)
                if np.count_nonzero(usual[codes] != y) <= _EXCEPTIONS * (len(y) - counts.max()):
                    step = float(np.median(np.diff(np.unique(usual))))
                    return cls(column, part, Lookup.of(keys, (usual, np.nan)), step)
        return None

    def __call__(self, given: Given, y: Vector) -> tuple[Vector, Callable[[Vector], Vector]]:
        """A row whose covariate is new, such as that of a later year, is taken as it is."""
        (expected,) = self.table(keys_of(_part_of(given.values[:, self.column], self.part)))
        expected = np.where(np.isnan(expected), y, expected)
        expected[np.isnan(expected)] = self.table.values[-2, 0]
        unit = self.step / _WRONG
        return (y - expected) / unit, lambda scores: expected + unit * scores


def _part_of(x: Vector, part: str | None) -> Vector:
    if part is None:
        return x
    if part in _OF_NUMBERS:
        return np.floor(x) if part == "whole" else (x % 1).round(3)
    return calendar_part(x, part)


def calendar_part(days: Vector, part: str) -> Vector:
    """Of days since 1970; NaN for a missing date."""
    dates = pd.DatetimeIndex((days * 86_400).round().astype("datetime64[s]"))
    found = dates.isocalendar()["week"] if part == "week" else getattr(dates, part)
    return np.where(np.isnan(days), np.nan, pd.Series(found).to_numpy(float, na_value=np.nan))
