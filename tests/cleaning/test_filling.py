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


def marks(result):
    return {(c.row, c.column): c.fill for c in result.changes.itertuples()}


def test_only_what_is_well_predicted_is_sure(rng):
    t, noise = rng.normal(size=(2, 400))
    t[:9] = np.linspace(-1, 1, 9)
    frame = pd.DataFrame({"t": t, "curve": t + t**3 / 9 + rng.normal(0, 0.05, 400), "noise": noise})
    frame["party"] = rng.choice(["left", "right", "green"], 400, p=[0.6, 0.3, 0.1])
    frame.loc[:9, "curve"], frame.loc[9, "t"] = np.nan, np.nan
    frame.loc[20, "noise"], frame.loc[21, "party"] = np.nan, None
    sure = {(row, "curve"): "sure" for row in range(9)}
    guesses = dict.fromkeys([(9, "t"), (9, "curve"), (20, "noise"), (21, "party")], "guess")
    everything, careful = robustkit.clean(frame), robustkit.clean(frame, fill="sure")
    assert (marks(everything), marks(careful)) == (sure | guesses, sure)
    assert careful.table[:9].equals(everything.table[:9])
    assert careful.table[9:].equals(frame[9:])
    assert "guess could fill 4 " in careful.notes[0]
    assert robustkit.clean(frame, fill="none").table.equals(frame)
    shuffled = robustkit.clean(frame.sample(frac=1, random_state=0).iloc[:, ::-1], fill="sure")
    assert shuffled.table.loc[frame.index, frame.columns].equals(careful.table)


def test_a_sum_is_sure_unless_a_term_was_guessed(rng):
    frame = pd.DataFrame(rng.integers(1, 90, (200, 2)), columns=["a", "b"], dtype=float)
    frame["total"] = frame["a"] + frame["b"]
    frame.loc[[0, 1], "total"], frame.loc[1, "a"] = np.nan, np.nan
    expected = {(0, "total"): "sure", (1, "a"): "guess", (1, "total"): "guess"}
    assert marks(robustkit.clean(frame)) == expected


def test_a_quantity_that_a_level_leaves_empty_or_zero_stays_missing(rng):
    rents = np.arange(400) < 180
    value = np.where(rents, 0, rng.lognormal(12.8, 0.4, 400).round(-3))
    value[:60] = value[399] = np.nan
    frame = pd.DataFrame({"housing": np.where(rents, "rent", "own"), "home": value})
    result = robustkit.clean(frame.assign(age=rng.integers(20, 70, 400)))
    assert marks(result) == {(399, "home"): "guess"}
    assert result.notes == ["'home' stays missing in 60 rows, as it is where housing is 'rent'"]


def test_a_column_that_is_mostly_zero_gets_values_that_it_takes(rng):
    frame = pd.DataFrame(rng.normal(10, 1, (300, 3)), columns=list("abc"))
    frame["a"] *= rng.random(300) < 0.3
    frame.loc[:29, "a"] = np.nan
    filled = robustkit.clean(frame).table["a"][:30]
    assert ((filled == 0) | (filled > 6)).all()
