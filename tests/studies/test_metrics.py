import numpy as np
import pytest

from robustkit import Start
from robustkit.studies import Dataset, Detection, metrics

DATA = Dataset(np.zeros((5, 2)), [0, 0, 0, 1, 1], covariance=[[2, 1], [1, 2]])
FOUND = Detection(
    [1, 2, 4, 3, np.inf],
    flagged=[0, 0, 1, 0, 1],
    support=[1, 1, 0, 1, 0],
    covariance=[[1, 0], [0, 6]],
    rho=0.25,
    starts=[Start("a", 0, 1, True, ()), Start("b", 1, 1, False, ())],
    timings={"starts": 2.0},
)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("kl", 14 / 3 - np.log(2) - 2),
        ("mse", 19 / 4),
        ("outliers_in_support", 1),
        ("outliers_in_lowest", 1),
        ("auroc", 5 / 6),
        ("average_precision", (1 + 2 / 3) / 2),
        ("false_alarm_rate", 1 / 3),
        ("recall", 1 / 2),
        ("rho", 0.25),
        ("winning_start", {"a": 1, "b": 0}),
        ("stage_seconds", {"starts": 2}),
    ],
)
def test_values_worked_out_by_hand(name, value):
    assert metrics.BUILT_IN[name][0](DATA, FOUND) == pytest.approx(value)


@pytest.mark.parametrize("name", ["kl", "mse", "outliers_in_support", "recall", "rho"])
def test_a_metric_is_empty_without_what_it_needs(name):
    assert metrics.BUILT_IN[name][0](DATA, Detection(FOUND.scores)) is None


def test_clean_data_has_false_alarms_only():
    clean = Dataset(DATA.X, [0] * 5)
    assert metrics.false_alarm_rate(clean, FOUND) == 0.4
    assert metrics.auroc(clean, FOUND) is metrics.recall(clean, FOUND) is None


def test_tied_scores_do_not_profit_from_the_order_of_rows():
    assert metrics.outliers_in_lowest(DATA, Detection([0, 1, 1, 1, 1])) == 1


def test_a_singular_estimate_is_infinitely_far():
    assert metrics.kl(DATA, Detection(FOUND.scores, covariance=np.ones((2, 2)))) == np.inf


def test_cells_count_only_where_they_are_present_and_their_truth_is_known():
    X = np.array([[1, 9, np.nan], [7, 5, 6], [50, np.nan, 50]])
    data = Dataset(X, [1, 1, 1], truth={"cells": np.array([[1, 2, 3], [4, 5, 6], [np.nan] * 3])})
    residuals = np.array([[0, -5, np.nan], [1, 4, 0], [9, np.nan, 9]])
    extras = {"residuals": residuals, "flagged_cells": np.abs(residuals) > 3}
    found = Detection([0, 0, 0], extras=extras | {"imputed": np.nan_to_num(X, nan=1)})
    assert metrics.cell_precision(data, found) == pytest.approx((1 + 2 / 3) / 2)
    assert metrics.cell_false_alarm_rate(data, found) == pytest.approx(1 / 3)
    assert metrics.cell_recall(data, found) == 1 / 2
    assert metrics.imputation_error(data, found) == 2
