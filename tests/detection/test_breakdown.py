"""Flags hold against a group of outliers, in any order of the rows, and among repeated rows."""

import itertools
import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

from robustkit import KMRCD
from robustkit.numerics import content_order
from robustkit.numerics.sampling import Draws
from robustkit.numerics.sources import Source
from robustkit_defaults.clusters import far_groups
from robustkit_defaults.scenarios.shapes import Cluster
from tests.designs import kernels
from tests.designs.shapes import SHAPES, clean, planted


def wide_rbf(X, Y):
    return kernels.rbf(X, Y, np.sqrt(2 * X.shape[1]))


@pytest.mark.mostly_slow
@pytest.mark.parametrize("kernel", ["rbf", "linear", wide_rbf])
@pytest.mark.parametrize(("p", "eps", "sd"), [(5, 0.2, 0.3), (10, 0.1, 0.3), (30, 0.2, 0.05)])
def test_a_cluster_just_outside_is_flagged_in_any_units(rng, kernel, p, eps, sd):
    data = Cluster(300, p, eps, sd)(rng)
    model = KMRCD(kernel).fit(data.X * rng.lognormal(0, 3, p))
    assert roc_auc_score(data.outliers, model.distances_) > 0.97
    assert model.outliers_[data.outliers].mean() > (0.5 if kernel == "linear" else 0.95)
    assert model.outliers_[~data.outliers].mean() < 0.03


def test_bushfire(data_file):
    X = pd.read_csv(data_file("data/bushfire.csv"))
    assert KMRCD().fit(X).outliers_[32:].all()


@pytest.mark.parametrize(("shape", "p"), [*itertools.product(SHAPES, (1, 3, 200))])
def test_clean_rows_have_no_group(rng, shape, p):
    assert not far_groups(clean(shape, 150, p, rng), 112).any()


def test_several_groups_are_found_unless_they_are_the_data(rng):
    X = rng.normal(size=(500, 6))
    X[:30, 0], X[30:60, 1] = X[:30, 0] + 9, X[30:60, 1] - 9
    np.testing.assert_array_equal(far_groups(X, 375), np.arange(500) < 60)
    classes = rng.normal(size=(500, 6)) + 12 * np.eye(6)[np.arange(500) % 6]
    assert not far_groups(classes, 3 * len(classes) // 4).any()


def test_starts_that_disagree_about_a_group_are_reported(rng):
    X = rng.normal(size=(200, 5))
    X[:40] = 20
    with pytest.warns(UserWarning, match="starts disagree about 20% .*'spatial_median'"):
        KMRCD(distances="in_sample", screen=False).fit(X)
    with warnings.catch_warnings(action="error"):
        KMRCD().fit(X)


@pytest.mark.mostly_slow
@pytest.mark.parametrize(("shape", "n"), [("lognormal", 150), ("ratings", 450), ("t5", 700)])
@pytest.mark.parametrize("settings", [{}, {"novelty": True}, {"kernel": "linear"}])
def test_the_order_of_rows_and_columns_changes_nothing(rng, shape, n, settings):
    X, rows = planted(shape, "scattered", n, 4, rng)[0], rng.permutation(n)
    first, second = (KMRCD(**settings).fit(table) for table in (X, X[rows, ::-1]))
    np.testing.assert_array_equal(second.outliers_, first.outliers_[rows])
    # On a grid, round-off decides between rows that are equally far.
    tolerance = 0.03 if shape == "ratings" else 1e-3
    np.testing.assert_allclose(second.distances_, first.distances_[rows], rtol=tolerance)


@pytest.mark.slow
def test_neither_does_it_beyond_the_rows_that_are_scaled(rng):
    X, rows = rng.lognormal(size=(25_000, 3)), rng.permutation(25_000)
    first, second = (KMRCD().fit(table) for table in (X, X[rows, ::-1]))
    np.testing.assert_array_equal(second.outliers_, first.outliers_[rows])


def test_an_order_by_content_spreads_copies_and_follows_the_seed():
    X = np.column_stack([np.arange(2000) * (np.arange(2000) % 2), np.full(2000, np.nan)])
    assert 0.4 < np.mean(X[content_order(X)[:200], 0] == 0) < 0.6
    assert sorted(content_order(X, 1)) == list(range(2000))
    assert not np.array_equal(content_order(X, 1), content_order(X, 2))


@pytest.mark.mostly_slow
@pytest.mark.parametrize("settings", [{}, {"novelty": True}, {"kernel": wide_rbf}])
@pytest.mark.parametrize(("distinct", "jitter"), [(100, 0), (100, 0.02), (100, 0.15), (250, 0)])
def test_repeated_rows_do_not_shrink_the_cutoff(rng, settings, distinct, jitter):
    X = np.repeat(rng.normal(size=(distinct, 5)), 3, axis=0)
    model = KMRCD(**settings).fit(X + jitter * rng.normal(size=X.shape))
    new = rng.normal(size=(1000, 5))
    assert np.mean(model.predict(new) < 0) < 0.03
    assert np.mean(model.predict(new + 4) < 0) > 0.95


@pytest.mark.parametrize("p", [2, 20])
def test_the_consistent_covariance_of_normal_rows_is_theirs(rng, p):
    model = KMRCD("linear").fit(3 * rng.normal(size=(3000, p)))
    assert model.covariance_.diagonal().mean() < 0.92 * 9
    assert model.consistent_covariance_.diagonal().mean() == pytest.approx(9, rel=0.08)


def test_rows_with_the_same_values_in_other_columns_have_places_of_their_own():
    X = np.array([[0, 1], [1, 0], [2, 3], [3, 4], [4, 2]])
    for seed in range(8):
        first, second = (rows[content_order(rows, seed)] for rows in (X, X[::-1]))
        np.testing.assert_array_equal(second, first)


def test_nor_do_they_beside_a_category_under_novelty(rng):
    def table(n):
        return (
            pd.DataFrame(rng.normal(size=(n, 5))).add_prefix("x").assign(k=rng.choice([*"uv"], n))
        )

    model = KMRCD(novelty=True).fit(pd.concat([table(100)] * 3))
    assert np.mean(model.predict(table(1000)) < 0) < 0.03


def test_a_table_kernel_draws_the_same_rows_in_any_units_and_under_any_names(rng):
    table = pd.DataFrame({"x": rng.normal(size=60), "kind": rng.choice(["a", "b", "c"], 60)})
    codes = table.assign(x=5 - 1000 * table["x"], kind=pd.factorize(table["kind"])[0])
    orders = [
        Draws.by_content(Source(rows), False, 0).order
        for rows in (table, codes, codes.to_numpy(), table.to_numpy())
    ]
    assert all(np.array_equal(order, orders[0]) for order in orders)
    assert np.array_equal(59 - Draws.by_content(Source(table[::-1]), False, 0).order, orders[0])
