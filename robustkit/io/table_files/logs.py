"""Telling a log from a table, which may have times too, or be named like a log."""

import collections
import csv
import itertools
import re
from collections.abc import Callable, Sequence
from typing import Any

from robustkit.io.table_files.table import Table
from robustkit.tables.notation import is_number

_LOG_NAME = re.compile(r"(?i)[._-]log(?:[.-][\d-]+)?(?:\.(?:gz|bz2|xz|zip))?$")
_TABLE_NAME = re.compile(r"(?i)\.(?:csv|tsv|tab|jsonl?|ndjson|xml|html?)(?:\.\w+)?$")
#: A clock or a date near the start, or the seconds since a boot.
_TIME = re.compile(r".{0,60}?(?:\d:\d\d?:\d|\d{4}[-/]\d\d[-/]\d\d)|\[ *\d+\.\d+\]")
_WORD = re.compile(r"[^\W\d_]{2}")
#: A JSON object on one line with a text of several words, or a key that only events have.
_JSON_EVENT = re.compile(
    r'\{(?=.*\}\s*$).*?(?:"(?:msg|message|level|event)"\s*:|:\s*"[^"]{0,200}[^\W\d] [^\W\d])'
)
_LINES, _WIDTH = 200, 10_000


def _is_named_log(source: str) -> bool:
    return bool(_LOG_NAME.search(source))


def holds_log(table: Table) -> bool:
    """Whether a file that was read as lines is a log, and not prose."""
    if table.dialect.format != "lines":
        return False
    some = table.columns[0][:: 1 + len(table) // 10_000]
    return _are_log_lines(some.to_pylist(), table.source)


def _are_log_lines(lines: Sequence[str], source: str) -> bool:
    """Whether the file's name says so, or most lines have a time near their start or a message."""
    lines = [line for line in lines if line.strip() and not line[0].isspace()] or lines
    return _is_named_log(source) or _mostly(_TIME.match, lines) or _mostly(_JSON_EVENT.match, lines)


def _mostly(matches: Callable[[str], Any], lines: Sequence[str]) -> bool:
    return 2 * sum(map(bool, map(matches, lines))) > len(lines)


def with_traces_joined(lines: list[str]) -> list[str]:
    """Move each stack trace up to the line that it continues, and leave its own lines empty.

    A trace is a run of lines without a time, some of them indented, after a line that has one.
    """
    joined, start = list(lines), 0
    if not any(line[:1].isspace() and line.strip() for line in lines):
        return joined
    for is_timed, group in itertools.groupby(lines, lambda line: bool(_TIME.match(line))):
        run = list(group)
        if start and not is_timed and any(line[:1].isspace() and line.strip() for line in run):
            joined[start - 1] = " ".join([lines[start - 1], *map(str.strip, run)])
            joined[start : start + len(run)] = [""] * len(run)
        start += len(run)
    return joined


def is_log(start: bytes, source: str) -> bool:
    """Whether a file that begins so is a log, and no table."""
    pieces = (line[:_WIDTH] for line in start.splitlines() if line.strip())
    lines = [line.decode(errors="ignore") for line in list(pieces)[:_LINES]]
    is_named = _is_named_log(source)
    if _mostly(_JSON_EVENT.match, lines):
        return True
    if (_TABLE_NAME.search(source) and not is_named) or not _are_log_lines(lines, source):
        return False
    if not _mostly(_WORD.search, lines):
        return False
    return not any(_is_table(lines, mark, is_named) for mark in "\t;,| ")


def _is_table(lines: list[str], mark: str, is_named: bool) -> bool:
    """Rows of one length, under a header or with numbers: many, if the name or spaces say log."""
    split = str.split if mark == " " else lambda line: next(csv.reader([line], delimiter=mark))
    rows = list(map(split, lines))
    later = rows[len(rows) // 2 :]
    width, count = collections.Counter(map(len, later)).most_common(1)[0]
    if width < 2 or 2 * count <= len(later):
        return False
    first = next(row for row in rows if len(row) == width)
    cells = [cell.strip() for row in later if len(row) == width for cell in row[:50]]
    numeric = sum(map(is_number, cells)) / len(cells)
    has_header = not any(_TIME.match(cell) or is_number(cell) for cell in first) and (
        numeric > 0.1 or any(map(_TIME.match, cells))
    )
    if mark == " ":  # Words, as a header is, also begin many a log.
        return numeric >= 0.5 or (has_header and numeric > 0.1 and count == len(later))
    return has_header or numeric >= (0.4 if is_named else 0.5 / min(width, 50))
