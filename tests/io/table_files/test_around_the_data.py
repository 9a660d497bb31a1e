"""Units, totals and codes for missing values."""

import warnings

import numpy as np
import pandas as pd
import pytest

from robustkit import KMRCD, MissingCodeWarning
from robustkit.io.table_files import select_features, write_table
from tests.io.table_files.saving import as_csv, read


@pytest.fixture
def cars(rng):
    means = {"mpg": 23, "cylinders": 6, "displacement": 190, "horsepower": 100, "weight": 2900}
    return pd.DataFrame({name: rng.normal(m, m / 5, 100).round(1) for name, m in means.items()})


@pytest.mark.parametrize(
    "units", ["mpg,-,cu in,hp,lb", "mpg,count,cc,hp,lb", "miles per gallon,,cubic inches,-,pounds"]
)
def test_units_are_carried_to_the_output(tmp_path, cars, units):
    header, *lines = as_csv(cars).splitlines()
    table = read(tmp_path, "\n".join([header, units, *lines]))
    assert (table.names, len(table)) == (list(cars), 100)
    for suffix in ("csv", "xlsx"):
        write_table(tmp_path / f"out.{suffix}", table.with_columns({"new": np.ones(100)}))
        back = read(tmp_path, (tmp_path / f"out.{suffix}").read_bytes())
        assert (len(back), back.subheadings) == (100, [[*units.split(","), ""]])


@pytest.mark.parametrize("kinds", [["sum"], ["mean"], ["sum", "mean"]])
@pytest.mark.parametrize("label", ["", "all cars"])
@pytest.mark.parametrize("columns", [slice(None), slice(3, None)])
def test_totals_are_told_by_their_arithmetic(tmp_path, cars, kinds, label, columns):
    totals = cars.iloc[:, columns].agg(kinds).round(1).assign(make=label)
    table = read(tmp_path, as_csv(pd.concat([cars.assign(make="Ford"), totals])))
    assert len(table) == 100
    assert [f"column {k}s" in note for k, note in zip(kinds, table.notes, strict=True)] == [
        True
    ] * len(kinds)


@pytest.mark.parametrize("place", range(5))
def test_totals_are_told_by_a_label_in_any_column(tmp_path, cars, place):
    cells = ["Total" if at == place else "7" for at in range(5)]
    table = read(tmp_path, as_csv(cars) + ",".join(cells))
    assert (len(table), "'Total'" in table.notes[0]) == (100, True)


def test_an_ordinary_last_row_is_not_taken_for_totals(tmp_path, rng):
    ratings = pd.DataFrame(rng.integers(1, 6, (60, 12))).add_prefix("q")
    for last in ([3] * 12, [0] * 12):
        assert len(read(tmp_path, as_csv(ratings) + ",".join(map(str, last)))) == 61
    for _ in range(60):
        frame = pd.DataFrame(rng.normal(size=(12, rng.integers(1, 4))).round(rng.integers(3)))
        assert len(read(tmp_path, as_csv(frame.add_prefix("x")))) == 12


@pytest.mark.parametrize("code", [-999, 9999, 99])
@pytest.mark.parametrize("count", [3, 30])
def test_a_code_is_named_and_can_be_declared(tmp_path, cars, code, count):
    cars.loc[: count - 1, "mpg"] = code
    flag = f"--na-values {code}" if code < 0 else f"--na-values mpg={code}"
    with pytest.warns(UserWarning, match=f"'mpg' is {code} in {count} rows.* {flag}$"):
        select_features(read(tmp_path, as_csv(cars)))
    with warnings.catch_warnings(action="error"):
        frame = select_features(read(tmp_path, as_csv(cars), na_values=[f"mpg={code}"])).frame
    assert frame.isna().sum().to_dict() == dict.fromkeys(cars, 0) | {"mpg": count}


def test_the_library_names_a_code_too(cars):
    cars.loc[:2, "weight"] = -999
    with pytest.warns(MissingCodeWarning, match=r"'weight' is -999 in 3 rows.*na_values=\[-999\]"):
        KMRCD("linear").fit(cars)


def test_a_99_among_its_neighbours_is_a_number(tmp_path, rng):
    frame = pd.DataFrame({"iq": rng.normal(100, 15, 2000).round(), "t": rng.integers(-1, 9, 2000)})
    with warnings.catch_warnings(action="error"):
        select_features(read(tmp_path, as_csv(frame.assign(score=frame["iq"].clip(0, 98) + 0))))


def test_codes_may_be_words_and_are_matched_as_numbers(tmp_path):
    table = read(tmp_path, "a;b\n1,5;2\n-999,0;3\n2,5;n.m.\n3,5;7\n", na_values=["-999,n.m."])
    with warnings.catch_warnings(action="error"):
        assert select_features(table).complete.tolist() == [True, False, False, True]
    with pytest.raises(ValueError, match="--na-values: the table has no column 'c'"):
        read(tmp_path, "a,b\n1,2\n", na_values=["c=1"])
