"""How the cells of covariates are read, in Python and from files."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from robustkit import KMRCD
from robustkit.tables.schema import given_column
from tests.cli.running import run
from tests.cli.samples import saved

DAYS = pd.Series(pd.date_range("2023-12-20", periods=60))
MONTHS = pd.Series(pd.date_range("2018-01-01", periods=60, freq="MS"))
QUARTERS = pd.Series(pd.date_range("2000-01-01", periods=60, freq="QS"))
HOURS = pd.Series(pd.date_range("1900-01-01", periods=60, freq="20min"))
WRITTEN = {
    pattern: (dates, dates.dt.strftime(pattern))
    for dates, patterns in [
        (DAYS, ["%m/%d/%y", "%d/%m/%y", "%y-%m-%d", "%d-%b-%y", "%d.%m.%y %H:%M", "%B %d, %Y"]),
        (MONTHS, ["%b %Y", "%B %Y", "%b-%y", "%YM%m", "%m/%Y", "%Y %b"]),
        (HOURS, ["%I:%M %p", "%I:%M%p", "%H:%M", "%m/%d/%Y %I:%M:%S %p"]),
    ]
    for pattern in patterns
} | {
    pattern: (QUARTERS, QUARTERS.dt.to_period("Q").dt.strftime(pattern))
    for pattern in ["%YQ%q", "%Y-Q%q", "%Y Q%q", "Q%q %Y"]
}


def read(column):
    return given_column(0, column, None, [])


def days(dates):
    return (dates - pd.Timestamp("1970-01-01")) / pd.Timedelta(days=1)


def sales(seed=0):
    """Row 35 has a value that is ordinary for another shop."""
    shop, day = np.divmod(np.arange(180), 60)
    sold = 50 + 20 * shop + 0.3 * day + np.random.default_rng(seed).normal(size=180)
    sold[35] += 20
    names = np.array(["north", "east", "west"])[shop]
    return pd.DataFrame({"shop": names, "day": DAYS.astype(str).to_numpy()[day], "sold": sold})


@pytest.fixture(scope="module")
def model_file(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sales")
    file = saved(sales(), folder / "sales.csv")
    assert run("detect", file, "--given", "shop,day", "--save", folder / "model").code == 0
    return folder / "model"


@pytest.mark.parametrize("pattern", WRITTEN)
def test_dates_are_read_however_they_are_written(pattern):
    dates, texts = WRITTEN[pattern]
    np.testing.assert_allclose(read(texts).encode(texts), days(dates), rtol=1e-12)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("pattern", ["%Y Q%q", "%Y %b", "%YM%m", "%d-%b-%y", "%I:%M %p"])
def test_such_dates_are_a_time_in_a_file(pattern, tmp_path):
    table = sales()[:60].assign(day=WRITTEN[pattern][1])[["day", "sold"]]
    table["sold"] += np.arange(60)
    found = run("detect", saved(table, tmp_path / "in.csv"), "--given", "day", "--json").json
    assert (found["worst"][0]["row"], found["warnings"]) == (36, [])
    assert found["worst"][0]["reasons"][0]["context"] == f"on {table['day'][35]}"


def test_date_objects_are_read_after_a_fit_on_text():
    assert_array_equal(read(DAYS.dt.strftime("%d.%m.%Y")).encode(DAYS.dt.date), days(DAYS))
    assert_array_equal(read(HOURS.dt.strftime("%I:%M %p")).encode(HOURS.dt.time), days(HOURS))


@pytest.mark.parametrize("pattern", ["%d-Mär-%Y", "week %W of %Y, %a"])
def test_dates_that_cannot_be_read_are_named(pattern):
    with pytest.warns(UserWarning, match="'day' is taken as categories.*2024-12-31"):
        assert read(DAYS.dt.strftime(pattern).rename("day")).kind == "categories"


@pytest.mark.parametrize("dtype", [object, "datetime64[s]"])
@pytest.mark.parametrize("date", ["9999-12-31", "0001-01-01", "3023-01-03"])
def test_an_impossible_date_is_named_and_missing(date, dtype):
    column = pd.Series(np.array([date, *DAYS.astype(str)], dtype=dtype), name="day")
    with pytest.warns(UserWarning, match=f"{date.lstrip('0')}.* in column 'day' is not a date"):
        assert_array_equal(read(column).encode(column), [np.nan, *days(DAYS)])


@pytest.mark.parametrize("flags", [[], ["--given", "shop,day"]])
def test_an_impossible_date_stops_no_command(flags, tmp_path):
    table = sales()
    table.loc[100, "day"] = "9999-12-31"
    result = run("detect", saved(table, tmp_path / "in.csv"), *flags)
    assert result.code == 0
    assert ("9999-12-31" in result.err) == bool(flags)


def test_a_stray_spelling_hides_no_outlier():
    table = sales()
    table.loc[35, "shop"] = "North"
    with pytest.warns(UserWarning, match="read 'North' as 'north' in column 'shop'"):
        assert KMRCD(given=["shop", "day"]).fit(table).distances_.argmax() == 35


def test_levels_stay_apart_if_the_rows_or_a_letter_differ():
    names = pd.Series(["Iran"] * 40 + ["mg"] * 20 + ["Mg"] * 10 + ["Iraq", "n/a"])
    with warnings.catch_warnings(action="error"):
        found = given_column(0, names, None, [(names == "Mg") * 1.0])
        assert_array_equal(found.encode(names)[[0, 40, 60, 70, 71]], [0, 1, 2, 3, np.nan])


def test_levels_in_capitals_are_scored_as_usual(model_file, tmp_path):
    table = sales(1)
    table["shop"] = table["shop"].str.upper()
    found = run("score", model_file, saved(table, tmp_path / "in.csv"), "--json").json
    assert (found["worst"][0]["row"], found["batch"]) == (36, [])
    assert "as 'north'" in found["warnings"][0]


@pytest.mark.parametrize(
    ("column", "cell", "kind"),
    [("shop", "south", "categories"), ("shop", "", "empty"), ("day", "", "empty")],
)
def test_new_and_empty_covariates_are_findings(column, cell, kind, model_file, tmp_path):
    file = saved(sales(1).assign(**{column: cell}), tmp_path / "in.csv")
    result = run("score", model_file, file, "--json", "--fail-on-drift")
    assert result.code == 1
    assert (column, kind) in [(found["column"], found["kind"]) for found in result.json["batch"]]


@pytest.mark.parametrize("first", [1, 20240101])
def test_declared_numbers_are_categories(first, tmp_path):
    table = sales().assign(shop=np.arange(180) // 60 + first)
    flags = ["--given", "shop,day", "--categories", "shop", "--save", tmp_path / "model"]
    assert run("detect", saved(table, tmp_path / "in.csv"), *flags).code == 0
    new = saved(table.assign(shop=first + 5), tmp_path / "new.csv")
    assert run("score", tmp_path / "model", new, "--json").json["batch"][0]["kind"] == "categories"
