"""CSV and its relatives: finding the separator, and splitting lines into cells."""

import collections
import contextlib
import csv
import functools
import io
import itertools
import re
from collections.abc import Iterable, Iterator

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from robustkit.io.contents import MAX_BYTES
from robustkit.io.tables.cells import is_number
from robustkit.io.tables.names import folded
from robustkit.io.tables.rows import HEAD_ROWS, NumberedRow, table_of
from robustkit.io.tables.table import Column, Dialect, ReadOptions, Table, require_shape

#: A separator that no text holds, for a file of one column.
_NO_SEPARATOR = "\x1f"
_SAMPLE_CHARACTERS = 2_000_000


def read_delimited(data: bytes, encoding: str, options: ReadOptions) -> Table:
    """Read a table from UTF-8 text, which was in `encoding` on disk."""
    csv.field_size_limit(MAX_BYTES)
    hint = re.match(rb'"?sep=([\t -!#-~])"?[\r\n]', data)  # Excel's way to name the separator.
    skipped = max(options.skip_rows or 0, bool(hint))
    sample = _sample(_lines(data, skipped))
    separator = options.separator or (hint[1].decode() if hint else _separator(sample, options))
    dialect = Dialect(
        encoding=encoding,
        separator=None if separator == _NO_SEPARATOR else separator,
        decimal=options.decimal,
        decimal_is_given=options.decimal is not None,
    )
    padded = _is_padded(sample, separator)
    records = _records(_lines(data, skipped), separator, padded, skipped)
    bulk = functools.partial(_bulk_columns, data, separator, padded)
    return table_of(records, dialect, options, bulk)


def _lines(data: bytes, skipped: int) -> Iterator[str]:
    text = io.TextIOWrapper(io.BytesIO(data), "utf-8", newline="")
    return itertools.islice(text, min(skipped, len(data)), None)


def _sample(lines: Iterable[str]) -> list[str]:
    sample, size = [], 0
    for line in itertools.islice(filter(str.strip, lines), HEAD_ROWS):
        sample.append(line)
        if (size := size + len(line)) > _SAMPLE_CHARACTERS and len(sample) > 5:
            break
    return sample


def _is_padded(sample: list[str], separator: str) -> bool:
    """Whether a space follows each separator, so that it is not part of the cell."""
    text = "".join(sample)
    return separator == " " or text.count(f"{separator} ") > 0.9 * text.count(separator)


def _records(
    lines: Iterable[str], separator: str, padded: bool, skipped: int
) -> Iterator[NumberedRow]:
    """Split lines into cells. A quote may be misplaced, unless it would swallow other lines."""
    pending: list[str] = []

    def remembered() -> Iterator[str]:
        for line in lines:
            pending.append(line.replace("\t", " ").strip() + "\n" if separator == " " else line)
            yield pending[-1]

    split = functools.partial(csv.reader, delimiter=separator, skipinitialspace=padded)
    line = skipped + 1
    try:
        for cells in split(remembered()):
            if len(pending) > 1:
                next(split(pending, strict=True))
            yield NumberedRow(line, cells)
            line += len(pending)
            pending.clear()
    except csv.Error:
        raise ValueError(
            f"a quote on line {line} is never closed; close it, or for plain text give --lines"
        ) from None


def _separator(sample: list[str], options: ReadOptions) -> str:
    """The separator that gives rows of one length, with the most numbers in them."""
    scores = {mark: _score(sample, mark) for mark in ("\t", ";", ",", "|", " ")}
    best = max(scores, key=scores.__getitem__)
    if _is_one_column(sample, options):
        return _NO_SEPARATOR
    if scores[best] > 0:
        return best
    # Texts under a single name keep their commas; otherwise the reader names the ragged line.
    marks = [mark for mark in "\t;," if sample and mark in sample[0]]
    return marks[0] if marks else _NO_SEPARATOR


def _score(sample: list[str], separator: str) -> float:
    rows = []
    with contextlib.suppress(ValueError):  # The sample may end inside quotes.
        for record in _records(sample, separator, _is_padded(sample, separator), 0):
            rows.append(record.cells)
    if not (rows := rows[len(rows) // 2 :]):
        return 0
    lengths = collections.Counter(len(row) for row in rows if len(row) > 1)
    width, count = lengths.most_common(1)[0] if lengths else (0, 0)
    if 2 * count < len(rows):
        return 0
    cells = [cell for row in rows[:20] if len(row) == width for cell in row[:50] if cell.strip()]
    numeric = sum(map(is_number, cells)) / max(1, len(cells))
    if separator == " " and numeric < 0.5:
        return 0
    # Commas and spaces also occur inside numbers and texts, where the other marks seldom do.
    return count / len(rows) + numeric + {",": 0.1, " ": 0}.get(separator, 0.5)


def _is_one_column(sample: list[str], options: ReadOptions) -> bool:
    """Whether each line is one cell, as under a lone expected name, or with ``10,5`` under one."""
    lines = [line.strip() for line in sample]
    if lines and list(map(folded, options.expected)) == [folded(lines[0].strip('"'))]:
        return True
    later = lines[len(lines) // 2 :]
    if not later or sum(map(is_number, later)) < 0.9 * len(later):
        return False
    words = [line for line in lines[: len(lines) // 2] if any(map(str.isalpha, line))]
    marks = [mark for mark in ", " if any(mark in line for line in later)]
    if options.decimal == "," or not marks:
        return True
    if words:
        unquoted = re.sub(r'^# *|"[^"]*"', "", words[-1])
        return marks[0] not in unquoted or not all(marks[0] in line for line in later)
    return sum(marks[0] in line for line in later) < 0.9 * len(later)


def _bulk_columns(
    data: bytes, separator: str, padded: bool, line: int, width: int
) -> list[Column] | None:
    """Let Arrow split the data rows, many times faster, if each is one line of `width` cells."""
    if padded or not separator.isascii():
        return None
    ends = itertools.islice(re.finditer(rb"\r\n?|\n", data), line - 1)
    start = max((end.end() for end in ends), default=0)
    require_shape(data.count(b"\n", start), width)
    names = list(map(str, range(width)))
    try:
        columns = arrow_csv.read_csv(
            pa.BufferReader(pa.py_buffer(data)[start:]),
            arrow_csv.ReadOptions(column_names=names, block_size=2**24, use_threads=False),
            arrow_csv.ParseOptions(delimiter=separator, newlines_in_values=True),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        ).columns
    except pa.ArrowInvalid:
        return None
    if data.find(b'"', start) < 0:
        return columns
    # Arrow does not notice a quote that is never closed.
    cells = pa.chunked_array([chunk for column in columns for chunk in column.chunks], pa.string())
    return None if pc.any(pc.match_substring_regex(cells, r"[\r\n]")).as_py() else columns
