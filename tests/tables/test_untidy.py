"""Spellings, codes and limits, and fills that a column could hold."""

import unicodedata

import numpy as np
import pandas as pd
import pytest

from robustkit import KMRCD, MCD, MRCD, load, save
from robustkit.findings.model_input import Request, rows_to_fit
from robustkit.io.table_files import ReadOptions, read_table
from tests.tables.tables import gaussian, holed


@pytest.fixture
def frame():
    return pd.DataFrame(gaussian(np.random.default_rng(0), 120, 3), columns=list("abc"))


def from_file(frame, folder, columns=None):
    frame.to_csv(path := folder / "table.csv", index=False)
    table, model = read_table(path, ReadOptions()), KMRCD()
    rows = rows_to_fit(table, Request(columns, None, None, False), model)
    return rows, model.fit(rows.X)


@pytest.mark.parametrize(("others", "is_code"), [(["EU", "AS"], True), (["red", "AS"], False)])
def test_na_is_a_code_among_codes(frame, tmp_path, others, is_code):
    model = from_file(frame.assign(region=np.resize([*others, "NA"], 120)), tmp_path)[1]
    assert ("NA" in model.categories_["region"]) == is_code


def test_censored_values_are_counted_and_kept(frame, tmp_path):
    frame["a"] = [f"{x:.2f}" if x > 4.5 else "<4.5" for x in frame["a"] + 5]
    notice = f"has {(frame['a'] == '<4.5').sum()} censored values"
    frame.loc[0, "a"] = frame.loc[0, "a"].replace(".", "..")
    for fit in (lambda: from_file(frame, tmp_path)[1], lambda: KMRCD().fit(frame)):
        with pytest.warns(UserWarning, match="censored|counts as missing") as caught:
            model = fit()
        assert sum(notice in str(warning.message) for warning in caught) == 1
    with pytest.warns(UserWarning, match="censored|counts as missing"):
        changed = model.impute(frame, outliers=True)["a"] != frame["a"]
    assert changed[0]
    assert not changed[frame["a"] == "<4.5"].any()


def test_an_invisible_difference_is_the_same_city(frame):
    frame["city"] = np.resize(["Cape Town", "S\u00e3o Paulo"], 120)
    odd = ["Cape\u00a0Town", "Cape\u200bTown", "Cape Town\u200b"]
    frame.loc[[0, 2, 4], "city"] = odd
    frame.loc[1, "city"] = unicodedata.normalize("NFD", "S\u00e3o Paulo")
    frame.loc[5::2, "c"] += 9
    frame.loc[5, "city"] = None
    mended = KMRCD().fit(frame).impute(frame, outliers=True)["city"]
    assert mended[[0, 2, 4, 5]].tolist() == ["Cape Town"] * 3 + ["S\u00e3o Paulo"]


def test_usual_spellings_are_one_level_unless_their_rows_differ(frame, tmp_path):
    frame["sex"] = np.resize(["male", "Male", "male", " MALE ", "female"], 120)
    with pytest.warns(UserWarning, match="' MALE ' as 'male' in column 'sex'"):
        save(KMRCD().fit(frame), tmp_path / "model.rkm")
    model = load(tmp_path / "model.rkm")
    assert model.categories_ == {"sex": ["male", "female"]}
    assert not model.check_cells(frame).flagged["sex"].any()
    frame["sex"] = np.where(frame["a"] > 1, "mW", "MW")
    assert KMRCD().fit(frame).categories_ == {"sex": ["MW", "mW"]}


@pytest.mark.parametrize("kind", [KMRCD, MCD])
@pytest.mark.filterwarnings("ignore:exact fit")
def test_a_fill_is_a_value_that_its_column_could_hold(frame, kind):
    frame["share"] = (90 + 15 * frame["a"]).clip(upper=100)
    frame["grade"] = (3 + frame["b"]).round().clip(1, 5) / 2
    frame["flag"] = (frame["c"] > 0).astype("boolean")
    frame.loc[frame["a"].nlargest(8).index, ["share", "grade", "flag"]] = None
    filled = kind().fit(frame).impute(frame)
    assert filled.dtypes.equals(frame.dtypes)
    assert filled.notna().all(axis=None)
    assert filled["share"].max() == 100
    assert set(filled["grade"]) == set(frame["grade"].dropna())


def test_a_mostly_empty_column_is_used_if_asked_for(frame, tmp_path):
    frame["kind"] = np.resize(["u", "v"], 120)
    frame.loc[50:, ["c", "kind"]] = None
    assert from_file(frame, tmp_path, ["a", "c", "kind"])[1].skipped_columns_ == {}


def test_a_row_without_numbers_is_scored_on_its_categories(frame, tmp_path):
    frame["kind"] = np.resize(["north", "south"], 120)
    frame.loc[:1, ["a", "b", "c"]], frame.loc[0, "kind"] = np.nan, "nroth"
    for table in frame, frame[["kind"]].assign(side=np.resize(["l", "r", "r"], 120)):
        rows, model = from_file(table, tmp_path)
        assert (len(rows.scored), *model.outliers_[:2]) == (120, True, False)


def test_nat_is_a_missing_cell(frame):
    durations = (1000 * (9 + frame.to_numpy())).astype("timedelta64[s]")
    durations[0, 1] = np.timedelta64("NaT")
    model = KMRCD().fit(durations)
    assert not model.outliers_[0]
    assert durations[1:].min() < model.impute(durations)[0, 1] < durations[1:].max()


@pytest.mark.mostly_slow
@pytest.mark.parametrize("kind", [MCD, MRCD])
def test_holes_do_not_shrink_the_covariance(kind):
    X = gaussian(rng := np.random.default_rng(0), 6000, 3)
    table = holed(rng, X, 0.3)
    model = kind().fit(table := table[~np.isnan(table).all(axis=1)])
    assert model.covariance_.trace() / kind().fit(X).covariance_.trace() == pytest.approx(1, 0.05)
    np.testing.assert_allclose(model.distance(table), model.distances_)
