"""From the rows of a text file or a sheet to a table: without titles, empty rows and totals."""

import itertools
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import attrs
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from robustkit.interfaces import Indices
from robustkit.io.tables.cells import evident_decimal, is_missing, is_number, is_word
from robustkit.io.tables.layout import Layout, Row, find_layout
from robustkit.io.tables.names import quoted
from robustkit.io.tables.table import Column, Dialect, ReadOptions, Table, require_shape

#: The layout is judged from this many rows, which bounds the length of a preamble.
HEAD_ROWS = 200
_CELLS_AT_ONCE = 500_000
_LONGEST_FOOTER = 10
_TOTAL = re.compile(
    r"(?:grand |sub)?(?:totals?|totale|totaal|sum|summe|somme|gesamt|mean|average|avg|mittelwert"
    r"|moyenne|median|std|st\.? ?dev|\u5408\u8a08|\u5408\u8ba1|\u0438\u0442\u043e\u0433\u043e) ?:?",
    re.IGNORECASE,
)


class NumberedRow(NamedTuple):
    #: Where it begins, counting from 1.
    line: int
    cells: Row


#: Given the line on which the data begin and their width, the columns; or None if it cannot tell.
BulkReader = Callable[[int, int], list[Column] | None]


def table_of(
    records: Iterable[NumberedRow],
    dialect: Dialect,
    options: ReadOptions,
    bulk: BulkReader | None = None,
) -> Table:
    """Find the table among the records of a file."""
    records = iter(records)
    opening, head = _opening(records)
    if not head:
        raise ValueError("it is empty" + " below the skipped rows" * bool(options.skip_rows))
    require_shape(1, max(len(record.cells) for record in head))
    gaps = [at for at in range(1, len(head)) if head[at].line > head[at - 1].line + 1]
    layout = find_layout([record.cells for record in head], gaps, options)
    if layout.first_data == len(head):
        raise ValueError("it has a header but no data rows")
    start = head[layout.first_data].line
    body = itertools.chain((record for record in opening if record.line >= start), records)
    columns = (bulk and bulk(start, layout.width)) or _columns(body, layout.width)
    columns, footer_notes = _without_footer(_without_filler(columns, layout), options.skip_footer)
    cells = (cell for record in head[layout.first_data :] for cell in record.cells[:100])
    decimal = dialect.decimal or evident_decimal(itertools.islice(cells, 5000))
    notes = [*_layout_notes(layout, head), *footer_notes]
    return _without_padding(
        Table(columns, layout.header, attrs.evolve(dialect, decimal=decimal), notes)
    )


def _opening(records: Iterator[NumberedRow]) -> tuple[list[NumberedRow], list[NumberedRow]]:
    """The first records, and those of them that are not empty."""
    opening, filled = [], []
    for record in records:
        if record.cells:
            opening.append(record)
        if any(map(str.strip, record.cells)):
            filled.append(record)
            if len(filled) == HEAD_ROWS:
                break
    return opening, filled


def _layout_notes(layout: Layout, head: Sequence[NumberedRow]) -> Iterator[str]:
    def shown(record: NumberedRow) -> str:
        return quoted(" ".join(filter(None, map(str.strip, record.cells))))

    if layout.top:
        yield f"left out above the table: {shown(head[0])} (up to line {head[layout.top - 1].line})"
    if layout.has_numeric_header:
        yield f"the numbers on line {head[layout.top].line} are names (if not, give --no-header)"
    for record in head[layout.top + 1 : layout.first_data]:
        yield f"left out below the header: {shown(record)} (line {record.line})"


def _columns(records: Iterable[NumberedRow], width: int) -> list[Column]:
    """Gather the cells in batches, since Python strings take ten times their size in the file."""
    rows, batches, count = _fitted(records, width), [], 0
    while batch := list(itertools.islice(rows, max(100, _CELLS_AT_ONCE // width))):
        count += len(batch)
        require_shape(count, width)
        batches.append([pa.array(cells, pa.string()) for cells in zip(*batch, strict=True)])
    return [pa.chunked_array([batch[at] for batch in batches], pa.string()) for at in range(width)]


def _fitted(records: Iterable[NumberedRow], width: int) -> Iterator[Row]:
    """Give each row the table's width."""
    short = []
    for line, cells in records:
        if len(cells) == width:
            yield cells
        elif any(map(str.strip, cells[width:])):
            raise ValueError(
                f"line {line} has {len(cells)} cells where the table has {width}; put quotes "
                "around text that holds the separator, or give --separator, --skip-rows or --lines"
            )
        elif any(map(str.strip, cells)) and not _is_comment(cells):
            if 1 < len(cells) < width:
                short.append(line)
            yield (cells + [""] * width)[:width]
    if short:
        others = f" and {len(short) - 1:,} more" * (len(short) > 1)
        warnings.warn(
            f"there are fewer than {width} cells on line {short[0]}{others}; "
            "the last ones count as empty",
            stacklevel=2,
        )


def _is_comment(cells: Row) -> bool:
    return cells[0].startswith(("# ", "```")) or (len(cells) == 1 and cells[0].startswith("#"))


def _without_filler(columns: list[Column], layout: Layout) -> list[Column]:
    """Drop empty rows, and the repeats of the header that joining files leaves."""
    if layout.width == 1:  # Here "" is how a missing value is told from an empty line.
        return [columns[0].filter(pc.invert(pc.utf8_is_space(columns[0])))]
    keep = np.ones(len(columns[0]), dtype=bool)
    keep[_rows_equal_to([""] * layout.width, columns)] = False
    if layout.header and any(map(is_word, layout.header)):
        keep[_rows_equal_to(layout.header, columns)] = False
    return columns if keep.all() else [column.filter(keep) for column in columns]


def _rows_equal_to(row: Row, columns: Sequence[Column]) -> Indices:
    rows = np.arange(len(columns[0]))
    for cell, column in zip(row, columns, strict=True):
        if len(rows):
            equal = pc.equal(pc.utf8_trim_whitespace(column.take(rows)), cell.strip())
            rows = rows[equal.to_numpy()]
    return rows


def _without_footer(columns: list[Column], count: int | None) -> tuple[list[Column], list[str]]:
    n = len(columns[0])
    if count is not None:
        return [column[: max(0, n - count)] for column in columns], []
    notes: list[str] = []
    while n > 1 and len(notes) < _LONGEST_FOOTER and (label := _footer_label(columns, n - 1)):
        notes.insert(0, f"left out below the data: {quoted(label)} (or give --skip-footer 0)")
        n -= 1
    return [column[:n] for column in columns], notes


def _footer_label(columns: Sequence[Column], row: int) -> str | None:
    """The first words of a row, if it is a row of totals or a footnote."""
    cells = [(column, text) for column in columns if (text := column[row].as_py().strip())]
    if len(columns) < 2 or not cells or not is_word(label := cells[0][1]):
        return None
    column, others = cells[0][0], [text for _, text in cells[1:]]
    if not others:
        return (
            label if is_number(column[0].as_py()) or re.search(r": |\S+ \S+ \S+ ", label) else None
        )
    figures = all(is_number(text) or is_missing(text) for text in others)
    alone = pc.index(column, column[row]).as_py() == row
    return label if _TOTAL.fullmatch(label) and figures and alone else None


def _without_padding(table: Table) -> Table:
    """Drop columns with neither a name nor a value, as after a separator at the end of a line."""
    header = table.header or [""] * len(table.columns)
    used = [
        bool(name.strip() or pc.any(pc.not_equal(pc.utf8_trim_whitespace(column), "")).as_py())
        for name, column in zip(header, table.columns, strict=True)
    ]
    if not table.has_header:  # Columns go by position, so only those at the end can go.
        used = list(np.logical_or.accumulate(used[::-1])[::-1])
    return attrs.evolve(
        table,
        columns=list(itertools.compress(table.columns, used)),
        header=table.header and list(itertools.compress(header, used)),
    )
