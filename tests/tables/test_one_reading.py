"""A cell means the same to `detect`, `impute` and `clean`."""

import numpy as np
import pandas as pd
import pytest

import robustkit
from robustkit import KMRCD
from tests.cli.running import run

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def frame(rng):
    level = rng.normal(10, 1, 60)
    return pd.DataFrame({"lead": level.round(2), "zinc": (level + rng.normal(0, 0.3, 60)).round(2)})


@pytest.mark.parametrize("mark", ["BDL", "n.d.", "trace", "<0.5", "< LOQ"])
def test_a_censored_value_is_never_filled(frame, mark):
    frame["lead"] = frame["lead"].astype(str).where(frame.index != 7, mark)
    assert KMRCD().fit(frame).impute(frame)["lead"][7] == mark
    assert robustkit.clean(frame).table["lead"][7] == mark


def test_a_file_and_a_frame_count_the_same_censored_values(frame, tmp_path):
    frame["lead"] = ["BDL", "n.d.", "<0.5", "?", *frame["lead"][4:]]
    frame.to_csv(file := tmp_path / "a.csv", index=False)
    assert "3 censored values" in run("detect", file).err
    with pytest.warns(UserWarning, match="3 censored values"):
        KMRCD().fit(frame)


@pytest.mark.parametrize(
    ("levels", "is_level"),
    [
        (["NA", "EU", "AS", "SA", "Other"], True),
        (["NA", "red", "green"], False),
        (["?", "red", "green"], False),
        (["-", "+"], True),
        (["*", "**", "ns"], True),
    ],
)
def test_a_mark_among_categories(frame, levels, is_level, tmp_path):
    frame["kind"] = np.resize(levels, len(frame))
    frame.to_csv(file := tmp_path / "a.csv", index=False)
    assert run("detect", file, "--save", tmp_path / "a.rkm").code == 0
    for model in KMRCD().fit(frame), robustkit.load(tmp_path / "a.rkm"):
        assert (levels[0] in model.categories_["kind"]) == is_level
    assert (robustkit.clean(frame).table["kind"][0] == levels[0]) == is_level

    frame[:1].to_csv(file, index=False)
    assert ("Missing " not in run("score", tmp_path / "a.rkm", file).out) == is_level


def test_a_year_with_one_wrong_cell_is_a_date_to_all(frame):
    frame["year"] = np.where(frame.index == 3, 19999, 1990 + frame.index % 9)
    assert (
        KMRCD().fit(frame).skipped_columns_ == robustkit.clean(frame).skipped == {"year": "dates"}
    )


def test_durations_are_numbers(frame, tmp_path):
    frame["took"] = pd.to_timedelta(frame["lead"].mask(frame.index == 9, 90), unit="min")
    frame.loc[4, "took"] = pd.NaT
    model = KMRCD().fit(frame)
    assert model.distances_.argmax() == 9
    filled = model.impute(frame)["took"]
    assert filled[4].total_seconds() / 60 == pytest.approx(frame["lead"][4], abs=0.3)
    frame.to_parquet(tmp_path / "a.parquet")
    assert run("detect", tmp_path / "a.parquet", "--json").json["worst"][0]["row"] == 10
    pd.testing.assert_series_equal(robustkit.clean(frame).table["took"], frame["took"])
