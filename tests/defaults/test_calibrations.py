"""Each rule of the default reweighting and calibration, on the case that it is for."""

import numpy as np
import pytest
from scipy import stats

from robustkit import Evidence, SupportFit
from robustkit.numerics import NullDistribution
from robustkit_defaults.calibrations import RobustCalibration
from robustkit_defaults.reweightings import Neighbours

N, H = 1000, 750


def sample_of(law):
    return law.ppf((np.arange(N) + 0.5) / N)


def reweighted(X):
    distances = np.linalg.norm(X - np.median(X, axis=0), axis=1)
    support = distances.argsort().argsort() < 0.75 * len(X)
    return Neighbours()(SupportFit(X, None, X, distances, support))


@pytest.mark.parametrize(("step", "growth"), [(0, 1.5), (0.15, 1.3), (0.6, 1.0)])
def test_the_tail_is_heavy_where_steps_are_short(step, growth):
    x = sample_of(stats.uniform(10, 1))
    null = RobustCalibration()(x, Evidence(H, N, step))
    assert null.isf(1e-6) - null.isf(1e-5) == pytest.approx(growth * 0.4, rel=0.03)


@pytest.mark.parametrize("law", [stats.chi(1), stats.chi(5), stats.norm(20), stats.lognorm(0.3)])
def test_about_one_percent_of_a_regular_law_has_a_p_value_under_that(law):
    assert 0.003 < law.sf(RobustCalibration()(sample_of(law), Evidence(H)).isf(0.01)) < 0.015


def test_a_second_hump_does_not_lift_the_cutoff():
    x = sample_of(stats.chi(5))
    assert RobustCalibration()(np.append(x, x[::5] + 7), Evidence(900)).isf(0.01) < 5


def test_a_long_tail_without_a_valley_is_mostly_regular():
    x = np.append(sample_of(stats.norm(3, 0.1))[::2], 3.2 + sample_of(stats.expon())[::6])
    assert np.mean(RobustCalibration()(x, Evidence(len(x) * 3 // 4)).sf(x) <= 0.01) < 0.05


def test_the_tail_stays_under_a_ceiling():
    x = sample_of(stats.chi(5))
    bent, free = (RobustCalibration()(x, Evidence(H, ceiling=top)) for top in (5.0, np.inf))
    assert bent.isf(1e-9) <= 5.001 < free.isf(1e-9)


def test_the_older_name_of_the_calibration_gives_the_same():
    x = sample_of(stats.chi(3))
    old = NullDistribution.of_mixed(x, H, known=900, tail=1.1, ceiling=9.0)
    np.testing.assert_array_equal(
        old.distances, RobustCalibration(1.1)(x, Evidence(H, 900, None, 9.0)).distances
    )


def test_a_common_level_of_a_column_is_no_separate_group(rng):
    X = np.column_stack([rng.normal(size=400), 2.5 * (np.arange(400) < 60)])
    assert reweighted(X).regular[:60].mean() > 0.9


def test_a_group_beyond_a_gap_is_not_regular_though_its_distances_are(rng):
    X = np.column_stack([rng.normal(size=400), 1.5 * (np.arange(400) < 60)])
    verdict = reweighted(X + 0.03 * rng.normal(size=X.shape))
    assert verdict.refit
    assert verdict.regular[:60].mean() < 0.25 < 0.95 < verdict.regular[60:].mean()
