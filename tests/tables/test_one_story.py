"""Flags, explanations, cell checks and reasons agree."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

from robustkit import KMRCD, MCD, Detector
from robustkit.report.reasons import reasons
from tests.cli.running import run
from tests.tables.tables import curve, gaussian, holed


def cauchy(X, Y):
    return 1 / (1 + cdist(X, Y, "sqeuclidean") / 10)


@pytest.mark.parametrize("kind", [KMRCD, MCD])
@pytest.mark.parametrize("missing", [0, pytest.param(0.05, marks=pytest.mark.slow)])
def test_a_category_that_explains_nothing_changes_nothing(kind, missing):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 1)) + rng.normal(0, [0.05, 0.05, 1], (300, 3))
    frame = pd.DataFrame(holed(rng, X, missing), columns=list("abc"))
    frame.loc[0] = [0.3, -0.3, 0]  # Near the others, but at odds with itself.
    labelled = frame.assign(label=rng.choice(["x", "y"], 300))
    plain, model = kind().fit(frame), kind().fit(labelled)
    np.testing.assert_allclose(model.distances_, plain.distances_)
    np.testing.assert_array_equal(model.outliers_, plain.outliers_)
    found, usual = model.check_cells(labelled).residuals, plain.check_cells(frame).residuals
    np.testing.assert_allclose(found[list("abc")], usual, atol=1e-6)
    asked = kind(cell_model="mixture(flags_numbers=True)").fit(labelled)
    assert asked.distances_[0] > max(plain.distances_[0], asked.cutoff_)


@pytest.mark.slow
def test_random_labels_change_few_flags_among_columns_of_few_values():
    changed = []
    for rng in map(np.random.default_rng, range(8)):
        frame = pd.DataFrame(rng.choice([0, 1, 2, 9], (200, 12), p=[0.5, 0.2, 0.2, 0.1]) + 0.0)
        labelled = frame.add_prefix("v").assign(label=rng.choice(["x", "y"], 200))
        changed.append(KMRCD().fit(labelled).outliers_ != KMRCD().fit(frame).outliers_)
    assert np.mean(changed) < 0.01


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("kernel", "draw"), [("rbf", curve), (cauchy, curve), ("linear", gaussian)]
)
def test_the_first_cause_is_the_wrong_cell(kernel, draw):
    rng = np.random.default_rng(1)
    model, new = KMRCD(kernel).fit(draw(rng)), draw(rng, 150)
    wrong = np.arange(150), rng.integers(5, size=150)
    new[wrong] -= np.sign(new[wrong]) * rng.uniform(1.5, 4, 150)
    flagged, parts = model.check_cells(new).flagged, model.explain(new).to_numpy()
    first, rows = parts.argmax(axis=1), flagged.any(axis=1) & (model.predict(new) < 0)
    assert rows.sum() > 40
    assert flagged[wrong[0], first][rows].mean() > 0.97
    assert [row[0].column for row in reasons(model, new)] == first.tolist()
    np.testing.assert_allclose(parts.sum(axis=1), model.distance(new) ** 2)


def test_a_column_that_the_kernel_ignores_is_not_blamed():
    model = KMRCD(lambda X, Y: cauchy(X[:, :2], Y[:, :2])).fit(gaussian(np.random.default_rng(0)))
    rows = np.array([[9, 0, 100, 0, 0], [0, 0, 100, 0, np.nan]])
    assert np.argwhere(model.check_cells(rows).flagged).tolist() == [[0, 0]]
    assert [reason.column for reason in reasons(model, rows)[0]] == [0]
    assert model.impute(rows, outliers=True)[1].round().tolist() == [0, 0, 100, 0, 0]


def test_detect_checks_the_cells_once(tmp_path, monkeypatch):
    X, calls, check = gaussian(np.random.default_rng(0), 100), [], Detector.check_cells
    X[0, 1] = 40
    pd.DataFrame(X).add_prefix("v").to_csv(tmp_path / "table.csv", index=False)
    monkeypatch.setattr(Detector, "check_cells", lambda *a: calls.append(a) or check(*a))
    assert "(found 40, expected about" in run("detect", tmp_path / "table.csv").out
    assert len(calls) == 1
