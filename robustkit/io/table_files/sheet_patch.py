"""New values for some cells of a workbook, put into the sheet's XML so that all else stays."""

import collections
import datetime
import io
import re
import zipfile
from collections.abc import Iterator
from xml.sax.saxutils import escape

from robustkit.io.contents import all_of
from robustkit.io.table_files.table import StoredCell, Table
from robustkit.io.table_files.workbook import sheet_part

_NAME = rb"(?:[\w.-]+:)?"
_ATTRIBUTES = rb"""((?:\s+[^\s=/>]+\s*=\s*(?:"[^"]*"|'[^']*'))*)\s*"""
_ROW, _CELL = (
    re.compile(rb"<(%s)%s%s(?:/>|>(.*?)</\1%s\s*>)" % (_NAME, tag, _ATTRIBUTES, tag), re.DOTALL)
    for tag in (b"row", b"c")
)
_FORMULA = re.compile(rb"<%sf%s/?>" % (_NAME, _ATTRIBUTES))
_MERGED = re.compile(rb"<%smergeCell%s/?>" % (_NAME, _ATTRIBUTES))
_FROM_1904 = re.compile(rb"""date1904\s*=\s*["'](?:1|true)""")
_LONGEST_TEXT = 2**15 - 1
_NOT_IN_XML = "\0-\x08\x0b-\x1f\ufffe\uffff"
_TO_ESCAPE = re.compile(f"[{_NOT_IN_XML}]|_(?=x[0-9A-Fa-f]{{4}}[_{_NOT_IN_XML}])")


def fixed_cells(table: Table) -> dict[str, list[int]]:
    """By column, the rows whose cell is merged with others, or gets its value from a formula."""
    if table.dialect.format != "xlsx" or table.file is None or table.lines is None:
        return {}
    from openpyxl.utils import range_boundaries

    with zipfile.ZipFile(io.BytesIO(all_of(table.file))) as archive:
        markup = archive.read(sheet_part(archive, table.dialect.sheet)[1])
    ranges = [_attribute(found, b"ref") for found in _MERGED.findall(markup)]
    boxes = []
    for line, row in _rows(markup) if _FORMULA.search(markup) else ():
        for place, cell in _cells(row[3] or b"") if _FORMULA.search(row[0]) else ():
            if formula := _FORMULA.search(cell[0]):
                boxes.append((place, line, place, line))
                if _attribute(formula[1], b"t") in (b"array", b"dataTable"):
                    ranges.append(_attribute(formula[1], b"ref"))
    boxes += [range_boundaries(name.decode()) for name in ranges if name]
    names = dict(zip(table.places, table.names, strict=True))
    found: dict[str, list[int]] = collections.defaultdict(list)
    for left, top, right, bottom in filter(all, boxes):
        rows = range(*table.lines.searchsorted([top, bottom + 1]))
        for place in filter(names.__contains__, range(left - 1, right)):
            found[names[place]] += rows
    return found


def patched(data: bytes, table: Table) -> bytes:
    """The workbook with the table's `changes`."""
    assert table.lines is not None
    if not table.changes:
        return data
    cells: dict[int, dict[int, str]] = collections.defaultdict(dict)
    for (row, name), change in table.changes.items():
        cells[int(table.lines[row])][table.places[table.positions[name]] + 1] = change.new
    copy = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(copy, "w") as new:
        book, sheet = sheet_part(old, table.dialect.sheet)
        new.comment, from_1904 = old.comment, bool(_FROM_1904.search(old.read(book)))
        for item in old.infolist():
            part = old.read(item)
            new.writestr(
                item, _patched_sheet(part, cells, from_1904) if item.filename == sheet else part
            )
    return copy.getvalue()


def _patched_sheet(markup: bytes, cells: dict[int, dict[int, str]], from_1904: bool) -> bytes:
    pieces, done, left = [], 0, dict(cells)
    for line, row in _rows(markup):
        if row[3] and line in left:
            inner = _patched_row(
                row[3], row[1], line, left.pop(line), from_1904, markup, row.start()
            )
            pieces += [markup[done : row.start(3)], inner]
            done = row.end(3)
    if left:
        raise ValueError(f"row {min(left)} of the sheet cannot be changed in place; write .csv")
    return b"".join([*pieces, markup[done:]])


def _patched_row(
    inner: bytes,
    prefix: bytes,
    line: int,
    new: dict[int, str],
    from_1904: bool,
    markup: bytes,
    at: int,
) -> bytes:
    from openpyxl.utils import get_column_letter

    old = dict(_cells(inner))
    for place in sorted(new, reverse=True):
        letters = get_column_letter(place).encode()
        if cell := old.get(place):
            (start, end), style = cell.span(), _attribute(cell[2], b"s")
        else:
            start = end = max((c.end() for p, c in old.items() if p < place), default=0)
            style = _style_nearby(markup, at, letters)
        head = b'<%sc r="%s%d"' % (prefix, letters, line) + (b' s="%s"' % style if style else b"")
        inner = (
            inner[:start] + head + _content(new[place], prefix.decode(), from_1904) + inner[end:]
        )
    return inner


def _style_nearby(markup: bytes, at: int, letters: bytes) -> bytes:
    """A cell that the sheet lacked is shown as its neighbours in the column are."""
    pattern = re.compile(rb"""<%sc\s[^>]*?\br=["']%s\d+["'][^>]*>""" % (_NAME, letters))
    near = pattern.search(markup, at, at + 10**5) or next(
        reversed(list(pattern.finditer(markup, max(0, at - 10**4), at))), None
    )
    return _attribute(near[0], b"s") if near else b""


def _content(cell: str, prefix: str, from_1904: bool) -> bytes:
    """The rest of a cell's element. Text goes inline, so that the shared strings stay."""
    from openpyxl.utils import datetime as dates

    value = cell.value if isinstance(cell, StoredCell) else None
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        value = dates.to_excel(value, dates.MAC_EPOCH if from_1904 else dates.WINDOWS_EPOCH)
    if isinstance(value, bool):
        return f' t="b"><{prefix}v>{value:d}</{prefix}v></{prefix}c>'.encode()
    if value is not None:
        return f"><{prefix}v>{repr(value).removesuffix('.0')}</{prefix}v></{prefix}c>".encode()
    if not cell:
        return b"/>"
    text = escape(sheet_text(cell))
    inline = f'<{prefix}is><{prefix}t xml:space="preserve">{text}</{prefix}t></{prefix}is>'
    return f' t="inlineStr">{inline}</{prefix}c>'.encode("ascii", "xmlcharrefreplace")


def sheet_text(text: str) -> str:
    """With ``_xHHHH_`` for what XML cannot hold, and for an underscore that would start one."""
    text = _TO_ESCAPE.sub(lambda match: f"_x{ord(match[0]):04X}_", text)
    if len(text) > _LONGEST_TEXT:
        raise ValueError(f"a cell of {len(text):,} characters is too long for .xlsx; write .csv")
    return text


def _attribute(attributes: bytes, name: bytes) -> bytes:
    match = re.search(rb"""\s%s\s*=\s*["']([^"']*)""" % name, attributes)
    return match[1] if match else b""


def _rows(markup: bytes) -> Iterator[tuple[int, re.Match[bytes]]]:
    """A row or a cell that does not say where it is follows the last."""
    line = 0
    for row in _ROW.finditer(markup):
        line = int(float(_attribute(row[2], b"r") or line + 1))
        yield line, row


def _cells(inner: bytes) -> Iterator[tuple[int, re.Match[bytes]]]:
    from openpyxl.utils import column_index_from_string

    place = 0
    for cell in _CELL.finditer(inner):
        letters = _attribute(cell[2], b"r").rstrip(b"0123456789").decode()
        place = column_index_from_string(letters) if letters else place + 1
        yield place, cell
