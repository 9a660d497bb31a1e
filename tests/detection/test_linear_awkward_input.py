"""Awkward data for MCD and MRCD."""

import functools
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from robustkit import MCD, MRCD, ExactFitWarning

MCDS = {
    "fast": functools.partial(MCD, n_starts=40),
    "deterministic": functools.partial(MCD, algorithm="deterministic"),
}
MRCDS = {"mrcd": MRCD, "equicorrelation": functools.partial(MRCD, target="equicorrelation")}
REFERENCES = {}

pytestmark = pytest.mark.filterwarnings("error::robustkit.ExactFitWarning")


@pytest.fixture(params=[*MCDS, *MRCDS])
def make(request):
    return (MCDS | MRCDS)[request.param]


@pytest.fixture(params=list(MCDS))
def make_mcd(request):
    return MCDS[request.param]


@pytest.fixture
def X(rng):
    X = rng.normal(size=(120, 4)) @ (np.eye(4) + 0.3)
    X[:8] += [12, -12, 12, -12]
    return X


def reference(make, X):
    """A fit that several tests compare with, made once."""
    if (key := (make, X.tobytes())) not in REFERENCES:
        REFERENCES[key] = make().fit(X)
    return REFERENCES[key]


def quietly(model, X):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ExactFitWarning)
        model.fit(X)
    for values in (model.distances_, model.covariance_, model.precision_, model.objective_):
        assert np.isfinite(values).all()
    assert_array_equal(model.predict(X) < 0, model.outliers_)
    return model


def assert_same_fit(first, second, rtol=1e-6):
    assert_array_equal(first.support_, second.support_)
    assert_array_equal(first.outliers_, second.outliers_)
    assert_allclose(first.distances_, second.distances_, rtol=rtol)


TIED = np.array([4, 4, 4, 4, 4, 4, 4, 5, 3, 90])[:, None]


def test_one_tied_column(make):
    model = quietly(make(), TIED)
    assert model.outliers_[-1]
    assert not model.outliers_[:7].any()


def test_mcd_names_the_column_of_an_exact_fit(make_mcd):
    with pytest.warns(ExactFitWarning, match="in 7 of 10 rows, column 'dose' is constant"):
        model = make_mcd().fit(pd.DataFrame(TIED, columns=["dose"]))
    assert model.hyperplanes_.tolist() == [[1.0]]
    assert model.location_ == pytest.approx([4.0])


@pytest.mark.parametrize("value", [0.0, 0.1, 1e9])
def test_a_constant_column_changes_nothing_in_training(make, X, value):
    wider = np.insert(X, 1, value, axis=1)
    model, plain = quietly(make(), wider), reference(make, X)
    assert_same_fit(model, plain)
    assert (model.rho_, model.objective_) == pytest.approx((plain.rho_, plain.objective_))
    assert model.predict(wider[[50]] + [0, 1 + value, 0, 0, 0]) == -1


def test_a_rare_indicator(make, X):
    wider = np.column_stack([X, np.arange(120) >= 114])
    model = quietly(make(), wider)
    assert model.outliers_[:8].all()
    assert model.outliers_[8:114].mean() < 0.06
    assert_same_fit(quietly(make(), wider * [1, 1, 1, 1, 1e-7]), model)


@pytest.mark.parametrize("unit", [1e-100, 1e-9, 1e9, 1e100])
def test_units_change_nothing(make, X, unit):
    assert_same_fit(make().fit(X * [1, unit, 1, 1]), reference(make, X))


@pytest.mark.parametrize(
    "shape",
    [
        (200, 1),
        (200, 2),
        (200, 5),
        (200, 10),
        (200, 30),
        pytest.param((5000, 10), marks=pytest.mark.slow),
    ],
)
def test_copies_of_a_far_point_are_flagged(make, rng, shape):
    X, copies = rng.normal(size=shape), int(0.3 * shape[0])
    X[:copies] = 20
    model = make(support_fraction=0.5).fit(X)
    assert model.outliers_[:copies].all()
    assert model.outliers_[copies:].mean() < 0.1


@pytest.mark.parametrize("n", [100, 5000])
def test_a_majority_at_one_point(make, rng, n):
    X, copies = rng.normal(size=(n, 3)), int(0.6 * n)
    X[:copies] = [0.1, 0.7, -0.3]
    with pytest.warns(ExactFitWarning):
        model = make(support_fraction=0.5).fit(X)
    assert np.isfinite(model.distances_).all()
    assert_array_equal(model.outliers_, np.arange(n) >= copies)


def test_a_majority_at_one_point_gives_a_warning_at_any_h(make, rng):
    X = rng.normal(size=(100, 3))
    X[:60] = 1
    with pytest.warns(ExactFitWarning, match="60 of 100 rows"):
        assert np.isfinite(make().fit(X).distances_).all()


def test_equal_rows_are_refused(make):
    with pytest.raises(ValueError, match="all 20 rows are equal"):
        make().fit(np.full((20, 3), 0.1))


@pytest.mark.parametrize("offset", [0, 1e9])
def test_a_new_row_off_the_plane_is_flagged(make, rng, offset):
    X = rng.normal(size=(150, 2)) @ [[1, 0, 1], [0, 1, 1]] + offset
    model = quietly(make(), X)
    assert model.outliers_.mean() < 0.06
    assert model.predict(np.array([[0.2, 0.3, 0.5], [0.2, 0.3, 3]]) + offset).tolist() == [1, -1]


@pytest.mark.parametrize("shape", [(5, 10), (60, 30), (3, 2), (2, 1), (2, 5)])
def test_mrcd_fits_few_rows(rng, shape):
    for make in MRCDS.values():
        model = quietly(make(), rng.normal(size=shape))
        assert model.outliers_.sum() <= 1


@pytest.mark.parametrize("shape", [(60, 30), (3, 2), (2, 1), (12, 10)])
def test_mcd_fits_few_rows(make_mcd, rng, shape):
    assert quietly(make_mcd(), rng.normal(size=shape)).outliers_.mean() <= 0.2


@pytest.mark.parametrize(
    ("shape", "fraction"), [((5, 10), None), ((2, 2), None), ((60, 31), 0.5), ((3, 200_000), None)]
)
def test_mcd_points_to_mrcd(make_mcd, rng, shape, fraction):
    with pytest.raises(ValueError, match="use MRCD"):
        make_mcd(support_fraction=fraction).fit(rng.normal(size=shape))


@pytest.mark.parametrize("n", [0, 1])
def test_the_least_number_of_rows_is_named(make, n):
    with pytest.raises(ValueError, match="at least 2 rows"):
        make().fit(np.ones((n, 3)))


@pytest.mark.slow
def test_determinants_do_not_overflow(make, rng):
    model = quietly(make(), 1e3 * rng.normal(size=(400, 149)))
    assert model.outliers_.mean() < 0.05


@pytest.mark.parametrize(("scale", "offset"), [(0.02, 500.5), (1, 1e9)])
def test_an_offset_changes_nothing(make, X, scale, offset):
    assert_same_fit(make().fit(scale * X + offset), reference(make, X), rtol=1e-4)


@pytest.mark.parametrize("value", [1e12, 1e300, -1.7e308])
def test_a_wild_cell_does_not_affect_the_other_rows(make, X, value):
    X[0] = [100, 0, 0, 0]
    plain = reference(make, X)
    X[0, 0] = np.copysign(value, 1)
    model = quietly(make(), X * np.sign(value))
    assert_array_equal(model.outliers_, plain.outliers_)
    assert_allclose(model.distances_[1:], plain.distances_[1:], rtol=1e-6)


def _read_only(X):
    X.flags.writeable = False
    return X


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    "convert",
    [
        np.float32,
        np.int64,
        _read_only,
        np.asfortranarray,
        np.ndarray.tolist,
        pd.DataFrame,
        sparse.csr_array,
    ],
)
def test_containers_and_types(make, X, convert):
    X = np.round(1000 * X)
    given = convert(X.copy())
    assert_same_fit(make().fit(given), reference(make, X), rtol=1e-12)
    assert_array_equal(given.toarray() if sparse.issparse(given) else given, X)


@pytest.mark.parametrize(("value", "word"), [(np.nan, "NaN"), (np.inf, "infinity")])
def test_the_first_bad_cell_is_named(make, X, value, word):
    X[[7, 9], [2, 0]] = value
    with pytest.raises(ValueError, match=f"row 7, column 2 is {word}"):
        make().set_params(missing="error").fit(X)


def test_a_row_scores_the_same_alone(make, X):
    model = make().fit(X)
    assert_allclose([model.distance(X[[i]])[0] for i in range(30)], model.distances_[:30])


@pytest.mark.slow
def test_a_fit_repeats_on_any_number_of_threads(make, rng):
    X = rng.normal(size=(700, 40))
    model = make(n_jobs=2)
    parameters = model.get_params()
    assert_same_fit(model.fit(X), make(n_jobs=1).fit(X), rtol=1e-12)
    assert model.get_params() == parameters


def test_columns_are_matched_by_name(make, X):
    frame = pd.DataFrame(X, columns=list("abcd"))
    model = make().fit(frame)
    assert_allclose(model.distance(frame[list("dcba")]), model.distances_)
    with pytest.raises(ValueError, match="'c'"):
        model.distance(frame[list("abd")])
