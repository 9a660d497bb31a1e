"""Writing a table, so that a spreadsheet that opens it takes no text for a formula."""

import codecs
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from robustkit.io.atomic import atomic_write
from robustkit.io.outputs import STANDARD_STREAM
from robustkit.io.tables.cells import is_missing, read_number
from robustkit.io.tables.numbers import holds_numbers
from robustkit.io.tables.table import Column, Table, as_text, is_text, text_column
from robustkit.io.tables.workbook import MAX_SHEET_ROWS

_MAX_SHEET_COLUMNS, _MAX_SHEET_TEXT = 2**14, 2**15 - 1
#: Text under one of these names would not open.
_MISLEADING = {".xls", ".ods", ".json", ".npy", ".npz", ".html", ".gz", ".zip", ".bz2", ".xz"}
_CELLS_AT_ONCE = 1_000_000


def write_table(path: str | os.PathLike[str], table: Table | pd.DataFrame) -> None:
    """Write a table whole or not at all, in the format of the path's suffix; CSV by default."""
    if isinstance(table, pd.DataFrame):
        columns = [pa.chunked_array([pa.array(cells)]) for _, cells in table.items()]
        table = Table(columns, list(map(str, table.columns)))
    require_writable(path, len(table), len(table.columns))
    suffix = Path(path).suffix.lower()
    if os.fspath(path) == STANDARD_STREAM:
        _write_delimited(sys.stdout.buffer, table, suffix)
        return
    with atomic_write(path) as file:
        if suffix == ".xlsx":
            _write_workbook(file, table)
        elif suffix == ".parquet":
            from pyarrow import parquet

            parquet.write_table(pa.table(list(table.columns), table.names), file)
        else:
            _write_delimited(file, table, suffix)


def require_writable(path: str | os.PathLike[str], rows: int, columns: int) -> None:
    """Refuse a format that is not written, or that cannot hold a table of this size."""
    suffix = Path(path).suffix.lower()
    if suffix in _MISLEADING:
        raise ValueError(f"cannot write {path}; end the name in .csv, .tsv, .xlsx or .parquet")
    if suffix == ".xlsx" and (rows >= MAX_SHEET_ROWS or columns > _MAX_SHEET_COLUMNS):
        raise ValueError(
            f"cannot write {path}: a sheet cannot hold {rows:,} rows of {columns:,} columns; "
            "write .csv or .parquet"
        )


def _write_delimited(file: BinaryIO, table: Table, suffix: str) -> None:
    """Keep semicolons and decimal commas, since the user's spreadsheet expects them."""
    dialect = table.dialect
    european = dialect.separator == ";" or (dialect.decimal == "," and dialect.separator != ",")
    separator = "\t" if suffix in (".tsv", ".tab") else ";" if european else ","
    # Excel needs the mark to see UTF-8; a file that came as plain UTF-8 is not meant for it.
    for_excel = dialect.encoding not in (None, "utf-8") or dialect.format == "xlsx"
    if for_excel and _has_accents(table):
        file.write(codecs.BOM_UTF8)
    if table.header is not None:
        header = _field(text_column(table.header), separator, ".")
        file.write(f"{separator.join(header.to_pylist())}\n".encode())
    for batch in _batches(table):
        fields = [_field(column, separator, dialect.decimal or ".") for column in batch]
        lines = pc.binary_join_element_wise(*fields, separator).to_pylist()
        file.write("".join((line or '""') + "\n" for line in lines).encode())


def _batches(table: Table) -> Iterator[list[Column]]:
    step = max(1000, _CELLS_AT_ONCE // max(1, len(table.columns)))
    for start in range(0, len(table), step):
        yield [column[start : start + step] for column in table.columns]


def _has_accents(table: Table) -> bool:
    texts = [text_column(table.names), *filter(is_text, table.columns)]
    return not all(pc.all(pc.string_is_ascii(column), min_count=0).as_py() for column in texts)


def _field(column: Column, separator: str, decimal: str) -> Column:
    text = as_text(column)
    text = pc.replace_substring(text, ".", decimal) if holds_numbers(column) else _defused(text)
    # Any usual separator is quoted: a spreadsheet that splits at another would expose a formula.
    special = pc.match_substring_regex(text, f'["\r\n\t;{separator}]|, *[-=+@]')
    if not pc.any(special).as_py():
        return text
    quoted = pc.binary_join_element_wise('"', pc.replace_substring(text, '"', '""'), '"', "")
    return pc.if_else(special, quoted, text)


def _defused(text: Column) -> Column:
    """Put an apostrophe before what a spreadsheet would evaluate; ``-1.5`` is left as it is."""
    suspects = text.filter(pc.match_substring_regex(text, "^\\s*[-=+@\uff1d\uff0b\uff0d\uff20]"))
    plain = pc.match_substring_regex(suspects, r"^\s*[-+][0-9.,]+([eE][-+]?[0-9]+)?$")
    cells = suspects.filter(pc.invert(plain)).unique().to_pylist()
    formulas = [cell for cell in cells if not is_missing(cell) and read_number(cell) is None]
    if not formulas:
        return text
    marked = pc.binary_join_element_wise("'", text, "")
    return pc.if_else(pc.is_in(text, pa.array(formulas)), marked, text)


def _write_workbook(file: BinaryIO, table: Table) -> None:
    import openpyxl

    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet(table.dialect.sheet or "Sheet1")
    if table.header is not None:
        sheet.append([_text_cell(sheet, name) for name in table.header])
    for batch in _batches(table):
        columns = [_sheet_values(column, table.dialect.decimal or ".") for column in batch]
        for row in zip(*columns, strict=True):
            sheet.append([_text_cell(sheet, v) if isinstance(v, str) else v for v in row])
    book.save(file)


def _sheet_values(column: Column, decimal: str) -> list[Any]:
    """Numbers become numbers again, unless that would lose a leading zero or a digit of a code."""
    if pa.types.is_boolean(column.type):
        return column.to_pylist()
    mark = "." if holds_numbers(column) else decimal
    plain = re.compile(rf"-?(0|[1-9][0-9]{{0,14}})([{mark}][0-9]+)?([eE][-+]?[0-9]{{1,2}})?")
    return [
        float(cell.replace(",", ".")) if plain.fullmatch(cell.strip()) else cell or None
        for cell in as_text(column).to_pylist()
    ]


def _text_cell(sheet: Any, text: str) -> Any:
    from openpyxl.cell import WriteOnlyCell

    if len(text) > _MAX_SHEET_TEXT:
        raise ValueError(f"a cell of {len(text):,} characters is too long for .xlsx; write .csv")
    cell = WriteOnlyCell(sheet, re.sub("[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]", "\ufffd", text))
    cell.data_type = "s"
    return cell
