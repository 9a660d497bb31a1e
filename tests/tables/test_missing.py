import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from robustkit import KMRCD, MCD, MRCD, LeftOutWarning
from tests.tables.tables import curve, gaussian, holed

pytestmark = pytest.mark.filterwarnings("ignore::robustkit.LeftOutWarning")
every_detector = pytest.mark.parametrize("kind", [KMRCD, MRCD, MCD])


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.mostly_slow
@every_detector
def test_an_incomplete_row_is_neither_more_nor_less_suspect(kind, rng):
    model, new = kind().fit(holed(rng, gaussian(rng, 600), 0.15)), gaussian(rng, 4000)
    lacking = holed(rng, new, 0.3)
    bounds = np.quantile(model.distance(new), [0.5, 0.95])
    beyond = (model.distance(lacking)[:, None] > bounds).mean(axis=0)
    assert beyond[0] == pytest.approx(0.5, abs=0.06)
    assert beyond[1] == pytest.approx(0.05, abs=0.02)


def test_a_hole_in_a_ring_is_not_filled_with_its_middle(rng):
    angle = rng.uniform(0, 2 * np.pi, 500)
    X = np.column_stack([np.cos(angle), np.sin(angle)]) * rng.normal(1, 0.05, (500, 1))
    new = np.column_stack([np.linspace(-0.8, 0.8, 100), np.full(100, np.nan)])
    table = KMRCD().fit(X).model_.layout.table
    completed = table.judge.completed(table.schema.cells(new))[0]
    np.testing.assert_allclose(np.hypot(*completed.T), 1, atol=0.25)


@pytest.mark.mostly_slow
@every_detector
def test_a_row_is_flagged_for_the_cells_that_it_has(kind, rng):
    X = holed(rng, gaussian(rng))
    X[0], X[1] = [1e6, *[np.nan] * 4], [2.5, -2.5, np.nan, 0, 0]
    model = kind().fit(X)
    assert model.outliers_[:2].all()
    assert model.distances_.argmax() == 0
    np.testing.assert_allclose(model.distance(X), model.distances_, rtol=1e-5)
    parts = model.explain(X[:2]).to_numpy()
    np.testing.assert_allclose(parts.sum(axis=1), model.distances_[:2] ** 2, rtol=1e-5)
    assert not parts[np.isnan(X[:2])].any()


def test_holes_do_not_shrink_the_covariance(rng):
    X = gaussian(rng, 2000, 4)
    found = MCD().fit(holed(rng, X, 0.3)).covariance_
    np.testing.assert_allclose(found, np.cov(X.T), atol=0.15)


def test_neither_the_batch_nor_the_units_matter(rng):
    X, units = holed(rng, curve(rng)), np.array([1, 1e6, 1e-6, 3, 7])
    model = KMRCD().fit(X)
    alone = [model.distance(row[None])[0] for row in X[:20]]
    np.testing.assert_allclose(alone, model.distances_[:20], rtol=1e-5)
    np.testing.assert_allclose(KMRCD().fit(X * units).distances_, model.distances_, rtol=1e-4)


@pytest.mark.mostly_slow
@every_detector
def test_empty_rows_and_columns_are_left_out_with_a_notice(kind, rng):
    X = gaussian(rng, 200)
    padded = np.pad(X, ((1, 0), (0, 2)), constant_values=np.nan)
    padded[1:20, -1] = rng.normal(size=19)
    with pytest.warns(LeftOutWarning) as notices:
        model = kind().fit(padded)
    assert "5 (empty); 6 (mostly empty)" in str(notices[0].message)
    assert "rows left out of the fit: 0 " in str(notices[1].message)
    assert model.skipped_columns_ == {5: "empty", 6: "mostly empty"}
    np.testing.assert_allclose(model.distances_[1:], kind().fit(X).distances_)
    np.testing.assert_allclose(model.distance(padded), model.distances_, rtol=1e-5)
    assert not model.outliers_[0]
    assert not model.support_[0]


def test_a_table_of_nothing_is_refused():
    with pytest.raises(ValueError, match=r"no column of numbers or categories: 0, 1 \(empty\)"):
        KMRCD().fit(np.full((9, 2), np.nan))


@every_detector
def test_infinity_is_refused_and_holes_can_be(kind, rng):
    X = gaussian(rng, 60)
    strict = kind(missing="error").fit(X)
    X[3, 1] = np.nan
    for call in (kind(missing="error").fit, strict.distance):
        with pytest.raises(ValueError, match="row 3, column 1 is NaN"):
            call(X)
    assert np.isfinite(strict.impute(X)).all()
    X[7, 2] = np.inf
    with pytest.raises(ValueError, match="row 7, column 2 is infinity"):
        kind().fit(X)
    with pytest.raises(ValueError, match="missing is 'drop'"):
        kind(missing="drop").fit(X)


@pytest.fixture(scope="module")
def with_nan():
    X = holed(rng := np.random.default_rng(0), (100 * gaussian(rng, 80)).round())
    return X, KMRCD().fit(X).distances_


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    "spell",
    [
        lambda X: np.ma.masked_equal(np.nan_to_num(X, nan=-9999), -9999),
        lambda X: np.ma.masked_equal(np.nan_to_num(X, nan=-9999).astype(int), -9999),
        lambda X: np.where(np.isnan(X), None, X).tolist(),
        lambda X: np.where(np.isnan(X), pd.NA, X.astype(object)),
        lambda X: pd.DataFrame(X).astype("Int64"),
        lambda X: pd.DataFrame(X).astype("float64[pyarrow]"),
        lambda X: pd.DataFrame(np.where(np.isnan(X), "n/a", X.astype(str))),
        sparse.csr_array,
    ],
)
def test_every_spelling_of_missing_is_the_same(spell, with_nan):
    X, expected = with_nan
    np.testing.assert_allclose(KMRCD().fit(spell(X.copy())).distances_, expected)


@pytest.mark.slow
def test_landmarks_and_dask_take_holes_and_categories(rng):
    array = pytest.importorskip("dask.array")
    group = rng.integers(3, size=600)
    X = holed(rng, np.column_stack([gaussian(rng, 600) + 9 * group[:, None], group]))
    X[0], X[1] = [0, 0, 0, 0, 0, 2], np.nan
    model, chunked = KMRCD(rank=64, categories=[-1]), array.from_array(X, chunks=(250, 4))
    expected = model.fit(X).distances_
    assert model.outliers_[0]
    np.testing.assert_allclose(model.fit(chunked).distances_, expected, rtol=1e-6)
    np.testing.assert_allclose(model.distance(chunked), expected, rtol=1e-5)
    assert model.impute(chunked, outliers=True)[0, -1] == 0
