"""Why a column is not a measurement: it holds text, dates or identifiers."""

import re
import warnings

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from robustkit.interfaces import Vector
from robustkit.io.tables.cells import is_missing, read_number
from robustkit.io.tables.numbers import Numbers, holds_numbers, read_numbers, spread_sample
from robustkit.io.tables.table import Column, Table, is_text

TEXT, DATES, IDENTIFIERS, EMPTY = "text", "dates", "identifiers", "empty"
ROW_NUMBERS, MOSTLY_EMPTY, MIXED = "row numbers", "mostly empty", "numbers mixed with text"

_DATE = re.compile(
    r"(?:\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|\d{4}-\d\d|\d{1,2}[- ][^\W\d]{3,9}\.?[- ]\d{2,4}"
    r"|[^\W\d]{3,9}\.? \d{1,2}, \d{4})(?:[T ,].*)?|\d{1,2}:\d\d(?::\d\d.*| ?[AaPp][Mm])?"
)
#: These patterns match a name in lower-case words. The first is enough for any whole numbers.
_IDENTIFIER = re.compile(
    r"(?:.* )?(?:id|uid|uuid|sku|ean|isbn|zip|zip ?code|post(?:al)? ?code|plz|phone|telephone)"
    r"|id .*|(?:user|sample|patient|customer|row|record|order|item|product|subject)id"
)
#: These also name counts and measurements, so the values must be distinct too.
_PERHAPS_IDENTIFIER = re.compile(
    r"|unnamed \d+|(?:.* )?(?:no|nr|number|nummer|key|code|serial)|index|idx|row|row ?names?|name"
    r"|sample|case|obs|observation|subject|patient|record|item|run|batch|lot|account|specimen"
)
_DATE_NAME = re.compile(r"(?:.* )?(?:date|datum|fecha|datetime|timestamp|time stamp)|date .*")
_TIME_NAME = re.compile(r"(?:.* )?(?:time|ts|at|epoch|created|updated)(?: .*)?")
_YEAR_NAME = re.compile(r"year|yr|jahr")
#: A shorter run of consecutive numbers may be chance; shuffled, it must be twice as long.
_SHORTEST_COUNT = 5


def wordy_role(column: Column) -> str | None:
    """The role of a column that plainly does not hold numbers, judged from a sample."""
    if holds_numbers(column):
        return None
    if not is_text(column):
        return DATES if pa.types.is_temporal(column.type) else TEXT
    cells = [cell.strip() for cell in spread_sample(column, 40) if cell]
    if any(map(read_number, cells)) or not (cells := [c for c in cells if not is_missing(c)]):
        return None
    return _kind_of_words(cells)


def _kind_of_words(cells: list[str]) -> str:
    dates = sum(bool(_DATE.fullmatch(cell.strip())) for cell in cells)
    return DATES if 2 * dates > len(cells) else TEXT


def role_of(table: Table, name: str) -> str | None:
    """The role of a column that will not be used, so that its decimal mark does not matter."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return wordy_role(table[name]) or numeric_role(table, name, read_numbers(table, name))
    except ValueError:
        return None


def numeric_role(table: Table, name: str, numbers: Numbers) -> str | None:
    """The reason not to use a column with numbers in it, if there is one."""
    values, unread = numbers.present, len(numbers.unread)
    if unread > len(values):
        return _kind_of_words(table.text(name).take(numbers.unread[:40]).to_pylist())
    if not len(values):
        return EMPTY
    words = _words(table.header[table.positions[name]]) if table.header else None
    if role := _date_role(words, values) or _identifier_role(words, values, table[name]):
        return role
    if unread > max(2, 0.1 * len(values)):
        return MIXED
    return MOSTLY_EMPTY if 2 * len(values) < len(table) else None


def _words(name: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).replace("#", " no ")
    return " ".join(re.findall(r"[^\W_]+", spaced.lower()))


def _date_role(words: str | None, values: Vector) -> str | None:
    low, high = values.min(), values.max()
    if low >= 19000101 and high <= 21001231 and len(values) >= _SHORTEST_COUNT:
        month, day = values // 100 % 100, values % 100
        if ((month >= 1) & (month <= 12) & np.isin(day, np.arange(1, 32))).all():
            return DATES
    if words is None:
        return None
    since_1970 = any(low > 3e8 * unit and high < 4e9 * unit for unit in (1, 1e3, 1e6, 1e9))
    dated = (
        (_DATE_NAME.fullmatch(words) and not words.endswith("to date"))
        or (_TIME_NAME.fullmatch(words) and since_1970)
        or (_YEAR_NAME.fullmatch(words) and low >= 1000 and high <= 2200)
    )
    return DATES if dated else None


def _identifier_role(words: str | None, values: Vector, column: Column) -> str | None:
    if (values % 1).any() or values.min() < 0:
        return None
    count = len(np.unique(values))
    distinct = count == len(values) > 1
    if distinct and np.ptp(values) == count - 1:
        ordered = len(set(np.diff(values))) == 1
        if count >= _SHORTEST_COUNT * (1 if ordered else 2) or words == "":
            return ROW_NUMBERS
    if words is not None and (
        _IDENTIFIER.fullmatch(words) or (distinct and _PERHAPS_IDENTIFIER.fullmatch(words))
    ):
        return IDENTIFIERS
    return IDENTIFIERS if is_text(column) and _is_zero_padded(column, distinct) else None


def _is_zero_padded(column: Column, distinct: bool) -> bool:
    """``007`` is a code, unless it is a lone slip among counts."""
    padded = pc.sum(pc.match_substring_regex(column, r"^\s*0[0-9]+\s*$")).as_py()
    one_length = padded and len(pc.unique(pc.utf8_length(column))) == 1
    return bool(padded > 1 or (padded and (distinct or one_length)))


def is_categorical(column: Column) -> bool:
    """Whether the values of a column of text repeat, as names and remarks do not."""
    return 2 * len(pc.unique(column)) <= max(len(column), 4)
