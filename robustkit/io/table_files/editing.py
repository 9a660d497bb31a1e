"""Writing a file again with some cells changed, and all else as it was."""

import os
import re
import warnings
from pathlib import Path

from robustkit.io.contents import all_of
from robustkit.io.decoding import exact_encoding
from robustkit.io.table_files.sheet_patch import patched
from robustkit.io.table_files.table import Dialect, StoredCell, Table
from robustkit.io.table_files.workbook import has_formulas, has_macros
from robustkit.io.table_files.writing import output_file, write_table


def write_changed(path: str | os.PathLike[str], table: Table) -> None:
    """Write the table's file with its `changes`; in another format, write just the table."""
    suffix, dialect = Path(path).suffix.lower(), table.dialect
    contents = None
    if dialect.format == "xlsx" and suffix == ".xlsx":
        assert table.file is not None
        contents = _edited_workbook(all_of(table.file), table)
    elif dialect.format == "text" and _suits(suffix, table):
        assert table.file is not None
        contents = _edited_text(all_of(table.file), table)
    if contents is None:
        write_table(path, table)
        return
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
    padding = "[ \t]*" if separator == " " else " *" if dialect.is_padded else ""
    field = re.compile(rf'({padding})((?:"(?:[^"]|"")*")?(?:(?!\x1a\Z)[^{marks}\r\n])*)')
    separators = " \t" if separator == " " else separator
    pieces = []
    for place in range(max(cells) + 1):
        if place and at < len(text) and text[at] in separators:
            pieces.append(text[at])
            at += 1
        elif place:  # A short row gets the separators that it lacks.
            pieces.append(separator)
        match = field.match(text, at)
        assert match is not None
        spaces, old = match.groups()
        pieces += [spaces, _in_place_of(old, cells[place], marks) if place in cells else old]
        at = match.end()
    return "".join(pieces), at


def _in_place_of(old: str, new: str, marks: str) -> str:
    """The new cell, with the quotes of the old, and a number with its spaces."""
    if old.startswith('"') or re.search(f'["\r\n{marks}]', new):
        return '"' + new.replace('"', '""') + '"'
    if not isinstance(new, StoredCell):  # The spaces of a text may be just what was wrong with it.
        return new
    return old.replace(old.strip(), new) if old.strip() else old + new


def _edited_workbook(data: bytes, table: Table) -> bytes | None:
    if has_macros(data):
        note = "an .xlsx file cannot hold macros, so the copy has the table alone"
        warnings.warn(f"{table.source}: {note}", stacklevel=3)
        return None
    if table.changes and has_formulas(data):
        note = "its formulas keep their old results until you recalculate the copy (Ctrl+Alt+F9)"
        warnings.warn(f"{table.source}: {note}", stacklevel=3)
    return patched(data, table)
