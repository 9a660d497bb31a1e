"""CSV and its relatives: finding the separator, and splitting lines into cells."""

import collections
import contextlib
import csv
import functools
import io
import itertools
import re
from collections.abc import Callable, Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from robustkit.io.contents import MAX_BYTES
from robustkit.io.decoding import Text
from robustkit.io.table_files.blocks import Blocks, block_size
from robustkit.io.table_files.names import folded
from robustkit.io.table_files.rows import HEAD_ROWS, NumberedRow, ShortRows, find_table, gathered
from robustkit.io.table_files.table import Dialect, ReadOptions, Table, require_shape
from robustkit.tables.notation import is_number

#: A separator that no text holds, for a file of one column.
NO_SEPARATOR = "\x1f"
_SAMPLE_CHARACTERS, _HEAD_BYTES = 2_000_000, 2**17


def read_delimited(text: Text, options: ReadOptions, whole: bool) -> Blocks:
    csv.field_size_limit(MAX_BYTES)
    hint = re.match(rb'"?sep=([\t -!#-~])"?[\r\n]', text.start())  # Excel names it so.
    skipped = max(options.skip_rows or 0, 1 if hint else 0)
    sample = _sample(_lines(_chunks(text, _HEAD_BYTES, skipped)))
    separator = options.separator or (hint[1].decode() if hint else _separator(sample, options))
    padded = _is_padded(sample, separator)
    dialect = Dialect(
        encoding=text.encoding,
        separator=None if separator == NO_SEPARATOR else separator,
        is_padded=padded,
        decimal=options.decimal,
        decimal_is_given=options.decimal is not None,
    )
    size = MAX_BYTES if whole else block_size(max(map(len, sample), default=0))

    def read(line: int, width: int, short: ShortRows) -> Iterator[Table]:
        chunks = _chunks(text, size, line - 1)

        def next_lines() -> Iterator[str]:
            nonlocal line
            chunk = next(chunks, b"")
            line += _line_count(chunk)
            return _lines([chunk])

        for chunk in chunks:
            first, line = line, line + _line_count(chunk)
            block = None if padded else _bulk(chunk, separator, range(first, line), width)
            records = split_lines(_lines([chunk]), separator, padded, first - 1, next_lines)
            yield gathered(records, width, short) if block is None else block

    head = _lines(_chunks(text, _HEAD_BYTES, skipped))
    return find_table(split_lines(head, separator, padded, skipped), read, dialect, options)


def _chunks(text: Text, size: int, skipped: int) -> Iterator[bytes]:
    """The text after some lines."""
    for chunk in text.chunks(size):
        start = 0
        for end in itertools.islice(re.finditer(rb"\r\n?|\n", chunk), min(skipped, len(chunk))):
            start, skipped = end.end(), skipped - 1
        if not skipped and start < len(chunk):
            yield chunk[start:]


def _lines(chunks: Iterable[bytes]) -> Iterator[str]:
    for chunk in chunks:
        yield from io.TextIOWrapper(io.BytesIO(chunk), "utf-8", newline="")


def _line_count(chunk: bytes) -> int:
    returns = chunk.count(b"\r") - chunk.count(b"\r\n") if b"\r" in chunk else 0
    unended = 0 if chunk[-1:] in b"\r\n" else 1
    return chunk.count(b"\n") + returns + unended


def _sample(lines: Iterable[str]) -> list[str]:
    sample, size = [], 0
    for line in itertools.islice(filter(str.strip, lines), HEAD_ROWS):
        sample.append(line)
        if (size := size + len(line)) > _SAMPLE_CHARACTERS and len(sample) > 5:
            break
    return [sample[0][:_SAMPLE_CHARACTERS]] if len(sample) == 1 else sample


def _is_padded(sample: list[str], separator: str) -> bool:
    """Whether a space follows each separator, so that it is not part of the cell."""
    text = "".join(sample)
    return separator == " " or text.count(f"{separator} ") > 0.9 * text.count(separator)


def split_lines(
    lines: Iterable[str],
    separator: str,
    padded: bool,
    skipped: int,
    more: Callable[[], Iterable[str]] = tuple,
) -> Iterator[NumberedRow]:
    """Split lines into cells. A quote may be misplaced, unless it would swallow other lines.

    If the lines end within quotes, `more` is asked for those that follow.
    """
    pending: list[str] = []

    def remembered() -> Iterator[str]:
        supply, line = lines, ""
        while True:
            for line in supply:
                pending.append(line.replace("\t", " ").strip() + "\n" if separator == " " else line)
                yield pending[-1]
            if not (pending and line):
                return
            supply, line = more(), ""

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
        return NO_SEPARATOR
    if scores[best] > 0:
        return best
    # Texts under a single name keep their commas; otherwise the reader names the ragged line.
    marks = [mark for mark in "\t;," if sample and mark in sample[0]]
    return marks[0] if marks else NO_SEPARATOR


def _score(sample: list[str], separator: str) -> float:
    rows = []
    with contextlib.suppress(ValueError):  # The sample may end inside quotes.
        for record in split_lines(sample, separator, _is_padded(sample, separator), 0):
            rows.append(record.cells)
    if not (rows := rows[len(rows) // 2 :]):
        return 0
    lengths = collections.Counter(len(row) for row in rows if len(row) > 1)
    width, count = lengths.most_common(1)[0] if lengths else (0, 0)
    if 2 * count < len(rows):
        return 0
    cells = [cell for row in rows[:20] if len(row) == width for cell in row[:50] if cell.strip()]
    numeric = sum(map(is_number, cells)) / max(1, len(cells))
    has_comma_header = "," in sample[0] and len(sample[0].split()) == 1
    if separator == " " and (numeric < 0.5 or has_comma_header):
        return 0
    # Commas and spaces also occur inside numbers and texts, where the other marks seldom do.
    return count / len(rows) + numeric + {",": 0.1, " ": 0}.get(separator, 0.5)


def _is_one_column(sample: list[str], options: ReadOptions) -> bool:
    """Whether each line is one cell, as under a lone expected name, or with ``10,5`` under one."""
    lines = [line.strip() for line in sample]
    names = list(map(folded, options.expected))
    if lines and len(names) == 1 and names == [folded(lines[0].strip('"'))]:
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


def _bulk(chunk: bytes, separator: str, lines: range, width: int) -> Table | None:
    """Let Arrow split the data rows, many times faster, if each is one line of `width` cells."""
    if not separator.isascii():
        return None
    require_shape(len(lines), width)
    names = list(map(str, range(width)))
    try:
        columns = arrow_csv.read_csv(
            pa.BufferReader(chunk),
            arrow_csv.ReadOptions(column_names=names, block_size=2**24, use_threads=False),
            arrow_csv.ParseOptions(delimiter=separator, newlines_in_values=True),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        ).columns
    except pa.ArrowInvalid:
        return None
    if b'"' in chunk:  # Arrow does not notice a quote that is never closed.
        cells = pa.chunked_array(
            [part for column in columns for part in column.chunks], pa.string()
        )
        if pc.any(pc.match_substring_regex(cells, r"[\r\n]")).as_py():
            return None
    numbers = np.arange(lines.start, lines.stop)
    if len(columns[0]) < len(numbers):
        numbers = numbers[list(map(bool, chunk.splitlines()))]
    return Table(columns, None, lines=numbers) if len(numbers) == len(columns[0]) else None
