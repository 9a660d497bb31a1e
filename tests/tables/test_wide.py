"""The cell model of low rank."""

import numpy as np
import pandas as pd
import pytest

from robustkit import KMRCD, load, save
from robustkit.testing import check_cell_model
from robustkit_defaults.cell_mixture import CellMixture
from robustkit_defaults.cell_mixture.factors import Factors
from robustkit_defaults.cell_mixture.normals import Mixture
from tests.tables.tables import holed


def factors(rng, n=200, p=150):
    return rng.normal(size=(n, 3)) @ rng.normal(size=(3, p)) + rng.normal(0, 0.1, (n, p))


def test_it_passes_the_check():
    check_cell_model("mixture(low_rank=True)")


@pytest.mark.parametrize("rank", [0, 3])
def test_its_conditionals_are_those_of_the_dense_normal(rank):
    rng = np.random.default_rng(0)
    low = Factors(rng.normal(size=(1, 9)), rng.normal(size=(9, rank)), rng.uniform(1, 2, 9))
    covariance = (low.loadings @ low.loadings.T + np.eye(9)) * np.outer(*[low.deviations] * 2)
    dense = Mixture(np.ones(1), low.means, np.linalg.inv(covariance)[None])
    Z, shifts = holed(rng, rng.normal(size=(30, 9)), 0.2), rng.normal(size=(2, 9))
    ours, theirs = (model.given(Z).normals for model in (low, dense))
    for name in "squared", "center", "variance":
        np.testing.assert_allclose(getattr(ours, name), getattr(theirs, name))
    np.testing.assert_allclose(ours.filled(), theirs.filled())
    np.testing.assert_allclose(ours.growth(shifts), theirs.growth(shifts))


@pytest.mark.parametrize("kernel", ["rbf", lambda X, Y: (1 + X @ Y.T / X.shape[1]) ** 2])
def test_wrong_cells_and_holes_of_a_wide_table(kernel):
    X = factors(rng := np.random.default_rng(0))
    wrong = rng.random(X.shape) < 0.03
    table = holed(rng, X + wrong, 0.05)
    cells, holes = KMRCD(kernel=kernel).fit(table).check_cells(table), np.isnan(table)
    assert cells.flagged[wrong & ~holes].mean() > 0.97
    assert cells.flagged[~wrong & ~holes].mean() < 0.01
    assert np.std((cells.expected - X)[holes]) < 0.15


def test_a_wrong_category_of_a_wide_table():
    frame = pd.DataFrame(factors(rng := np.random.default_rng(0))).add_prefix("x")
    frame["kind"] = np.resize(["a", "b"], len(frame))
    frame.iloc[::2, :40] += rng.choice([-3, 3], 40)
    frame.loc[0, "kind"] = "b"
    cells = KMRCD().fit(frame).check_cells(frame)
    assert np.flatnonzero(cells.flagged["kind"]).tolist() == [0]


def test_what_was_learned_is_saved(tmp_path, monkeypatch):
    model = KMRCD().fit(X := factors(np.random.default_rng(0)))
    residuals = model.check_cells(X[:3]).residuals
    assert model.model_.layout.table.judge.component.learned["low_rank"]
    save(model, tmp_path / "model.rkm")
    monkeypatch.setattr(CellMixture, "refit", None)
    np.testing.assert_allclose(load(tmp_path / "model.rkm").check_cells(X[:3]).residuals, residuals)
