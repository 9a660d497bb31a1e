import numpy as np
import pandas as pd
import pytest
from scipy import stats

from robustkit import KMRCD
from robustkit.mrcd.adaptive import adaptive_fraction
from robustkit.mrcd.scatter.model import Solution
from robustkit.mrcd.search.csteps import lowest
from robustkit.mrcd.training import support_size
from tests.designs.cutoff_cases import CLASSICS
from tests.designs.groups import DESIGNS, SPREADS, spoiled
from tests.laws.choices import cases, pairs

REGULAR = stats.chi(10).ppf((np.arange(200) + 0.5) / 200)


def adaptive(kernel="rbf", **settings):
    return KMRCD(kernel, support_fraction="adaptive", n_jobs=1, **settings)


def solver(distances_at):
    """A `solve` whose support is the rows of lowest distance."""

    def solve(fraction):
        distances = distances_at(fraction)
        support = lowest(distances, support_size(fraction, len(distances)))
        return Solution(None, support, distances**2, 0.0)

    return solve


def with_outliers(count, distance):
    return np.append(np.full(count, distance), REGULAR[np.linspace(0, 199, 200 - count, dtype=int)])


@pytest.mark.parametrize(("count", "fraction"), [(0, 0.95), (20, 0.85), (60, 0.65), (95, 0.5)])
def test_room_is_left_for_outliers_that_the_cutoff_misses(count, fraction):
    solve = solver(lambda _: with_outliers(count, 12.0))
    assert adaptive_fraction(solve, lambda distances, h: 100.0) == fraction


@pytest.mark.parametrize("masked", [0.1, 7.0], ids=["in the support", "under the cutoff"])
def test_a_fit_that_masks_is_passed_over(masked):
    solve = solver(lambda fraction: with_outliers(20, masked if fraction > 0.7 else 12.0))
    assert adaptive_fraction(solve, lambda distances, h: 8.0) == 0.7


@pytest.mark.slow
@pytest.mark.parametrize("kind", SPREADS)
@pytest.mark.parametrize(("kernel", "shape"), DESIGNS)
def test_a_fifth_of_outliers_is_not_masked(rng, kernel, shape, kind):
    X, outlying = spoiled(rng, *shape, 0.2, kind, radii=3)
    model = adaptive(kernel).fit(X)
    assert 0.5 < model.support_fraction_ < 0.8
    assert not model.support_[outlying].any()
    assert model.outliers_[outlying].all()


@pytest.mark.mostly_slow
@cases(pairs(design=DESIGNS, kind=SPREADS, share=[0.3, 0.4]))
def test_more_outliers_than_the_default_allows_stay_out(rng, design, kind, share):
    kernel, shape = design
    X, outlying = spoiled(rng, *shape, share, kind, radii=10)
    assert not adaptive(kernel).fit(X).support_[outlying].any()


@pytest.mark.mostly_slow
@pytest.mark.parametrize("kind", SPREADS)
@pytest.mark.parametrize("shape", [(150, 2), (150, 10)])
def test_what_the_half_fit_flags_stays_out_of_the_support(rng, shape, kind):
    X, outlying = spoiled(rng, *shape, 0.4, kind, radii=3)
    found = KMRCD(support_fraction=0.5).fit(X).outliers_ & outlying
    assert found.sum() > 50
    assert not adaptive().fit(X).support_[found].any()


def test_a_cutoff_that_flags_too_few_does_not_mislead(rng):
    X, outlying = spoiled(rng, 150, 10, 0.2, "shift", radii=3)
    assert not adaptive(cutoff="contamination(0.02)").fit(X).support_[outlying].any()


@pytest.mark.slow
@pytest.mark.parametrize(("kernel", "shape"), DESIGNS)
def test_clean_rows_raise_the_fraction(rng, kernel, shape):
    fractions = [adaptive(kernel).fit(rng.normal(size=shape)).support_fraction_ for _ in range(5)]
    assert np.median(fractions) >= 0.85


@pytest.mark.slow
def test_the_center_of_clean_rows_is_more_accurate(rng):
    models = [adaptive("linear"), KMRCD("linear")]
    samples = rng.normal(size=(20, 100, 3))
    errors = [np.mean([model.fit(X).location_ ** 2 for X in samples]) for model in models]
    assert errors[0] < errors[1] / 2


def test_the_fit_equals_one_at_the_chosen_fraction(rng):
    X, _ = spoiled(rng, 120, 5, 0.1, "shift", radii=3)
    model = adaptive().fit(X)
    fixed = KMRCD(support_fraction=model.support_fraction_).fit(X)
    np.testing.assert_array_equal(model.distances_, fixed.distances_)
    assert (model.rho_, model.starts_) == (fixed.rho_, fixed.starts_)


@pytest.mark.filterwarnings("ignore::robustkit.ExactFitWarning")
@pytest.mark.parametrize("kernel", ["rbf", "linear"])
@pytest.mark.parametrize(
    "column", [[1, 2, 3, 4, 900], [4, 4, 4, 4, 4, 4, 4, 5, 3, 90], [*range(30), 1e300]]
)
def test_few_tied_or_wild_values(kernel, column):
    model = adaptive(kernel).fit(np.array(column, dtype=float)[:, None])
    assert model.outliers_[-1]
    assert not model.support_[-1]


@pytest.mark.parametrize("kernel", ["rbf", "linear"])
@pytest.mark.parametrize("name", ["octane", "hbk"])
def test_known_outliers_stay_flagged(data_file, name, kernel):
    model = adaptive(kernel).fit(pd.read_csv(data_file(f"data/{name}.csv")))
    known = np.array(CLASSICS[name]) - 1
    assert model.outliers_[known].all()
    assert not model.support_[known].any()
