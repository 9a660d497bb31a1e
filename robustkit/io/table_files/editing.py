"""Writing a file again with some cells changed, and all else as it was."""

import io
import os
import re
import warnings
from pathlib import Path
from typing import Any

from robustkit.io.contents import all_of
from robustkit.io.decoding import exact_encoding
from robustkit.io.table_files.table import Dialect, Table
from robustkit.io.table_files.workbook import has_formulas
from robustkit.io.table_files.writing import highlight, output_file, set_cell, write_table


def write_changed(path: str | os.PathLike[str], table: Table) -> None:
    """Write the table's file with its `changes`; in another format, write just the table."""
    suffix, dialect = Path(path).suffix.lower(), table.dialect
    if dialect.format == "xlsx" and suffix == ".xlsx":
        edit = _edited_workbook
    elif dialect.format == "text" and _suits(suffix, table):
        edit = _edited_text
    else:
        write_table(path, table)
        return
    assert table.file is not None
    contents = edit(all_of(table.file), table)
    with output_file(path) as file:
        file.write(contents)


def _suits(suffix: str, table: Table) -> bool:
    """Whether a name ending so may hold the text as it is."""
    separator = table.dialect.separator
    if suffix in (".xlsx", ".parquet"):
        return False
    if suffix == Path(table.source).suffix.lower() or separator is None:
        return True
    return separator in {".csv": ",;", ".tsv": "\t", ".tab": "\t"}.get(suffix, separator)


def _edited_text(data: bytes, table: Table) -> bytes:
    assert table.lines is not None
    encoding = exact_encoding(data, table.dialect.encoding or "utf-8")
    errors = "surrogatepass" if encoding.startswith(("utf-16", "utf-32")) else "surrogateescape"
    text = data.decode(encoding, errors)
    starts = [
        int(text.startswith("\ufeff")),
        *(end.end() for end in re.finditer(r"\r\n?|\n", text)),
    ]
    rows: dict[int, dict[int, str]] = {}
    for (row, name), change in table.changes.items():
        rows.setdefault(row, {})[table.places[table.positions[name]]] = change.new
    pieces, done = [], 0
    for row, cells in sorted(rows.items()):
        start = starts[table.lines[row] - 1]
        edited, end = _edited_row(text, start, cells, table.dialect)
        pieces += [text[done:start], edited]
        done = end
    return "".join([*pieces, text[done:]]).encode(encoding, errors)


def _edited_row(text: str, at: int, cells: dict[int, str], dialect: Dialect) -> tuple[str, int]:
    """The row that starts `at`, up to its last changed cell, and where that ends in the text."""
    separator = dialect.separator or ""
    marks = " \t" if separator == " " else re.escape(separator)
    padding = "[ \t]*" if separator == " " else " *" * dialect.is_padded
    field = re.compile(rf'({padding})((?:"(?:[^"]|"")*")?(?:(?!\x1a\Z)[^{marks}\r\n])*)')
    pieces = []
    for place in range(max(cells) + 1):
        if place:  # A short row gets the separators that it lacks.
            is_there = bool(text[at : at + 1]) and text[at] in separator + "\t" * (separator == " ")
            pieces.append(text[at] if is_there else separator)
            at += is_there
        match = field.match(text, at)
        assert match is not None
        pieces += [
            match[1],
            _in_place_of(match[2], cells[place], marks) if place in cells else match[2],
        ]
        at = match.end()
    return "".join(pieces), at


def _in_place_of(old: str, new: str, marks: str) -> str:
    """The new cell, with the quotes and the spaces of the old."""
    if old.startswith('"') or re.search(f'["\r\n{marks}]', new):
        return '"' + new.replace('"', '""') + '"'
    return old.replace(old.strip(), new.strip()) if old.strip() else old + new.strip()


def _edited_workbook(data: bytes, table: Table) -> bytes:
    import openpyxl

    assert table.lines is not None
    with warnings.catch_warnings(record=True, action="always") as dropped:
        try:
            book = openpyxl.load_workbook(io.BytesIO(data), rich_text=True)
        except Exception as error:  # Only the one sheet has been read so far.
            raise ValueError(f"{table.source} cannot be copied ({error}); write .csv") from None
    sheet = book[table.dialect.sheet]
    for (row, name), change in table.changes.items():
        cell = _own_cell(sheet, int(table.lines[row]), table.places[table.positions[name]] + 1)
        highlight(
            cell,
            cell.value if cell.data_type == "f" and isinstance(cell.value, str) else change.old,
        )
        set_cell(cell, change.new)
    notes = [
        str(warning.message)
        for warning in dropped
        if re.search("removed|lost|dropped", str(warning.message))
    ]
    if has_formulas(data):
        notes.append("its formulas get their values when a spreadsheet opens the copy")
    for note in notes:
        warnings.warn(f"{table.source}: {note}", stacklevel=3)
    copy = io.BytesIO()
    book.save(copy)
    return copy.getvalue()


def _own_cell(sheet: Any, line: int, column: int) -> Any:
    """A cell that is merged with others is parted from them, and they keep the value."""
    for merged in list(sheet.merged_cells.ranges):
        if merged.min_row <= line <= merged.max_row and merged.min_col <= column <= merged.max_col:
            first = merged.start_cell
            sheet.unmerge_cells(merged.coord)
            for row, place in merged.cells:
                cell = sheet.cell(row, place, first.value)
                cell.data_type, cell.number_format = first.data_type, first.number_format
    return sheet.cell(line, column)
