"""`robustkit.detect`, and what it says first."""

import json

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from pandas.testing import assert_frame_equal

import robustkit
from tests.cli.running import run

AMOUNTS, EARLY, BULK = range(20), range(20, 40), range(40, 60)


def orders(seed=0, n=2000):
    """With wrong amounts, shipments before their order, and true bulk orders."""
    rng = np.random.default_rng(seed)
    count, price = 1 + rng.poisson(4, n), rng.lognormal(3, 0.6, n).round(2)
    count[BULK] = rng.integers(80, 400, len(BULK))
    amount = (count * price).round(2)
    amount[AMOUNTS] *= rng.choice([0.1, 0.5, 2, 10], len(AMOUNTS))
    ordered = pd.Timestamp("2024-01-01") + pd.to_timedelta(rng.integers(0, 365, n), unit="D")
    days = 1 + rng.poisson(3, n)
    days[EARLY] *= -1
    shipped = ordered + pd.to_timedelta(days, unit="D")
    columns = {"count": count, "price": price, "amount": amount}
    return pd.DataFrame(
        {"order_id": 9000 + np.arange(n), "ordered": ordered, "shipped": shipped} | columns
    )


@pytest.fixture(scope="module")
def found():
    return robustkit.detect(orders().rename(index="o{}".format))


def check_types(rows):
    is_inconsistent = rows["type"].fillna("").to_numpy() == "inconsistent"
    assert is_inconsistent[AMOUNTS].mean() >= 0.9
    assert is_inconsistent[EARLY].mean() >= 0.9
    assert is_inconsistent[BULK].mean() <= 0.1
    assert is_inconsistent[BULK.stop :].mean() <= 0.005


def test_errors_are_inconsistent_and_bulk_orders_are_extreme(found):
    check_types(found.rows)
    assert list(found.rows) == ["outlier", "distance", "p_value", "type", "reason", "group"]
    assert found.rows.loc["o45", "type"] == "extreme"
    assert found.rows["type"].notna().equals(found.rows["outlier"])


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_other_orders(seed):
    check_types(robustkit.detect(orders(seed)).rows)


def test_findings_come_by_relation_and_errors_first(found):
    first = found.groups.head(2).set_index("description")
    assert set(first["type"]) == {"inconsistent"}
    assert first.loc["shipped is before ordered", "rows"] == [f"o{row}" for row in EARLY]
    assert all(
        name in first.index.drop("shipped is before ordered")[0]
        for name in ("count", "price", "amount")
    )
    assert str(found).index("inconsistent rows") < str(found).index("extreme rows")


def test_no_group_that_is_accepted_takes_an_inconsistent_row_along(found):
    with pytest.warns(UserWarning, match="cannot be accepted"):
        after = robustkit.detect(orders(), accept_group=found.groups["group"])
    check_types(after.rows)
    assert after.rows["outlier"][BULK].mean() < 0.5
    bulk = orders().iloc[BULK][~after.rows["outlier"][BULK]]
    early = bulk.assign(shipped=bulk["ordered"] - pd.Timedelta(days=1))
    assert (after.model.predict(early) == -1).all()


def test_the_command_gives_the_same_answer(tmp_path):
    (table := orders(n=800)).to_csv(file := tmp_path / "orders.csv", index=False)
    model, out = tmp_path / "model", tmp_path / "out.csv"
    run("detect", file, "-o", out, "--save", model)
    found = robustkit.detect(table)
    written = pd.read_csv(out)
    assert list(written)[-3:] == ["reason", "group", "type"]
    assert_frame_equal(found.rows, written[list(found.rows)].astype(found.rows.dtypes))
    assert str(found).partition("Used")[2] == run("detect", file).out.partition("Used")[2].rstrip()
    assert (
        json.loads(json.dumps(robustkit.detect(file).to_dict()))
        == run("detect", file, "--json").json
    )
    np.testing.assert_allclose(robustkit.load(model).distance(table), found.rows["distance"])
    run("score", model, file, "-o", out)
    assert pd.read_csv(out)["type"].equals(written["type"])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_frame_equals_the_output_on_real_tables(data_file, tmp_path):
    for file in sorted(data_file("data/everyday").glob("*.csv")):
        rows = robustkit.detect(pd.read_csv(file)).rows
        run("detect", file, "-o", tmp_path / "out.csv")
        written = pd.read_csv(tmp_path / "out.csv").iloc[:, -6:]
        written.columns = ["distance", "outlier", "p_value", "reason", "group", "type"]
        assert_frame_equal(rows, written[list(rows)].astype(rows.dtypes), obj=file.name)


@pytest.mark.parametrize("convert", [pl.from_pandas, pa.Table.from_pandas])
def test_other_frames_are_answered_in_kind(convert):
    table = orders(n=200)
    rows = robustkit.detect(other := convert(table), exclude="price").rows
    assert type(rows) is type(other)
    expected = robustkit.detect(table, exclude=[4]).rows
    np.testing.assert_allclose(rows.to_pandas()["distance"], expected["distance"])


def test_a_row_without_measurements_has_no_result():
    X = np.random.default_rng(0).normal(size=(50, 3))
    X[4] = np.nan
    rows = robustkit.detect(X, detector=robustkit.MCD()).rows
    assert rows.loc[4].isna().all()
    assert rows["distance"].drop(4).notna().all()


def test_repeats_are_counted():
    table = orders(n=200)
    table.loc[[70, 71], "order_id"] = 9000
    found = robustkit.detect(pd.concat([table, table.iloc[[100, 101, 102]]]))
    assert found.to_dict()["duplicates"] == [201, 202, 203]
    assert found.to_dict()["repeated_identifiers"] == {"order_id": [71, 72]}
    assert "3 rows with all values of an earlier row" in str(found)


def test_top_lists_that_many_rows(found):
    assert "... and" in str(found).splitlines()[-1]
    assert f"and {found.rows['outlier'].sum() - 20} more" in str(found)


def test_dates_are_never_filled_and_may_be_absent(found):
    table = orders(n=100).tail(3).assign(shipped=pd.NaT)
    assert found.model.impute(table)["shipped"].isna().all()
    with pytest.warns(UserWarning, match="durations are not judged"):
        assert (found.model.predict(table.drop(columns=["ordered", "shipped"])) == 1).all()


def test_a_notebook_shows_text_as_text():
    table = orders(n=200).rename(columns={"amount": "<b>x</b>"})
    page = robustkit.detect(table)._repr_html_()
    assert "&lt;b&gt;x" in page
    assert "<b>" not in page


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"exclude": "prize"}, "did you mean 'price'"),
        ({"level": 5}, "level"),
        ({"sheet": "a"}, "for reading a file"),
        ({"kernal": "rbf"}, "kernal"),
        ({"detector": "mcd"}, "give one such as"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        robustkit.detect(orders(n=80), **arguments)


def test_outer_spaces_of_a_category_mean_the_same_in_a_frame_and_a_file():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"x": rng.normal(size=200), "sex": rng.choice([" Male", "Female"], 200)})
    found = robustkit.detect(table)
    np.testing.assert_allclose(found.model.distance(table), found.rows["distance"], rtol=1e-6)


def test_a_column_and_its_logarithm_agree_in_the_tail():
    income = np.random.default_rng(0).choice([0.5, *range(2, 66, 2)], 1000)
    table = pd.DataFrame({"income": income, "log": np.log(income)})
    table.loc[5, "log"] += 1
    rows = robustkit.detect(table).rows
    assert rows.index[rows["type"].fillna("") == "inconsistent"].tolist() == [5]


def test_missing_dates_do_not_turn_a_pair_around():
    table = orders(n=300).iloc[BULK.stop :]
    later = table["shipped"] + pd.to_timedelta(np.arange(len(table)) * 5, unit="D")
    table = table.assign(shipped=table["shipped"].mask(table.index % 3 == 0), closed=later)
    assert "days from ordered to shipped, days from shipped to closed" in " ".join(
        str(robustkit.detect(table)).split()
    )
