"""Law 4. A gross error is always found, whatever the options and however many values are tied."""

import numpy as np
import pandas as pd
import pytest

import robustkit
from tests.laws import data
from tests.laws.choices import (
    DETECTORS,
    ENTRIES,
    ESTIMATORS,
    NUMBER_KERNELS,
    TEXT_KERNELS,
    cases,
    components,
    fit,
    flags,
    kinds_of,
    pairs,
    setting,
    takes,
    untuned,
)
from tests.laws.commands import command_line, succeed, write

ROW = 11


def spoiled(shape, n=50):
    table = data.table(shape, n=n)
    table.X.loc[ROW, "a"] = 1234.5
    return table


@cases((c for c in pairs(estimator=ESTIMATORS, shape=data.TABLES) if takes(**c)), quick=4)
def test_in_a_table(estimator, shape):
    table = spoiled(shape)
    assert flags(fit(estimator, table.X, table.y, **untuned(estimator)))[ROW]


@pytest.mark.slow
def test_under_a_tuned_denoiser():
    for shape in ("normal", "mostly_zero", "thirty_rows"):
        X = spoiled(shape).X
        model = fit("KernelPCADenoiser", X)
        assert model.outliers_[ROW] or model.unexplained(X)[ROW], shape


#: Under these a distance stays bounded, so that a strict cutoff can lie beyond any row.
BOUNDED_KERNELS = ["tanimoto", "repaired"]
BOUNDED_REWEIGHTINGS = ["kinds"]
OPTIONS = {kind: components(kind) for kind in kinds_of("KMRCD")} | {
    "kernel": [kernel for kernel in NUMBER_KERNELS if kernel not in BOUNDED_KERNELS],
    "reweighting": [r for r in components("reweighting") if r not in BOUNDED_REWEIGHTINGS],
    "support_fraction": ["auto", 0.5, "adaptive"],
    "rank": ["auto", 20],
}
# A choice of one is the default, and runs in every case.
OPTIONS = {name: values for name, values in OPTIONS.items() if len(values) > 1}


@cases(
    ({"shape": row.pop("shape"), "choice": row} for row in pairs(shape=data.TABLES, **OPTIONS)),
    quick=4,
)
def test_under_any_two_options(shape, choice):
    settings = {}
    for name, value in choice.items():
        settings |= setting(name, value)
    model = fit("KMRCD", spoiled(shape).X, **settings)
    if choice["calibration"] == "conformal":
        # Such a p-value is a rank, which among so few rows cannot reach every level.
        assert model.distances_.argmax() == ROW
    else:
        assert model.outliers_[ROW]


@cases(
    [
        *pairs(kernel=BOUNDED_KERNELS, reweighting=["auto"]),
        *pairs(kernel=["rbf", "linear"], reweighting=BOUNDED_REWEIGHTINGS),
    ],
    quick=2,
)
def test_under_a_bounded_distance(kernel, reweighting):
    settings = setting("kernel", kernel) | {"reweighting": reweighting}
    for shape in data.TABLES:
        assert fit("KMRCD", spoiled(shape).X, **settings).outliers_[ROW], shape


@cases(pairs(shape=data.TABLES), quick=2)
def test_clean_changes_or_doubts_it(shape):
    result = robustkit.clean(spoiled(shape).X)
    listed = pd.concat([result.changes[["row", "column"]], result.doubts[["row", "column"]]])
    assert [ROW, "a"] in listed.to_numpy().tolist()


@cases(pairs(kernel=TEXT_KERNELS))
def test_among_texts(kernel):
    lines = data.log_lines(n=45)
    lines[ROW] = "PANIC: out of memory, killing process"
    assert fit("KMRCD", lines, kernel=kernel).outliers_[ROW]


@cases(pairs(shape=data.TARGETS))
def test_in_a_target(shape):
    table, _ = data.regression(shape, n=60)
    table.y[ROW] = 1234.5
    assert fit("KMRCDRegressor", table.X, table.y).outliers_[ROW]


@cases(pairs(shape=data.SERIES), quick=3)
def test_in_a_series(shape):
    frame = data.series(shape)
    frame.loc[99, "value"] += 40
    assert fit("KMRCD", frame, given=data.covariates(frame)).outliers_[99]


@cases(pairs(shape=["level", "few_values", "weekly"]))
def test_in_consecutive_rows_of_a_series(shape):
    frame = data.series(shape)
    frame.loc[99:110, "value"] += 40
    assert fit("KMRCD", frame, given=data.covariates(frame)).outliers_[99:111].all()


@cases(pairs(year=[1021, 2201], given=[False, True]), quick=3)
def test_a_wrong_date_hides_no_other_error(year, given, tmp_path):
    frame = data.series("level")[:60].astype({"date": str})
    frame.loc[30, "date"] = f"{year}-04-14"
    frame.loc[ROW, "value"] = 1234.5
    line = command_line("detect", write(frame, tmp_path / "in.csv"))
    assert ROW + 1 in succeed(*line, *["--given", "date"] * given, "--json").json["outliers"]


BREAKAGES = {
    "numbers_empty": ("value", lambda column: column * np.nan),
    "numbers_constant": ("value", lambda column: 0 * column),
    "other_unit": ("value", lambda column: 1000 * column),
    "levels_empty": ("site", lambda column: column.where(column == "")),
    "levels_new": ("site", lambda column: column.map({"hill": "x", "lake": "y", "town": "z"})),
}


@cases(pairs(broken=BREAKAGES, given=[False, True]), quick=3)
def test_a_broken_column_of_a_batch(broken, given):
    frame, batch = (data.series("named_groups", seed)[["site", "value"]] for seed in range(2))
    model = fit("KMRCD", frame, given=["site"] if given else None)
    column, breakage = BREAKAGES[broken]
    batch[column] = breakage(batch[column])
    assert column in [finding.column for finding in model.check_batch(batch)]


@cases(pairs(estimator=DETECTORS, shape=["mostly_zero", "few_values", "categories"]))
def test_in_a_new_row(estimator, shape):
    model = fit(estimator, data.table(shape, seed=1, n=50).X)
    assert model.predict(spoiled(shape).X[ROW : ROW + 1]) == [-1]


@cases(pairs(repair=components("repair")), quick=4)
def test_under_any_repair(repair):
    result = robustkit.clean(spoiled("thirty_rows").X, repairs=[repair])
    assert ROW in [*result.changes["row"], *result.doubts["row"]]


@cases(pairs(preimage=components("preimage")))
def test_under_any_preimage(preimage):
    kernel = "linear" if preimage == "linear" else "rbf"
    X = spoiled("related_columns").X
    model = fit("KernelPCADenoiser", X, n_components=2, kernel=kernel, preimage=preimage)
    assert model.outliers_[ROW]
    assert np.abs(model.transform(X) - X).drop(index=ROW).max(axis=None) < 5


def test_every_kind_of_component_is_driven():
    elsewhere = {"repair", "preimage", "batch_check"}
    of_studies = {"scenario", "method", "metric"}
    assert {entry.kind for entry in ENTRIES} == {*kinds_of("KMRCD"), *elsewhere, *of_studies}
