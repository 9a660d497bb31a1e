import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from robustkit import KMRCD, ComponentError, Registry
from robustkit_defaults.cutoffs import ChiSquaredCutoff, ContaminationCutoff, LognormalCutoff
from robustkit_defaults.gaps import GapCutoff
from tests.designs import cutoff_cases

RULES = [LognormalCutoff(), GapCutoff(), ChiSquaredCutoff(3), ContaminationCutoff()]
ROBUST_RULES = RULES[:2]


def quantiles(distribution, n):
    return distribution.ppf((np.arange(n) + 0.5) / n)


@pytest.mark.parametrize("level", [0.9, 0.995])
def test_lognormal_finds_the_quantile_of_a_lognormal(level):
    law = stats.lognorm(0.3, loc=-0.1, scale=5)
    assert LognormalCutoff(level)(quantiles(law, 4000), 3000) == pytest.approx(law.ppf(level), 5e-3)


def test_chi2_is_the_quantile_of_a_normal_rows_length():
    assert ChiSquaredCutoff(4, 0.99)(np.ones(9), 5) == pytest.approx(stats.chi(4).ppf(0.99))


@pytest.mark.parametrize("fraction", [0.01, 0.1, 0.5])
def test_contamination_flags_its_share(rng, fraction):
    distances = rng.exponential(size=200)
    assert (distances > ContaminationCutoff(fraction)(distances, 150)).sum() == 200 * fraction


@pytest.mark.parametrize(
    "spec",
    ["lognormal(level=1)", "lognormal(0)", "chi2", "chi2(0)", "contamination(0.6)", "gap(0.9)"],
)
def test_bad_parameters_are_refused_by_name(spec):
    with pytest.raises(ComponentError, match=spec.partition("(")[0]):
        Registry().resolve("cutoff", spec)


@pytest.mark.filterwarnings("ignore:.*rows tie at the cutoff")
@settings(derandomize=True, deadline=None, max_examples=150)
@given(
    st.lists(st.sampled_from([0.0, 1.0, 1e12]) | st.floats(0, 1e3), min_size=3, max_size=60),
    st.floats(0.5, 1),
)
def test_any_distances_give_a_finite_cutoff_whatever_their_order(values, fraction):
    distances = np.array(values)
    h = max(int(fraction * len(values)), len(values) // 2 + 1)
    for rule in RULES:
        cutoff = rule(distances, h)
        assert 0 <= cutoff < np.inf
        assert rule(distances[::-1].copy(), h) == cutoff
    assert distances.tolist() == values


@pytest.mark.parametrize("rule", ROBUST_RULES)
def test_the_size_of_a_wild_distance_does_not_matter(rule):
    regular = quantiles(stats.chi(10), 190)
    cutoffs = {rule(np.append(regular, [wild] * 10), 150) for wild in (1e3, 1e100)}
    assert len(cutoffs) == 1
    assert np.quantile(regular, 0.97) < cutoffs.pop() < 2 * regular.max()


def test_gap_cuts_under_a_group_that_hides_from_the_lognormal():
    distances = np.append(quantiles(stats.chi(2), 160), np.linspace(5.5, 6.5, 40))
    assert LognormalCutoff()(distances, 101) > distances.max()
    assert (distances > GapCutoff()(distances, 101)).sum() == pytest.approx(40, abs=2)


@pytest.mark.parametrize("df", [2, 10, 200])
def test_gap_withstands_two_fifths_of_outliers(df):
    regular = quantiles(stats.chi(df), 120)
    distances = np.append(regular, quantiles(stats.chi(df), 80) + 15)
    assert (distances > GapCutoff()(distances, 101)).sum() == pytest.approx(80, abs=2)


def test_gap_takes_the_first_of_two_gaps():
    groups = [quantiles(stats.chi(5), 160), np.linspace(9, 10, 30), np.full(10, 1e6)]
    assert GapCutoff()(np.concatenate(groups), 150) < 9


def test_gap_agrees_with_the_lognormal_on_a_lognormal():
    distances = quantiles(stats.lognorm(0.1, scale=20), 1000)
    assert GapCutoff()(distances, 750) == pytest.approx(LognormalCutoff()(distances, 750), 0.01)


def test_gap_does_not_take_the_steps_of_rounded_data_for_a_gap(rng):
    X = cutoff_cases.rounded(rng, 400, 1)
    assert KMRCD("linear", cutoff="gap").fit(X).outliers_.mean() < 0.03


@pytest.mark.slow
@pytest.mark.parametrize("p", [1, 2])
def test_gap_spares_clean_rows_under_rbf_in_few_columns(rng, p):
    shares = {"lognormal": [], "gap": []}
    for _ in range(10):
        model = KMRCD().fit(rng.normal(size=(300, p)))
        for name, rule in zip(shares, ROBUST_RULES, strict=True):
            shares[name].append(np.mean(model.distances_ > rule(model.distances_, 225)))
    assert np.mean(shares["gap"]) <= 0.03 < np.mean(shares["lognormal"])


@pytest.mark.parametrize("kernel", ["rbf", "linear"])
@pytest.mark.parametrize("share", [0.03, 0.1, 0.2])
@pytest.mark.parametrize("p", [1, 2])
def test_gap_flags_outliers_six_deviations_out(rng, kernel, share, p):
    X, m = rng.normal(size=(300, p)), round(300 * share)
    X[:m] = cutoff_cases.outliers(rng, cutoff_cases.gaussian, "scattered", m, p)
    flagged = KMRCD(kernel, cutoff="gap").fit(X).outliers_
    assert flagged[:m].mean() >= 0.9
    assert flagged[m:].mean() <= 0.05


@pytest.mark.slow
@pytest.mark.parametrize("kernel", ["rbf", "linear"])
@pytest.mark.parametrize("shape", [(400, 50), (400, 200), (200, 400)])
def test_few_clean_rows_are_flagged_in_many_columns(rng, kernel, shape):
    model = KMRCD(kernel).fit(rng.normal(size=shape))
    for rule in ROBUST_RULES:
        assert np.mean(model.distances_ > rule(model.distances_, model.support_.sum())) <= 0.02


@pytest.mark.parametrize("cutoff", ["lognormal", "gap"])
@pytest.mark.parametrize("kernel", ["rbf", "linear"])
@pytest.mark.parametrize("name", ["octane", "hbk"])
def test_the_known_outliers_are_flagged_and_no_others(data_file, name, kernel, cutoff):
    model = KMRCD(kernel, cutoff=cutoff).fit(pd.read_csv(data_file(f"data/{name}.csv")))
    assert list(np.flatnonzero(model.outliers_) + 1) == list(cutoff_cases.CLASSICS[name])
