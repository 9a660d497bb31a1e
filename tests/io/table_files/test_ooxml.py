"""What a workbook declares and openpyxl passes over: escapes, totals rows and the Strict format."""

import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from openpyxl.worksheet.table import Table as ExcelTable

from robustkit.io.table_files import ReadOptions, open_table, read_table, write_table
from robustkit.io.table_files.changes import with_texts
from robustkit.io.table_files.editing import write_changed
from robustkit.io.table_files.numbers import read_numbers
from tests.io.table_files.saving import written, zipped

SHEET = "xl/worksheets/sheet1.xml"
MAIN = b"http://schemas.openxmlformats.org/spreadsheetml/2006/main"
#: As stored, and as Excel shows it.
ESCAPED = {
    "a_x0009_b": "a\tb",
    "New_x005F_x0020_York": "New_x0020_York",
    "_x005F_x005F_": "_x005F_",
    "box005F_1": "box005F_1",
    "_x005F_x0041_x0001_": "_x0041\x01",
    "_xD83D__xDE00_": "\N{GRINNING FACE}",
    "_xd_": "_xd_",
}
ROWS = [["name", "mass", "size"], *([f"n{i}", 70.5 + i * i, 3 + i % 4] for i in range(7))]


def parts_of(rows, table=None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    if table:
        book.active.add_table(table)
    with zipfile.ZipFile(io.BytesIO(written(book.save))) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def with_texts_stored(texts, shared):
    """The first column holds these texts just as they are, inline or as shared strings."""
    parts = parts_of(ROWS)
    for i, text in enumerate(texts):
        old = f't="inlineStr"><is><t>n{i}</t></is>'
        new = f't="s"><v>{i}</v>' if shared else old.replace(f">n{i}<", f">{text}<")
        parts[SHEET] = parts[SHEET].replace(old.encode(), new.encode())
    items = "".join(f"<si><t>{text}</t></si>" for text in texts).encode()
    parts["xl/sharedStrings.xml"] = b'<sst xmlns="%s">%s</sst>' % (MAIN, items)
    kind = b"application/vnd.openxmlformats-officedocument.spreadsheetml.sharedStrings+xml"
    entry = b'<Override PartName="/xl/sharedStrings.xml" ContentType="%s"/></Types>' % kind
    parts["[Content_Types].xml"] = parts["[Content_Types].xml"].replace(b"</Types>", entry)
    return zipped(parts)


@pytest.mark.parametrize("shared", [False, True])
def test_escapes_are_decoded(tmp_path, shared):
    (path := tmp_path / "in.xlsx").write_bytes(with_texts_stored(ESCAPED, shared))
    assert read_table(path).text("name").to_pylist() == list(ESCAPED.values())
    path.write_bytes(with_texts_stored(["72.4_x000D_"] * 7, shared))
    assert read_numbers(read_table(path), "name").values.tolist() == [72.4] * 7


def test_texts_survive_a_new_workbook_and_a_patched_one(tmp_path):
    texts = [*list(ESCAPED.values())[:-1], "a\rb"]
    write_table(tmp_path / "new.xlsx", pd.DataFrame({"name": texts, "mass": range(7)}))
    (tmp_path / "in.xlsx").write_bytes(zipped(parts_of(ROWS)))
    with open_table(tmp_path / "in.xlsx", ReadOptions(), whole=True) as blocks:
        changed = with_texts(blocks.sample, "name", np.arange(7), texts)
        write_changed(tmp_path / "patched.xlsx", changed)
    for name in ("new.xlsx", "patched.xlsx"):
        assert read_table(tmp_path / name).text("name").to_pylist() == texts
        with zipfile.ZipFile(tmp_path / name) as archive:
            assert b">New_x005F_x0020_York<" in archive.read(SHEET)


@pytest.mark.parametrize(
    ("cells", "totals", "rows"), [("A1:C9", 1, 7), ("A1:C9", 0, 8), ("A1:B9", 1, 8)]
)
def test_a_declared_totals_row_is_a_footer(tmp_path, cells, totals, rows):
    table = ExcelTable(displayName="T", ref=cells, totalsRowCount=totals)
    path = tmp_path / "in.xlsx"
    path.write_bytes(zipped(parts_of([*ROWS, ["Ergebnis", None, 6]], table)))
    assert len(found := read_table(path)) == rows
    assert any("totals row" in note for note in found.notes) == (rows == 7)
    assert len(read_table(path, ReadOptions(skip_footer=0))) == 8


def test_a_strict_workbook_is_refused_by_name(tmp_path):
    strict = b"http://purl.oclc.org/ooxml/spreadsheetml/main"
    parts = {name: part.replace(MAIN, strict) for name, part in parts_of(ROWS).items()}
    (path := tmp_path / "in.xlsx").write_bytes(zipped(parts))
    with pytest.raises(ValueError, match="Strict Open XML"):
        read_table(path)
