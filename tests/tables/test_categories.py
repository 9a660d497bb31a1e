import numpy as np
import pandas as pd
import pytest

from robustkit import KMRCD, MCD, MRCD, LeftOutWarning, load, save
from tests.tables.tables import MEASURES, gaussian, penguins, shop


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def named(model, frame, row):
    """The flagged cells of a flagged row, with what they should be."""
    assert model.predict(frame.iloc[[row]])[0] == -1
    cells = model.check_cells(frame)
    return cells.expected.iloc[row][cells.flagged.iloc[row]].to_dict()


@pytest.mark.mostly_slow
@pytest.mark.parametrize("kind", [KMRCD, MRCD, MCD])
def test_each_kind_of_wrong_category_is_named(kind, rng):
    frame = shop(rng)
    frame.loc[0] = [-6, 6, 0, "large", "Italy", "euro"]
    frame.loc[1] = [0, 0, 0, "medium", "Frnace", "euro"]
    frame.loc[2] = [0, 0, 0, "enormous", "Japan", "yen"]
    frame.loc[3] = [0, 0, 0, "medium", "Italy", "yen"]
    model = kind().fit(frame)
    assert model.outliers_[:4].all()
    assert model.check_cells(frame).flagged[4:].to_numpy().mean() < 0.01
    assert named(model, frame, 0) == {"size": "small"}
    assert named(model, frame, 1) == {"country": "France"}
    assert named(model, frame, 2) == {"size": "medium"}
    assert named(model, frame, 3) in ({"currency": "euro"}, {"country": "Japan"})
    parts = model.explain(frame[:3])
    assert parts.idxmax(axis=1).tolist() == ["size", "country", "size"]
    np.testing.assert_allclose(parts.sum(axis=1), model.distances_[:3] ** 2, rtol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("shift", [0, 8])
@pytest.mark.parametrize("names", [("female", "male"), ("Type A", "Type B"), (False, True)])
def test_a_small_ordinary_group_is_left_alone(shift, names, rng):
    small = np.arange(500) < 10
    frame = pd.DataFrame(gaussian(rng, 500) + shift * small[:, None], columns=list("abcde"))
    frame["group"] = np.where(small, names[1], names[0])
    model = KMRCD().fit(frame)
    assert model.outliers_[small].sum() <= 1
    assert model.check_cells(frame).flagged[small].to_numpy().sum() <= 1


def test_a_group_that_varies_more_is_left_alone(rng):
    wide = np.arange(500) < 75
    frame = pd.DataFrame(gaussian(rng, 500) * (1 + 3 * wide[:, None]), columns=list("abcde"))
    frame["group"] = np.where(wide, "luxury", "plain")
    frame.loc[499, list("abcde")] = [3, -3, 3, -3, 3]
    model = KMRCD().fit(frame)
    assert model.outliers_[wide].mean() < 0.1
    assert model.outliers_[499]


def test_levels_that_overlap_are_not_torn_apart(rng):
    broad = rng.random(400) < 0.6
    size = np.where(broad, rng.integers(3, size=400), 0) + rng.normal(0, 0.25, 400)
    numbers = pd.DataFrame(size[:, None] + rng.normal(0, 0.15, (400, 4)), columns=list("abcd"))
    whole = KMRCD().fit(numbers.assign(maker=np.where(broad, "broad", "narrow")))
    same = np.isclose(whole.distances_, KMRCD().fit(numbers).distances_)
    assert same.mean() > 0.98


def test_an_unseen_category_is_judged(rng):
    frame = shop(rng).assign(street=[f"street {i}" for i in rng.zipf(1.3, 400)])
    model, new = KMRCD().fit(frame), frame[:3].copy()
    new.loc[:] = [0, 0, 0, "medium", "Japan", "yen", "street 1"]
    new.loc[0, "country"], new.loc[1, "size"], new.loc[2, "street"] = "Peru", "Medium ", "new road"
    assert named(model, new, 0) == {"country": "Japan"}
    assert named(model, new, 1) == {"size": "medium"}
    assert model.predict(new)[2] == 1
    assert model.check_cells(new).expected.loc[2, "street"] == "new road"


def test_a_missing_category_is_not_suspect_and_is_filled(rng):
    frame = shop(rng, 600)
    lacking = frame.mask(rng.random(frame.shape) < 0.15)
    model = KMRCD().fit(lacking)
    rows = lacking["size"].isna() & lacking["a"].notna()
    assert model.outliers_[rows].mean() < model.outliers_[~rows].mean() + 0.03
    assert (model.impute(lacking)["size"] == frame["size"])[rows].mean() > 0.97


def test_a_table_of_categories_alone(rng):
    frame = shop(rng)[["size", "country", "currency"]].copy()
    frame.loc[0, ["country", "currency"]] = ["Italy", "yen"]
    assert np.flatnonzero(KMRCD().fit(frame).outliers_).tolist() == [0]
    with pytest.raises(ValueError, match="no column of numbers to take a covariance of"):
        MCD().fit(frame)


def test_identifiers_dates_and_text_are_skipped_and_listed(rng):
    frame = shop(rng, 100)
    extra = {
        "order_id": rng.integers(10**6, size=100),
        "day": pd.date_range("2020-01-01", periods=100),
        "shipped": ["08:30", "17:00"] * 50,
        "remark": [f"remark {i}" for i in range(100)],
        "code": [f"{i:04d}" for i in rng.integers(500, size=100)],
        "tags": [[1]] * 100,
    }
    with pytest.warns(LeftOutWarning, match=r"'day', 'shipped' \(dates\)"):
        model = KMRCD().fit(whole := frame.assign(**extra))
    reasons = ["identifiers", "dates", "dates", "text", "identifiers", "text"]
    assert model.skipped_columns_ == dict(zip(extra, reasons, strict=True))
    assert list(model.categories_) == ["size", "country", "currency"]
    np.testing.assert_allclose(model.distance(frame), KMRCD().fit(frame).distances_, rtol=1e-5)
    pd.testing.assert_frame_equal(model.impute(whole), whole)


def test_booleans_among_numbers_are_numbers_to_a_covariance(rng):
    frame = pd.DataFrame(gaussian(rng, 100, 3), columns=["a", "b", "c"])
    assert MRCD().fit(frame.assign(flag=frame["a"] > 0)).covariance_.shape == (4, 4)


def test_categories_can_be_declared(rng):
    frame = shop(rng).assign(size=lambda f: f["size"].map({"small": 7, "medium": 1, "large": 4}))
    model = KMRCD(categories="size").fit(frame)
    assert sorted(model.categories_["size"]) == [1, 4, 7]
    for kind in (float, str):
        found = model.distance(frame.astype({"size": kind}))
        np.testing.assert_allclose(found, model.distances_, rtol=1e-5)
    with pytest.raises(
        ValueError, match="categories has 'colour', but the table has the columns 'a'"
    ):
        KMRCD(categories=["colour"]).fit(frame)


def test_one_typo_does_not_make_a_column_text(rng):
    frame = shop(rng).astype({"c": str})
    frame.loc[5, "c"] = "1.2.3"
    with pytest.warns(UserWarning, match=r"row 5, column 'c' is '1\.2\.3', not a number"):
        assert not KMRCD().fit(frame).skipped_columns_


def test_thousands_of_categories_are_one_column(rng):
    frame = shop(rng, 6000).assign(customer=pd.Categorical(rng.integers(5000, size=6000)))
    model = KMRCD().fit(frame)
    assert len(model.model_.scaling.center) == 3
    assert model.model_.layout.table.cells.width < 500
    assert not model.check_cells(frame).flagged["customer"].any()


def test_the_faults_of_a_penguin_are_named():
    frame = penguins()
    frame.loc[10, "bill_depth_mm"] *= 10
    frame.loc[20, "species"] = "Adelei"
    frame.loc[200, "species"] = "Adelie"
    model = KMRCD().fit(frame)
    assert model.outliers_.mean() < 0.06
    assert named(model, frame, 10) == {MEASURES[1]: pytest.approx(17.1, abs=2)}
    assert named(model, frame, 20) == {"species": "Adelie"}
    assert named(model, frame, 200) == {"species": "Gentoo"}


def test_a_gross_number_flags_its_row(rng, tmp_path):
    """A tenth of the bill is near the other bills, and yet far too little for its tip."""
    bill = rng.lognormal(3, 0.5, 300)
    frame = pd.DataFrame({"bill": bill, "tip": 0.15 * bill * rng.lognormal(0, 0.15, 300)})
    frame["day"] = rng.choice(["Friday", "Sunday"], 300)
    frame["meal"] = np.where(frame["day"] == "Friday", "lunch", "dinner")
    new = frame[:40].assign(bill=bill[:40] / 10)
    frame.loc[0, "bill"] /= 10
    save(KMRCD().fit(frame), tmp_path / "model.rkm")
    model = load(tmp_path / "model.rkm")
    assert model.outliers_[0]
    assert model.outliers_.mean() < 0.04
    assert (model.predict(new) == -1).all()
    parts = model.explain(new)
    assert (parts.idxmax(axis=1) == "bill").mean() > 0.8
    np.testing.assert_allclose(parts.sum(axis=1), model.distance(new) ** 2)


@pytest.mark.slow
def test_long_tails_are_not_all_gross(rng):
    frame = pd.DataFrame(rng.standard_t(2, (1400, 12))).add_prefix("x")
    frame["day"] = rng.choice(["Friday", "Sunday"], 1400)
    frame["x0"] += 10 * (frame["day"] == "Friday")
    assert (KMRCD().fit(frame[:400]).predict(frame[400:]) == -1).mean() < 0.06
