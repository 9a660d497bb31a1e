"""What KMRCDRegressor promises of wrong targets, wild predictors and its intervals."""

import itertools

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import Ridge as ReferenceRidge
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.utils.estimator_checks import parametrize_with_checks

import robustkit
from robustkit import KMRCDRegressor
from robustkit.components.checked import CheckedKernel
from robustkit.components.settings import build
from robustkit.numerics.sources import Source
from robustkit.plots import plot_outlier_map
from robustkit.prediction.ridge import least_squares
from tests.designs.regressions import regressions, split, wave


def plain(X, Y):
    return 1 / (1 + np.square(X[:, None] - Y).sum(axis=2))


@pytest.fixture(scope="module")
def dirty():
    """Thirty wrong targets, of which one is absurd, and then ten wild cells."""
    X, y, _ = wave(200)
    y[:30] += 6
    y[0] = 1e300
    X[30:40, 1] += 1e4
    return X, y


@pytest.mark.slow
@parametrize_with_checks([KMRCDRegressor()])
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("held", [2**23, 0], ids=["held", "streamed"])
def test_the_closed_form_is_a_refit_without_the_row(held, rng, monkeypatch):
    monkeypatch.setattr(least_squares, "_HELD", held)
    monkeypatch.setattr(least_squares, "_SLAB", 16)
    X, Y, rows = rng.normal(size=(40, 3)), rng.normal(size=(40, 2)), np.arange(40)
    kernel = build(CheckedKernel, "rbf(2.0)")
    coordinates = least_squares.Coordinates.through(kernel, Source(X), rows[:12])
    fit = least_squares.Ridge.of(coordinates, Y, rows < 30).trusting(rows >= 5)
    found, Z = fit.left_out(np.array([0.5]), rows)[0][0], coordinates.feature_map(X)[0]
    for row in 0, 20, 39:
        others = (rows >= 5) & (rows != row)
        assert_allclose(found[row], ReferenceRidge(0.5).fit(Z[others], Y[others]).predict(Z)[row])


@pytest.mark.parametrize(
    "settings",
    [{}, {"kernel": plain}, {"kernel": "polynomial(degree=3)"}, {"rank": 60}],
    ids=["rbf", "function", "polynomial", "landmarks"],
)
def test_wrong_targets_and_wild_cells_are_told_apart_and_do_no_harm(settings, dirty):
    model, (new, _, truth) = KMRCDRegressor(**settings).fit(*dirty), wave(500, seed=1)
    assert model.score(new, truth) > 0.95
    assert model.outliers_[:30].all()
    assert model.outliers_[40:].sum() <= 4
    assert model.unusual_inputs_[30:40].all()
    assert model.unusual_inputs_[:30].sum() <= 2
    assert_allclose(model.residuals_[1:30].mean(), 6, atol=0.3)


def test_a_line_ignores_a_cluster_of_leverage_points(rng):
    x = np.r_[rng.normal(size=80), rng.normal(6, 0.2, 20)]
    y = np.where(x < 4, 2 * x, -3) + rng.normal(0, 0.3, 100)
    model = KMRCDRegressor("linear").fit(x[:, None], y)
    assert_allclose(model.predict([[-2], [2]]), [-4, 4], atol=0.3)
    assert (model.outliers_ & model.unusual_inputs_)[80:].all()


@pytest.mark.mostly_slow
@pytest.mark.parametrize("growing", [False, True])
def test_intervals_cover_as_they_say_everywhere(growing):
    model = KMRCDRegressor(rank=100).fit(*wave(1000, 0, growing)[:2])
    X, y, _ = wave(4000, 1, growing)
    low, high = model.predict_interval(X, 0.9).T
    covered = (low <= y) & (y <= high)
    assert 0.87 <= covered.mean() <= 0.93
    assert 0.83 <= covered[X[:, 2] < -1].mean() <= 0.97
    assert 0.83 <= covered[X[:, 2] > 1].mean() <= 0.97
    assert model.outliers_.mean() < 0.02


def test_a_frame_with_holes_and_categories_is_learned_and_saved(rng, tmp_path):
    X, y, _ = wave(300)
    frame = pd.DataFrame(X, columns=list("abc")).assign(kind=rng.choice(["red", "white"], 300))
    y += 4 * (frame["kind"] == "red")
    frame.loc[::10, "c"] = np.nan
    model = KMRCDRegressor(rank=80).fit(frame[:200], y[:200])
    assert model.score(frame[200:], y[200:]) > 0.95
    robustkit.save(model, tmp_path / "m.rkm")
    loaded = robustkit.load(tmp_path / "m.rkm")
    assert_array_equal(loaded.predict_interval(frame), model.predict_interval(frame))
    assert_array_equal(loaded.residuals_, model.residuals_)


def test_row_order_and_units_change_nothing(rng):
    (X, y, _), order = wave(150), rng.permutation(150)
    one = KMRCDRegressor(rank=40).fit(X, y)
    two = KMRCDRegressor(rank=40).fit(X[order] * [1e3, 1, 1e-3], 1e6 * y[order] + 5)
    assert_allclose(one.residuals_[order], two.residuals_ / 1e6, atol=1e-5)


def test_texts_and_a_precomputed_kernel_are_taken(rng):
    texts = ["".join(rng.choice(list("abc"), 30)) for _ in range(120)]
    counts = np.array([text.count("ab") for text in texts]) + rng.normal(0, 0.1, 120)
    model = KMRCDRegressor("spectrum(k=2)").fit(texts[:90], counts[:90])
    assert model.score(texts[90:], counts[90:]) > 0.9
    X, y, _ = wave(200)
    K = rbf_kernel(X, X[:150], gamma=0.2)
    assert KMRCDRegressor("precomputed").fit(K[:150], y[:150]).score(K[150:], y[150:]) > 0.9


def test_a_constant_target_is_predicted(rng):
    model = KMRCDRegressor().fit(rng.normal(size=(30, 2)), np.full(30, 7.0))
    assert_allclose(model.predict_interval([[0, 0]]), [[7, 7]], atol=0.01)
    assert not model.outliers_.any()


@pytest.mark.parametrize(
    ("y", "message"),
    [
        ([1, 2, np.nan], "1 of the 3 targets are missing"),
        (["a", "b", "c"], "must hold numbers"),
        ([1, 2], "3 rows but y has 2 targets"),
    ],
)
def test_bad_targets_are_named(y, message):
    with pytest.raises(ValueError, match=message):
        KMRCDRegressor().fit(np.eye(3), y)


def test_the_outlier_map_has_each_row_once_under_its_kind(dirty):
    model = KMRCDRegressor(rank=60).fit(*dirty)
    ax = plot_outlier_map(model, ax=Figure().subplots())
    drawn = {line.get_label(): len(line.get_xdata()) for line in ax.get_legend_handles_labels()[0]}
    assert sum(drawn.values()) == 200
    assert drawn["Wrong target"] == (model.outliers_ & ~model.unusual_inputs_).sum()


@pytest.mark.slow
def test_real_tables_with_dirty_training_rows(data_file):
    """On one split, two far-off predictions can decide the score."""
    tables, scores = regressions(data_file("data/context/Auto.csv").parent).values(), []
    for table, seed in itertools.product(tables, range(4)):
        X, y, X_test, y_test = split(*table, seed, dirty=True)
        scores.append(KMRCDRegressor().fit(X, y).score(X_test, y_test))
    assert np.mean(scores) >= 0.755
