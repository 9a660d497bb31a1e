"""Input that is degenerate, extreme or in an unusual container."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from robustkit import KMRCD, ExactFitWarning
from tests import samples
from tests.laws.choices import cases, pairs

kernels = pytest.mark.parametrize("kernel", ["rbf", "linear"])
KERNELS = ["rbf", "linear", "polynomial", "laplacian"]
all_kernels = pytest.mark.parametrize("kernel", KERNELS)


def assert_same(model, other, rtol=1e-6):
    assert_array_equal(model.support_, other.support_)
    assert_array_equal(model.outliers_, other.outliers_)
    assert_allclose(model.distances_, other.distances_, rtol=rtol)


@all_kernels
@pytest.mark.filterwarnings("ignore::robustkit.ExactFitWarning")
@pytest.mark.parametrize("scaler", ["mcd", "qn", "mad", None])
def test_one_mostly_tied_column(kernel, scaler):
    X = np.array([4, 4, 4, 4, 4, 4, 4, 5, 3, 90])[:, None]
    model = KMRCD(kernel, scaler=scaler).fit(X)
    assert np.isfinite(model.distances_).all()
    assert model.predict(X)[-1] == -1
    assert not model.outliers_[:7].any()


@pytest.mark.mostly_slow
@cases(pairs(kernel=KERNELS, p=[3, 10], value=[0, 0.1, 1e9]))
def test_a_constant_column_changes_nothing(kernel, p, value):
    X = samples.scattered(80, p, 8)
    assert_same(KMRCD(kernel).fit(np.insert(X, 1, value, axis=1)), KMRCD(kernel).fit(X))


@pytest.mark.mostly_slow
@cases(pairs(kernel=["rbf", "linear"], zeros=[0.3, 0.48, 0.95], unit=[1e-9, 1e6, -2.0]))
def test_the_unit_of_a_tied_column_does_not_matter(kernel, zeros, unit, rng):
    X = samples.scattered(100, 4, 8)
    X[:, 0] = (rng.permutation(100) >= 100 * zeros) * (1 if zeros > 0.5 else rng.random(100))
    assert_same(KMRCD(kernel).fit(X * [unit, 1, 1, 1]), KMRCD(kernel).fit(X))


@kernels
def test_a_column_that_is_almost_half_tied_does_not_drown_the_others(kernel, rng):
    X = samples.shifted(200, 6, 10)
    X[:, 0] = rng.permutation([0] * 97 + [1] * 5 + list(rng.uniform(1, 255, 98)))
    model = KMRCD(kernel, 0.75).fit(X)
    assert model.outliers_[:10].all()
    assert model.outliers_[10:].mean() < 0.1


@kernels
@pytest.mark.parametrize("p", [2, 5, 30])
def test_many_copies_of_one_far_row_are_flagged(kernel, p, rng):
    X = rng.normal(size=(100, p))
    X[:30] = 20
    assert KMRCD(kernel, 0.5).fit(X).outliers_[:30].all()


@all_kernels
@pytest.mark.parametrize("fraction", [0.5, 0.75])
def test_a_majority_of_equal_rows_warns(kernel, fraction, rng):
    X = rng.normal(size=(100, 3))
    X[:60] = 1
    with pytest.warns(ExactFitWarning, match="60 of 100 rows coincide"):
        model = KMRCD(kernel, fraction).fit(X)
    assert np.isfinite(model.distances_).all()
    assert not model.outliers_[:60].any()
    assert_array_equal(model.predict(X) < 0, model.outliers_)


@all_kernels
@pytest.mark.parametrize("value", [0, 0.1])
def test_all_rows_equal(kernel, value):
    with pytest.raises(ValueError, match="all 20 rows are equal"):
        KMRCD(kernel).fit(np.full((20, 3), value))


@kernels
@pytest.mark.parametrize("normal", [[0, 0, 1], [1, 1, -1]])
def test_a_new_row_off_the_plane_of_the_training_rows(kernel, normal, rng):
    X = rng.normal(size=(200, 2)) @ [[1, 0, normal[0]], [0, 1, normal[1]]]
    assert list(KMRCD(kernel).fit(X).predict([[0, 0, 0], np.multiply(normal, 1.1)])) == [1, -1]


@kernels
@pytest.mark.parametrize("shape", [(5, 10), (60, 30), (3, 1), (2, 3), (400, 149)])
def test_small_and_wide_shapes(kernel, shape, rng):
    X = rng.normal(size=shape)
    model = KMRCD(kernel).fit(X)
    assert np.isfinite([*model.distances_, model.objective_, model.cutoff_]).all()
    assert_allclose(model.distance(X), model.distances_, rtol=1e-7)


@pytest.mark.parametrize("n", [0, 1])
def test_too_few_rows(n):
    with pytest.raises(ValueError, match="at least 2 rows"):
        KMRCD().fit(np.ones((n, 3)))


@cases(pairs(kernel=["rbf", "linear"], scaler=["mcd", None], offset=[500, 1e9], p=[2, 40]))
def test_an_offset_changes_nothing(kernel, scaler, offset, p, rng):
    X = rng.integers(2**20, size=(100, p)) / 2**20  # These survive the addition exactly.
    assert_same(
        KMRCD(kernel, scaler=scaler).fit(X + offset), KMRCD(kernel, scaler=scaler).fit(X), 1e-5
    )


@pytest.mark.mostly_slow
@cases(pairs(kernel=KERNELS, wild=[1e12, -1e300, 1.7e308], shape=[(100, 3), (60, 80), (500, 2)]))
def test_a_wild_cell_is_like_any_far_one(kernel, wild, shape):
    X = samples.scattered(*shape, 5)
    X[0, 1] = np.sign(wild) * 1e3
    expected = KMRCD(kernel).fit(X)
    X[0, 1] = wild
    model = KMRCD(kernel).fit(X)
    assert model.outliers_[0]
    assert model.predict(X)[0] == -1
    assert_array_equal(model.outliers_, expected.outliers_)
    assert_allclose(model.distances_[1:], expected.distances_[1:], rtol=1e-5)


@kernels
@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_extreme_units(kernel, unit):
    X = samples.scattered(60, 3, 5)
    assert_same(KMRCD(kernel).fit(X * unit), KMRCD(kernel).fit(X))


def read_only(X):
    X = X.copy()
    X.flags.writeable = False
    return X


@pytest.mark.mostly_slow
@pytest.mark.parametrize(("kernel", "scaler"), [("rbf", "mcd"), ("linear", None)])
@pytest.mark.parametrize(
    "container",
    [
        np.float32,
        np.int64,
        read_only,
        np.asfortranarray,
        np.ndarray.tolist,
        lambda X: X.astype(object),
        pd.DataFrame,
        lambda X: pd.DataFrame(X).convert_dtypes(),
        sparse.csr_matrix,
        sparse.coo_array,
    ],
)
def test_any_container_gives_the_same_result(kernel, scaler, container):
    X = (samples.scattered(50, 4, 5) * 100).round()
    original = X.copy()
    expected = KMRCD(kernel, scaler=scaler).fit(X)
    model = KMRCD(kernel, scaler=scaler).fit(container(X))
    assert_same(model, expected, rtol=1e-12)
    assert_allclose(model.distance(container(X)), expected.distances_)
    assert_array_equal(X, original)


@pytest.mark.parametrize(("value", "word"), [(np.nan, "NaN"), (-np.inf, "infinity")])
def test_the_first_missing_cell_is_named(value, word):
    frame = pd.DataFrame(samples.scattered(30, 3, 0), columns=["a", "b", "c"])
    model = KMRCD(missing="error").fit(frame)
    frame.loc[[7, 20], "b"] = value
    with pytest.raises(ValueError, match=f"row 7, column 1 is {word}"):
        KMRCD(missing="error").fit(frame.to_numpy())
    with pytest.raises(ValueError, match=f"row 7, column 'b' is {word}"):
        model.distance(frame)


def test_faults_of_a_precomputed_matrix_are_named(rng):
    X = rng.normal(size=(40, 5))
    K = X @ X.T
    faulty = {
        "square": K[:, :30],
        "not symmetric": K + np.triu(np.ones_like(K), 1),
        "indefinite": np.linalg.norm(X[:, None] - X, axis=2),
    }
    for fault, matrix in [*faulty.items(), ("indefinite", K - np.eye(40)), ("indefinite", -K)]:
        with pytest.raises(ValueError, match=fault):
            KMRCD("precomputed").fit(matrix)


@pytest.mark.mostly_slow
@kernels
@pytest.mark.parametrize("p", [2, 20])
def test_round_off_in_a_precomputed_matrix_is_accepted(kernel, p):
    X = samples.shifted(150, p, 10)
    K = KMRCD(kernel, scaler=None).fit(X).kernel_(X, X)
    expected = KMRCD("precomputed").fit(K)
    for rounded in (K.astype(np.float32), K.round(6), K + 1e-12 * np.tri(len(K))):
        model = KMRCD("precomputed").fit(rounded)
        assert np.mean(model.outliers_ == expected.outliers_) > 0.97
        assert_allclose(model.distance(rounded), model.distances_, rtol=1e-4)


@pytest.mark.mostly_slow
@all_kernels
@pytest.mark.parametrize("p", [2, 70])
def test_a_row_scores_the_same_alone(kernel, p):
    X = np.vstack([samples.scattered(60, p, 5), samples.scattered(10, p, 5, seed=1)])
    model = KMRCD(kernel).fit(X[:60])
    assert_allclose([model.distance([row])[0] for row in X], model.distance(X), rtol=1e-8)


@pytest.mark.mostly_slow
@kernels
@pytest.mark.parametrize(("n", "p"), [(600, 2), (300, 100)])
def test_threads_change_neither_the_result_nor_the_parameters(kernel, n, p):
    X, model = samples.scattered(n, p, 30), KMRCD(kernel, n_jobs=3)
    before = model.get_params()
    assert_array_equal(model.fit(X).distances_, KMRCD(kernel, n_jobs=1).fit(X).distances_)
    assert model.get_params() == before


@pytest.mark.parametrize("labels", [["a", "b", "c"], [10, 20, 30]])
def test_columns_are_matched_by_name(labels):
    frame = pd.DataFrame(samples.scattered(40, 3, 4), columns=labels)
    model = KMRCD().fit(frame)
    assert_allclose(model.distance(frame[labels[::-1]].assign(note="x")), model.distances_)
    with pytest.raises(ValueError, match=f"lacks columns .*{labels[1]}"):
        model.distance(frame.drop(columns=labels[1]))
