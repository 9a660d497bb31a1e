"""A changed cell is written like its neighbours, and nothing else changes."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

from robustkit.io.table_files import ReadOptions, open_table, read_table, select_features
from robustkit.io.table_files.changes import with_numbers, with_texts
from robustkit.io.table_files.editing import write_changed
from tests.io.table_files.saving import WAYS, written

pytestmark = pytest.mark.filterwarnings("ignore:.*(is not UTF-8|fewer than)")
FRAME = pd.DataFrame(np.random.default_rng(0).normal(5, 4, (30, 4)).round(2), columns=list("abxy"))


def edited(tmp_path, content, change, suffix="txt"):
    (path := tmp_path / "in.txt").write_bytes(
        content.encode() if isinstance(content, str) else content
    )
    with open_table(path, ReadOptions(), whole=True) as blocks:
        write_changed(output := tmp_path / f"out.{suffix}", change(blocks.sample))
    return output


def numbers(name, values):
    return lambda t: with_numbers(t, name, np.array(list(values)), np.array(list(values.values())))


@pytest.mark.parametrize(
    "way", [way for way in WAYS if "totals w" not in way and "means" not in way]
)
def test_every_way_of_saving(tmp_path, way):
    def change(table):
        first, *_, last = select_features(table).sources
        return numbers(last, {0: 7.78, 29: 8.25})(numbers(first, {0: -1.23, 12: 3.0})(table))

    suffix = "xlsx" if "xlsx" in way else "parquet" if "Parquet" in way else "txt"
    found = select_features(read_table(edited(tmp_path, WAYS[way](FRAME), change, suffix))).frame
    expected = FRAME.to_numpy(copy=True)
    expected[[0, 29, 0, 12], [3, 3, 0, 0]] = [7.78, 8.25, -1.23, 3]
    np.testing.assert_allclose(found.to_numpy(), expected, rtol=1e-14)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_all_other_bytes_stay(tmp_path, encoding):
    text = (
        'Größen;;\r\n\r\n"id";note;mass\r\n;;kg\r\n007;=1+1; 1,50\r\n'
        '008;"two\nlines; ""quoted""";"{}"\r\n# remark\n009;+A1; {} \r\n010;x{}\r\n'
        "011;y;1,25\r\n012;z;3,10\r\nSource: the laboratory"
    )
    before, after = text.format("25,00", "NA", ""), text.format("2,50", "1,00", ";0,33")
    output = edited(tmp_path, before.encode(encoding), numbers("mass", {1: 2.5, 2: 1, 3: 0.33}))
    assert output.read_bytes() == after.encode(encoding)


@pytest.mark.parametrize(
    ("cells", "value", "new"),
    [
        (["39.1", "18", "40.3"], 41.0, "41"),
        (["39.1", "18", "40.3"], 41.04, "41.04"),
        (["181.0", "186.0", "195.0"], 190.0, "190.0"),
        (["3750", "3800", "3250"], 3333.0, "3333"),
        (["1,200", "987", "3,000"], 2500.0, "2500"),
        (["$1,200.50", "$13.00", "$7.25"], -3.0, "-$3.00"),
        (["3.5 kg", "4.25 kg", "5 kg"], 4.11, "4.11 kg"),
        (["12%", "15%", "7%"], 10.0, "10%"),
        (["1.5e-12", "2.25e-12", "3e-12"], 6.66667e-13, "6.66667e-13"),
    ],
)
def test_a_number_is_written_as_its_column_is(tmp_path, cells, value, new):
    content = pd.DataFrame({"x": [*cells, ""], "y": [0.5, 2.5, 1.5, 7.5]}).to_csv(index=False)
    assert read_table(edited(tmp_path, content, numbers("x", {3: value})))["x"].to_pylist() == [
        *cells,
        new,
    ]


def test_changes_show_in_a_workbook_that_is_made_from_text(tmp_path):
    output = edited(tmp_path, "x,y\n1.5,=A1\n,b\n2.5,c\n", numbers("x", {1: 2.0}), "xlsx")
    sheet = openpyxl.load_workbook(output).active
    assert (sheet["A3"].value, sheet["A3"].comment.text, sheet["A2"].comment) == (
        2,
        "Was empty",
        None,
    )
    assert (sheet["B2"].value, sheet["B2"].data_type) == ("=A1", "s")


def test_parquet_keeps_its_types(tmp_path):
    frame = pd.DataFrame(
        {
            "n": pd.array([3, None, 9], "UInt8"),
            "kind": pd.Categorical(list("bab"), list("ba"), ordered=True),
        }
    )

    def change(table):
        return with_texts(numbers("n", {1: 5.0})(table), "kind", np.array([1]), ["b"])

    found = pd.read_parquet(edited(tmp_path, written(frame.to_parquet), change, "parquet"))
    frame.loc[1, "n"], frame.loc[1, "kind"] = 5, "b"
    pd.testing.assert_frame_equal(found, frame)


def test_a_long_integer_stays_exact(tmp_path):
    frame = pd.DataFrame({"n": pd.array([2**63 - 1, None, None, 10**15 + 1], "Int64")})
    change = numbers("n", {1: float(2**63 - 1), 2: 3e15 + 7})
    found = pd.read_parquet(edited(tmp_path, written(frame.to_parquet), change, "parquet"))
    assert found["n"].tolist() == [2**63 - 1, 2**63 - 1, 3 * 10**15 + 7, 10**15 + 1]
