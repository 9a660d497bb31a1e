"""Warnings of odd cells among numbers: those that cannot be read, and codes such as -999."""

import collections
import re
import shlex
import warnings

import numpy as np

from robustkit.io.table_files.numbers import Numbers, holds_numbers, read_numbers
from robustkit.io.table_files.table import Table
from robustkit.tables.codes import (
    UnreadCellWarning,
    censored_notice,
    code_counts,
    code_notice,
    suspected_codes,
)
from robustkit.tables.notation import is_censored
from robustkit.wording import listed, quoted

_MOST_COLUMNS_NAMED = 3


class FileCodeWarning(UserWarning):
    """As `MissingCodeWarning`, in the words of the command line, which shows it in its place."""


class Oddities:
    """Counts over the blocks of a file, so that it gets the warnings that it would get whole."""

    def __init__(self) -> None:
        self._first: dict[str, str] = {}
        self._unread: collections.Counter[str] = collections.Counter()
        self._limits: dict[str, str] = {}
        self._censored: collections.Counter[str] = collections.Counter()
        self._codes: collections.Counter[tuple[str, float]] = collections.Counter()
        #: Each with the flag that declares it.
        self._suspects: dict[tuple[str, float], str] = {}

    def note_unread(self, table: Table, name: str, numbers: Numbers) -> None:
        absent = np.flatnonzero(np.isnan(numbers.values))
        if not len(absent) or holds_numbers(table[name]):
            return
        cells = table.text(name).take(absent).to_pylist()
        declared = table.missing_codes.get(name, ())
        limits = {cell for cell in set(cells) - {*declared, None} if is_censored(cell)}
        censored = absent[[cell in limits for cell in cells]]
        unread = np.setdiff1d(numbers.unread, censored)
        self._unread[name] += len(unread)
        if limits:
            self._limits.setdefault(name, next(cell for cell in cells if cell in limits))
            self._censored[name] += len(censored)
        if len(unread) and name not in self._first:
            row = int(unread[0])
            cell = quoted(table.text(name)[row].as_py())
            self._first[name] = f"row {table.rows[row] + 1}, column {quoted(name)} is {cell}"

    def note_codes(self, table: Table, name: str, numbers: Numbers) -> None:
        if not (counts := code_counts(numbers.values)):
            return
        suspects = suspected_codes(numbers.values, counts)
        if table.sample is not None and any((name, code) not in self._codes for code in counts):
            values = read_numbers(table.sample, name).values
            suspects += suspected_codes(values, code_counts(values))
        self._codes.update({(name, code): count for code, count in counts.items()})
        self._suspects |= {(name, code): _remedy(table, name, code) for code in suspects}

    def warn(self, source: str, consequence: str | None = None) -> None:
        """Unless a cell that cannot be read has another `consequence`, it counts as missing."""
        of_unread = UserWarning if consequence else UnreadCellWarning
        consequence = consequence or "so it counts as missing"
        unread = [
            (name, f"{self._first[name]}, {_unlike(count - 1)}, {consequence}")
            for name, count in self._unread.items()
            if count
        ]
        codes = [
            (name, code_notice(quoted(name), code, self._codes[name, code], remedy))
            for (name, code), remedy in self._suspects.items()
        ]
        censored = [
            (name, censored_notice(quoted(name), quoted(self._limits[name]), count))
            for name, count in self._censored.items()
        ]
        for notices, kind in (unread, of_unread), (censored, UserWarning), (codes, FileCodeWarning):
            texts = [text for _, text in notices[:_MOST_COLUMNS_NAMED]]
            if others := [name for name, _ in notices[_MOST_COLUMNS_NAMED:]]:
                texts.append(f"likewise in columns {listed(others)}")
            for text in texts:
                warnings.warn(f"{source}: {text}", kind, stacklevel=4)


def _remedy(table: Table, name: str, code: float) -> str:
    """A code such as 99 may well be a true value in another column, so it gets its column."""
    column = name if re.fullmatch(r"[\w .-]+", name) else table.positions[name] + 1
    prefix = f"{column}=" if code > 0 else ""
    return "give --na-values " + shlex.quote(f"{prefix}{code:.12g}")


def _unlike(more: int) -> str:
    others = f" (nor {'is' if more == 1 else 'are'} {more:,} more)" if more else ""
    return "not a number like the others" + others
