"""The time between two columns of dates, which is judged as a number in place of the later one."""

import itertools
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, Self

import attrs
import numpy as np
import pandas as pd

from robustkit.numerics.arrays import Vector
from robustkit.tables.dates import date_pattern
from robustkit.tables.given import GivenColumn
from robustkit.tables.notation import is_number
from robustkit.tables.roles import DATES
from robustkit.wording import listed

#: The units, each with its number in a day. The first is taken of which a duration usually has two.
_UNITS = {"days": 1, "hours": 24, "minutes": 1440, "seconds": 86400}
#: One date follows the other by nature if it comes first in at most this share of the rows.
_EXCEPTIONS = 0.06
_SURVEYED = 2000


@attrs.frozen(eq=False)
class Duration:
    start: GivenColumn
    end: GivenColumn
    unit: str = attrs.field(validator=attrs.validators.in_(tuple(_UNITS)))
    #: Whether a row that ends before it starts is inconsistent.
    is_ordered: bool

    @classmethod
    def of(cls, start: GivenColumn, end: GivenColumn, days: Vector) -> Self | None:
        """None if the `days` between them are mostly missing, or all the same."""
        known = days[~np.isnan(days)]
        if 2 * len(known) <= len(days) or np.ptp(known) < 1e-8:
            return None
        usual = np.median(np.abs(known)) if (known % 1).any() else np.inf
        unit = next((name for name, count in _UNITS.items() if usual * count >= 2), "seconds")
        return cls(start, end, unit, bool(np.mean(known < 0) <= _EXCEPTIONS))

    def encode(self, frame: pd.DataFrame) -> Vector:
        start, end = (side.encode(frame.iloc[:, side.column]) for side in (self.start, self.end))
        seconds = np.round((end - start) * _UNITS["seconds"], 3)
        return seconds * _UNITS[self.unit] / _UNITS["seconds"]


def durations_between(columns: Mapping[int, pd.Series]) -> tuple[Duration, ...]:
    """From each of some columns of dates, by position, to the one that usually comes next."""
    if len(columns) < 2:
        return ()
    dates = {}
    for j, column in columns.items():
        column = column.iloc[:: 1 + len(column) // _SURVEYED]
        if pattern := _calendar_pattern(column):
            reader = GivenColumn(j, DATES, pattern=pattern)
            dates[reader] = reader.encode(column, quiet=True)

    def lateness(reader: GivenColumn) -> float:
        """Each pair is compared where both are known, so that missing dates have no say."""
        return sum(np.sign(np.nansum(np.sign(dates[reader] - other))) for other in dates.values())

    order = sorted(dates, key=lateness)
    found = (Duration.of(a, b, dates[b] - dates[a]) for a, b in itertools.pairwise(order))
    return tuple(filter(None, found))


def _calendar_pattern(column: pd.Series) -> str | None:
    """A year is too coarse, and a time of day alone starts anew at midnight."""
    cells = column.dropna()
    if 2 * len(cells) <= len(column) or is_number(str(cells.iloc[len(cells) // 2])):
        return None
    pattern = date_pattern(cells)
    return None if pattern is None or pattern.startswith(("%H", "%I")) else pattern


def warn_of_absent_dates(names: Sequence[Any]) -> None:
    warnings.warn(f"the rows lack {listed(names)}, so their durations are not judged", stacklevel=4)
