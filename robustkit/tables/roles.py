"""Whether a column holds numbers or categories, or why it holds neither.

These are the only rules, for files and for frames alike.
"""

import collections
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from robustkit.numerics.arrays import Indices, Vector
from robustkit.tables.notation import is_censored, is_missing, read_number

NUMBERS, CATEGORIES = "numbers", "categories"
TEXT, DATES, IDENTIFIERS, EMPTY = "text", "dates", "identifiers", "empty"
ROW_NUMBERS, MOSTLY_EMPTY, MIXED = "row numbers", "mostly empty", "numbers mixed with text"
UNREAD, START = "not read by the kernel", "the start of a duration"

_MONTH = (
    "jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    "|sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?"
)
_DATE = re.compile(
    rf"""
    (?: \d{{1,4}} [-/.] \d\d? [-/.] \d{{1,4}} | \d{{4}} - \d\d
      | \d\d? [-/ ] [^\W\d]{{3,9}} \.? [-/ ] \d{{2,4}} | [^\W\d]{{3,9}} \.? \ \d\d?,\ \d{{4}}
    ) (?: [T ,] .* )?
    | (?:{_MONTH}) (?: [-/ ] \d{{4}} | -\d\d ) | \d{{4}} [-/ ] (?:{_MONTH})
    | \d\d? / (?:19|20)\d\d | (?:19|20)\d\d (?: M\d\d | [-/ ]? Q[1-4] ) | Q[1-4] [-/ ] \d{{4}}
    | \d\d? : \d\d (?: :\d\d.* | \ ?[AP]M )?
    """,
    re.VERBOSE | re.IGNORECASE,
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
#: A run that starts above 1 and stays within this may be of ages or sizes.
_SMALL = 100
#: Numbers mixed with text are categories, as are 1, 2 and 3+, if there are only so many.
_FEW_LEVELS = 10
_SAMPLE = 40


def role_of_texts(
    name: str | None, texts: pd.Series, read: Callable[[], tuple[Vector, int]]
) -> str:
    """`read` returns the numbers among `texts`, and how many others are not missing values."""
    sample = _sample(texts)
    if may_be_numbers(sample):
        values, unread = read()
        few = bool(unread) and texts.nunique() <= min(_FEW_LEVELS, len(texts) / 2)
        if unread and len(values) and not few:
            unread -= sum(n for cell, n in texts.value_counts().items() if is_censored(str(cell)))
        if unread <= len(values):
            role = role_of_numbers(name, values, all(map(str.isdigit, sample)), texts)
            if role != NUMBERS or unread <= max(2, 0.1 * len(values)):
                return role
            return CATEGORIES if few else MIXED
    if 2 * sum(bool(_DATE.fullmatch(cell)) for cell in sample) > len(sample):
        return DATES
    if name and _IDENTIFIER.fullmatch(_words(name)):
        return IDENTIFIERS
    # Categories repeat, as names and remarks do not.
    return CATEGORIES if 1 < texts.nunique() <= max(len(texts) / 2, 2) else TEXT


def role_of_numbers(
    name: str | None, values: Vector, integers: bool, texts: pd.Series | None = None
) -> str:
    """Judge finite `values`, which are stored or written as `integers`, perhaps as `texts`."""
    if not len(values):
        return EMPTY
    words = None if name is None else _words(name)
    # A few wrong cells must not make dates or identifiers pass for measurements.
    ends = [round(share * (len(values) - 1)) for share in (0.05, 0.95)]
    usual = values.clip(*np.partition(values, ends)[ends])
    if role := _date_role(words, usual) or _identifier_role(words, values, integers, texts):
        return role
    return IDENTIFIERS if words is not None and _is_key(words, values, usual) else NUMBERS


def may_be_numbers(cells: pd.Series | list[str]) -> bool:
    """A quick look, which spares a column of words from being read as numbers."""
    sample = cells if isinstance(cells, list) else _sample(cells)
    return not sample or any(map(read_number, sample))


def sparse_roles(present: Indices) -> dict[int, str]:
    """Given how many cells each column has, those with under half as many as the fullest."""
    sparse = np.flatnonzero(2 * present < present.max(initial=1)).tolist()
    return {j: MOSTLY_EMPTY if present[j] else EMPTY for j in sparse}


def by_reason(skipped: Mapping[Any, str]) -> dict[str, list[Any]]:
    """Group skipped columns by their reason."""
    groups = collections.defaultdict(list)
    for name, reason in skipped.items():
        groups[reason].append(name)
    return dict(groups)


def _sample(texts: pd.Series) -> list[str]:
    cells = np.asarray(texts.array[:: 1 + len(texts) // _SAMPLE], dtype=object)
    return [cell.strip() for cell in cells if not is_missing(cell)]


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
    words: str | None, values: Vector, integers: bool, texts: pd.Series | None
) -> str | None:
    low, high, count = values.min(), values.max(), len(values)
    if low < 0 or values[0] % 1 or (values % 1).any():
        return None
    distinct = 1 < count <= high - low + 1 and len(pd.unique(values)) == count
    if distinct and integers and high - low == count - 1 and (low <= 1 or high > _SMALL):
        ordered = len(set(np.diff(values))) == 1
        if count >= _SHORTEST_COUNT * (1 if ordered else 2) or words == "":
            return ROW_NUMBERS
    if words is not None and (
        _IDENTIFIER.fullmatch(words) or (distinct and _PERHAPS_IDENTIFIER.fullmatch(words))
    ):
        return IDENTIFIERS
    if texts is None or not (padded := texts.str.contains(r"^\s*0[0-9]+\s*$").sum()):
        return None
    # 007 is a code, unless it is a lone error among counts.
    return IDENTIFIERS if padded > 1 or distinct or texts.str.len().nunique() == 1 else None


def _is_key(words: str, values: Vector, usual: Vector) -> bool:
    """Whether the name is that of an identifier, and the `usual` values bear it out."""
    if _IDENTIFIER.fullmatch(words):
        return bool(usual.min() >= 0 and not (usual % 1).any())
    # Such as PID; acid is no long, distinct integer.
    is_long = words.endswith("id") and usual.min() >= 1e4 and usual.max() < 10 * usual.min()
    return bool(is_long and len(set(values[values % 1 == 0])) == len(values))
