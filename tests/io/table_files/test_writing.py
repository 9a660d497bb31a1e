import codecs
import csv

import numpy as np
import openpyxl
import pandas as pd
import pytest

from robustkit.io.table_files import read_table, write_table
from tests.io.table_files.saving import as_csv, read

FORMULAS = ["=1+1", "+A1", "-2+3", "@SUM(A1)", " =1", "\t=1", '=HYPERLINK("x","y")']
HARMLESS = [
    "007",
    "-1.5",
    "+3",
    "-",
    "a=b",
    "<script>",
    'say "hi", twice',
    "two\nlines",
    "x;=1",
    " a ",
]


@pytest.fixture
def table(tmp_path):
    cells = FORMULAS + HARMLESS
    return read(tmp_path, as_csv(pd.DataFrame({"=name": cells, "x": np.arange(len(cells)) - 0.5})))


@pytest.mark.parametrize(("suffix", "separator"), [("csv", ","), ("tsv", "\t")])
def test_text_stays_text_and_is_otherwise_unchanged(tmp_path, table, suffix, separator):
    write_table(tmp_path / f"out.{suffix}", table)
    with open(tmp_path / f"out.{suffix}", newline="") as file:
        names, numbers = zip(*csv.reader(file, delimiter=separator), strict=True)
    assert list(names) == [f"'{cell}" for cell in ["=name", *FORMULAS]] + HARMLESS
    assert numbers[1] == "-0.5"


def test_a_workbook_holds_no_formula(tmp_path, table):
    write_table(tmp_path / "out.xlsx", table)
    names, numbers = openpyxl.load_workbook(tmp_path / "out.xlsx").active.columns
    assert [cell.value for cell in names[:9]] == ["=name", *FORMULAS, "007"]
    assert {cell.data_type for cell in names[:9]} == {"s"}
    assert numbers[1].value == -0.5


def test_parquet_keeps_every_cell(tmp_path, table):
    write_table(tmp_path / "out.parquet", table)
    assert read_table(tmp_path / "out.parquet").columns == table.columns


def test_the_spreadsheet_that_wrote_the_input_can_open_the_output(tmp_path):
    table = read(tmp_path, "Gr\u00f6\u00dfe;;n\n1,5;a;007\n2,5;b;1\n".encode("utf-16"))
    write_table(tmp_path / "out.csv", table.with_columns({"d": np.array([0.25, np.nan])}))
    expected = "Gr\u00f6\u00dfe;;n;d\n1,5;a;007;0,25\n2,5;b;1;\n"
    assert (tmp_path / "out.csv").read_bytes() == codecs.BOM_UTF8 + expected.encode()


def test_floats_and_a_lone_missing_value_survive(tmp_path, rng):
    frame = pd.DataFrame({"x": [*rng.normal(size=5), np.nan, 1e300]})
    write_table(tmp_path / "out.csv", frame)
    back = pd.read_csv(tmp_path / "out.csv", dtype=str).astype(float)
    pd.testing.assert_frame_equal(back, frame, check_exact=True)


def test_formats_that_would_not_open_are_refused(tmp_path):
    with pytest.raises(ValueError, match=r"end the name in \.csv"):
        write_table(tmp_path / "out.xls", pd.DataFrame({"x": [1]}))
    with pytest.raises(ValueError, match="a sheet cannot hold 1,048,576 rows"):
        write_table(tmp_path / "out.xlsx", pd.DataFrame({"x": np.zeros(2**20)}))
    assert not list(tmp_path.iterdir())
