"""What KMRCD(given=...) promises of groups, numbers and dates."""

import attrs
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import robustkit
from robustkit import KMRCD, MCD
from robustkit.plots import plot_series
from robustkit.testing import check_context
from tests.designs.regressions import misplaced, panel

WRONG = [5, 130, 259]


@pytest.fixture(scope="module")
def sites():
    """Values that are ordinary for their column, and wrong for their site."""
    table = panel(30, 20, 2)
    table.loc[WRONG, "a"] += 10
    return table, KMRCD(given=["group", "year"]).fit(table)


def shops(rng, days=140):
    """Each shop has a trend, and a weekday of its own on which it sells more."""
    shop, day = np.divmod(np.arange(4 * days), days)
    sales = 50 + 20 * shop + 0.1 * day + 15 * (day % 7 == shop) + rng.normal(size=len(day))
    dates = pd.Timestamp("2024-01-01") + pd.to_timedelta(day, "D")
    return pd.DataFrame({"shop": np.array(list("NESW"))[shop], "date": dates, "sales": sales})


def test_a_value_is_judged_by_its_own_series_and_context_is_never_blamed(sites):
    table, model = sites
    assert model.outliers_[WRONG].all()
    assert model.outliers_.mean() < 0.03
    assert next(iter(model.describe())) == "context"
    shares, cells = model.explain(table), model.check_cells(table)
    assert (shares.loc[WRONG].idxmax(axis=1) == "a").all()
    assert not shares[["group", "year"]].to_numpy().any()
    assert not cells.flagged[["group", "year"]].to_numpy().any()
    assert_allclose(cells.expected.loc[WRONG, "a"], table.loc[WRONG, "a"] - 10, atol=3.5)


def test_a_saved_model_keeps_its_context(sites, tmp_path):
    table, model = sites
    robustkit.save(model, tmp_path / "m.rkm")
    loaded, new = robustkit.load(tmp_path / "m.rkm"), table.assign(a=table["a"] + 0.1)
    assert_allclose(loaded.distance(table), model.distances_, rtol=1e-5)
    assert_array_equal(loaded.distance(new), model.distance(new))
    with pytest.raises(ValueError, match=r"lacks columns.*year"):
        loaded.distance(table.drop(columns="year"))


def test_new_years_new_groups_and_holes(sites):
    table, model = sites
    last = table[table["year"] == 2019].drop(index=259)
    assert (model.predict(last.assign(year=2020)) == 1).mean() > 0.9
    assert (model.predict(last.assign(year=2020, b=last["b"] + 15)) == -1).all()
    assert (model.predict(last.assign(group="new site")) == 1).mean() > 0.8
    assert (model.predict(last.assign(year=np.nan)) == 1).mean() > 0.8
    assert np.abs(model.impute(last.assign(a=np.nan))["a"] - last["a"]).mean() < 1.5


def test_row_order_changes_nothing(sites, rng):
    (table, model), order = sites, rng.permutation(600)
    other = KMRCD(given=["year", "group"]).fit(table.iloc[order])
    assert_array_equal(other.outliers_, model.outliers_[order])
    assert_allclose(other.distances_, model.distances_[order], rtol=1e-2)


def test_copies_of_rows_do_not_vouch_for_one_another(sites):
    flags = KMRCD(given=["group", "year"]).fit(pd.concat([sites[0]] * 2)).outliers_
    assert flags[WRONG].all()
    assert flags.mean() < 0.04


def test_an_array_with_numbered_groups_and_a_kernel_that_is_a_function(sites):
    table = sites[0].assign(group=np.arange(600) // 20)
    model = KMRCD(lambda X, Y: np.exp(-np.square(X[:, None] - Y).sum(axis=2) / 8), given=[2, 3])
    assert model.fit(table.to_numpy()).outliers_[WRONG].all()


@pytest.mark.mostly_slow
@pytest.mark.parametrize("pattern", [None, "%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%Y%m%d"])
def test_a_season_within_groups_however_dates_are_written(pattern, rng):
    table = shops(rng)
    table.loc[70, "sales"] -= 15  # An ordinary day's sales, on the shop's best day.
    if pattern:
        table["date"] = table["date"].dt.strftime(pattern)
    model = KMRCD(given=["shop", "date"]).fit(table)
    assert model.distances_.argmax() == 70
    assert model.outliers_[70]
    assert model.outliers_.mean() < 0.025


def test_a_few_numbered_series_are_judged_as_named_ones(rng):
    named = shops(rng, days=70)
    named.loc[35, "sales"] -= 15
    numbered = named.assign(shop=named["shop"].factorize()[0] + 1)
    models = [KMRCD(given=["shop", "date"]).fit(table) for table in (named, numbered)]
    assert models[1].distances_.argmax() == 35
    assert_array_equal(models[1].outliers_, models[0].outliers_)


def test_numbered_groups_without_a_time_have_their_own_effects_and_scales(rng):
    group, scales = np.arange(400) % 20, rng.permutation(np.geomspace(0.3, 4, 20))
    y = rng.normal(200, 30, 20)[group] + scales[group] * rng.normal(size=400)
    y[:6] += 10 * scales[:6]
    flags = KMRCD(given="group").fit(pd.DataFrame({"group": group, "y": y})).outliers_
    assert flags[:6].all()
    assert flags[6:].mean() < 0.02


def test_a_whole_number_with_a_smooth_effect_stays_a_number(rng):
    dose = np.arange(200) % 5 * 2
    model = KMRCD(given=0).fit(np.column_stack([dose, 50 + 5 * dose + rng.normal(size=200)]))
    assert model.predict([[7, 85], [7, 105]]).tolist() == [1, -1]


def test_a_period_that_no_calendar_has(rng):
    t = np.arange(400)
    y = 0.05 * t + 10 * (t % 11 == 0) + rng.normal(size=400)
    y[220] -= 10
    model = KMRCD(given=0).fit(np.column_stack([t, y]))
    assert model.distances_.argmax() == 220


def test_a_number_is_judged_by_others_and_a_rare_row_passes(rng, tmp_path):
    size = rng.lognormal(0, 0.6, 300)
    grade = rng.choice(["fine", "plain"], 300)
    price = 100 * size**2 * np.where(grade == "fine", 2, 1) * rng.lognormal(0, 0.05, 300)
    price[:3] *= 1.6
    table = pd.DataFrame({"size": size, "grade": grade, "price": price})
    model = KMRCD(given=["size", "grade"]).fit(table)
    assert set(model.distances_.argsort()[-3:]) == {0, 1, 2}
    assert not model.outliers_[size.argmax()]
    robustkit.save(model, tmp_path / "m.rkm")
    new = table.assign(size=size * 1.01)
    assert_array_equal(robustkit.load(tmp_path / "m.rkm").distance(new), model.distance(new))


def test_a_category_of_many_levels_keeps_its_effect_or_is_named():
    table = panel(100, 10, 2).drop(columns="year")
    table.loc[WRONG, "a"] += 15
    assert KMRCD().fit(table).outliers_[WRONG].all()
    with pytest.warns(UserWarning, match="effect of 'group' stays in the numbers"):
        MCD().fit(table)


@pytest.mark.parametrize("values", [np.full(60, 3.0), np.arange(60.0) * 2, np.arange(60) % 2 * 1.5])
def test_an_exact_series_has_no_outlier(values, rng):
    table = pd.DataFrame({"t": np.arange(60), "y": values, "z": rng.normal(size=60)})
    cells = KMRCD(given="t", numbers="all").fit(table).check_cells(table)
    assert not cells.flagged["y"].any()


@attrs.define
class GroupMedians:
    medians: np.ndarray | None = None

    def fit(self, given, y):
        return GroupMedians(pd.Series(y).groupby(given.values[:, 0]).median().to_numpy())

    def __call__(self, given, y):
        expected = self.medians[given.values[:, 0].astype(int)]
        return y - expected, lambda scores: expected + scores


def test_the_context_is_a_component(sites):
    check_context("additive")
    check_context(GroupMedians())
    model = KMRCD(given="group", context=GroupMedians()).fit(sites[0].drop(columns="year"))
    assert model.describe()["context"].startswith("GroupMedians")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"given": "town"}, "given has 'town', but the table has the columns"),
        ({"given": ["a", "b", "group", "year"]}, "no column of numbers is left"),
        ({"given": ["group", "year"], "context": None}, "given needs a model"),
    ],
)
def test_a_context_that_cannot_be_is_refused(settings, message, sites):
    with pytest.raises(ValueError, match=message):
        KMRCD(**settings).fit(sites[0])


def test_the_plot_shows_the_series_of_one_group(sites):
    table, model = sites
    ax = plot_series(model, table, 130, ax=Figure().subplots())
    lines = {line.get_label(): line for line in ax.lines}
    assert_array_equal(lines["Found"].get_ydata(), table["a"][120:140])
    assert 2010 in lines["Flagged"].get_xdata()


def test_real_panels_and_a_real_series(data_file):
    table = pd.read_csv(data_file("data/context/gapminder.csv"))
    values, wrong = misplaced(table["lifeExp"].to_numpy(), 0)
    flags = KMRCD(given=["country", "year"]).fit(table.assign(lifeExp=values)).outliers_
    assert flags[wrong].mean() >= 0.9
    assert flags[~wrong].mean() <= 0.015
    table = pd.read_csv(data_file("data/context/AirPassengers.csv"))
    assert KMRCD(given="month").fit(table).outliers_.sum() <= 2


def test_clean_fills_and_doubts_in_context_and_leaves_it_alone():
    true = panel(15, 20).round(2)
    table = true.copy()
    table.loc[30, "a"], table.loc[70, "a"] = np.nan, true.loc[70, "a"] + 10
    result = robustkit.clean(table, given=["group", "year"])
    assert result.changes[["row", "column"]].to_numpy().tolist() == [[30, "a"]]
    assert abs(result.table.loc[30, "a"] - true.loc[30, "a"]) < 3
    assert result.doubts.loc[0, ["row", "column"]].tolist() == [70, "a"]
