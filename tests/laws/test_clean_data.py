"""Law 3. Clean data is left alone: about 1% is flagged, and intervals cover what they say."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom

import robustkit
from robustkit import ExactFitWarning
from tests.laws import data
from tests.laws.choices import (
    ESTIMATORS,
    NUMBER_KERNELS,
    TEXT_KERNELS,
    cases,
    default_fit,
    fit,
    flags,
    pairs,
    parameters,
    setting,
)

#: Those whose default cutoff is a p-value of 0.01.
CALIBRATED = [name for name in ESTIMATORS if parameters(name)["cutoff"] == "auto"]


def assert_few(flagged, level=0.01):
    """Allow three times the level, since p-values are estimates, and what chance adds to that."""
    flagged = np.concatenate(flagged)
    assert flagged.sum() <= binom.ppf(0.999, len(flagged), 3 * level), f"of {len(flagged)} rows"


@cases(pairs(estimator=CALIBRATED, shape=data.TABLES))
def test_a_clean_table(estimator, shape):
    if (estimator, shape) == ("MCD", "mostly_zero"):
        # By its definition MCD then has an exact fit. It must say so, and name what would not.
        with pytest.warns(ExactFitWarning, match="use MRCD"):
            fit(estimator, data.table(shape).X)
        return
    assert_few([flags(default_fit(estimator, shape)[1])])


@cases(pairs(estimator=CALIBRATED))
def test_clean_tables_taken_together(estimator):
    shapes = [shape for shape in data.TABLES if shape != "mostly_zero" or estimator != "MCD"]
    assert_few([flags(default_fit(estimator, shape)[1]) for shape in shapes])


@cases(pairs(kernel=NUMBER_KERNELS))
def test_a_clean_table_under_any_kernel(kernel):
    assert_few([fit("KMRCD", data.table("normal", n=120).X, **setting("kernel", kernel)).outliers_])


@pytest.mark.slow
def test_few_small_tables_get_many_flags():
    widths = enumerate([1, 1, 2] * 15)
    tables = [data.table("normal", seed, n=40).X.iloc[:, :width] for seed, width in widths]
    many = [fit("KMRCD", X).outliers_.sum() >= 4 for X in tables]
    # Four flags among 40 rows have a chance under 1 in 1,000. Allow 1 in 100.
    assert sum(many) <= binom.ppf(0.999, len(many), 0.01)


@cases(pairs(kernel=TEXT_KERNELS))
def test_clean_texts(kernel):
    assert_few([fit("KMRCD", data.log_lines(n=45), kernel=kernel).outliers_])


@cases(pairs(shape=data.SERIES), quick=3)
def test_a_clean_series(shape):
    frame = data.series(shape)
    model = fit("KMRCD", frame, given=data.covariates(frame))
    assert_few([model.outliers_])
    if season := data.SERIES[shape]:
        shares = pd.Series(model.outliers_).groupby(getattr(frame["date"].dt, season)).mean()
        assert shares.max() < 0.5, f"{season} {shares.idxmax()} is flagged as a rule"


@cases(pairs(most=[1, 3], covariate=["site", "c"]))
def test_a_column_of_small_counts_given_a_covariate(most, covariate):
    flagged = []
    for seed in range(3):
        X, rng = data.table("categories", seed, n=400).X, np.random.default_rng(seed)
        X["a"] = rng.poisson(0.2 + 0.1 * (X["site"] == "hill") + 0.02 * (X["c"] - 10)).clip(0, most)
        flagged.append(fit("KMRCD", X, given=[covariate]).outliers_)
    assert_few(flagged)


@cases(pairs(shape=["level", "weekly", "yearly", "named_groups"]), quick=2)
def test_the_next_rows_of_a_series_are_a_sound_batch(shape):
    frame = data.series(shape)
    model = fit("KMRCD", frame[:-21], given=data.covariates(frame))
    assert model.check_batch(frame[-21:]) == []


@cases(pairs(shape=data.TABLES), quick=2)
def test_a_clean_table_is_a_sound_batch_and_needs_no_repair(shape):
    X = data.table(shape, seed=1).X
    assert default_fit("KMRCD", shape)[1].check_batch(X) == []
    assert robustkit.clean(X, only="wrong").changes.empty


@cases([*pairs(shape=data.TARGETS, noise=[0.3]), *pairs(shape=["thirty_rows"], noise=[3])], quick=2)
def test_clean_targets_and_their_intervals(shape, noise):
    flagged, missed = [], {0.9: [], 0.99: []}
    for seed in range(8 if shape == "thirty_rows" else 2):
        table, new = data.regression(shape, seed, n=120, noise=noise)
        model = fit("KMRCDRegressor", table.X, table.y)
        flagged.append(model.outliers_)
        for level, misses in missed.items():
            low, high = model.predict_interval(new.X, level=level).T
            misses.append(np.mean((new.y < low) | (new.y > high)))
    assert_few(flagged)
    # Coverage varies as a quantile of the 240 training rows does. Allow four standard errors.
    for level, misses in missed.items():
        assert np.mean(misses) < 1 - level + 4 * np.sqrt(level * (1 - level) / 240), level
