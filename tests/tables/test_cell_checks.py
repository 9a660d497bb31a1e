from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from sklearn.impute import KNNImputer

import robustkit
from robustkit import KMRCD, MCD, MRCD
from robustkit_defaults.cell_mixture.conditionals import Conditionals
from tests.tables.tables import curve, gaussian, holed, shop


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_conditionals_equal_the_textbook_formulas(rng):
    covariance, mean = np.cov(gaussian(rng).T), rng.normal(size=5)
    x, has = np.array([1.0, np.nan, -2, np.nan, 0.5]), np.array([0, 2, 4])
    found = Conditionals.of(np.tile(x, (5, 1)), mean[None], np.linalg.inv(covariance)[None])
    parts = found.squared, found.log_det, found.center, found.variance, found.filled(np.eye(5))
    squared, log_det, center, variance, filled = (part[0].T for part in parts)
    own, gap = covariance[np.ix_(has, has)], (x - mean)[has]
    assert squared[0] == pytest.approx(gap @ np.linalg.solve(own, gap))
    assert log_det[0] == pytest.approx(np.log(np.linalg.det(own) / np.linalg.det(covariance)))
    for j in range(5):
        given = has[has != j]
        slopes = np.linalg.solve(covariance[np.ix_(given, given)], covariance[given, j])
        assert center[0, j] == pytest.approx(mean[j] + slopes @ (x - mean)[given])
        assert variance[0, j] == pytest.approx(covariance[j, j] - slopes @ covariance[given, j])
    steps = np.where(np.isnan(x), filled - center, 0)
    left = covariance - covariance[:, has] @ np.linalg.solve(own, covariance[has])
    np.testing.assert_allclose(steps.T @ steps, left, atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(
    "draw",
    [
        gaussian,
        curve,
        lambda rng: gaussian(rng, 60, 150),
        lambda rng: np.exp(gaussian(rng)),
        lambda rng: (3 + gaussian(rng)).round().clip(1, 5),
        lambda rng: rng.gamma(4, size=(400, 5)) * (rng.random((400, 5)) < 0.4),
    ],
)
def test_few_cells_of_clean_data_are_flagged(draw, rng):
    model = KMRCD().fit(X := draw(rng))
    assert model.check_cells(X).flagged.mean() < 0.015
    assert model.check_cells(draw(rng)).flagged.mean() < 0.015


def test_a_value_that_is_ordinary_for_its_column_but_off_the_curve(rng):
    clean = curve(rng, 600)
    X, rows, columns = clean.copy(), np.arange(100), np.arange(100) % 5
    X[rows, columns] += np.where(X[rows, columns] > np.median(X, axis=0)[columns], -1.5, 1.5)
    cells = KMRCD().fit(X).check_cells(X)
    wrong = clean != X
    assert cells.flagged[wrong].mean() > 0.9
    assert cells.flagged[~wrong].mean() < 0.01
    assert np.median(np.abs(cells.expected - clean)[wrong]) < 0.15
    assert (np.sign(cells.residuals) == np.sign(X - cells.expected)).all()


@pytest.mark.mostly_slow
@pytest.mark.parametrize("kind", [KMRCD, MRCD, MCD])
def test_most_rows_may_have_a_wrong_cell(kind, rng):
    clean, wrong = gaussian(rng, 400, 15), rng.random((400, 15)) < 0.1
    assert wrong.any(axis=1).mean() > 0.75
    model = kind().fit(X := np.where(wrong, 5.0, clean))
    flagged = model.check_cells(X).flagged
    assert flagged[wrong].mean() > 0.95
    assert flagged[~wrong].mean() < 0.015
    repaired = model.impute(X, outliers=True)
    assert np.median(np.abs(repaired - clean)[wrong]) < 0.45
    np.testing.assert_array_equal(repaired[~flagged], X[~flagged])
    np.testing.assert_array_equal(model.impute(X), X)


@pytest.mark.parametrize("shape", [2, 5])
def test_a_skewed_amount_is_judged_on_both_sides_and_never_expected_negative(shape, rng):
    X = stats.gamma.ppf(stats.norm.cdf(gaussian(rng)), shape)
    rows = np.argsort(X[:, 2])[220:340:10]
    X[rows, 2] *= np.tile([0.1, 10], 6)
    model = KMRCD().fit(X)
    assert model.check_cells(X).flagged[rows, 2].mean() > 0.8
    assert model.impute([[0, 0, np.nan, 0, 0]]).min() >= 0


def test_a_cluster_of_outliers_is_not_learned(rng):
    X = gaussian(rng)
    X[:50, 2] = rng.normal(12, 0.3, 50)
    assert KMRCD().fit(X).check_cells(X).flagged[:50, 2].all()


@pytest.mark.slow
@pytest.mark.parametrize("draw", [gaussian, curve])
def test_outliers_do_not_steer_the_filled_in_values(draw, rng):
    clean = draw(rng)
    X = holed(rng, np.vstack([clean, rng.normal(0, 6, (40, 5))]))
    holes, model = np.isnan(X[:400]), KMRCD().fit(X)
    ours, theirs = (
        np.square(filled[:400] - clean)[holes].mean()
        for filled in (model.impute(X), KNNImputer().fit_transform(X))
    )
    assert ours < theirs
    twins = np.tile(clean[0], (2, 1))
    twins[:, 0], twins[:, 1] = np.nan, [np.nan, 1e300]
    assert np.ptp(model.impute(twins)[:, 0]) < 1e-9


def test_a_loaded_model_checks_cells_alike(rng, tmp_path):
    frame = shop(rng).mask(rng.random((400, 6)) < 0.05)
    robustkit.save(model := KMRCD().fit(frame), tmp_path / "model.rkm")
    loaded = robustkit.load(tmp_path / "model.rkm")
    np.testing.assert_array_equal(loaded.distance(frame), model.distance(frame))
    assert loaded.check_cells(frame).expected.equals(model.check_cells(frame).expected)


def test_models_without_cells_say_why():
    texts = ["abc", "abd", "abe", "xyz"] * 3
    with pytest.raises(ValueError, match="takes its rows whole"):
        KMRCD("spectrum(k=1)").fit(texts).check_cells(texts)
    old = robustkit.load(Path(__file__).parents[1] / "io/models/samples/v1/mcd.rkm")
    with pytest.raises(ValueError, match="fit it again"):
        old.impute(np.zeros((1, 3)))
    with pytest.raises(ValueError, match="is NaN"):
        old.distance(np.full((1, 3), np.nan))
