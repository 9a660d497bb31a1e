"""P-values, the cutoffs that follow from them, and fits on rows that are known to be good."""

import numpy as np
import pytest

from robustkit import KMRCD, MCD, MRCD
from robustkit.numerics import NullDistribution
from tests.designs.shapes import SHAPES, clean, planted


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize(
    "model", [KMRCD(), KMRCD("linear"), KMRCD(rank=50), MRCD(), MCD()], ids=str
)
def test_p_values_fall_with_the_distance_and_are_about_uniform(model, rng):
    X = rng.normal(size=(400, 4))
    X[0] = 30
    p = model.fit(X).p_values_
    assert np.all(np.diff(p[np.argsort(model.distances_)]) <= 0)
    assert 0 < p[0] < 1e-6
    np.testing.assert_allclose(model.p_values(X), p, rtol=1e-5)
    new = model.p_values(rng.normal(size=(2000, 4)))
    assert np.mean(new <= 0.5) == pytest.approx(0.5, abs=0.07)
    assert 0.015 < np.mean(new <= 0.05) < 0.08


@pytest.mark.parametrize("level", [0.8, 0.95, 0.99])
def test_auto_flags_the_rows_below_its_level(level, rng):
    model = KMRCD(cutoff=f"auto(level={level})").fit(rng.standard_t(5, size=(300, 3)))
    assert model.outliers_.any()
    np.testing.assert_array_equal(model.outliers_, model.p_values_ <= 1 - level)


def test_p_values_of_clean_distances_are_conformal():
    null = NullDistribution.of_clean(np.arange(1.0, 10))
    np.testing.assert_allclose(null.sf([0.5, 1, 4.5, 5, 9]), [1, 1, 0.6, 0.6, 0.2])
    assert 0 < null.sf(100) < null.sf(9.001) <= 0.1


@pytest.mark.parametrize("rank", ["auto"])
def test_novelty_p_values_are_calibrated(rank, rng):
    p = np.concatenate(
        [
            KMRCD(novelty=True, rank=rank)
            .fit(clean(shape, 300, 5, rng))
            .p_values(clean(shape, 500, 5, rng))
            for shape in SHAPES
        ]
    )
    assert 0.005 < np.mean(p <= 0.01) < 0.02
    assert 0.035 < np.mean(p <= 0.05) < 0.065


def test_fdr_is_benjamini_and_hochberg_on_each_batch(rng):
    from scipy.stats import false_discovery_control

    model = KMRCD(novelty=True, cutoff="fdr(0.1)").fit(rng.normal(size=(500, 3)))
    for kind in ("scattered", "cluster"):
        X, count = planted("gaussian", kind, 400, 3, rng)
        flagged = model.predict(X) < 0
        np.testing.assert_array_equal(flagged, false_discovery_control(model.p_values(X)) <= 0.1)
        assert flagged[:count].all()


def test_novelty_fits_all_rows_and_sees_a_hole_among_them(rng):
    X = rng.uniform(-1, 1, size=(700, 2))
    model = KMRCD(novelty=True).fit(X[np.hypot(*(X - 0.2).T) > 0.55])
    assert model.support_.all()
    assert model.predict([[0.2, 0.2], [-0.6, -0.6]]).tolist() == [-1, 1]


def test_novelty_refuses_in_sample_distances(rng):
    with pytest.raises(ValueError, match="leave-one-out"):
        KMRCD(novelty=True, distances="in_sample").fit(rng.normal(size=(30, 2)))
