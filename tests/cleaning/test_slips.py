"""A slip is undone exactly, and what is rare but true is left."""

import unicodedata

import numpy as np
import pandas as pd
import pytest

import robustkit
from robustkit import ComponentError, Slip, testing
from tests.designs.people import people


def changed(result):
    return {(c.row, c.column): (c.new, c.slip) for c in result.changes.itertuples()}


def doubted(result):
    return list(zip(result.doubts["row"], result.doubts["column"], strict=True))


def test_each_kind_of_slip_is_undone():
    frame = people()
    frame.loc[20:22, "city"], frame.loc[23, "sex"] = "Cape Town", "male"
    frame.loc[24, "city"] = "S\u00e3o Paulo"
    true = frame.copy()
    slips = {
        (1, "weight"): (round(true["weight"][1] * 10), "10 times too large"),
        (2, "height"): (true["height"][2] / 100, "100 times too small"),
        (3, "height"): (round(true["height"][3] / 2.54, 1), "inches among cm"),
        (4, "temperature"): (round(true["temperature"][4] * 1.8 + 32, 1), "°F among °C"),
        (5, "weight"): (-true["weight"][5], "sign"),
        (6, "height"): (true["weight"][6], "swapped with weight"),
        (6, "weight"): (true["height"][6], "swapped with height"),
        (20, "city"): ("Cape Twon", "misspelling"),
        (21, "city"): ("Cape\u00a0Town", "spaces or invisible characters"),
        (22, "city"): ("Cape Town\u200b", "spaces or invisible characters"),
        (23, "sex"): (" MALE ", "letter case"),
        (24, "city"): (
            unicodedata.normalize("NFD", "S\u00e3o Paulo"),
            "spaces or invisible characters",
        ),
    }
    for cell, (wrong, _) in slips.items():
        frame.loc[cell] = wrong
    result = robustkit.clean(frame)
    assert changed(result) == {cell: (true.loc[cell], name) for cell, (_, name) in slips.items()}
    pd.testing.assert_frame_equal(result.table, true)
    assert (result.changes["odds"] >= 30).all()


def test_a_code_becomes_a_blank_or_is_filled():
    frame = people()
    frame.loc[[3, 4, 5], "age"], frame.loc[8, "height"] = -999, 0
    blanked, filled = robustkit.clean(frame, only="wrong"), robustkit.clean(frame)
    codes = {(row, "age"): (None, "code for missing") for row in (3, 4, 5)}
    assert changed(blanked) == codes | {(8, "height"): (None, "zero for missing")}
    assert filled.changes["slip"].equals(blanked.changes["slip"])
    assert filled.table.loc[8, "height"] == pytest.approx(people().loc[8, "height"], abs=15)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("name", ["height", "x"])
def test_a_site_that_reports_in_another_unit(name):
    true = people(300).assign(site=np.repeat(["north", "south", "west"], [120, 130, 50]))
    frame = true.assign(
        height=true["height"].where(true["site"] != "west", (true["height"] / 2.54).round(1))
    )
    result = robustkit.clean(frame.rename(columns={"height": name}))
    assert set(result.changes["column"]) == {name}
    assert (result.table[name] == true["height"])[250:].mean() >= 0.95


def test_a_true_group_a_factor_apart_is_left(rng):
    is_large = np.arange(200)[:, None] < 20
    sizes = rng.lognormal(3, 0.05, (200, 3)) * np.where(is_large, [2.54, 1.5, 10], 1)
    assert robustkit.clean(pd.DataFrame(sizes.round(1), columns=["length", "a", "b"])).changes.empty


def test_long_tails_and_rare_values_are_left(rng):
    n = 600
    frame = pd.DataFrame(
        {
            "income": rng.lognormal(10, 1.2, n).round(),
            "claims": rng.pareto(1.5, n).round(2),
            "returns": rng.standard_t(3, n).round(3),
            "pool": np.where(rng.random(n) < 0.02, rng.integers(200, 800, n), 0),
            "profit": (rng.lognormal(0, 1, n) - 0.1).round(2),
            "children": rng.poisson(1, n),
            "country": np.repeat(["Ireland", "France", "Iceland"], [300, 290, 10]),
            "stage": np.repeat(["stage II", "stage III", "type A", "type B"], [300, 1, 298, 1]),
            "genotype": rng.choice(["AA", "Aa", "aa"], n),
        }
    )
    result = robustkit.clean(frame)
    assert result.changes.empty
    assert "pool" not in set(result.doubts["column"])


def test_a_spelling_whose_row_differs_is_a_level():
    frame = people().assign(country=np.tile(["Ireland", "Spain"], 100))
    frame["sun"] = np.where(frame["country"] == "Spain", 2800, 1400) + np.arange(200) % 23
    frame.loc[0, ["country", "sun"]] = "Iceland", 3100
    assert robustkit.clean(frame).changes.empty


def test_identifiers_dates_and_unexplained_values_are_only_doubted():
    frame = people().astype({"id": float}).assign(year=2001 + np.arange(200) % 9)
    frame.loc[0, "id"], frame.loc[1, "year"], frame.loc[2, "weight"] = 10.01, 20020, 11111.1
    result = robustkit.clean(frame)
    assert result.changes.empty
    assert set(doubted(result)[:3]) == {(0, "id"), (1, "year"), (2, "weight")}


def wages(rng, placeholders):
    is_hourly = np.arange(400) >= 345
    pay = np.where(is_hourly, rng.lognormal(3.3, 0.3, 400), rng.lognormal(11.4, 0.35, 400))
    pay = np.where(is_hourly, pay.round(2), pay.round(-3))
    pay[:placeholders] = 1
    per = np.where(is_hourly, "hour", "year")
    return pd.DataFrame({"pay": pay, "per": per, "rise": rng.normal(3, 1, 400).round(1)})


@pytest.mark.parametrize("placeholders", [1, 3])
def test_placeholders_are_suspect_and_hourly_wages_are_not(rng, placeholders):
    frame = wages(rng, placeholders)
    frame.loc[399, "pay"] = 731.17
    result = robustkit.clean(frame)
    assert result.changes.empty
    rows = {row for row, _ in doubted(result)}
    assert rows >= {*range(placeholders), 399}
    assert len(rows) <= placeholders + 3


def test_the_salaries_of_a_survey(data_file):
    frame = pd.read_csv(data_file("data/known-errors/blizzard_salary.csv"))
    result = robustkit.clean(frame, fill="none")
    assert result.table["current_salary"].equals(frame["current_salary"])
    rows = [row for row, column in doubted(result) if column == "current_salary"]
    assert set(rows) >= {0, 1, 2}
    assert "hour" not in set(frame["salary_type"][rows])


@pytest.mark.parametrize(
    ("name", "usual", "is_proposed"),
    [
        ("price", 1600, False),
        ("x", 1600, False),
        ("price", 20, False),
        ("weight", 20, False),
        ("x", 20, True),
        ("furnace_temp", 1600, True),
    ],
)
def test_a_unit_is_proposed_only_where_the_column_could_have_it(rng, name, usual, is_proposed):
    column = pd.Series(rng.normal(usual, usual / 100, 200).round(1), name=name)
    column[0] = round(1.8 * usual + 32, 1)
    result = robustkit.clean(column.to_frame())
    assert ("°F among °C" in [*result.changes["slip"], *result.doubts["slip"]]) == is_proposed


def test_a_lab_can_add_a_repair():
    def stones(suspects):
        if suspects.is_numeric and suspects.column == "weight":
            yield Slip("stones", suspects.values * 6.35029, prior=1)

    testing.check_repair(stones, pickling=False)
    frame = people()
    true, frame.loc[7, "weight"] = frame["weight"][7], round(frame["weight"][7] / 6.35029, 3)
    assert changed(robustkit.clean(frame, repairs=["default", stones])) == {
        (7, "weight"): (true, "stones")
    }
    without = robustkit.clean(frame, repairs=())
    assert (len(without.changes), doubted(without)[0]) == (0, (7, "weight"))


@pytest.mark.parametrize(
    ("repair", "rule"),
    [
        (lambda s: 3, "must return or yield Slips"),
        (lambda s: [s.values], "must give Slips"),
        (lambda s: [Slip("a", s.values[:1])], "the shape must be"),
        (lambda s: [Slip("a", None, -1)], "negative prior"),
        (lambda s: [Slip("a", None, partner="b")], "not in `beside`"),
        (lambda s: [Slip("a", np.ones(len(s.values)))], "other than text"),
        (lambda s: [Slip("a", None, np.arange(len(s.values)))], "another order"),
    ],
)
def test_a_faulty_repair_is_named(repair, rule):
    with pytest.raises(ComponentError, match=f"the repair '<lambda>' .*{rule}"):
        testing.check_repair(repair, pickling=False)


@pytest.mark.slow
def test_known_errors(data_file):
    def cleaned(name):
        frame = pd.read_csv(data_file(f"data/known-errors/{name}.csv"))
        return frame, robustkit.clean(frame, only="wrong")

    swapped = {
        (11, "weight"): (57, "swapped with height"),
        (11, "height"): (166, "swapped with weight"),
    }
    assert changed(cleaned("Davis")[1]) == swapped
    assert cleaned("College")[1].changes.empty
    assert cleaned("gapminder")[1].changes.empty
    frame, result = cleaned("reported_heights")
    old, new = (pd.to_numeric(x["height"], errors="coerce") for x in (frame, result.table))
    assert ((new - old / 2.54).abs() < 0.1)[old.between(150, 210)].mean() >= 0.9
