"""Excel workbooks."""

import contextlib
import datetime
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from robustkit.io.contents import TooLargeError
from robustkit.io.tables.cells import evident_decimal, is_number
from robustkit.io.tables.layout import Row
from robustkit.io.tables.names import listed, resolve
from robustkit.io.tables.rows import HEAD_ROWS, NumberedRow, table_of
from robustkit.io.tables.table import Dialect, ReadOptions, Table

#: Of the XML inside, which takes far longer to read than a CSV file of the same size.
MAX_UNPACKED_BYTES = 200_000_000
MAX_SHEET_CELLS = 10_000_000
MAX_SHEET_ROWS = 2**20
#: A sheet with this many numbers near its top is data, not a cover or a page of notes.
_ENOUGH_CELLS = 20


def read_workbook(data: bytes, options: ReadOptions, source: str) -> Table:
    """Read the chosen sheet, or else the first that holds data. Formulas give their last value."""
    import openpyxl

    _require_workbook(data)
    with _clear_errors():
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    with contextlib.closing(book):
        title = _title(book, options.sheet, source)
        with _clear_errors():
            rows = _all_rows(book[title])
    decimal = options.decimal or _decimal_mark(rows)
    dialect = Dialect(
        format="xlsx", sheet=title, decimal=decimal, decimal_is_given=options.decimal is not None
    )
    return table_of(_records(rows, decimal, options.skip_rows or 0), dialect, options)


class _StoredNumber(str):
    """The text of a cell that the workbook holds as a number, and so in no user's notation."""

    __slots__ = ()


def _decimal_mark(rows: list[Row]) -> str | None:
    cells = [cell for row in itertools.islice(filter(None, rows), HEAD_ROWS) for cell in row[:100]]
    typed = evident_decimal(cell for cell in cells if not isinstance(cell, _StoredNumber))
    return typed or ("." if any(isinstance(cell, _StoredNumber) for cell in cells) else None)


def _records(rows: list[Row], decimal: str | None, skipped: int) -> Iterator[NumberedRow]:
    """Rows of one length, in which stored numbers have the same decimal mark as typed ones."""
    width = max(map(len, rows), default=0)
    for line, row in enumerate(rows[skipped:], skipped + 1):
        if decimal == ",":
            row = [c.replace(".", ",") if isinstance(c, _StoredNumber) else c for c in row]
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
    if not any(re.fullmatch(r"xl/workbook\d*\.xml", name) for name in names):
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
        filled, width = filled + bool(row), max(width, len(row))
        if filled * width > MAX_SHEET_CELLS:
            raise _too_large(f"{MAX_SHEET_CELLS:,} cells")
    return rows


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # Many programs store a wrong size.
    for cells in sheet.iter_rows():
        row = list(map(_text, cells))
        while row and not row[-1]:
            row.pop()
        yield row


def _text(cell: Any) -> str:
    value = cell.value
    if value is None or isinstance(value, bool):
        return {None: "", True: "TRUE", False: "FALSE"}[value]
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    if isinstance(value, int) and re.fullmatch("00+", cell.number_format):
        return str(value).zfill(len(cell.number_format))
    return _StoredNumber(value) if isinstance(value, float) else str(value)
