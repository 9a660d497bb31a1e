"""A file that is read in blocks gives the rows that it gives whole."""

import functools
import warnings

import numpy as np
import pandas as pd
import pytest

from robustkit.io import contents
from robustkit.io.table_files import ReadOptions, Table, blocks, open_table, read_table
from robustkit.io.table_files.numbers import read_numbers
from tests.io.table_files.saving import WAYS, as_csv

pytestmark = pytest.mark.usefixtures("small_blocks")
FRAME = pd.DataFrame(np.random.default_rng(0).normal(5, 4, (40, 4)).round(2), columns=list("abxy"))


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 7)


def in_blocks(path):
    with open_table(path, ReadOptions()) as found:
        return list(found)


def check(tmp_path, content):
    """Compare both ways of reading, and return the blocks."""
    (path := tmp_path / "t").write_bytes(content.encode() if isinstance(content, str) else content)
    with warnings.catch_warnings(record=True, action="always") as expected:
        whole = read_table(path)
    with warnings.catch_warnings(record=True, action="always") as given:
        parts = in_blocks(path)
    joined = functools.reduce(Table.followed_by, parts)
    for name in ("columns", "header", "notes", "subheadings", "dialect"):
        assert getattr(joined, name) == getattr(whole, name)
    assert joined.rows.tolist() == list(range(len(whole)))
    assert np.array_equal(joined.lines, whole.lines)
    assert [str(w.message) for w in given] == [str(w.message) for w in expected]
    return parts


@pytest.mark.parametrize("way", [way for way in WAYS if "xlsx" not in way and "npy" not in way])
def test_every_way_of_saving(tmp_path, way):
    assert len(check(tmp_path, WAYS[way](FRAME))) > 1


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    "late",
    [
        b'1,2,3,"' + b"many\r\nlines, " * 60 + b'"\n',
        b"1,2,3,Zo\xeb\n",
        b"1,2\n" * 70,
        b"# a remark\n\n,,,\na,b,x,y\n",
    ],
    ids=["quotes", "cp1252", "short rows", "filler"],
)
def test_what_shows_only_far_down(tmp_path, late):
    check(tmp_path, as_csv(FRAME).encode() + b"1,2,3,5\n" * 300 + late + b"4,3,2,1\n" * 40)


def test_a_column_without_a_name_is_kept_for_one_late_value(tmp_path):
    text = as_csv(FRAME).replace("\n", ",\n")
    assert len(check(tmp_path, text + "1,2,3,4,late\n")[0].columns) == 5
    assert len(check(tmp_path, text)[0].columns) == 4


def test_a_block_follows_the_notation_of_the_file(tmp_path):
    text = "a\tb\n" + "1,25\t3 kg\n" * 100 + "1.500\t500 g\n" * 40
    last = check(tmp_path, text)[-1]
    assert set(read_numbers(last, "a").values) == {1500}
    assert np.isnan(read_numbers(last, "b").values).all()


def test_a_late_error_names_its_line_before_any_row_is_given(tmp_path):
    (tmp_path / "t").write_text(as_csv(FRAME) + "1,2,3,5\n" * 300 + "1,2,3,4,5\n")
    with pytest.raises(ValueError, match="t: line 342 has 5 cells"):
        open_table(tmp_path / "t", ReadOptions()).__enter__()


@pytest.mark.parametrize("way", ["plain", "gzip", "Parquet"])
def test_there_is_no_limit_on_size(tmp_path, monkeypatch, way):
    content = WAYS[way](FRAME)
    (tmp_path / "t").write_bytes(content.encode() if isinstance(content, str) else content)
    monkeypatch.setattr(contents, "MAX_BYTES", 100)
    assert sum(map(len, in_blocks(tmp_path / "t"))) == len(FRAME)
