import numpy as np
import pytest

from robustkit import Start, testing
from robustkit.io.models.components import MODEL_KINDS
from robustkit.studies import Dataset, Detection, Study
from robustkit_defaults import metrics
from tests.studies.helpers import blob, guess, norm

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
    assert getattr(metrics, name)(DATA, FOUND) == pytest.approx(value)


@pytest.mark.parametrize("name", ["kl", "mse", "outliers_in_support", "recall", "rho"])
def test_a_metric_is_empty_without_what_it_needs(name):
    assert getattr(metrics, name)(DATA, Detection(FOUND.scores)) is None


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


def test_a_denoiser_is_judged_by_the_best_of_its_answers():
    data = Dataset(np.ones((2, 2)), [0, 0], truth={"clean": np.zeros((2, 2))})
    near = [[0, 0], [0, -2]]
    assert metrics.denoising_rmse(data, Detection.of_denoised(data.X, near)) == 1
    assert metrics.denoising_mae(data, Detection.of_denoised(data.X, data.X, near)) == 0.5
    with pytest.raises(ValueError, match=r"have shape \(2,\), and X has \(2, 2\)"):
        Detection.of_denoised(data.X, [0, 0])


def precision_at(data, found, k=1):
    return data.outliers[np.argsort(-found.scores)[:k]].mean()


precision_at.higher_is_better = True


def test_a_registered_metric_takes_arguments_and_keeps_its_better_end(register):
    register("metric", precision_at)
    testing.check_metric("precision_at(3)", DATA, FOUND)
    study = Study(blob, [guess, norm], ["precision_at", "precision_at(k=30)"], replications=2)
    results = study.run(n_jobs=1)
    assert results.frame["precision_at_30"].tolist() == [0.1] * 4
    assert results.compare("precision_at").ranks.index[0] == "norm"
    assert results.compare("precision_at_30").ranks.tolist() == [1.5, 1.5]


def test_a_saved_model_cannot_name_a_metric():
    assert "metric" not in MODEL_KINDS


def upside_down(data, found):
    return metrics.recall(data, found)


upside_down.higher_is_better = False


@pytest.mark.parametrize(
    ("metric", "message"),
    [
        (upside_down, "prefers the wrong one"),
        (lambda data, found: found.scores, "returned ndarray, not a number"),
        (lambda data, found: 1 if data.outliers.any() else np.nan, "NaN.*without outliers"),
        (lambda data, found: found.scores.sort(), "changed its arguments"),
        (lambda data, found: None, "gave no value"),
    ],
)
def test_the_check_names_the_broken_rule(metric, message):
    with pytest.raises(AssertionError, match=message):
        testing.check_metric(metric, DATA, FOUND, pickling=False)
