import numpy as np
import pandas as pd
import pytest

from robustkit.io.table_files import match_features, select_features
from tests.io.table_files.saving import as_csv, read, written

N = 20
SCATTERED = [(row * 37) % 101 + 3 for row in range(N)]
COUNTS = [row % 4 for row in range(N)]
MEASURED = [value / 8 for value in SCATTERED]


def table_with(tmp_path, **columns):
    return read(tmp_path, as_csv(pd.DataFrame({"x": MEASURED} | columns)))


@pytest.mark.parametrize(
    ("name", "cells", "reason"),
    [
        ("n", range(1, N + 1), "row numbers"),
        ("n", [7 * row % N for row in range(N)], "row numbers"),
        ("customerId", COUNTS, "identifiers"),
        ("Sample No.", SCATTERED, "identifiers"),
        ("Unnamed: 0", SCATTERED, "identifiers"),
        ("zip_code", SCATTERED, "identifiers"),
        ("agent", [f"{value:03}" for value in SCATTERED], "identifiers"),
        ("who", [f"P{value}" for value in SCATTERED], "text"),
        ("ok", [True, False] * 10, "text"),
        ("when", ["31/01/2024 10:15"] * N, "dates"),
        ("when", ["3 Jan 2024"] * N, "dates"),
        ("when", [20240101 + value % 28 for value in SCATTERED], "dates"),
        ("Order date", [45000 + value for value in MEASURED], "dates"),
        ("created_at", [1_700_000_000 + value for value in SCATTERED], "dates"),
        ("Year", [2000 + value for value in COUNTS], "dates"),
        ("spare", [""] * N, "empty"),
        ("rare", [1.5, *["NA"] * (N - 1)], "mostly empty"),
        ("refractive index", MEASURED, None),
        ("ID", MEASURED, None),
        ("NO", COUNTS, None),
        ("number of rooms", SCATTERED, None),
        ("acid", SCATTERED, None),
        ("time", SCATTERED, None),
        ("sales to date", SCATTERED, None),
        ("constant", [4] * N, None),
        ("visits", ["01", *range(9), *range(3, 13)], None),
    ],
)
def test_the_reason_to_skip_a_column(tmp_path, name, cells, reason):
    assert select_features(table_with(tmp_path, **{name: cells})).skipped.get(name) == reason


def test_a_column_of_many_typos_is_skipped_aloud_and_can_be_forced(tmp_path):
    table = table_with(tmp_path, lead=[*MEASURED[:15], *["~0.1"] * 5])
    with pytest.warns(UserWarning, match="row 16, column 'lead' is '~0.1'.* skipped"):
        assert select_features(table).skipped == {"lead": "numbers mixed with text"}
    with pytest.warns(UserWarning, match="counts as missing"):
        assert select_features(table, ["x,lead"]).complete.sum() == 15


@pytest.mark.parametrize(
    ("columns", "exclude", "names"),
    [
        (["v2", "X"], [], ["V2", "x"]),
        (["id, x"], [], ["id", "x"]),
        (["3-4"], [], ["V1", "V2"]),
        (["V*"], ["V1"], ["V2"]),
        (["a, b"], [], ["a, b"]),
        ([], ["1,a*"], ["V1", "V2"]),
    ],
)
def test_columns_and_exclude(tmp_path, columns, exclude, names):
    table = table_with(tmp_path, id=SCATTERED, V1=COUNTS, V2=COUNTS, **{"a, b": COUNTS})
    features = select_features(table, columns, exclude)
    assert features.names == names
    assert set(features.skipped) == set(table.names) - set(names)


def test_bad_requests(tmp_path):
    table = table_with(tmp_path, mass=COUNTS, who=["Kim"] * N)
    with pytest.raises(ValueError, match="no column 'mas'; did you mean 'mass'"):
        select_features(table, exclude=["mas"])
    with pytest.raises(ValueError, match=r"'who' does not hold numbers \(row 1 is 'Kim'\)"):
        select_features(table, ["who"])
    with pytest.raises(ValueError, match=r"no column of measurements .*'who': text"):
        select_features(table, exclude=["x,mass"])


def test_categories_are_the_texts_that_repeat(tmp_path):
    names, sites = (
        [f"P{value}" for value in SCATTERED],
        ["Z\u00fcrich", "Zu\u0308rich ", "Oslo", ""] * 5,
    )
    table = table_with(tmp_path, who=names, site=sites)
    features = select_features(table, categories=True)
    assert features.skipped == {"who": "text"}
    assert set(features.frame["site"]) == {"Z\u00fcrich", "Oslo", ""}
    assert select_features(table, categories=True, needed=["who"]).names == ["x", "who", "site"]


def test_matching_goes_by_name_and_forgives_spelling(tmp_path):
    table = table_with(tmp_path, **{"Body Mass": COUNTS, "X": SCATTERED})
    features = match_features(table, ["body_mass", "X", "x"])
    assert features.frame.to_dict("list") == {"body_mass": COUNTS, "X": SCATTERED, "x": MEASURED}
    with pytest.raises(ValueError, match=r"lacks columns .*: 'height'; it has 'Body Mass', 'X'"):
        match_features(table, ["x", "height"])


def test_typed_columns(tmp_path):
    frame = pd.DataFrame(
        {
            "x": np.float32([0.5, np.inf, 2]),
            "count": pd.array([4, None, 4], "Int64"),
            "kind": pd.Categorical(["a", "b", "a"]),
            "when": pd.date_range("2024-01-01", periods=3),
            "tags": [[1], [], None],
        }
    )
    features = select_features(read(tmp_path, written(frame.to_parquet)))
    assert features.skipped == {"kind": "text", "when": "dates", "tags": "text"}
    assert features.complete.tolist() == [True, False, True]
