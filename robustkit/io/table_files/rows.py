"""From the rows of a text file or a sheet to a table: without titles, empty rows and totals."""

import array
import itertools
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from robustkit.io.contents import NoRowsError
from robustkit.io.table_files.blocks import Blocks
from robustkit.io.table_files.footers import Footer
from robustkit.io.table_files.header import Header, Row, find_layout, is_decoration
from robustkit.io.table_files.table import Column, Dialect, ReadOptions, Table, require_shape
from robustkit.numerics.arrays import Indices
from robustkit.tables.notation import evident_decimal, is_word
from robustkit.wording import quoted

#: The layout is judged from this many rows, which bounds the length of a preamble.
HEAD_ROWS, _HEAD_CELLS = 200, 40_000
_CELLS_AT_ONCE = 500_000


class NumberedRow(NamedTuple):
    #: Where it begins, counting from 1.
    line: int
    cells: Row


@attrs.define
class ShortRows:
    """The rows that have too few cells."""

    first_line: int = 0
    count: int = 0


#: Given the line on which the data begin and their width, the blocks of bare cells.
Reader = Callable[[int, int, ShortRows], Iterable[Table]]


def find_table(
    records: Iterable[NumberedRow],
    read: Reader,
    dialect: Dialect,
    options: ReadOptions,
    totals: Sequence[int] = (),
) -> Blocks:
    """Find the table in a file: where it begins from the `records`, and the rest by `read`.

    `totals` are the lines that the file itself declares to be rows of totals.
    """
    head = list(_head(records))
    layout = _layout(head, options)
    cells = (cell for record in head[layout.first_data :] for cell in record.cells[:100])
    decimal = dialect.decimal or evident_decimal(itertools.islice(cells, 5000))
    dialect = attrs.evolve(dialect, decimal=decimal)

    def rows(short: ShortRows) -> Iterator[Table]:
        for block in read(head[layout.first_data].line, layout.width, short):
            yield attrs.evolve(_without_filler(block, layout), dialect=dialect)

    short, survey = ShortRows(), _Survey(layout)
    blocks = Blocks.of(lambda: rows(short), survey.look)
    if short.count:
        others = f" and {short.count - 1:,} more" if short.count > 1 else ""
        warnings.warn(
            f"there are fewer than {layout.width} cells on line {short.first_line}{others}; "
            "the last ones count as empty",
            stacklevel=2,
        )
    footer = [] if options.skip_footer is not None else survey.footer.labels(blocks, totals)
    end = max(0, blocks.rows - (options.skip_footer or len(footer)))
    notes = [*_layout_notes(layout, head)]
    notes += [f"left out below the data: {label} (or give --skip-footer 0)" for label in footer]
    places = survey.places(end)
    below = (
        record.cells + [""] * layout.width for record in head[layout.top + 1 : layout.first_data]
    )
    about: dict[str, Any] = {
        "header": layout.header and [layout.header[at] for at in places],
        "subheadings": [[row[at] for at in places] for row in below if not is_decoration(row)],
        "dialect": attrs.evolve(dialect, has_accents=survey.has_accents),
        "notes": notes,
        "places": places,
    }
    return blocks.first(end).map(
        lambda block: attrs.evolve(block, columns=[block.columns[at] for at in places], **about)
    )


def _head(records: Iterable[NumberedRow]) -> Iterator[NumberedRow]:
    """The first filled rows; of a wide table fewer."""
    filled, cells = (record for record in records if any(map(str.strip, record.cells))), 0
    for record in itertools.islice(filled, HEAD_ROWS):
        yield record
        if (cells := cells + min(len(record.cells), _HEAD_CELLS // 40)) >= _HEAD_CELLS:
            return


def _layout(head: Sequence[NumberedRow], options: ReadOptions) -> Header:
    if not head:
        raise ValueError(f"it is empty{' below the skipped rows' if options.skip_rows else ''}")
    require_shape(1, max(len(record.cells) for record in head))
    breaks = [at for at in range(1, len(head)) if head[at].line > head[at - 1].line + 1]
    layout = find_layout([record.cells for record in head], breaks, options)
    if layout.first_data == len(head):
        raise NoRowsError("it has a header but no data rows")
    return layout


class _Survey:
    """What only a look at every row can tell."""

    def __init__(self, layout: Header) -> None:
        self.footer = Footer(layout.numeric)
        self.has_accents = not "".join(layout.header or ()).isascii()
        self._has_header = layout.header is not None
        #: For each column, the first row with a value; -1 for one with a name.
        names = layout.header or [""] * layout.width
        self._filled = np.array([-1 if name.strip() else np.inf for name in names])

    def look(self, block: Table) -> None:
        self.footer.look(block)
        cells = pa.chunked_array(
            [part for each in block.columns for part in each.chunks], pa.string()
        )
        self.has_accents = self.has_accents or not pc.all(pc.string_is_ascii(cells)).as_py()
        for at in np.flatnonzero(np.isinf(self._filled)).tolist():
            filled = pc.not_equal(pc.utf8_trim_whitespace(block.columns[at]), "")
            if (row := pc.index(filled, True).as_py()) >= 0:
                self._filled[at] = block.rows[row]

    def places(self, end: int) -> list[int]:
        """Leave out columns with neither a name nor a value, as after a last separator."""
        used = np.flatnonzero(self._filled < end).tolist()
        # Without a header columns go by position, so only those at the end can go.
        return used if self._has_header else list(range(max(used, default=0) + 1))


def _layout_notes(layout: Header, head: Sequence[NumberedRow]) -> Iterator[str]:
    def shown(record: NumberedRow) -> str:
        return quoted(" ".join(filter(None, map(str.strip, record.cells))))

    if layout.top:
        yield f"left out above the table: {shown(head[0])} (up to line {head[layout.top - 1].line})"
    if layout.has_numeric_header:
        yield f"the numbers on line {head[layout.top].line} are names (if not, give --no-header)"
    for record in head[layout.top + 1 : layout.first_data]:
        yield f"not data, below the header: {shown(record)} (line {record.line})"


def gathered(records: Iterable[NumberedRow], width: int, short: ShortRows) -> Table:
    """Gather the cells in batches, since Python strings take ten times their size in the file."""
    rows, batches, lines = _fitted(records, width, short), [], array.array("q")
    while batch := list(itertools.islice(rows, max(100, _CELLS_AT_ONCE // width))):
        lines.extend(line for line, _ in batch)
        require_shape(len(lines), width)
        columns = zip(*(cells for _, cells in batch), strict=True)
        batches.append([pa.array(cells, pa.string()) for cells in columns])
    chunks = [
        pa.chunked_array([batch[at] for batch in batches], pa.string()) for at in range(width)
    ]
    return Table(chunks, None, lines=np.array(lines, dtype=np.intp))


def _fitted(records: Iterable[NumberedRow], width: int, short: ShortRows) -> Iterator[NumberedRow]:
    """Give each row the table's width."""
    for record in records:
        line, cells = record
        if len(cells) == width:
            yield record
        elif any(map(str.strip, cells[width:])):
            raise ValueError(
                f"line {line} has {len(cells)} cells where the table has {width}; put quotes "
                "around text that holds the separator, or give --separator, --skip-rows or --lines"
            )
        elif any(map(str.strip, cells)) and not _is_comment(cells):
            if 1 < len(cells) < width:
                short.first_line, short.count = short.first_line or line, short.count + 1
            yield NumberedRow(line, (cells + [""] * width)[:width])


def _is_comment(cells: Row) -> bool:
    return cells[0].startswith(("# ", "```")) or (len(cells) == 1 and cells[0].startswith("#"))


def _without_filler(block: Table, layout: Header) -> Table:
    """Drop empty rows, and the repeats of the header that joining files leaves."""
    keep = np.ones(len(block), dtype=bool)
    if layout.width == 1:  # Here "" is how a missing value is told from an empty line.
        keep = ~pc.utf8_is_space(block.columns[0]).to_numpy().astype(bool)
    else:
        keep[_rows_equal_to([""] * layout.width, block.columns)] = False
        if layout.header and any(map(is_word, layout.header)):
            keep[_rows_equal_to(layout.header, block.columns)] = False
    return block if keep.all() else block.take(keep)


def _rows_equal_to(row: Row, columns: Sequence[Column]) -> Indices:
    rows = np.arange(len(columns[0]))
    for cell, column in zip(row, columns, strict=True):
        if len(rows):
            equal = pc.equal(pc.utf8_trim_whitespace(column.take(rows)), cell.strip())
            rows = rows[equal.to_numpy()]
    return rows
