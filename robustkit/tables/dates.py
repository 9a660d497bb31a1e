"""Dates and times of day as days since 1970, however they are stored or written."""

import re
import warnings

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from robustkit.numerics.arrays import Vector
from robustkit.tables.levels import key

#: All versions of pandas can hold these years. A date beyond them is an error or a placeholder.
YEARS = (1678, 2261)
ISO = "ISO8601"
_EPOCH, _DAY = pd.Timestamp(0, tz="UTC"), pd.Timedelta(days=1)
_TRIED = 2000
_FIELD = re.compile(r"\d+|[^\W\d_]{3,}")
_CLOCK = re.compile(r"\d{1,2}:\d\d.*")
_ZONE = re.compile(r"(:\d\d(?:\.\d+)?) ?(?:[+-]\d\d(?::?\d\d)?|UTC|GMT)$")
_QUARTER = re.compile(r"(?=.*(?P<year>\d{4}))[\d /-]*Q(?P<quarter>[1-4])[\d /-]*", re.IGNORECASE)
#: The fields of a date in the letters of strftime, in the orders that pandas does not guess.
_ORDERS = ("", "mdy", "dmy", "ymd", "dby", "dBy", "bdy", "bY", "BY", "by", "Yb", "Ym", "mY")
_CLOCKS = ("%H:%M", "%H:%M:%S", "%H:%M:%S.%f", "%I:%M %p", "%I:%M%p", "%I:%M:%S %p")


def date_pattern(column: pd.Series) -> str | None:
    """The pattern that reads most cells, or None if none reads over half of them.

    Of equals it is ISO 8601, or else the one that gives the most even steps.
    """
    if _days_of_type(column) is not None:
        return ISO
    texts = sorted({key(cell).strip() for cell in column.dropna().unique().tolist()})
    texts = texts[:: 1 + len(texts) // _TRIED]
    candidates = [pattern for text in texts[:: 1 + len(texts) // 5] for pattern in _patterns(text)]

    def merit(pattern: str) -> tuple[int, bool, float]:
        days = _days_of_texts(texts, pattern)
        days = days[~np.isnan(days)]
        steps = np.diff(np.unique(days))
        evenness = np.median(steps) / steps.max() if len(steps) else 0.0
        return len(days), pattern == ISO, evenness

    best = max(dict.fromkeys([ISO, *candidates]), key=merit)
    return best if 2 * merit(best)[0] > len(texts) else None


def days_of(column: pd.Series, pattern: str | None, by_clock: bool = False) -> Vector:
    """NaN for a cell that is no date within `YEARS`. A time with a zone is taken in UTC, or else
    `by_clock`, as it reads there."""
    if by_clock and column.dtype.kind == "M" and column.dt.tz is not None:
        column = column.dt.tz_localize(None)
    if (days := _days_of_type(column)) is not None:
        return days
    codes, cells = pd.factorize(column)
    texts = np.array([key(cell).strip() for cell in cells.tolist()], dtype=object)
    if by_clock:
        texts = np.array([_ZONE.sub(r"\1", text) for text in texts], dtype=object)
        pattern = pattern and re.sub(r" ?%[zZ]", "", pattern)
    days = _days_of_texts(texts.tolist(), pattern)
    # Objects of Python's date and time print in these forms, whatever the fit has read.
    for standard in ISO, "%H:%M:%S":
        unread = np.isnan(days)
        days[unread] = _days_of_texts(texts[unread].tolist(), standard)
    return np.append(days, np.nan)[codes]


def date_text(days: float) -> str:
    time = (_EPOCH + days * _DAY).round("s").tz_localize(None)
    return str(time).removesuffix(":00").removesuffix(" 00:00")


def _patterns(text: str) -> list[str]:
    """Those that might read a text."""
    with warnings.catch_warnings(action="ignore"):
        guessed = [guess_datetime_format(text, day_first) for day_first in (False, True)]
    patterns = [pattern for pattern in guessed if pattern]
    date = _CLOCK.sub("", text)
    clocks = ("",) if date == text else _CLOCKS
    template, fields = _FIELD.subn("%%%s", date.replace("%", ""))
    for order in _ORDERS:
        if len(order) == fields:
            patterns += [template % tuple(order) + clock for clock in clocks]
    return patterns


def _days_of_type(column: pd.Series) -> Vector | None:
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.to_timestamp()
    if column.dtype.kind == "m":
        return np.array(pd.TimedeltaIndex(column) / _DAY, dtype=np.float64)
    if column.dtype.kind != "M":
        return None
    dates = pd.to_datetime(column, utc=True, errors="coerce")
    return _days_of_type(dates.where(dates.dt.year.between(*YEARS)) - _EPOCH)


def _days_of_texts(texts: list[str], pattern: str | None) -> Vector:
    cells = pd.Series([_quarter_as_month(text) for text in texts], dtype=object)
    days = _days_of_type(pd.to_datetime(cells, format=pattern, errors="coerce", utc=True))
    assert days is not None
    return days


def _quarter_as_month(text: str) -> str:
    if not (match := _QUARTER.fullmatch(text)):
        return text
    return f"{match['year']}-{3 * int(match['quarter']) - 2:02}"
