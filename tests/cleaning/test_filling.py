"""A filled blank obeys its column, and a blank with a cause stays."""

import numpy as np
import pandas as pd
import pytest

import robustkit
from tests.designs.people import people


def test_fills_keep_to_range_grid_and_type(rng):
    t = rng.normal(size=300)
    frame = pd.DataFrame(
        {
            "t": t.round(3),
            "percent": (95 + 9 * t + rng.normal(size=300)).clip(max=100).round(1),
            "grade": (3 + t + rng.normal(0, 0.4, 300)).round().clip(1, 5),
            "flag": (t + rng.normal(0, 0.5, 300) > 0).astype(float),
            "mass": 25 * (160 + 30 * t + rng.normal(0, 5, 300)).round(),
            "passed": pd.array(t > 0.2, "boolean"),
            "long": pd.array((4e15 + 1e14 * (t + rng.normal(size=300))).astype(int), "Int64"),
            "short": (t + rng.normal(size=300)).round(1).astype("float32"),
        }
    )
    holes = pd.DataFrame(rng.random(frame.shape) < 0.05, columns=frame.columns).assign(t=False)
    table = robustkit.clean(frame.mask(holes)).table
    assert table.dtypes.equals(frame.dtypes)
    assert table.notna().all(axis=None)
    pd.testing.assert_frame_equal(table.mask(holes), frame.mask(holes), check_exact=True)
    assert table["percent"].max() == 100
    assert (set(table["grade"]), set(table["flag"])) == ({1, 2, 3, 4, 5}, {0, 1})
    assert not (table["mass"] % 25).any()
    assert (table["mass"] - frame["mass"]).abs().max() < 500


def test_a_sum_and_a_copy_are_exact(rng):
    true = pd.DataFrame(rng.uniform(1, [20, 20, 3], (200, 3)).round(2), columns=list("abc"))
    true = true.assign(total=true.sum(axis=1).round(2), x=rng.normal(size=200).round(4))
    true["copy"] = true["x"]
    true.loc[20, ["a", "total"]] = 120.5, round(120.5 + true["b"][20] + true["c"][20], 2)
    frame = true.copy()
    for row, name in enumerate(frame):
        frame.loc[row, name] = np.nan
    frame.loc[10, ["a", "total"]], frame.loc[11, "c"] = np.nan, round(10 * true["c"][11], 1)
    table = robustkit.clean(frame, threshold=4).table
    pd.testing.assert_frame_equal(table.drop(10), true.drop(10), check_exact=True)
    assert table.loc[10, list("abc")].sum() == pytest.approx(table["total"][10], abs=1e-9)


def test_a_blank_with_a_cause_stays(rng):
    frame = people()
    frame["months_pregnant"] = np.where(frame["sex"] == "male", np.nan, rng.integers(0, 9, 200))
    frame["pension"] = np.where(frame["age"] < 30, np.nan, rng.integers(100, 900, 200))
    woman = frame.index[frame["sex"] == "female"][0]
    frame.loc[woman, "months_pregnant"] = np.nan
    result = robustkit.clean(frame, columns=list(frame)[1:])
    assert result.changes[["row", "column"]].to_numpy().tolist() == [[woman, "months_pregnant"]]
    assert [note.partition("where ")[2] for note in result.notes] == [
        "sex is 'male'",
        "age is below 30",
    ]


def test_censored_values_and_the_code_na_stay(rng):
    frame = people().assign(region=rng.choice(["EU", "AS", "NA", "SA"], 200))
    frame["lead"] = rng.uniform(0.5, 4, 200).round(2).astype(str)
    frame.loc[[3, 50], "lead"] = "<0.5"
    result = robustkit.clean(frame, threshold=6)
    assert result.changes.empty
    assert "lead" not in set(result.doubts["column"])
    assert result.notes == ["'lead' has 2 censored values, such as '<0.5', left as written"]


def test_a_table_of_categories_alone():
    true = people()[["city"]].assign(country=lambda f: f["city"].str[::-1].str.title())
    frame = true.copy()
    frame.loc[3, "country"], frame.loc[4, "city"] = None, true["city"][4].upper()
    pd.testing.assert_frame_equal(robustkit.clean(frame).table, true)
