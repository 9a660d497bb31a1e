"""Where the header and the data begin, judged from the first rows of a file."""

import collections
import itertools
import re
import statistics
from collections.abc import Sequence

import attrs

from robustkit.io.table_files.names import folded
from robustkit.io.table_files.table import ReadOptions
from robustkit.tables.notation import is_missing, is_number, is_word, read_number

Row = list[str]

_UNIT = re.compile(
    r"-|[(\[].*[)\]]|.{0,6}[/%\u00b0$\u00a3\u20ac].{0,6}|units?|a\.?u\.?|pp[mb]|deg|min|h|days?|years?"
    r"|[kMGcdmn\u00b5\u03bcu]?(?:[gmlLsVAWJNKC]|Hz|Pa|Wh|mol|bar)[23\u00b2\u00b3]?"
    r"|(?:(?:cu|sq|fl)\.? )?(?:in|ft|yd|mi|oz)\.?|lbs?|b?hp|mp[gh]|kph|rpm|psi|gal|cc|cal|kcal|mmHg"
    r"|secs?|hrs?|yrs?|USD|EUR|GBP"
)
_MISTYPED = re.compile(r"^[-<>~]? ?\d|\d[.,]\d")
#: A header of numbers at uneven steps needs this many, so that their order is not chance.
_CONVINCING_RUN = 8
#: And this many at even steps.
_CONVINCING_EVEN_RUN = 5


@attrs.frozen
class Header:
    """Positions count the filled rows at the top of a file."""

    #: The position of the header, or of the first data row if there is none.
    top: int
    first_data: int
    header: Row | None
    width: int
    #: The columns that hold numbers.
    numeric: Sequence[int]
    #: Whether the header was told from data only by the order of its numbers.
    has_numeric_header: bool = False


def find_layout(head: Sequence[Row], breaks: Sequence[int], options: ReadOptions) -> Header:
    """Tell titles, header and units from the data.

    `head` has at least one row, and none is empty. `breaks` are the rows below an empty line.
    """
    body = Body.of(head)
    top, named = _find_top(head, breaks, body, options)
    if not (named if options.header is None else options.header):
        return Header(top, top, None, max(body.width, len(head[top])), body.numeric)
    header = body.aligned(_uncommented(head[top], body.width))
    below = head[top + 1 : top + 3]
    first_data = top + 1 + len(list(itertools.takewhile(body.is_subheading, below)))
    guessed = options.header is None and body.is_data(head[top])
    return Header(top, first_data, header, len(header), body.numeric, guessed)


def _find_top(
    head: Sequence[Row], breaks: Sequence[int], body: "Body", options: ReadOptions
) -> tuple[int, bool]:
    """The position of the table's first row, and whether that looks like a header."""
    reach = len(head) if options.skip_rows is None else 1
    if expected := set(map(folded, options.expected)):
        for position, row in enumerate(head[:reach]):
            if len(row) >= len(expected) and expected <= set(map(folded, row)):
                return position, True
    if not body.numeric:
        return max(range(reach), key=lambda at: (body.filled(head[at]), -at)), True
    start = next((at for at in range(reach) if body.is_data(head[at])), reach)
    for at in breaks:  # Lines such as "Samples,47" look like the data of a narrow table.
        if start < at < min(reach, len(head) // 2) and body.is_new_header(head[at], head[:at]):
            return at, True
    if candidates := [at for at in range(start) if body.could_be_header(head[at])]:
        return max(candidates, key=lambda at: (*body.merit(head[at]), at)), True
    while start and not any(map(is_word, head[start - 1])) and not is_decoration(head[start - 1]):
        start -= 1  # A data row that is mostly missing.
    start = min(start, reach - 1)
    return start, body.labels_columns(head[start], head[start + 1 :])


def _uncommented(header: Row, width: int) -> Row:
    """NumPy's ``savetxt`` writes the header as a comment."""
    if header[0] == "#" and len(header) == width + 1:
        return header[1:]
    return [re.sub(r"^# +(?!of )(?=\S)", "", header[0]), *header[1:]]


@attrs.frozen
class Body:
    """What the data rows look like, from some that are well below any title."""

    rows: Sequence[Row]
    width: int
    used: Sequence[int]
    numeric: Sequence[int]

    @classmethod
    def of(cls, head: Sequence[Row]) -> "Body":
        rows = head[len(head) // 2 :]
        if any(any(map(is_number, row)) for row in rows):  # Footnotes say nothing about columns.
            rows = [row for row in rows if any(map(is_number, row))]
        rows = rows[:: max(1, len(rows) // 12)]
        width = collections.Counter(map(len, reversed(rows))).most_common(1)[0][0]
        columns = [[_cell(row, at) for row in rows] for at in range(width)]
        used = [at for at, cells in enumerate(columns) if any(cells)]
        return cls(rows, width, used, [at for at in used if _mostly_numbers(columns[at])])

    def filled(self, row: Row) -> int:
        return sum(bool(_cell(row, at)) for at in self.used)

    def over_numbers(self, row: Row) -> list[str]:
        return [_cell(row, at) for at in self.numeric]

    def is_data(self, row: Row) -> bool:
        cells = self.over_numbers(row)
        numbers = sum(map(is_number, cells))
        return 2 * numbers >= len(cells) and numbers > sum(map(is_word, cells))

    def could_be_header(self, row: Row) -> bool:
        wide = 2 * self.filled(row) >= len(self.used)
        return wide and bool(self._names(row)) and not is_decoration(row)

    def is_new_header(self, row: Row, above: Sequence[Row]) -> bool:
        names = [_cell(row, at) for at in self.used]
        plain = all(is_word(name) and not _MISTYPED.search(name) for name in names)
        return plain and len(self.numeric) == 1 < len(names) and row not in above

    def merit(self, row: Row) -> tuple[bool, int, int, bool, int]:
        """A header names more columns than a title, a row of group names or a row with a typo."""
        names = self._names(row)
        mistyped = any(map(_MISTYPED.search, names))
        units = sum(bool(_UNIT.fullmatch(name)) for name in names)
        return not self.is_units(row), len(names), self.filled(row), not mistyped, -units

    def _names(self, row: Row) -> set[str]:
        return {
            cell for cell in self.over_numbers(row) if not is_missing(cell) and not is_number(cell)
        }

    def is_units(self, row: Row) -> bool:
        cells = [cell for cell in self.over_numbers(row) if cell]
        if not cells or any(
            is_number(cell) or (is_missing(cell) and cell != "-") for cell in cells
        ):
            return False
        if set(cells) == {"-"}:  # Beside a name, dashes are missing values.
            return self.filled(row) == len(cells)
        return all(map(_UNIT.fullmatch, cells))

    def is_subheading(self, row: Row) -> bool:
        """Units that are not known as such show as words, with a dash where there is none."""
        cells = self.over_numbers(row)
        words = sum(map(is_word, cells))
        dashes = sum(cell in ("", "-", "--", "\u2013", "\u2014") for cell in cells)
        wordy = words > 1 and words >= dashes and words + dashes == len(cells)
        return wordy or self.is_units(row) or is_decoration(row)

    def aligned(self, header: Row) -> Row:
        """R's ``write.table`` puts no cell above its row names."""
        names = [row[0] for row in self.rows]
        distinct = len(set(names)) == len(names)
        shifted = len(header) == self.width - 1 and self.width - 1 in self.used and distinct
        fractions = any(is_number(name) and not name.strip().isdigit() for name in names)
        return ["", *header] if shifted and not fractions else header

    def labels_columns(self, row: Row, below: Sequence[Row]) -> bool:
        """Whether the numbers of a row are names: positions, years or wavelengths."""
        labels, others = self._values(row), [self._values(other) for other in below[:10]]
        if len(labels) < 2 or not others or not _is_ordered(labels):
            return False
        steps = {round(second - first, 9) for first, second in itertools.pairwise(labels)}
        if len(steps) > 1:
            disordered = not any(map(_is_ordered, others))
            return len(labels) >= _CONVINCING_RUN and (disordered or _is_apart(labels, others))
        if len(labels) >= _CONVINCING_EVEN_RUN:
            return not all(map(_is_ordered, others)) or _is_apart(labels, others)
        return self._is_short_header(row, labels, others)

    def _is_short_header(self, row: Row, labels: list[float], others: list[list[float]]) -> bool:
        """A few whole numbers at even steps may be chance, so it takes two signs of a header."""
        cells = self.over_numbers(row)
        if not all(cell.isdigit() for cell in cells if is_number(cell)):
            return False
        counts = labels[:2] in ([0, 1], [1, 2])
        years = all(1800 <= label <= 2200 for label in labels) and abs(labels[1] - labels[0]) <= 10
        fractions = any(value % 1 for other in others for value in other)
        named = any(map(is_word, cells)) or (not row[0].strip() and 0 in self.used)
        apart = _is_apart(labels, others) and (counts or years or len(labels) > 2)
        return [counts or years, fractions, named, apart].count(True) >= 2

    def _values(self, row: Row) -> list[float]:
        numbers = filter(None, map(read_number, self.over_numbers(row)))
        return [
            (number.comma or 0.0) if number.point is None else number.point for number in numbers
        ]


def _cell(row: Row, position: int) -> str:
    return row[position].strip() if position < len(row) else ""


def _mostly_numbers(cells: Sequence[str]) -> bool:
    present = [cell for cell in cells if not is_missing(cell)]
    return bool(present) and 2 * sum(map(is_number, present)) >= len(present)


def _is_ordered(values: Sequence[float]) -> bool:
    pairs = list(itertools.pairwise(values))
    return all(a < b for a, b in pairs) or all(a > b for a, b in pairs)


def _is_apart(labels: Sequence[float], rows: Sequence[Sequence[float]]) -> bool:
    """Whether the labels are on another scale than the values below them."""
    if not (values := [abs(value) for row in rows for value in row]):
        return False
    sizes, typical = list(map(abs, labels)), statistics.median(values)
    return min(sizes) > 3 * typical or 3 * max(sizes) < typical


def is_decoration(row: Row) -> bool:
    """A code fence, a ruled line or a bare comment mark."""
    return bool(re.fullmatch(r"```.*|#+|[-=_*: ]{4,}", "".join(row).strip()))
