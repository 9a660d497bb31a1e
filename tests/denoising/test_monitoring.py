"""Kernel PCA as a detector of new rows."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import robustkit
from robustkit import RobustKernelPCA, plots
from tests.designs.denoising import sensors

TRAIN, SOUND, FAULTY, WRONG = sensors(np.random.default_rng(1), 2, 0.02)


@pytest.fixture(scope="module")
def model():
    return RobustKernelPCA().fit(TRAIN)


def test_the_sensor_that_is_off_is_named(model):
    is_named = model.explain(FAULTY).to_numpy().argmax(axis=1) == WRONG
    assert np.mean(is_named & (model.predict(FAULTY) == -1)) >= 0.9
    assert np.mean(model.predict(SOUND) == -1) <= 0.03


def test_a_quiet_sensor_that_is_off_is_named(rng):
    train, new = (np.column_stack([X, rng.normal(0, 0.02, len(X))]) for X in (TRAIN, SOUND))
    new[:20, -1] += 0.4
    model = RobustKernelPCA().fit(train)
    assert (model.predict(new[:20]) == -1).all()
    assert (model.explain(new[:20]).to_numpy().argmax(axis=1) == 15).all()
    assert np.mean(model.predict(new[20:]) == -1) <= 0.03


def test_flags_distances_and_p_values_agree(model):
    assert_array_equal(model.predict(TRAIN) == -1, model.outliers_)
    assert_array_equal(model.p_values(FAULTY) < 0.01, model.predict(FAULTY) == -1)
    assert_allclose(model.explain(FAULTY).sum(axis=1), model.distance(FAULTY) ** 2)
    assert (model.orthogonal_distances_[~model.outliers_] <= model.orthogonal_cutoff_).all()


def test_linear_contributions_are_the_squared_residuals(rng):
    X = rng.normal(size=(200, 2)) @ rng.normal(size=(2, 8)) + rng.normal(0, 0.1, (200, 8))
    model = RobustKernelPCA(2, "linear").fit(X)
    row = X[model.support_].mean(axis=0) + 0.1 * np.eye(1, 8, 5)
    assert_allclose(
        model.explain(row), (row - model.denoise(row)) ** 2 / model.orthogonal_cutoff_**2
    )
    assert model.explain(X[:1] + 3 * np.eye(1, 8, 5)).idxmax(axis=1).item() == "x5"


def test_missing_values_are_filled_in_training_and_after(model, rng):
    train, sound = (np.where(rng.random(X.shape) < 0.05, np.nan, X) for X in (TRAIN, SOUND))
    for fitted in model, RobustKernelPCA().fit(train):
        assert np.mean(fitted.predict(sound) == -1) <= 0.05
        assert np.abs(fitted.transform(sound) - fitted.transform(SOUND)).mean() < 0.005
        assert (fitted.explain(sound).to_numpy()[np.isnan(sound)] == 0).all()


def test_the_control_chart_has_both_distances(model):
    rows = np.vstack([SOUND[:40], FAULTY[:10]])
    score, orthogonal, flagged, _ = plots.plot_distances(model, rows, ax=Figure().subplots()).lines
    assert_allclose(score.get_ydata(), model.score_distance(rows) / model.score_cutoff_)
    assert_allclose(
        orthogonal.get_ydata() * model.orthogonal_cutoff_, model.orthogonal_distance(rows)
    )
    assert_array_equal(flagged.get_xdata(), np.flatnonzero(model.predict(rows) == -1))


def test_the_report_of_a_saved_model_names_the_sensor(tmp_path):
    names = [f"sensor {letter}" for letter in "ABCDEFGHIJKLMNO"]
    robustkit.save(RobustKernelPCA().fit(pd.DataFrame(TRAIN, columns=names)), tmp_path / "model")
    rows = pd.DataFrame(np.vstack([SOUND[:40], FAULTY[:1]]), columns=names)
    robustkit.write_report(tmp_path / "report.html", robustkit.load(tmp_path / "model"), rows)
    page = (tmp_path / "report.html").read_text()
    assert f"<bdi>{names[WRONG[0]]}</bdi>" in page
    assert "1 row is inconsistent" in page


@pytest.mark.slow
def test_real_curves_that_the_detector_passes_lie_within_the_cutoff(data_file, rng):
    curves, beyond = np.load(data_file("data/curves/gunpoint.npy")), []
    for _ in range(12):
        X = rng.permutation(curves)[:140]
        model, passed = RobustKernelPCA().fit(X), ~robustkit.KMRCD().fit(X).outliers_
        beyond.append(np.mean(model.orthogonal_distances_[passed] > model.orthogonal_cutoff_))
    assert max(beyond) <= 0.03


def test_the_contributions_of_a_spectrum_are_a_curve(data_file):
    X = pd.read_csv(data_file("data/octane.csv"))
    model = RobustKernelPCA(2, "linear").fit(X)
    why = model.explain(X.iloc[[25]])
    (curve,) = plots.plot_contributions(why, ax=Figure().subplots()).lines
    assert_array_equal(curve.get_ydata(), why.iloc[0])
    assert len(plots.plot_contributions(why, count=5, ax=Figure().subplots()).patches) == 5


def test_one_channel_of_a_spectrum_with_few_rows(rng):
    grid = np.linspace(0, 1, 80)
    X = rng.normal(size=(170, 3)) @ [np.ones(80), grid, np.sin(5 * grid)]
    X += rng.normal(0, 0.003, X.shape)
    model, new = RobustKernelPCA().fit(X[:130]), X[130:]
    assert np.mean(model.predict(new) == -1) < 0.2
    new[:, 40] += 0.06
    assert np.mean(model.predict(new) == -1) > 0.9
    assert np.mean(model.explain(new).to_numpy().argmax(axis=1) == 40) > 0.8
