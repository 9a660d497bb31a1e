"""Events, counts and seasons in series, and batches that are judged by their covariates."""

import numpy as np
import pandas as pd
import pytest

from robustkit import KMRCD
from tests.designs.series import events_found


def daily(values):
    return pd.DataFrame({"day": pd.date_range("2020-01-01", periods=len(values)), "y": values})


def fitted(table):
    return KMRCD(given=table.columns[0]).fit(table)


@pytest.mark.parametrize("length", [2, 5, 30])
def test_an_event_does_not_explain_itself_and_is_one_finding(length):
    values = np.random.default_rng(0).normal(100, 2, 600)
    values[300 : 300 + length] += 25
    model = fitted(daily(values))
    assert (model.groups_[300 : 300 + length] == 0).all()
    assert model.outliers_.sum() <= length + 12


@pytest.mark.parametrize("seed", range(4))
def test_a_spike_among_counts_that_are_mostly_zero(seed):
    counts = np.random.default_rng(seed).poisson(0.5, 500)
    counts[200] = 15
    flags = fitted(daily(counts)).outliers_
    assert flags[200]
    assert flags.mean() < 0.03


def test_a_peak_on_each_first_of_the_month_is_a_season():
    table = daily(np.random.default_rng(0).normal(100, 3, 1095))
    is_peak = ((table["day"].dt.day == 1) & (table.index != 425)).to_numpy()
    flags = fitted(table.assign(y=table["y"] + 40 * is_peak)).outliers_
    assert flags[425]
    assert flags[is_peak].sum() <= 1


def test_seasons_follow_the_local_clock():
    times = pd.date_range("2024-03-10", periods=1000, freq="h", tz="Europe/Berlin")
    load = 50 * ((times.hour >= 8) & (times.hour < 18)) + np.random.default_rng(0).normal(size=1000)
    zoned, plain = (
        fitted(pd.DataFrame({"t": t, "y": load})) for t in (times, times.tz_localize(None))
    )
    np.testing.assert_allclose(zoned.distances_, plain.distances_)
    assert zoned.outliers_.mean() < 0.03


def test_the_blizzard_is_the_first_finding(data_file):
    table = pd.read_csv(data_file("data/context/departures.csv"))
    first = table[KMRCD(given=["origin", "date"]).fit(table).groups_ == 0]
    assert sorted(first["date"]) == ["2013-02-08"] * 3 + ["2013-02-09"] * 3


@pytest.mark.slow
def test_real_events_are_found_more_often_than_by_the_median(data_file):
    found = []
    for path in sorted(data_file("data/series").glob("*.csv")):
        table = pd.read_csv(path)
        events, model = table.pop("event").to_numpy(), fitted(table)
        found += list(events_found(model.distances_, events))
        assert model.outliers_[events == 0].mean() <= 0.05, path.name
    assert np.mean(found) >= 0.75


def test_a_batch_is_compared_with_its_season(data_file):
    table = pd.read_csv(data_file("data/context/seaice.csv"))
    model, year = fitted(table[table["Date"] < "2011"]), table[table["Date"].str[:4] == "2011"]
    months = [month for _, month in year.groupby(year["Date"].str[:7])]
    assert sum(bool(model.check_batch(month)) for month in months) <= 2
    assert all(model.check_batch(month.assign(Extent=0.7 * month["Extent"])) for month in months)


def test_a_rare_level_that_multiplies_has_drifted():
    rng = np.random.default_rng(0)
    old, new = (
        pd.DataFrame({"x": rng.normal(size=5000), "k": rng.choice([*"abc"], 5000, p=shares)})
        for shares in ([0.5, 0.49, 0.01], [0.47, 0.46, 0.07])
    )
    found = KMRCD().fit(old).check_batch(new)
    assert [(f.column, f.broken) for f in found if f.column] == [("k", False)]


@pytest.mark.parametrize(
    ("change", "is_broken"),
    [
        (lambda y: y, False),
        (lambda y: 1000 * y, True),
        (lambda y: -y, True),
        (lambda y: y.mask(y.index % 2 == 0, -999), True),
        (lambda y: y.mask(y.index % 2 == 0, y.iloc[0]), True),
        (lambda y: y.mask(y.index % 2 == 0, 1000 * y), True),
    ],
)
def test_a_season_has_drifted_and_a_fault_in_it_is_broken(change, is_broken):
    rng = np.random.default_rng(0)
    year = pd.DataFrame({"y": 50 + 25 * np.sin(np.arange(730) / 58) + rng.normal(0, 5, 730)})
    winter = year[220:310] + rng.normal(0, 1, (90, 1))
    found = KMRCD().fit(year).check_batch(winter.assign(y=change(winter["y"])))
    assert [f.broken for f in found if f.column] == [is_broken]
