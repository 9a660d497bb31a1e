"""The columns that are context: their numbers, their categories and their dates, as numbers."""

import functools
import warnings
from typing import Any, Self

import attrs
import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from robustkit.numerics.arrays import Vector
from robustkit.tables.levels import key
from robustkit.tables.roles import CATEGORIES, DATES, NUMBERS

_EPOCH, _DAY = pd.Timestamp(0, tz="UTC"), pd.Timedelta(days=1)
_TRIED = 2000


@attrs.frozen(eq=False, slots=False)
class GivenColumn:
    """A column of context. Numbers are read as any others are."""

    column: int
    kind: str = attrs.field(validator=attrs.validators.in_((NUMBERS, CATEGORIES, DATES)))
    #: Of categories, the commonest first.
    levels: list[str] = attrs.field(factory=list)
    #: How dates are written, so that a new file is read as the first was.
    pattern: str | None = None

    @classmethod
    def of_categories(cls, position: int, column: pd.Series) -> Self:
        counts = column.value_counts()
        counts = counts.groupby([key(level) for level in counts.index]).sum()
        counts = counts[(counts > 0) & (counts.index.astype(str).str.strip() != "")]
        return cls(
            position, CATEGORIES, counts.sort_values(ascending=False, kind="stable").index.tolist()
        )

    @classmethod
    def of_dates(cls, position: int, column: pd.Series) -> Self:
        """Take the pattern that reads most cells; of equals, that with the most even steps."""
        if _days_of_type(column) is not None:
            return cls(position, DATES, pattern="ISO8601")
        cells = pd.Series(sorted(set(map(key, column.dropna().unique().tolist()))), dtype=object)
        cells = cells.iloc[:: 1 + len(cells) // _TRIED]
        with warnings.catch_warnings(action="ignore"):
            some = cells.iloc[:: 1 + len(cells) // 5].str.strip()
            guessed = [
                guess_datetime_format(cell, first) for first in (False, True) for cell in some
            ]

        def merit(pattern: str) -> tuple[int, float]:
            days = _days_of_texts(cells, pattern)
            steps = np.diff(np.unique(days[~np.isnan(days)]))
            return int(np.sum(~np.isnan(days))), np.median(steps) / steps.max() if len(steps) else 0

        patterns = dict.fromkeys(["ISO8601", *filter(None, guessed), "%H:%M", "%H:%M:%S"])
        best = max(patterns, key=lambda p: (merit(p)[0], p == "ISO8601", merit(p)[1]))
        if 2 * merit(best)[0] <= len(cells):
            return cls.of_categories(position, column)
        return cls(position, DATES, pattern=best)

    def encode(self, column: pd.Series, quiet: bool = False) -> Vector:
        """For categories or dates."""
        if self.kind == DATES and (days := _days_of_type(column)) is not None:
            return days
        codes, found = pd.factorize(column)
        names = [key(cell) for cell in found.tolist()]
        if self.kind == CATEGORIES:
            values = np.array([self._index.get(n, -1) if n.strip() else np.nan for n in names])
        else:
            values = _days_of_texts(pd.Series(names, dtype=object), self.pattern)
            _announce_unread(column, [names[at] for at in np.flatnonzero(np.isnan(values) > quiet)])
        return np.append(values, np.nan)[codes]

    @functools.cached_property
    def _index(self) -> dict[str, int]:
        return {level: at for at, level in enumerate(self.levels)}


def _announce_unread(column: pd.Series, cells: list[str]) -> None:
    if cells := [cell for cell in cells if cell.strip()]:
        more = f" (nor are {len(cells) - 1:,} other values)" * (len(cells) > 1)
        warnings.warn(
            f"{cells[0][:40]!r} in column {column.name!r} is not a date like those of the fit"
            f"{more}, so it counts as missing",
            stacklevel=2,
        )


def _days_of_type(column: pd.Series) -> Vector | None:
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.to_timestamp()
    if column.dtype.kind == "M":
        column = pd.to_datetime(column, utc=True) - _EPOCH
    return _in_days(column) if column.dtype.kind == "m" else None


def _days_of_texts(cells: pd.Series, pattern: str | None) -> Vector:
    dates = pd.to_datetime(cells.str.strip(), format=pattern, errors="coerce", utc=True)
    return _in_days(dates - _EPOCH)


def _in_days(durations: Any) -> Vector:
    return (durations / _DAY).to_numpy(float, na_value=np.nan)
