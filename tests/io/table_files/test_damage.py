"""A file that cannot be read gets a message that names it and the cause."""

import functools
import gzip
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from robustkit.io import contents
from robustkit.io.table_files import select_features, workbook, write_table
from robustkit.io.table_files import table as tables
from tests.io.table_files.saving import WAYS, read, written, zipped

FRAME = pd.DataFrame(np.random.default_rng(0).normal(size=(12, 3)).round(2), columns=list("xyz"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "it is empty"),
        ("\ufeff \n", "it is empty"),
        (",,\n,,\n", "it is empty"),
        ("a,b\n", "a header but no data rows"),
        ("a,b\n1,2\n3,4,5\n6,7\n8,9\n", "line 3 has 3 cells where the table has 2"),
        ("a,b\n1,5,2,5\n3,5,4,5\n", "line 2 has 4 cells where the table has 2"),
        ('a,b\n1,"x\n2,y\n3,z\n', "a quote on line 2 is never closed"),
        ("a,b\n" + "1,y\n" * 300 + '1,"x\n2,y\n3,"z"\n', "a quote on line 302 is never closed"),
        ("a,b\n1,2\n".encode("utf-16")[:-1], "line 2 is not utf-16 text"),
        (bytes(range(256)) * 4, "it is not text"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "an old .xls workbook"),
        ('[{"a": 1}]', "it is JSON"),
        ("<!DOCTYPE html>", "it is HTML"),
        (zipped({"a.csv": "1", "b.csv": "2"}), "an archive of 'a.csv', 'b.csv'"),
        (written(np.save, np.zeros((2, 2, 2))), r"shape \(2, 2, 2\)"),
        (written(np.save, np.zeros((3, 2), complex)), "holds complex128"),
        (written(np.save, np.array([{}])), "holds Python objects"),
        (written(np.save, np.zeros((0, 2))), "no data rows"),
        *[(WAYS[way](FRAME)[:-30], "damaged") for way in ("gzip", "xlsx", "Parquet", "npy")],
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "bytes",
)
def test_messages(tmp_path, content, message):
    with pytest.raises(ValueError, match=rf"table\.csv: .*{message}"):
        read(tmp_path, content)


@pytest.mark.parametrize(
    ("module", "limit", "way"),
    [
        (contents, "MAX_BYTES", "plain"),
        (tables, "MAX_COLUMNS", "plain"),
        *[(tables, "MAX_CELLS", way) for way in ("plain", "aligned", "Parquet", "npy")],
        (workbook, "MAX_SHEET_CELLS", "xlsx"),
        (workbook, "MAX_UNPACKED_BYTES", "xlsx"),
    ],
)
def test_limits(tmp_path, monkeypatch, module, limit, way):
    monkeypatch.setattr(module, limit, 2)
    with pytest.raises(ValueError, match="limit"):
        read(tmp_path, WAYS[way](FRAME))


def test_the_size_limit_holds_for_what_is_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr(contents, "MAX_BYTES", 10_000)
    for packed in (gzip.compress(b"1,2\n" * 10_000), zipped({"a.csv": "1,2\n" * 10_000})):
        with pytest.raises(ValueError, match="limit"):
            read(tmp_path, packed)


@functools.cache
def saved(way):
    content = WAYS[way](FRAME)
    return content.encode() if isinstance(content, str) else content


PIECES = st.sampled_from(
    [b"", b'"', b",", b";", b"\n", b"\r", b"\0", b"\xff", b"e", b"-", b"#", b">"]
)
EDITS = st.tuples(
    st.floats(0, 1), st.sampled_from([0, 1, 1, 7, 10**6]), PIECES | st.binary(max_size=4)
)


def check_damage(folder, way, edits):
    content = saved(way)
    for share, removed, inserted in edits:
        at = int(share * len(content))
        content = content[:at] + inserted + content[at + removed :]
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            table = read(folder, content)
            features = select_features(table)
    except ValueError as error:
        # An error from deep within a library is a ValueError too, but gives no advice.
        reason = error.__cause__ or error
        assert type(reason) in (ValueError, contents.NoRowsError, contents.TooLargeError), repr(
            reason
        )
        assert "table.csv" in str(error)  # noqa: PT017
        return
    assert sorted([*features.names, *features.skipped]) == sorted(table.names)
    assert len(features.frame) == len(table) > 0
    assert np.isfinite(features.frame[features.complete].to_numpy()).all()
    write_table(folder / "out.csv", table)


@pytest.mark.parametrize("examples", [100, pytest.param(2000, marks=pytest.mark.slow)])
def test_damaged_files_give_a_clean_table_or_a_clear_error(tmp_path, examples):
    binary = [way for way in WAYS if any(kind in way for kind in ("xlsx", "Parquet", "npy", "zip"))]

    @settings(derandomize=True, deadline=None, database=None, max_examples=examples)
    @given(
        st.sampled_from(list(WAYS)) | st.sampled_from(binary),
        st.lists(EDITS, min_size=1, max_size=4),
    )
    def check(way, edits):
        check_damage(tmp_path, way, edits)

    check()
