"""A workbook is changed inside its archive, and a new one has one type in each column."""

import io
import re
import zipfile

import attrs
import numpy as np
import openpyxl
import pytest
from openpyxl.comments import Comment
from openpyxl.worksheet.formula import ArrayFormula

from robustkit.io.table_files import ReadOptions, Table, open_table
from robustkit.io.table_files.changes import with_numbers, with_texts
from robustkit.io.table_files.editing import write_changed
from robustkit.io.table_files.sheet_patch import fixed_cells
from robustkit.io.table_files.table import text_column
from robustkit.io.table_files.writing import require_room, write_blocks
from tests.io.table_files.saving import written

pytestmark = pytest.mark.filterwarnings("ignore:.*(formulas|marked as a date)")
SHEET = "xl/worksheets/sheet1.xml"
DIALECTS = {
    "plain": lambda xml: xml,
    "prefixed": lambda xml: re.sub(rb"<(/?)(\w)", rb"<\1x:\2", xml).replace(b"xmlns=", b"xmlns:x="),
    "rows unnumbered": lambda xml: re.sub(rb'<row r="\d+"', b"<row", xml),
}


def parts(data):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def workbook(path, dialect="plain"):
    book = openpyxl.Workbook()
    sheet = book.active
    sheet.append(["kind", "x", "day", "twice"])
    for row in range(6):
        sheet.append(["ab"[row % 2], None if row == 2 else row + 0.5, 20240131, row])
        sheet.cell(row + 2, 3).number_format = "yyyy-mm-dd"
    for name in ("B3", "B5"):
        sheet[name].number_format = "0.00"
    sheet["B2"].comment = Comment("weighed twice", "lab")
    sheet["D2"], sheet["D7"] = ArrayFormula("D2:D4", "=2*B2:B4"), "=B7"
    sheet.merge_cells("A6:A7")
    found = parts(written(book.save)) | {"xl/drawings/box.xml": b"<text/>"}
    found[SHEET] = DIALECTS[dialect](found[SHEET].replace(b">0.5<", b">0.30000000000000004<"))
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in found.items():
            archive.writestr(name, part)
    return open_table(path, ReadOptions(), whole=True)


@pytest.mark.parametrize("dialect", DIALECTS)
def test_only_the_listed_cells_differ(tmp_path, dialect):
    with workbook(source := tmp_path / "in.xlsx", dialect) as blocks:
        table = with_numbers(
            blocks.sample, "x", np.array([1, 2, 3]), np.array([7, 0.1 + 0.7, np.nan])
        )
        write_changed(
            output := tmp_path / "out.xlsx",
            with_texts(table, "kind", np.array([0]), ["=<\u00e9> "]),
        )
    before, after = parts(source.read_bytes()), parts(output.read_bytes())
    listed = re.compile(rb'<(x:)?c r="(A2|B[345])"([^>]*/>|.*?</(x:)?c>)')
    assert listed.sub(b"", before.pop(SHEET)) == listed.sub(b"", after.pop(SHEET))
    assert list(before.items()) == list(after.items())
    sheet = openpyxl.load_workbook(output).active
    assert [sheet[name].value for name in ("A2", "B3", "B4", "B5")] == [
        "=<\u00e9> ",
        7,
        0.1 + 0.7,
        None,
    ]
    assert (sheet["A2"].data_type, sheet["B3"].number_format, sheet["B4"].number_format) == (
        "s",
        "0.00",
        "0.00",
    )


@pytest.mark.parametrize("dialect", DIALECTS)
def test_formulas_spills_and_merged_cells_are_fixed(tmp_path, dialect):
    with workbook(tmp_path / "in.xlsx", dialect) as blocks:
        fixed = {name: set(rows) for name, rows in fixed_cells(blocks.sample).items()}
        assert fixed == {"twice": {0, 1, 2, 5}, "kind": {4, 5}}
        assert set(blocks.sample["day"].to_pylist()) == {"20240131"}


def test_a_column_has_one_type_in_all_blocks(tmp_path):
    cells = (["1", "2"], ["0.5", "0.30000000000000004"]), (["007", "4"], ["1.5", "2"])
    blocks = [
        Table(list(map(text_column, block)), ["code", "x"], measurements=["x"]) for block in cells
    ]
    write_blocks(tmp_path / "out.xlsx", blocks)
    _, *rows = openpyxl.load_workbook(tmp_path / "out.xlsx").active.values
    assert rows == [("1", 0.5), ("2", 0.1 + 0.2), ("007", 1.5), ("4", 2)]


def test_a_row_of_units_takes_room():
    table = Table([text_column(["1"])], ["mass"])
    require_room("out.xlsx", table, 2**20 - 1)
    with pytest.raises(ValueError, match="a sheet cannot hold"):
        require_room("out.xlsx", attrs.evolve(table, subheadings=[["kg"]]), 2**20 - 1)
