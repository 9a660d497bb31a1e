"""Writing a table, so that a spreadsheet that opens it takes no text for a formula."""

import codecs
import contextlib
import functools
import io
import itertools
import os
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from robustkit.io.atomic import atomic_write
from robustkit.io.outputs import STANDARD_STREAM
from robustkit.io.table_files.numbers import holds_numbers
from robustkit.io.table_files.sheet_patch import sheet_text
from robustkit.io.table_files.table import Column, StoredCell, Table, as_text, text_column
from robustkit.io.table_files.typed import arrow_column, sheet_cells, shown_column, stays_text
from robustkit.io.table_files.workbook import MAX_SHEET_ROWS, Formula
from robustkit.runtime import parallel_map
from robustkit.tables.notation import is_missing, read_number
from robustkit.wording import shortened

_MAX_SHEET_COLUMNS = 2**14
#: A name that ends otherwise promises a format that is not written.
_TEXT_SUFFIXES = ("", ".csv", ".tsv", ".tab", ".txt", ".text", ".dat", ".data", ".out", ".tmp")
_CELLS_AT_ONCE, _BATCHES_AT_ONCE = 250_000, 8
#: A spreadsheet evaluates a text that begins so, unless an apostrophe comes first.
FORMULA_START = "\\s*[-=+@\uff1d\uff0b\uff0d\uff20]"
_HIGHLIGHT = "FFFFEB9C"


def write_table(path: str | os.PathLike[str], table: Table | pd.DataFrame) -> None:
    """Write a table whole or not at all, in the format of the path's suffix; CSV by default."""
    if isinstance(table, pd.DataFrame):
        columns = [pa.chunked_array([pa.array(cells)]) for _, cells in table.items()]
        table = Table(columns, list(map(str, table.columns)))
    require_room(path, table, len(table))
    write_blocks(path, [table])


def write_blocks(path: str | os.PathLike[str], blocks: Iterable[Table]) -> None:
    """Like `write_table`, for rows that come in one block or more."""
    suffix, blocks = Path(path).suffix.lower(), iter(blocks)
    first = next(blocks)
    blocks = itertools.chain([first], blocks)
    with output_file(path) as file:
        if suffix == ".xlsx":
            _write_workbook(file, first, blocks)
        elif suffix == ".parquet":
            _write_parquet(file, blocks)
        else:
            _write_delimited(file, first, blocks, suffix)


def output_file(path: str | os.PathLike[str]) -> contextlib.AbstractContextManager[BinaryIO]:
    is_standard = os.fspath(path) == STANDARD_STREAM
    return contextlib.nullcontext(sys.stdout.buffer) if is_standard else atomic_write(path)


def require_writable(path: str | os.PathLike[str], rows: int = 0, columns: int = 0) -> None:
    """Refuse a format that is not written, or that cannot hold so many rows below a header."""
    suffix = Path(path).suffix.lower()
    if suffix not in (*_TEXT_SUFFIXES, ".xlsx", ".parquet"):
        raise ValueError(f"cannot write {path}; end the name in .csv, .tsv, .xlsx or .parquet")
    if suffix == ".xlsx" and (rows >= MAX_SHEET_ROWS or columns > _MAX_SHEET_COLUMNS):
        raise ValueError(
            f"cannot write {path}: a sheet cannot hold {rows:,} rows of {columns:,} columns; "
            "write .csv or .parquet"
        )


def require_room(path: str | os.PathLike[str], table: Table, rows: int) -> None:
    """For so many data rows. A row of units below the header takes room too."""
    require_writable(path, rows + len(_headings(table)) - 1, len(table.columns))


def _write_delimited(file: BinaryIO, table: Table, blocks: Iterable[Table], suffix: str) -> None:
    """Keep semicolons and decimal commas, since the user's spreadsheet expects them."""
    dialect = table.dialect
    european = dialect.separator == ";" or (dialect.decimal == "," and dialect.separator != ",")
    separator = "\t" if suffix in (".tsv", ".tab") else ";" if european else ","
    # Excel needs the mark to see UTF-8; a file that came as plain UTF-8 is not meant for it.
    for_excel = dialect.encoding not in (None, "utf-8") or dialect.format == "xlsx"
    if for_excel and dialect.has_accents:
        file.write(codecs.BOM_UTF8)
    for row in _headings(table):
        cells = _field(text_column(row), separator, ".")
        file.write(f"{separator.join(cells.to_pylist())}\n".encode())
    for block in blocks:
        columns = [shown_column(block, name) for name in block.names]
        lines = functools.partial(_lines, columns, separator, dialect.decimal or ".")
        batches = list(_batches(block))
        for some in range(0, len(batches), _BATCHES_AT_ONCE):
            file.writelines(parallel_map(lines, batches[some : some + _BATCHES_AT_ONCE]))


def _lines(columns: list[Column], separator: str, decimal: str, rows: slice) -> Any:
    """Those rows as one buffer of text."""
    fields = [_field(column[rows], separator, decimal) for column in columns]
    lines = pc.binary_join_element_wise(*fields, separator)
    lines = pc.if_else(pc.equal(lines, ""), '""', lines) if len(fields) == 1 else lines
    ended = pa.chunked_array([*lines.chunks, pa.array([""])]).combine_chunks()
    return pc.binary_join(pa.ListArray.from_arrays([0, len(ended)], ended), "\n")[0].as_buffer()


def _headings(table: Table) -> list[list[str]]:
    rows = [] if table.header is None else [table.header, *table.subheadings]
    return [[*row, *[""] * (len(table.columns) - len(row))] for row in rows]


def _batches(table: Table) -> Iterator[slice]:
    step = max(1000, _CELLS_AT_ONCE // max(1, len(table.columns)))
    return (slice(start, start + step) for start in range(0, len(table), step))


def _field(column: Column, separator: str, decimal: str) -> Column:
    text = as_text(column)
    if decimal == ".":
        with contextlib.suppress(pa.ArrowInvalid):  # Plain numbers need no second look.
            if not holds_numbers(column):
                text.cast(pa.float64())  # Raises unless every cell is one.
            return text
    text = pc.replace_substring(text, ".", decimal) if holds_numbers(column) else _defused(text)
    # Any usual separator is quoted: a spreadsheet that splits at another would expose a formula.
    special = pc.match_substring_regex(text, f'["\r\n\t;{separator}]|, *[-=+@]')
    if not pc.any(special).as_py():
        return text
    quoted = pc.binary_join_element_wise('"', pc.replace_substring(text, '"', '""'), '"', "")
    return pc.if_else(special, quoted, text)


def _defused(text: Column) -> Column:
    """Put an apostrophe before what a spreadsheet would evaluate; ``-1.5`` is left as it is."""
    suspects = text.filter(pc.match_substring_regex(text, f"^{FORMULA_START}"))
    plain = pc.match_substring_regex(suspects, r"^\s*[-+][0-9.,]+([eE][-+]?[0-9]+)?$")
    cells = suspects.filter(pc.invert(plain)).unique().to_pylist()
    formulas = [cell for cell in cells if not is_missing(cell) and read_number(cell) is None]
    if not formulas:
        return text
    marked = pc.binary_join_element_wise("'", text, "")
    return pc.if_else(pc.is_in(text, pa.array(formulas)), marked, text)


def _write_parquet(file: BinaryIO, blocks: Iterable[Table]) -> None:
    from pyarrow import parquet

    with contextlib.ExitStack() as stack:
        writer = None
        for block in blocks:
            columns = [arrow_column(block, name) for name in block.names]
            if writer is None:
                writer = stack.enter_context(parquet.ParquetWriter(file, _schema(block, columns)))
            writer.write_table(pa.table(columns, schema=writer.schema))


def _schema(table: Table, columns: list[Column]) -> Any:
    """A Parquet file's own names and metadata are kept, and with them the index of pandas."""
    own, units = table.dialect.schema or pa.schema([]), _headings(table)[1:]
    names = (
        [*own.names, *table.names[len(own) :]] if len(set(own.names)) == len(own) else table.names
    )
    fields = []
    for at, (name, column) in enumerate(zip(names, columns, strict=True)):
        unit = " ".join(row[at] for row in units).strip()
        about = own.field(at).metadata if at < len(own) else {"unit": unit} if unit else None
        fields.append(pa.field(name, column.type, metadata=about))
    is_same = own.types == [column.type for column in columns[: len(own)]]
    return pa.schema(fields, own.metadata if is_same else None)


def _write_workbook(file: BinaryIO, table: Table, blocks: Iterable[Table]) -> None:
    """All rows are seen first, as a column is text in all of them or in none."""
    import openpyxl

    blocks = list(blocks)
    texts = {name for name in table.names if any(stays_text(block, name) for block in blocks)}
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet(table.dialect.sheet or "Sheet1")
    try:
        for heading in _headings(table):
            sheet.append([_sheet_cell(sheet, name) for name in heading])
        lines = itertools.count(len(_headings(table)) + 1)
        for block in blocks:
            for row in _sheet_rows(sheet, block, texts, lines):
                sheet.append(row)
        sheet.close()
    except BaseException:
        _abandon(sheet)
        raise
    packed = io.BytesIO()
    book.save(packed)  # An archive that fails half-way complains again when it is collected.
    file.write(packed.getbuffer())


def _abandon(sheet: Any) -> None:
    """Finish its temporary file, or it complains when it is collected. Each try ends one part."""
    for _ in range(3):
        with contextlib.suppress(Exception):
            sheet.close()


def _sheet_rows(sheet: Any, block: Table, texts: set[str], lines: Iterator[int]) -> Iterator[Any]:
    names = block.names
    columns = (block.text(n).to_pylist() if n in texts else sheet_cells(block, n) for n in names)
    for row, cells in enumerate(zip(*columns, strict=True)):
        line = next(lines)
        made = [_sheet_cell(sheet, cell, line, place) for place, cell in enumerate(cells, 1)]
        for name, cell in zip(names, made, strict=True) if block.changes else ():
            if (row, name) in block.changes:
                _highlight(cell, block.changes[row, name].old)
        yield made


def _sheet_cell(sheet: Any, content: str, line: int = 1, place: int = 1) -> Any:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.formula.translate import Translator
    from openpyxl.utils import get_column_letter

    cell = WriteOnlyCell(sheet)
    if isinstance(formula := getattr(content, "value", None), Formula):
        try:  # Its references follow it, if rows above the table are left out.
            here = f"{get_column_letter(place)}{line}"
            cell.value = Translator(formula.text, formula.origin).translate_formula(here)
        except Exception:  # It refers to such a row, or cannot be parsed.
            _set_cell(cell, formula.text)
    else:
        _set_cell(cell, content)
    if getattr(content, "number_format", "General") != "General":
        cell.number_format = content.number_format  # type: ignore[attr-defined]
    return cell


def _set_cell(cell: Any, content: str) -> None:
    """Give a workbook's cell a value, or text that stays text."""
    if isinstance(content, StoredCell):
        cell.value = content.value
        # openpyxl would write 16 digits, and a float may need 17.
        if isinstance(content.value, float) and float(f"{content.value:.16g}") != content.value:
            cell.value, cell.data_type = repr(content.value), "n"
    elif content:
        cell.value = sheet_text(content)
        cell.data_type = "s"


def _highlight(cell: Any, earlier: str) -> None:
    """Mark a changed cell, with what it held in a comment."""
    from openpyxl.comments import Comment
    from openpyxl.styles import PatternFill

    text = f"Was: {sheet_text(shortened(earlier, 200))}" if earlier.strip() else "Was empty"
    cell.comment = Comment(text, "robustkit")
    cell.fill = PatternFill("solid", fgColor=_HIGHLIGHT)
