"""What one cell holds: a number as people write it, a missing or censored value, or words.

These are the only rules, for frames, files, labels and `clean` alike.
"""

import re
from collections.abc import Collection, Iterable
from typing import NamedTuple

_MISSING = re.compile(
    r"""
    | n[./]?a\.? | <na> | [-+]?nan | nat | null | none | nil | missing | unknown | n\.?d\.? | \\n
    | [-+]?(?:inf|infinity|\u221e) | [-.?*\u2013\u2014]{1,3}
    | \#n/a | \#nv | \#[\w/]{2,12}[!?] | \#{3,} | err:\d+    # spreadsheet errors
    """,
    re.VERBOSE | re.IGNORECASE,
)
_CURRENCY = "[$\u00a3\u00a5\u20a0-\u20bf]"
_NUMBER = re.compile(
    rf"""
    (?P<sign>[-+(])?\ ?  (?:(?P<currency>{_CURRENCY})\ ?(?P<late_sign>[-(])?)?
    (?P<digits>[0-9.,](?:[0-9.,'\ ]*[0-9.,])?)  (?P<exponent>[eE][-+]?[0-9]+)?
    (?:\ ?(?P<symbol>%|{_CURRENCY}) | \ (?P<word>(?:\u00b0|[^\W\d_])[\w/]{{0,7}}))?
    (?P<end>[-)])?
    """,
    re.VERBOSE,
)
_DIGITS = {
    mark: re.compile(
        rf"""
        (?: [0-9]* | [1-9][0-9]{{0,2}} (?P<gap>[{other}'\ ]) (?:[0-9]{{2,3}}(?P=gap))* [0-9]{{3}} )
        (?: [{mark}][0-9]* )?
        """,
        re.VERBOSE,
    )
    for mark, other in (".,", ",.")
}
_UNGROUPED = {
    mark: str.maketrans({other: None, "'": None, " ": None, mark: "."})
    for mark, other in (".,", ",.")
}
#: Full-width forms, the typographic minus and apostrophe, and the narrow and no-break spaces.
_TO_ASCII = {code + 0xFEE0: code for code in range(0x21, 0x7F)} | str.maketrans(
    "\u2212\u2013\u2019\u00a0\u2009\u202f", "--'   "
)
_PLAIN = re.compile(r"-?[0-9]{1,20}(?:\.[0-9]{1,20})?")
_LONGEST_NUMBER = 400
_CENSORED = re.compile(
    r"""
    (?: [<>]=? | [\u2264\u2265] ) \s* (?: [a-z]?lo[dq] | [mu]?[dq]l | (?P<limit>.+) )
    | n\.?d\.? | b\.?d\.?l\.? | blq | bql | trace | \d+\+
    """,
    re.VERBOSE | re.IGNORECASE,
)
#: Among numbers these mean that there is none, but among categories they are answers.
_ANSWERS = ("none", "nil", "unknown")
#: If over this share of the levels are such codes, NA is North America and ND is North Dakota.
_CODE, _MOSTLY = re.compile("[A-Z]{2}"), 0.6


class Number(NamedTuple):
    """A cell's value under each decimal mark; None where that mark cannot be meant."""

    point: float | None
    comma: float | None
    #: A currency, ``%`` or a word such as ``kg``.
    unit: str = ""

    def value(self, mark: str) -> float | None:
        return self.point if mark == "." else self.comma

    @property
    def is_ambiguous(self) -> bool:
        return None not in (self.point, self.comma) and self.point != self.comma


def is_missing(cell: str) -> bool:
    text = cell.strip()
    return bool(_MISSING.fullmatch(text)) and text not in ("Na", "Nd")  # Chemical elements.


def read_number(cell: str) -> Number | None:
    """Read such cells as ``-1.5e3``, ``1.234,5``, ``($1,200)``, ``12 %`` and ``3 kg``."""
    if _PLAIN.fullmatch(cell) and cell[-4:-3] != ".":  # The usual case, and a quick one.
        return Number(float(cell), None if "." in cell else float(cell))
    text = (cell if cell.isascii() else cell.translate(_TO_ASCII)).strip()
    if len(text) > _LONGEST_NUMBER or not (match := _NUMBER.fullmatch(text)):
        return None
    signs = (match["sign"] or "") + (match["late_sign"] or "") + (match["end"] or "")
    if signs not in ("", "+", "-", "()"):
        return None
    sign, digits, exponent = "-" * (signs in ("-", "()")), match["digits"], match["exponent"] or ""
    if not digits.strip(".,' "):
        return None
    point, comma = (
        float(sign + digits.translate(_UNGROUPED[mark]) + exponent)
        if _DIGITS[mark].fullmatch(digits)
        else None
        for mark in ".,"
    )
    if point is None and comma is None:
        return None
    return Number(point, comma, match["currency"] or match["symbol"] or match["word"] or "")


def is_number(cell: str) -> bool:
    """Whether a cell is a number on its own; ``1100 nm`` may as well be a name."""
    if _PLAIN.fullmatch(cell):
        return True
    number = read_number(cell) if len(cell) < 10_000 else None
    return number is not None and not number.unit[-1:].isalnum()


def is_censored(cell: str) -> bool:
    """Whether a cell among numbers gives only a limit, as ``<0.5``, ``BDL`` and ``n.d.`` do."""
    match = _CENSORED.fullmatch(cell.translate(_TO_ASCII).strip())
    return match is not None and (not match["limit"] or read_number(match["limit"]) is not None)


def are_levels(cells: Iterable[str], known: Collection[str] = ()) -> list[bool]:
    """Which of the distinct cells of a column of categories are levels, and not missing values.

    Those that a fit has `known` as levels always are.
    """
    texts = [cell.strip() for cell in cells]
    levels = {text for text in texts if text.lower() in _ANSWERS or not is_missing(text)}
    if sum(map(bool, map(_CODE.fullmatch, levels))) > _MOSTLY * len(levels):
        levels |= {"NA", "ND"}
    if "+" in levels:  # Beside a plus, a dash is a minus.
        levels.add("-")
    if len(stars := {text for text in texts if set(text) == {"*"}}) > 1:  # They are grades.
        levels |= stars
    return [text in levels or text in known for text in texts]


def is_word(cell: str) -> bool:
    """Whether a cell could be a name. A mistyped number such as ``1.2.3`` could not."""
    return any(map(str.isalpha, cell)) and not is_missing(cell) and not is_number(cell)


def evident_decimal(cells: Iterable[str], usual: str | None = None) -> str | None:
    """The mark that these cells show, or else `usual`. ``1,5`` shows one; ``1,500`` does not."""
    numbers = [number for cell in cells if (number := read_number(cell))]
    points = sum(number.comma is None for number in numbers)
    commas = sum(number.point is None for number in numbers)
    ambiguous = sum(number.is_ambiguous for number in numbers)
    # One cell may be a typo, and it takes most of them to overrule the rest of the file.
    if points == commas or max(points, commas) < (ambiguous if usual else min(2, ambiguous)):
        return usual
    return "." if points > commas else ","
