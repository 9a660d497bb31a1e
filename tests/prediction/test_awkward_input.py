"""Odd labels, and tables with holes and categories."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from robustkit import KMRCDClassifier
from tests.prediction.groups import blobs

X, Y, _ = blobs(90)
PENGUINS = Path(__file__).parents[2] / "tutorials" / "penguins.csv"


def with_label(label, rows=slice(3, 4)):
    y = Y.astype(object)
    y[rows] = label
    return y


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (with_label("pea", slice(None)), "all rows have the label 'pea'.*use KMRCD"),
        *((with_label(gap), "1 of the 90 labels are missing.*row 3") for gap in (None, pd.NA, " ")),
        (with_label(np.nan).tolist(), "1 of the 90 labels are missing"),
        (with_label(7), "y mixes int and str"),
        (Y[1:], "90 rows but y has 89"),
        (X[:, 0], "continuous"),
    ],
)
def test_labels_that_cannot_be_learned_get_the_reason(y, message):
    with pytest.raises(ValueError, match=message):
        KMRCDClassifier().fit(X, y)


def test_labels_that_differ_in_case_or_spaces_get_a_warning():
    with pytest.warns(UserWarning, match="'Pea ', 'pea' differ only in case or spaces"):
        KMRCDClassifier().fit(X, with_label("Pea ", slice(1, 30, 3)))


def test_a_class_of_one_row_gets_a_warning_and_does_no_harm():
    with pytest.warns(UserWarning, match="fewer than 5 rows have the label 'baen'"):
        model = KMRCDClassifier().fit(X, with_label("baen"))
    assert model.suggested_labels_[3] == "bean"
    assert model.score(*blobs(seed=1)[:2]) > 0.98


@pytest.mark.parametrize("y", [Y == "pea", pd.Categorical(Y), pd.array(np.arange(90) % 3 * 10)])
def test_predictions_are_labels_as_they_were_given(y):
    assert KMRCDClassifier().fit(X, y).predict(X).tolist() == list(y)


def test_a_class_of_copies_still_refuses_other_rows():
    model = KMRCDClassifier().fit(np.where((Y == "pea")[:, None], [0, 7, 0, 0], X), Y)
    assert model.is_outlier([[0, 7, 0, 0], [0, 7, 0, 9]]).tolist() == [False, True]


def test_penguins_as_read_with_a_wrong_species():
    frame = pd.read_csv(PENGUINS).drop(columns="year")
    y = frame.pop("species")
    y[10] = "Gentoo"
    model = KMRCDClassifier().fit(frame, y)
    assert set(model.categories_) == {"island", "sex"}
    assert model.label_quality_.argmin() == 10
    assert model.mislabeled_.sum() <= 3
    assert model.outliers_.mean() < 0.03
    assert_allclose(model.predict_proba(frame[frame.columns[::-1]]), model.predict_proba(frame))


def test_a_category_can_be_all_that_tells_the_classes_apart(rng):
    frame = pd.DataFrame({"noise": rng.normal(size=200), "soil": rng.choice(["clay", "sand"], 200)})
    model = KMRCDClassifier().fit(frame, frame["soil"] == "clay")
    new = pd.DataFrame({"noise": 0.0, "soil": ["clay", "sand", "gravel"]})
    assert model.predict(new)[:2].tolist() == [True, False]
    assert model.is_outlier(new).tolist() == [False, False, True]


def test_holes_make_a_row_neither_doubtful_nor_foreign(rng):
    rows, y, _ = blobs(600)
    rows = np.hstack([rows, rows + rng.normal(size=rows.shape)])
    rows[rng.random(rows.shape) < 0.1] = np.nan
    model = KMRCDClassifier().fit(rows[:300], y[:300])
    assert model.mislabeled_.sum() <= 1
    assert model.score(rows[300:], y[300:]) > 0.98
    assert model.is_outlier(rows[300:]).mean() < 0.03
    assert_allclose(model.predict_proba(np.full((1, 8), np.nan)), 1 / 3)
    with pytest.raises(ValueError, match="NaN"):
        KMRCDClassifier(missing="error").fit(rows, y)


def test_units_do_not_matter():
    plain, scaled = (KMRCDClassifier().fit(rows, Y) for rows in (X, X * [1e-6, 1, 1e6, 1] + 5))
    assert_allclose(plain.label_quality_, scaled.label_quality_, atol=1e-4)
    assert_array_equal(plain.outliers_, scaled.outliers_)


def test_a_wild_cell_does_not_hide_the_rest_of_its_row():
    rows, y, _ = blobs(p=12)
    model = KMRCDClassifier().fit(rows, y)
    rows[:, -1] = 1e6
    assert model.score(rows, y) > 0.95
    assert model.is_outlier(rows).all()


def test_the_entries_of_a_sparse_column_are_ordinary_and_a_lone_one_is_not():
    rows, y, _ = blobs(600)
    rows = np.column_stack([rows, np.arange(600) % 50 == 1, 1e6 * (np.arange(600) == 7)])
    model = KMRCDClassifier().fit(rows, y)
    assert model.distances_[1::50].max() < 3
    assert model.distances_[7] > 20
