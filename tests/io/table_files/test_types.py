"""What workbooks and Parquet files know of their cells."""

import datetime
import re
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet

from robustkit.io.table_files import read_table, select_features, write_table
from tests.io.table_files.saving import as_csv, read, written, zipped

X = [1.5, 2.25, 0.5, 4.0, 3.5, 2.0]


def book_of(rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book


def through(tmp_path, table, suffix):
    write_table(path := tmp_path / f"out.{suffix}", table)
    if suffix == "xlsx":
        header, *rows = openpyxl.load_workbook(path).active.values
        return dict(zip(header, map(list, zip(*rows, strict=True)), strict=True))
    if suffix == "csv":
        return pd.read_csv(path, dtype=str, keep_default_na=False).to_dict("list")
    return parquet.read_table(path).to_pydict()


def test_formulas_without_a_value_are_named_and_reach_the_output(tmp_path):
    rows = [["Title"], [], ["x", "twice"], *([x, f"=2*A{at}"] for at, x in enumerate(X, 4))]
    with pytest.warns(UserWarning, match="formulas in 'B4', 'B5'.* open the file .* and save"):
        table = read(tmp_path, written(book_of(rows).save))
    assert select_features(table).skipped == {"twice": "formulas without a value"}
    assert through(tmp_path, table, "xlsx")["twice"][:2] == ["=2*A2", "=2*A3"]
    assert through(tmp_path, table, "csv")["twice"][0] == "'=2*A4"


@pytest.mark.parametrize(
    ("stored", "values"),
    [
        ("><f>1+99</f><v/>", None),
        ("><f>1+99</f><v>0</v>", None),
        ("><f>1+99</f><v>100</v>", [100]),
        (' t="str"><f>""</f><v></v>', []),
    ],
)
def test_a_stored_value_is_told_from_none(tmp_path, stored, values):
    book_of([["x"], *zip(X), ["=1+99"]]).save(tmp_path / "in.xlsx")
    with zipfile.ZipFile(tmp_path / "in.xlsx") as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    parts = {name: re.sub("><f>.*?</c>", f"{stored}</c>", text) for name, text in parts.items()}
    with warnings.catch_warnings(record=True, action="always") as given:
        found = select_features(read(tmp_path, zipped(parts))).frame["x"]
    np.testing.assert_array_equal(found, X + ([np.nan] if values is None else values))
    assert ["'A8'" in str(warning.message) for warning in given] == [True] * (values is None)


def test_merged_cells_and_hidden_rows(tmp_path):
    book = book_of([["A title"], ["x", "y", "site"], *([x, x * x, "north"] for x in X)])
    for cells in ("A1:C1", "A3:A5", "C3:C8"):
        book.active.merge_cells(cells)
    for line in (1, 4, 7):
        book.active.row_dimensions[line].hidden = True
    with pytest.warns(UserWarning, match="2 hidden rows"):
        table = read(tmp_path, written(book.save))
    assert select_features(table).frame["x"].tolist() == [1.5, 1.5, 1.5, *X[3:]]
    assert table["site"].to_pylist() == ["north"] * 6


def test_a_format_changes_no_role_and_codes_keep_their_zeros(tmp_path):
    book = book_of([["hour", "zip"], *([hour, 1234] for hour in (3, 14, 7, 7, 22))])
    for hour, code in book.active["A2:B6"]:
        hour.number_format, code.number_format = "00", "00000"
    table = read(tmp_path, written(book.save))
    assert select_features(table).skipped == {"zip": "identifiers"}
    assert through(tmp_path, table, "csv")["zip"][0] == "01234"


@pytest.mark.parametrize("index", [[0, 1, 2] * 2, pd.Index([5, 9, 5, 2, 9, 9], name="store")])
def test_the_index_of_pandas_is_no_measurement_and_stays_the_index(tmp_path, index):
    frame = pd.DataFrame({"x": X}, index=index)
    table = read(tmp_path, written(frame.to_parquet))
    assert list(select_features(table).skipped.values()) == ["identifiers"]
    write_table(tmp_path / "out.parquet", table.with_columns({"y": X}))
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "out.parquet"), frame.assign(y=X))


def test_numbers_in_a_string_view(tmp_path):
    columns = pa.table({"x": pa.array(list(map(str, X)), pa.string_view())})
    try:
        parquet.write_table(columns, tmp_path / "in.parquet")
    except pa.ArrowNotImplementedError:
        pytest.skip("this pyarrow writes no string views")
    table = read_table(tmp_path / "in.parquet")
    assert select_features(table.take([1, 3])).frame["x"].tolist() == [2.25, 4.0]
    assert through(tmp_path, table, "parquet") == columns.to_pydict()


TYPED = {
    "code": ("12E3", "12E3"),
    "version": ("1.10", "1.10"),
    "day": (datetime.datetime(2020, 1, 31, 8, 30), "2020-01-31 08:30:00"),
    "time": (datetime.time(8, 30), "08:30:00"),
    "took": (datetime.timedelta(hours=26, minutes=5), "26:05:00"),
    "count": (12, "12"),
    "x": (1.5, "1.5"),
}


@pytest.mark.parametrize("source", ["xlsx", "parquet"])
@pytest.mark.parametrize("suffix", ["xlsx", "parquet", "csv"])
def test_cells_keep_their_value_and_type(tmp_path, source, suffix):
    values = {name: [value] * 3 for name, (value, _) in TYPED.items()}
    book = book_of([list(values), *zip(*values.values(), strict=True)])
    content = written(book.save if source == "xlsx" else pd.DataFrame(values).to_parquet)
    found = through(tmp_path, read(tmp_path, content), suffix)
    assert found == {name: [both[suffix == "csv"]] * 3 for name, both in TYPED.items()}


@pytest.mark.parametrize("suffix", ["xlsx", "csv"])
def test_what_a_sheet_has_no_type_for_is_text(tmp_path, suffix):
    frame = pd.DataFrame(
        {
            "month": pd.period_range("2020-01", periods=2, freq="M"),
            "at": pd.to_datetime(["2020-01-01 10:00"] * 2, utc=True),
            "id": [2**60 + 1] * 2,
        }
    )
    found = through(tmp_path, read(tmp_path, written(frame.to_parquet)), suffix)
    assert [cells[0] for cells in found.values()] == [
        "2020-01",
        "2020-01-01 10:00:00Z",
        str(2**60 + 1),
    ]


def test_text_becomes_a_number_only_if_its_column_looks_the_same(tmp_path):
    frame = pd.DataFrame({"code": ["12E3", "15"], "version": ["1.10", "1.2"], "n": ["3", "4.5"]})
    found = through(tmp_path, read(tmp_path, as_csv(frame)), "xlsx")
    assert found == frame.to_dict("list") | {"n": [3, 4.5]}
