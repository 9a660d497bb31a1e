"""Excel workbooks."""

import contextlib
import io
import itertools
import posixpath
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from typing import Any

import attrs
from defusedxml import ElementTree

from robustkit.io.contents import TooLargeError
from robustkit.io.table_files.blocks import Blocks
from robustkit.io.table_files.header import Row
from robustkit.io.table_files.names import resolve
from robustkit.io.table_files.rows import HEAD_ROWS, NumberedRow, ShortRows, find_table, gathered
from robustkit.io.table_files.table import Dialect, ReadOptions, StoredCell, Table, cell_text
from robustkit.tables.notation import evident_decimal, is_number
from robustkit.wording import listed

#: Of the XML inside, which takes far longer to read than a CSV file of the same size.
MAX_UNPACKED_BYTES = 200_000_000
MAX_SHEET_CELLS = 10_000_000
MAX_SHEET_ROWS = 2**20
#: A sheet with this many numbers near its top is data, not a cover or a page of notes.
_ENOUGH_CELLS = 20
#: The text of a formula that has no stored value. Like a spreadsheet's errors, it is missing.
UNSAVED = "#FORMULA!"
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >]")
_NUMBER_CELL = re.compile(
    rb'<(?:\w+:)?c(?![^>]* t="[^n])[^>]* r="(\w+)"[^>]*><(?:\w+:)?v>(-?[0-9][-+.0-9eE]*)<'
)
#: How a workbook stores a character that XML cannot hold, or an underscore that would start this.
_ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")
_STRICT = b"//purl.oclc.org/ooxml/spreadsheetml/main"
_WORKBOOK = re.compile(r"xl/workbook\d*\.xml")


@attrs.frozen
class Formula:
    text: str
    #: The cell from which its references count, such as ``B7``.
    origin: str


def read_workbook(data: bytes, options: ReadOptions, source: str) -> Blocks:
    """Read the chosen sheet, or else the first that holds data. Formulas give their last value."""
    _require_workbook(data)
    with _opened(_with_escapes_kept(data), values=True) as book:
        title = _title(book, options.sheet, source)
        with _clear_errors():
            rows = _all_rows(book[title])
            markup, is_calculated = _markup(data, title)
            unsaved = _put_in_formulas(rows, data, title, markup, is_calculated)
            _put_back_numbers(rows, markup)
            _fill_merged(rows, markup)
            totals = list(_totals_lines(data, title, rows))
    if unsaved:
        warnings.warn(
            f"{source}: the formulas in {listed(unsaved, 5)} have no stored value, so they count "
            "as missing; open the file in a spreadsheet and save it",
            stacklevel=2,
        )
    decimal = options.decimal or _decimal_mark(rows)
    if decimal == ",":  # Stored numbers get the same mark as typed ones.
        rows = [list(map(_with_comma, row)) for row in rows]
    dialect = Dialect(
        format="xlsx", sheet=title, decimal=decimal, decimal_is_given=options.decimal is not None
    )

    def read(line: int, width: int, short: ShortRows) -> Iterable[Table]:
        return [attrs.evolve(gathered(_records(rows, line - 1), width, short), sheet=rows)]

    blocks = find_table(_records(rows, options.skip_rows or 0), read, dialect, options, totals)
    if count := len(_hidden_lines(markup).intersection(blocks.sample.lines)):  # type: ignore[arg-type]
        warnings.warn(
            f"{source}: the sheet has {count:,} hidden {'row' if count == 1 else 'rows'} of data, "
            "read like the others; delete rows that should not count",
            stacklevel=2,
        )
    return blocks


def has_formulas(data: bytes) -> bool:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        sheets = (name for name in archive.namelist() if name.startswith("xl/worksheets/"))
        return any(_FORMULA.search(archive.read(name)) for name in sheets)


def has_macros(data: bytes) -> bool:
    """Whether it is an .xlsm or a template, which would not open under the name .xlsx."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        types = archive.read("[Content_Types].xml")
    return bool(re.search(rb"(macroEnabled|template)\.main", types))


@contextlib.contextmanager
def _opened(data: bytes, values: bool) -> Iterator[Any]:
    import openpyxl

    with _clear_errors():
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values)
    with contextlib.closing(book):
        yield book


def _with_escapes_kept(data: bytes) -> bytes:
    """openpyxl deletes each ``x005F_`` from the shared strings, so spell those in another way."""

    def respelled(match: re.Match[bytes]) -> bytes:
        return match[0].lower() if match[0].startswith(b"_") else b"_x0078_005F_"

    with _clear_errors(), zipfile.ZipFile(io.BytesIO(data)) as old:
        shared = [name for name in old.namelist() if "sharedstrings" in name.lower()]
        if not any(b"x005F_" in old.read(name) for name in shared):
            return data
        with zipfile.ZipFile(copy := io.BytesIO(), "w") as new:
            for name in old.namelist():
                part = old.read(name)
                if name in shared:
                    part = re.sub(_ESCAPE.pattern.encode() + b"|x005F_", respelled, part)
                new.writestr(name, part)
    return copy.getvalue()


def sheet_part(archive: zipfile.ZipFile, title: str | None) -> tuple[str, str]:
    """The names, in the archive, of the workbook's own part and of a sheet's."""
    name = next(filter(_WORKBOOK.fullmatch, archive.namelist()))
    book = ElementTree.fromstring(archive.read(name))
    sheet = next(s for s in book.iterfind(".//{*}sheet") if s.get("name") == title)
    link = next(value for key, value in sheet.items() if key.endswith("}id"))
    return name, next(part for item, part in _links(archive, name) if item.get("Id") == link)


def _links(archive: zipfile.ZipFile, name: str) -> Iterator[tuple[Any, str]]:
    """The relationships of a part, each with the name of the part that it leads to."""
    folder, file = posixpath.split(name)
    if (links := f"{folder}/_rels/{file}.rels") in archive.namelist():
        for item in ElementTree.fromstring(archive.read(links)):
            yield item, posixpath.normpath(posixpath.join("/", folder, item.get("Target", "")))[1:]


def _totals_lines(data: bytes, title: str, rows: list[Row]) -> Iterator[int]:
    """The totals rows of the sheet's Excel tables, unless other numbers stand beside them."""
    from openpyxl.utils import range_boundaries

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = [
            archive.read(part)
            for item, part in _links(archive, sheet_part(archive, title)[1])
            if item.get("Type", "").endswith("/table") and part in archive.namelist()
        ]
    for table in map(ElementTree.fromstring, parts):
        if table.get("totalsRowCount", "0") != "0":
            left, _, right, line = range_boundaries(table.get("ref"))
            row = rows[line - 1] if line <= len(rows) else []
            if not any(map(is_number, row[: left - 1] + row[right:])):
                yield line


def _markup(data: bytes, title: str) -> tuple[bytes, bool]:
    """A sheet's XML, for what openpyxl passes over, and whether a spreadsheet has calculated it."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        book, markup = map(archive.read, sheet_part(archive, title))
    settings = ElementTree.fromstring(book).iterfind("{*}calcPr")
    return markup, not any(item.get("fullCalcOnLoad") in ("1", "true") for item in settings)


def _put_back_numbers(rows: list[Row], markup: bytes) -> None:
    """openpyxl makes an error of a number, such as 20240131, too large for its date format."""
    from openpyxl.utils import coordinate_to_tuple

    if not any("#VALUE!" in row for row in rows):
        return
    for name, digits in _NUMBER_CELL.findall(markup):
        line, column = coordinate_to_tuple(name.decode())
        if line <= len(rows) and rows[line - 1][column - 1 : column] == ["#VALUE!"]:
            value = int(digits) if digits.lstrip(b"-").isdigit() else float(digits)
            _put(rows, line, column, StoredCell.of(str(value), value, "General"))


def _put_in_formulas(
    rows: list[Row], data: bytes, title: str, markup: bytes, is_calculated: bool
) -> list[str]:
    """Put the formulas that have no stored value in their cells, and return the cells' names."""
    if not _FORMULA.search(markup):
        return []
    with _opened(data, values=False) as book:
        book[title].reset_dimensions()
        lines = itertools.islice(book[title].iter_rows(), len(rows))
        cells = [cell for line in lines for cell in line if cell.data_type == "f"]
    stored = [next(iter(rows[cell.row - 1][cell.column - 1 :]), "") for cell in cells]
    # XlsxWriter, which calculates nothing, stores a zero for each formula.
    placeholders = ("", "0") if not is_calculated and set(stored) <= {"", "0"} else ("",)
    # An empty text is a value too, and is told from none by its type.
    texts = set(re.findall(rb'<(?:\w+:)?c(?=[^>]* t="str")[^>]* r="(\w+)"', markup))
    names = []
    for cell, text in zip(cells, stored, strict=True):
        if text in placeholders and cell.coordinate.encode() not in texts:
            formula = Formula(getattr(cell.value, "text", None) or str(cell.value), cell.coordinate)
            _put(rows, cell.row, cell.column, StoredCell.of(UNSAVED, formula, cell.number_format))
            names.append(cell.coordinate)
    _require_cells(sum(map(bool, rows)), max(map(len, rows), default=0))
    return names


def _fill_merged(rows: list[Row], markup: bytes) -> None:
    """A merged value holds for each of its rows. Text across columns is a title or a remark."""
    from openpyxl.utils import range_boundaries

    width = max(map(len, rows), default=0)
    for name in re.findall(rb'<(?:\w+:)?mergeCell [^>]*ref="([A-Z]+\d+:[A-Z]+\d+)"', markup):
        left, top, right, bottom = range_boundaries(name.decode())
        if top <= len(rows) and left <= len(rows[top - 1]) and (cell := rows[top - 1][left - 1]):
            lines = range(top, min(bottom, len(rows)) + 1)
            _require_cells(len(lines), width)
            across = range(left, min(right, width) + 1) if is_number(cell) else [left]
            for line, column in itertools.product(lines, across):
                _put(rows, line, column, cell)


def _put(rows: list[Row], line: int, column: int, cell: str) -> None:
    rows[line - 1] += [""] * (column - len(rows[line - 1]))
    rows[line - 1][column - 1] = cell


def _hidden_lines(markup: bytes) -> set[int]:
    found = re.findall(rb'<(?:\w+:)?row(?=[^>]* hidden="(?:1|true)")[^>]* r="(\d+)"', markup)
    return set(map(int, found))


def _is_fraction(cell: str) -> bool:
    return isinstance(cell, StoredCell) and isinstance(cell.value, float)


def _with_comma(cell: Any) -> str:
    if _is_fraction(cell):
        return StoredCell.of(cell.replace(".", ","), cell.value, cell.number_format)
    return cell


def _decimal_mark(rows: list[Row]) -> str | None:
    cells = [cell for row in itertools.islice(filter(None, rows), HEAD_ROWS) for cell in row[:100]]
    typed = evident_decimal(cell for cell in cells if not isinstance(cell, StoredCell))
    return typed or ("." if any(map(_is_fraction, cells)) else None)


def _records(rows: list[Row], skipped: int) -> Iterator[NumberedRow]:
    width = max(map(len, rows), default=0)
    for line, row in enumerate(rows[skipped:], skipped + 1):
        yield NumberedRow(line, row and row + [""] * (width - len(row)))


@contextlib.contextmanager
def _clear_errors() -> Iterator[None]:
    """openpyxl lets through whatever its parsers raise, and warns of features that it drops."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (TooLargeError, MemoryError):
        raise
    except Exception as error:
        raise ValueError(f"the workbook is damaged ({error}); save it again") from None


def _require_workbook(data: bytes) -> None:
    with _clear_errors(), zipfile.ZipFile(io.BytesIO(data)) as archive:
        names, size = archive.namelist(), sum(item.file_size for item in archive.infolist())
        book = next(filter(_WORKBOOK.fullmatch, names), None)
        is_strict = book and size <= MAX_UNPACKED_BYTES and _STRICT in archive.read(book)
    if is_strict:
        raise ValueError(
            'it is a Strict Open XML workbook; save it as "Excel Workbook (.xlsx)" or as CSV'
        )
    if book is None:
        raise ValueError(
            f"it is an archive of {listed(names, 3)}, not an .xlsx workbook; "
            "save the table alone, as CSV, .xlsx, Parquet or .npy"
        )
    if size > MAX_UNPACKED_BYTES:
        raise _too_large(f"{MAX_UNPACKED_BYTES // 10**6} MB, unpacked")


def _too_large(limit: str) -> TooLargeError:
    return TooLargeError(f"it is past a workbook's limit of {limit}", "save it as CSV or Parquet")


def _title(book: Any, request: str | None, source: str) -> str:
    if request is not None:
        titles = [sheet.title for sheet in book.worksheets]
        with contextlib.suppress(ValueError, IndexError):
            return resolve([request], titles, "--sheet")[0]
        raise ValueError(f"it has no sheet {request!r}; it has {listed(titles)}")
    with _clear_errors():
        visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
        content = {sheet.title: _content(sheet) for sheet in visible or book.worksheets}
        most = max(content.values())
    first, *others = [title for title in content if content[title] == most]
    if others:
        warnings.warn(
            f"{source}: read the sheet {first!r}; for {listed(others)}, give --sheet", stacklevel=2
        )
    return first


def _content(sheet: Any) -> tuple[int, int]:
    cells = [cell for row in itertools.islice(_rows(sheet), 100) for cell in row[:50] if cell]
    return min(sum(map(is_number, cells)), _ENOUGH_CELLS), min(len(cells), _ENOUGH_CELLS)


def _all_rows(sheet: Any) -> list[Row]:
    rows, filled, width = [], 0, 0
    for row in itertools.islice(_rows(sheet), MAX_SHEET_ROWS):
        rows.append(row)
        if row:
            filled += 1
            width = max(width, len(row))
            _require_cells(filled, width)
    return rows


def _require_cells(rows: int, width: int) -> None:
    if rows * width > MAX_SHEET_CELLS:
        raise _too_large(f"{MAX_SHEET_CELLS:,} cells")


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # Many programs store a wrong size.
    for cells in sheet.iter_rows():
        row = list(map(_text, cells))
        while row and not row[-1]:
            row.pop()
        yield row


def _text(cell: Any) -> str:
    text = cell_text(cell.value)
    if cell.value is None or isinstance(cell.value, str):
        return _unescaped(text) if "_x" in text else text
    return StoredCell.of(text, cell.value, cell.number_format)


def _unescaped(text: str) -> str:
    """An escape is a unit of UTF-16, so that a character may take two."""
    units = _ESCAPE.sub(lambda escape: chr(int(escape[1], 16)), text)
    return units.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
