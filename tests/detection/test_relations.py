"""A row whose values are each ordinary, and cannot all be true; and rows in time order."""

import warnings

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from robustkit import KMRCD, MCD, MRCD, plots
from robustkit.numerics import squared_distances
from tests.designs import relations
from tests.laws.commands import succeed


def cauchy(X, Y):
    return 1 / (1 + squared_distances(X, Y) / (2 * X.shape[1]))


@pytest.fixture(scope="module")
def invoices():
    """Row 0 has a wrong total. Row 1 is huge, and adds up."""
    parts = np.random.default_rng(0).uniform(10, 50, (200, 3)).round(2)
    parts[:2] = [20, 25, 30], [150, 160, 30]
    frame = pd.DataFrame(parts, columns=["net", "tax", "weight"])
    frame["total"] = frame["net"] + frame["tax"]
    frame.loc[0, "total"] = 70
    return frame


@pytest.fixture(scope="module")
def model(invoices):
    return KMRCD().fit(invoices)


@pytest.mark.parametrize("kernel", ["rbf", pytest.param(cauchy, marks=pytest.mark.slow)])
@pytest.mark.parametrize("kind", relations.RELATIONS)
def test_broken_rows_are_flagged_and_few_others(kind, kernel):
    X, count = relations.broken(kind, 400, np.random.default_rng(1))
    flags = KMRCD(kernel).fit(X).outliers_
    assert flags[:count].mean() >= 0.75
    assert flags[count:].mean() <= 0.04


def test_the_parts_tell_inconsistent_from_extreme(model, invoices):
    parts = model.distance_parts(invoices)
    assert model.outliers_[:2].all()
    assert list(parts.idxmax(axis=1)[:2]) == ["inconsistent", "extreme"]
    assert_allclose(np.hypot(*parts.to_numpy().T), model.distances_, rtol=1e-6)


def test_new_rows_are_judged_alike(model):
    new = pd.DataFrame({"net": 40.0, "tax": 35.0, "weight": 30.0, "total": [75.0, 55.0, np.nan]})
    assert list(model.predict(new)) == [1, -1, 1]


def test_unrelated_columns_add_nothing():
    X = np.random.default_rng(0).normal(size=(200, 5))
    model = KMRCD().fit(X)
    assert not model.distance_parts(X)["inconsistent"].any()
    assert_allclose(model.distances_, KMRCD(cell_model=None).fit(X).distances_)


@pytest.mark.parametrize("published", [KMRCD(preset="paper"), MRCD(), MCD()], ids=repr)
def test_the_published_methods_have_no_such_part(published, invoices):
    assert not published.fit(invoices).distance_parts(invoices)["inconsistent"].any()


def test_a_zero_factor_and_its_zero_product_agree():
    a, b = np.random.default_rng(0).lognormal(0, 1.5, (2, 300))
    X = np.column_stack([a, b, a * b])
    new = [[3.0, 0.0, 0.0], [3.0, 2.0, 0.0]]
    model = KMRCD().fit(X)
    assert list(model.distance_parts(new)["inconsistent"] > model.cutoff_) == [False, True]


def test_blocks_give_the_same_distances():
    X, count = relations.broken("sum", 600, np.random.default_rng(0))
    in_blocks = KMRCD().fit(da.from_array(X, chunks=(250, -1)))
    assert in_blocks.outliers_[:count].all()
    assert_allclose(in_blocks.distances_, KMRCD().fit(X).distances_, rtol=1e-4)


def test_the_reason_names_the_relation_and_the_expected_value(invoices, tmp_path):
    invoices.to_csv(tmp_path / "in.csv", index=False)
    report = tmp_path / "report.html"
    worst = succeed("detect", tmp_path / "in.csv", "--json", "--report", report).json["worst"]
    assert '<figure id="outlier-map">' in report.read_text("utf-8")
    reason = next(row for row in worst if row["row"] == 1)["reasons"][0]
    assert {reason["name"], *reason["related"]} == {"net", "tax", "total"}
    right = {"total": 45, "net": 45, "tax": 50}[reason["name"]]
    assert reason["expected"] == pytest.approx(right, abs=1)


def test_the_outlier_map_draws_the_parts_and_the_cutoff(model, invoices):
    lines = {line.get_label(): line for line in plots.plot_outlier_map(model, invoices).lines}
    flagged = lines[f"Flagged ({model.outliers_.sum()})"].get_xydata()
    assert_allclose(flagged, model.distance_parts(invoices)[model.outliers_])
    assert_allclose(np.hypot(*lines["Cutoff"].get_xydata().T), model.cutoff_)


def test_in_time_order_the_level_holds_better_for_later_rows():
    X = relations.autocorrelated(4400, 12, np.random.default_rng(0))
    with pytest.warns(UserWarning, match="consecutive rows are much alike.*ordered"):
        unaware = KMRCD(novelty=True).fit(X[:400])
    aware = KMRCD(novelty=True, ordered=True).fit(X[:400])
    assert np.mean(unaware.predict(X[400:]) < 0) > 0.3
    assert np.mean(aware.predict(X[400:]) < 0) < 0.08


def test_shuffled_and_sorted_rows_draw_no_warning():
    rng = np.random.default_rng(0)
    X = rng.permutation(relations.autocorrelated(200, 2, rng))
    with warnings.catch_warnings(action="error"):
        KMRCD().fit(X)
        KMRCD().fit(X[X[:, 0].argsort()])


def test_in_sample_distances_cannot_leave_out_neighbours(invoices):
    with pytest.raises(ValueError, match=r"ordered.* needs leave-one-out"):
        KMRCD(ordered=True, distances="in_sample").fit(invoices)


def test_a_sum_of_skewed_columns_is_exact():
    X = np.random.default_rng(0).lognormal(3, 0.8, (300, 3))
    X = np.column_stack([X, X.sum(axis=1)]).round(2)
    X[:6, -1] *= 1.2
    model = KMRCD().fit(X)
    is_inconsistent = model.distance_parts(X)["inconsistent"] > model.cutoff_
    assert np.flatnonzero(is_inconsistent).tolist() == list(range(6))
