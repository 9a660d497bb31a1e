"""With no settings, a gross error is flagged and a clean table comes back nearly clean."""

import numpy as np
import pytest

from robustkit import KMRCD, MCD, MRCD, ExactFitWarning
from robustkit.numerics import NullDistribution, squared_distances
from tests.designs.shapes import SHAPES, clean, planted

pytestmark = pytest.mark.filterwarnings("ignore::robustkit.ExactFitWarning")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def with_gross_error(X, rng):
    """Return the rows with one cell at a million times its column's range, and that row."""
    X, row = X.astype(float), rng.integers(len(X))
    column = rng.choice(np.flatnonzero(np.ptp(X, axis=0)))
    X[row, column] += rng.choice([-1e6, 1e6]) * np.ptp(X[:, column])
    return X, row


def assert_gross_error_comes_first(X, rng, **settings):
    spoiled, row = with_gross_error(X, rng)
    model = KMRCD(**settings).fit(spoiled)
    assert model.outliers_[row]
    assert_first_but_for_wilder_rows(model, spoiled, row)
    other, row = with_gross_error(X, rng)
    assert model.predict(other[[row]]) == -1
    assert_first_but_for_wilder_rows(model, other, row)


def assert_first_but_for_wilder_rows(model, X, row):
    """A real table may have cells that lie more standard deviations out than the error."""
    distances, wildness = model.distance(X), np.linalg.norm(model.model_.scaling(X), axis=1)
    assert np.all(wildness[distances > distances[row]] > 0.99 * wildness[row])


@pytest.mark.parametrize("p", [1, 3, 30])
@pytest.mark.parametrize("shape", SHAPES)
def test_a_gross_error_is_flagged_and_ranks_first(shape, p, rng):
    assert_gross_error_comes_first(clean(shape, 150, p, rng), rng)


@pytest.mark.parametrize(
    "settings",
    [{"kernel": "laplacian"}, {"kernel": "linear"}, {"kernel": "polynomial"}, {"rank": 40}],
    ids=str,
)
@pytest.mark.parametrize("shape", ["zeros", "ring"])
def test_a_gross_error_ranks_first_under_other_settings(shape, settings, rng):
    assert_gross_error_comes_first(clean(shape, 200, 3, rng), rng, **settings)


@pytest.mark.slow
def test_a_gross_error_ranks_first_in_real_tables(data_file, rng):
    paths = sorted(data_file("data/labelled").glob("*.npz"))
    assert paths
    for path in paths:
        assert_gross_error_comes_first(np.load(path)["X"][:300], rng)


def test_copies_hide_no_gross_error(rng):
    X = rng.normal(size=(300, 5))
    X[-120:], X[0, 0] = 0, 1e6
    model = KMRCD().fit(X)
    assert model.outliers_[0]
    assert model.outliers_[1:].mean() < 0.05
    assert model.predict(np.full((1, 5), 1e12)) == -1


def test_sparse_counts_hide_no_gross_error(rng):
    X = (rng.random((300, 5)) < 0.15) * rng.poisson(4, (300, 5))
    X[0, 0] = 10**6
    flagged = KMRCD().fit(X).outliers_
    assert flagged[0]
    assert flagged[1:].mean() < 0.05


@pytest.mark.parametrize("settings", [{}, {"kernel": "laplacian"}, {"rank": 30}, {"novelty": True}])
def test_farther_is_larger(settings, rng):
    model = KMRCD(**settings).fit(rng.normal(size=(200, 4)))
    assert np.all(np.diff(model.distance(np.outer([5, 30, 1e3, 1e6, 1e9], [1, 0, 0, 0]))) > 1)


def test_a_share_of_the_rows_is_the_farthest(rng):
    X = rng.normal(size=(200, 4))
    X[:12, 0] = 100 * np.arange(1, 13)
    flagged = KMRCD(cutoff="contamination(0.05)").fit(X).outliers_
    assert np.flatnonzero(flagged).tolist() == list(range(2, 12))


@pytest.mark.parametrize("detector", [KMRCD, MRCD, MCD])
def test_rows_that_tie_at_a_share_are_flagged_together(detector, rng):
    X = rng.normal(size=(200, 4))
    X[:12] = -999
    with pytest.warns(UserWarning, match="12 rows tie at the cutoff"):
        flagged = detector(cutoff="contamination(0.05)").fit(X).outliers_
    assert np.flatnonzero(flagged).tolist() == list(range(12))


def test_skewed_columns_are_no_outliers(rng):
    assert KMRCD().fit(rng.lognormal(size=(300, 5))).outliers_.mean() < 0.03


def test_mcd_warns_of_repeated_rows(rng):
    X = rng.normal(size=(300, 5))
    X[-120:] = 0
    with pytest.warns(ExactFitWarning, match="120.*KMRCD"):
        MCD().fit(X)


def test_the_distance_is_continuous_at_a_training_row(rng):
    X = rng.normal(size=(60, 80))
    model = KMRCD().fit(X)
    np.testing.assert_allclose(model.distance(X.round(4)), model.distances_, rtol=0.01)


@pytest.mark.parametrize(("shape", "p"), [("gaussian", 1), ("gaussian", 2), ("arc", 2)])
def test_few_columns_give_few_flags(shape, p, rng):
    assert KMRCD().fit(clean(shape, 1000, p, rng)).outliers_.mean() < 0.02


@pytest.mark.parametrize(("shape", "kind"), [("ring", "inside"), ("arc", "beyond")])
@pytest.mark.parametrize("seed", range(4))
def test_a_group_beside_a_curve_is_flagged(shape, kind, seed):
    X, count = planted(shape, kind, 300, 2, np.random.default_rng(seed))
    flagged = KMRCD().fit(X).outliers_
    assert flagged[:count].mean() > 0.9
    assert flagged[count:].mean() < 0.04


def test_a_kernel_is_not_refused_for_its_own_round_off(data_file):
    X = np.load(data_file("data/labelled/ovrbench-batch-3377_part-3_i10866.npz"))["train"]
    for settings in ({}, {"novelty": True}, {"scaler": "mcd", "distances": "bounded"}):
        assert np.isfinite(KMRCD(**settings).fit(X).distances_).all()


def test_a_cutoff_that_no_row_could_pass_gets_a_warning(rng):
    with pytest.warns(UserWarning, match="no row can be flagged"):
        KMRCD(distances="bounded", cutoff=lambda distances, h: 1e3).fit(rng.normal(size=(80, 3)))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("n", [300, 1200])
@pytest.mark.parametrize(
    "kernel",
    [
        lambda X, Y: np.exp(-squared_distances(X, Y) / 2),
        lambda X, Y: 1 / (1 + squared_distances(X, Y) / 2),
    ],
    ids=["gaussian", "cauchy"],
)
def test_the_cutoff_stays_within_reach_of_a_bounded_kernel_of_ones_own(kernel, n, rng):
    X = rng.normal(size=(n, 2))
    X[:10] = rng.normal(10, 3, size=(10, 2))
    flagged = KMRCD(kernel).fit(X).outliers_
    assert flagged[:10].all()
    assert flagged[10:].mean() < 0.03


def test_the_cutoff_of_prose_stays_within_reach(rng):
    """Texts that share few k-grams all lie near the ceiling of a normalized kernel."""
    words = ["".join(rng.choice(list("abcdefghijklmnop"), 5)) for _ in range(400)]
    texts = [" ".join(rng.choice(words, rng.integers(2, 12))) for _ in range(150)]
    model = KMRCD("spectrum(k=4)").fit(texts)
    assert model.outliers_.mean() < 0.03
    assert model.predict(["ZZZZ YYYY XXXX"]) == -1


@pytest.mark.parametrize(("shift", "least", "most"), [(0.0, 0, 0.06), (60.0, 0.15, 0.2)])
def test_many_far_rows_are_outliers_only_beyond_a_valley(shift, least, most, rng):
    distances = np.r_[rng.normal(5, 0.5, 850), 6 * np.exp(rng.exponential(0.8, 150)) + shift]
    cutoff = NullDistribution.of_mixed(distances, 750).isf(0.01)
    assert least <= np.mean(distances > cutoff) <= most


@pytest.mark.parametrize(("step", "least", "most"), [(1.25, 0, 0.1), (2, 0.25, 0.27)])
def test_a_small_step_at_the_edge_of_the_support_is_no_valley(step, least, most):
    support = np.linspace(4, 6, 750)
    distances = np.r_[support, 6 * step * np.geomspace(1, 2, 250)]
    cutoff = NullDistribution.of_mixed(distances, 750, known=750).isf(0.01)
    assert least <= np.mean(distances > cutoff) <= most


def test_a_column_with_two_distant_halves_does_not_drown_the_others(rng):
    X = rng.normal(size=(300, 3))
    X[:135, 0] += 1e5
    X[0, 1] = 9
    assert KMRCD().fit(X).distances_.argmax() == 0
