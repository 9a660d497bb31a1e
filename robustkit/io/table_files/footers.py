"""The rows below the data: footnotes, and totals, which a label or their arithmetic gives away."""

import contextlib
import re
import warnings
from collections.abc import Sequence

import numpy as np
import pyarrow.compute as pc

from robustkit.io.table_files.blocks import Blocks
from robustkit.io.table_files.numbers import read_numbers
from robustkit.io.table_files.table import Table
from robustkit.numerics.arrays import Matrix, Vector
from robustkit.tables.notation import is_missing, is_number, is_word
from robustkit.wording import quoted

_LONGEST, _MOST_COLUMNS, _FEWEST_ADDED = 10, 30, 4
_TOTAL = re.compile(
    r"(?:grand |sub)?(?:totals?|totale|totaal|sum|summe|somme|gesamt|mean|average|avg|mittelwert"
    r"|moyenne|median|std|st\.? ?dev|\u5408\u8a08|\u5408\u8ba1|\u0438\u0442\u043e\u0433\u043e) ?:?",
    re.IGNORECASE,
)
#: A row is one of sums or means if a data row would be so close to them this seldom. A mean lies
#: among the data, so mistaking a row for one costs more.
_CHANCE = {"sums": 1e-2, "means": 1e-4}
#: A match that is likelier than this says nothing: many a row of ratings is all threes.
_UNINFORMATIVE = 0.02


class Footer:
    """Keeps the last rows of a table, and the sums of those before them."""

    def __init__(self, numeric: Sequence[int]) -> None:
        self._columns = list(numeric[:_MOST_COLUMNS])
        self._moments = np.zeros((3, len(self._columns)))
        self._values = np.empty((0, len(self._columns)))
        self._last: Table | None = None

    def look(self, block: Table) -> None:
        values = np.full((len(block), len(self._columns)), np.nan, order="F")
        names = block.names
        for at, position in enumerate(self._columns):
            with (
                warnings.catch_warnings(action="ignore"),
                contextlib.suppress(ValueError, IndexError),
            ):
                values[:, at] = read_numbers(block, names[position]).values
        self._moments += _moments(values[:-_LONGEST])
        values = np.vstack([self._values, values[-_LONGEST:]])
        self._moments += _moments(values[:-_LONGEST])
        self._values = values[-_LONGEST:]
        end = slice(-_LONGEST, None)
        last = block.take(end)
        self._last = last if self._last is None else self._last.followed_by(last).take(end)

    def labels(self, blocks: Blocks, totals: Sequence[int]) -> list[str]:
        """What to call each row of the footer: the longest run of last rows that are not data."""
        assert self._last is not None
        rows = list(zip(*(column.to_pylist() for column in self._last.columns), strict=True))
        rows = [tuple(map(str.strip, row)) for row in rows]
        named = [
            _label(row, int(at), blocks) for row, at in zip(rows, self._last.rows, strict=True)
        ]
        if totals and self._last.lines is not None:
            for at in np.flatnonzero(np.isin(self._last.lines, totals)):
                named[at] = "the totals row of an Excel table"
        first = 1 if blocks.rows <= _LONGEST else 0  # A table keeps its first row.
        for end in range(first, len(rows)):
            moments = self._moments + _moments(self._values[:end])
            found = []
            for row, values, label in list(zip(rows, self._values, named, strict=True))[end:]:
                label = label or self._arithmetic(row, values, moments)
                if not label:
                    break
                found.append(label)
            else:
                return found
        return []

    def _arithmetic(self, row: Sequence[str], values: Vector, moments: Matrix) -> str | None:
        if not len(filled := np.flatnonzero(~np.isnan(values) & (moments[0] >= _FEWEST_ADDED))):
            return None
        count, total, squares = moments[:, filled]
        values = values[filled]
        steps = np.array([_last_digit(row[self._columns[at]]) for at in filled])
        with np.errstate(all="ignore"):
            mean = total / count
            deviation = np.sqrt(np.maximum(squares / count - mean**2, 0))
            # The terms of a sum may have been rounded after it was taken.
            slack = {"sums": steps * np.where(steps < 1, np.sqrt(count), 0.5), "means": steps / 2}
            for kind, target in (("sums", total), ("means", mean)):
                width = slack[kind] + 1e-9 * (np.abs(target) + deviation)
                matches = np.abs(values - target) <= width
                chances = (width / np.maximum(deviation, np.abs(target - mean)))[matches]
                # The first column may go on counting the rows.
                is_counter = (np.array(self._columns)[filled] == 0) & (values % 1 == 0)
                others = ~matches & ~is_counter
                if not others.any() and chances[chances < _UNINFORMATIVE].prod() < _CHANCE[kind]:
                    return f"a row of column {kind}"
        return None


def _moments(values: Matrix) -> Matrix:
    """Per column: the count, the sum and the sum of squares."""
    present = ~np.isnan(values)
    values = np.where(present, values, 0)
    with np.errstate(all="ignore"):
        moments = np.array([present.sum(axis=0), values.sum(axis=0), (values**2).sum(axis=0)])
    return np.where(np.abs(moments) < 1e300, moments, np.nan)


def _last_digit(cell: str) -> float:
    """What the last digit of a number is worth, or less if a mark separates thousands."""
    digits = re.search(r"(?:[.,](\d*))?(?:[eE]([-+]?\d{1,2}))?\D*$", cell)
    assert digits is not None
    return 10.0 ** (int(digits[2] or 0) - len(digits[1] or ""))


def _label(row: Sequence[str], position: int, blocks: Blocks) -> str | None:
    """The words of a footnote, or those that mark a row of totals, in whichever column."""
    words = [at for at, cell in enumerate(row) if not (is_number(cell) or is_missing(cell))]
    if len(row) < 2 or len(words) != 1 or not is_word(row[words[0]]):
        return None
    at = words[0]
    label = row[at]
    if sum(map(bool, row)) == 1:
        is_under_numbers = is_number(blocks.sample.columns[at][0].as_py())
        return quoted(label) if is_under_numbers or re.search(r": |\S+ \S+ \S+ ", label) else None
    if not _TOTAL.fullmatch(label):
        return None
    for block in blocks:  # A firm may be called Total.
        if (first := pc.index(pc.utf8_trim_whitespace(block.columns[at]), label).as_py()) >= 0:
            return quoted(label) if block.rows[first] == position else None
    return None
