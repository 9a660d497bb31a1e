"""Law 2. The order of the rows changes nothing, and copies of them make nothing worse."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import robustkit
from tests.laws import data
from tests.laws.choices import (
    ESTIMATORS,
    TEXT_KERNELS,
    answers,
    cases,
    default_fit,
    fit,
    flags,
    pairs,
    takes,
    untuned,
)

COPIES = {"all_twice": lambda n: np.r_[:n, :n], "some_often": lambda n: np.r_[:n, np.r_[:n] % 10]}


def shuffled(n):
    return np.random.default_rng(0).permutation(n)


def depends_on_order(table, model):
    order = shuffled(len(table.X))
    other = table.rows(order)
    refit = fit(type(model).__name__, other.X, other.y, **model.get_params(deep=False))
    alike = np.allclose(answers(refit, table.X), answers(model, table.X), rtol=1e-4, atol=1e-6)
    return not (alike and np.array_equal(flags(refit), flags(model)[order]))


@cases(pairs(estimator=ESTIMATORS), quick=3)
def test_the_order_of_a_table(estimator):
    shapes = [shape for shape in data.TABLES if takes(estimator, shape)]
    assert [shape for shape in shapes if depends_on_order(*default_fit(estimator, shape))] == []


@pytest.mark.slow
def test_the_order_of_the_rows_that_tune_a_denoiser():
    for table in map(data.table, ["thirty_rows", "few_values", "numbered_groups"]):
        assert not depends_on_order(table, fit("KernelPCADenoiser", table.X))


@cases(pairs(shape=["mostly_zero", "weekly", "named_groups"]), quick=2)
def test_the_order_of_a_series(shape):
    frame = data.series(shape)
    order, given = shuffled(len(frame)), data.covariates(frame)
    expected = fit("KMRCD", frame, given=given).distances_[order]
    assert_allclose(fit("KMRCD", frame.iloc[order], given=given).distances_, expected, rtol=1e-4)


@cases(pairs(kernel=TEXT_KERNELS))
def test_the_order_of_texts(kernel):
    lines, order = data.log_lines(n=30), shuffled(30)
    expected = fit("KMRCD", lines, kernel=kernel).distances_[order]
    found = fit("KMRCD", [lines[i] for i in order], kernel=kernel).distances_
    assert_allclose(found, expected, rtol=1e-4, atol=1e-6)


@cases(pairs(shape=["missing_values", "categories"]), quick=2)
def test_the_order_of_a_table_to_clean(shape):
    X = data.table(shape, n=50).X
    X.loc[3, "b"] *= 100
    X.loc[9, "c"] = None
    assert robustkit.clean(X.iloc[shuffled(50)]).table.sort_index().equals(robustkit.clean(X).table)


def refused(model, X):
    """Which new rows a model calls outliers."""
    if hasattr(model, "p_values"):
        return model.p_values(X) <= 0.01
    beyond = model.orthogonal_distance(X) > model.orthogonal_cutoff_
    return beyond | (model.score_distance(X) > model.score_cutoff_)


@cases(pairs(estimator=[name for name in ESTIMATORS if name != "KMRCDRegressor"]), quick=3)
def test_copies_do_not_narrow_a_cutoff(estimator):
    new = data.table("normal", seed=9, n=500).X

    def share_refused(positions):
        tables = [data.table("normal", seed).rows(positions) for seed in range(3)]
        models = [fit(estimator, rows.X, rows.y, **untuned(estimator)) for rows in tables]
        return np.mean([refused(model, new) for model in models])

    # A cutoff from 80 rows lets the share vary by about 0.02, and the mean of three by 0.012.
    bound = share_refused(np.r_[:80]) + 0.04
    for name, copies in COPIES.items():
        assert share_refused(copies(80)) < bound, name


@cases(pairs(kernel=["rbf", "linear"]))
def test_copies_do_not_harm_a_regression(kernel):
    table, new = data.regression("linear", n=80)
    plain = fit("KMRCDRegressor", table.X, table.y, kernel=kernel)
    for name, copies in COPIES.items():
        rows = table.rows(copies(80))
        repeated = fit("KMRCDRegressor", rows.X, rows.y, kernel=kernel)
        width, narrowed = (np.diff(m.predict_interval(new.X)).mean() for m in (plain, repeated))
        assert narrowed > 0.85 * width, name
        assert repeated.score(new.X, new.y) > plain.score(new.X, new.y) - 0.05, name


def test_copies_do_not_harm_a_classifier():
    table, new = data.table("normal"), data.table("normal", seed=9, n=500)
    plain, *repeated = (
        fit("KMRCDClassifier", rows.X, rows.y).score(new.X, np.where(new.y > 20, "high", "low"))
        for rows in (table, *(table.rows(copies(80)) for copies in COPIES.values()))
    )
    assert min(repeated) > plain - 0.05


@pytest.mark.slow
def test_copies_do_not_harm_denoising():
    truth, noisy = data.curves("white")
    plain, *repeated = (
        (fit("KernelPCADenoiser", rows).transform(noisy) - truth).std()
        for rows in (noisy, *(noisy[copies(len(noisy))] for copies in COPIES.values()))
    )
    assert max(repeated) < 1.25 * plain
