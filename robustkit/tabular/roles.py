"""Why a column is not a measurement: it holds text, dates or identifiers.

Files and frames are judged by these same rules.
"""

import re
from collections.abc import Callable, Sequence

import numpy as np

from robustkit.interfaces import Vector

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


def role_of_words(cells: Sequence[str]) -> str:
    dates = sum(bool(_DATE.fullmatch(cell.strip())) for cell in cells)
    return DATES if 2 * dates > len(cells) else TEXT


def role_of_numbers(
    name: str | None, values: Vector, is_code: Callable[[bool], bool] = lambda distinct: False
) -> str | None:
    """Whether numbers are dates or identifiers.

    `is_code` says whether whole numbers are written as codes are, given whether they are distinct.
    """
    words = None if name is None else _words(name)
    return _date_role(words, values) or _identifier_role(words, values, is_code)


def names_identifiers(name: str) -> bool:
    return bool(_IDENTIFIER.fullmatch(_words(name)))


def is_stored_index(name: str) -> bool:
    """Whether Arrow has made this column of the unnamed index of a pandas frame."""
    return name.startswith("__index_level_")


def repeats(distinct: int, count: int) -> bool:
    """Whether texts repeat as categories do, and as names and remarks do not."""
    return 2 * distinct <= max(count, 4)


def is_mixed(numbers: int, others: int) -> bool:
    """Whether the cells that are not numbers are too many to be slips."""
    return others > max(2, 0.1 * numbers)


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


def _identifier_role(
    words: str | None, values: Vector, is_code: Callable[[bool], bool]
) -> str | None:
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
    return IDENTIFIERS if is_code(distinct) else None
