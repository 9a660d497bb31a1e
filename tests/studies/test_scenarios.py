"""Each generator against its definition."""

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

from robustkit import default_registry

COPULAS = ["t_copula", "frank_copula", "clayton_copula", "gumbel_copula"]
GENERATORS = [*COPULAS, "alyz", "circle", "toy_ellipse", "toy_arcs"]


def draw(name, seed=0, **parameters):
    scenario = default_registry().find("scenario", name).factory(**parameters)
    return scenario(np.random.default_rng(seed))


@pytest.mark.parametrize("name", GENERATORS)
@pytest.mark.parametrize(("n", "eps", "count"), [(100, 0.29, 29), (55, 0.1, 5), (20, 0, 0)])
def test_outliers_are_floor_eps_n(name, n, eps, count):
    data = draw(name, n=n, eps=eps, **({"p": 3} if name == "alyz" else {}))
    assert (len(data.X), data.outliers.sum()) == (n, count)


@pytest.mark.parametrize("name", GENERATORS)
def test_a_seed_fixes_the_data_and_outliers_are_mixed_in(name):
    first, again, other = (draw(name, seed, n=200) for seed in (1, 1, 2))
    assert np.array_equal(first.X, again.X)
    assert not np.array_equal(first.X, other.X)
    assert first.outliers[:100].any()
    assert first.outliers[100:].any()


@pytest.mark.parametrize("p", [2, 3, 10, 120])
@pytest.mark.parametrize("condition_number", [1, 100, 1000])
@pytest.mark.parametrize("seed", range(3))
def test_alyz_is_a_correlation_matrix_with_the_condition_number(p, condition_number, seed):
    covariance = draw("alyz", seed, n=5, p=p, condition_number=condition_number).covariance
    assert np.allclose(np.diag(covariance), 1)
    assert np.linalg.cond(covariance) == pytest.approx(condition_number, rel=2e-5)


def test_alyz_rows_have_that_covariance():
    data = draw("alyz", n=40_000, p=4, eps=0)
    root = np.linalg.cholesky(data.covariance)
    assert np.allclose(np.cov(np.linalg.solve(root, data.X.T)), np.eye(4), atol=0.03)


def test_point_outliers_lie_k_sqrt_p_along_the_last_eigenvector():
    data = draw("alyz", n=50, p=9, k=7)
    (center,) = np.unique(data.X[data.outliers], axis=0)
    assert center @ np.linalg.solve(data.covariance, center) == pytest.approx(7**2 * 9)
    assert np.allclose(data.covariance @ center, np.linalg.eigvalsh(data.covariance)[0] * center)


@pytest.mark.parametrize("contamination", ["shift", "cluster"])
def test_other_outliers_scatter_around_that_point(contamination):
    data = draw("alyz", n=50_000, p=3, eps=0.4, contamination=contamination)
    outliers, center = data.X[data.outliers], data.X[data.outliers].mean(axis=0)
    distance = np.sqrt(center @ np.linalg.solve(data.covariance, center))
    assert distance == pytest.approx(200 * np.sqrt(3), abs=0.05)
    spread = data.covariance if contamination == "shift" else 0.05**2 * np.eye(3)
    assert np.allclose(np.cov(outliers.T), spread, atol=0.04 * spread.max())


@pytest.mark.mostly_slow
@pytest.mark.parametrize("name", COPULAS[1:])
@pytest.mark.parametrize("tau", [0.001, 0.2, 0.6, 0.95])
def test_archimedean_copulas_have_their_tau_and_uniform_margins(name, tau):
    U = draw(name, n=20_000, eps=0, tau=tau).X
    assert stats.kendalltau(*U.T).statistic == pytest.approx(tau, abs=0.012)
    assert all(stats.kstest(margin, "uniform").pvalue > 0.001 for margin in U.T)


@pytest.mark.parametrize(("correlation", "df"), [(0.1, 1), (-0.7, 4)])
def test_the_t_copula_is_that_of_the_bivariate_t(correlation, df):
    U = draw("t_copula", n=20_000, eps=0, correlation=correlation, df=df).X
    assert stats.kendalltau(*U.T).statistic == pytest.approx(
        2 / np.pi * np.arcsin(correlation), abs=0.015
    )
    assert all(stats.kstest(margin, "uniform").pvalue > 0.001 for margin in U.T)
    T = stats.t.ppf(U, df)
    squared = np.sum(T @ np.linalg.inv([[1, correlation], [correlation, 1]]) * T, axis=1)
    assert stats.kstest(squared / 2, stats.f(2, df).cdf).pvalue > 0.001


def _frank(u, v, theta=7.9296):
    return -np.log1p(np.expm1(-theta * u) * np.expm1(-theta * v) / np.expm1(-theta)) / theta


@pytest.mark.parametrize(
    ("name", "cdf"),
    [
        ("frank_copula", _frank),
        ("clayton_copula", lambda u, v: (u**-3 + v**-3 - 1) ** (-1 / 3)),
        (
            "gumbel_copula",
            lambda u, v: np.exp(-(((-np.log(u)) ** 2.5 + (-np.log(v)) ** 2.5) ** 0.4)),
        ),
    ],
)
def test_each_family_has_its_own_distribution_function(name, cdf):
    U = draw(name, n=100_000, eps=0).X
    for corner in [(0.1, 0.1), (0.3, 0.6), (0.5, 0.5), (0.9, 0.9)]:
        assert np.all(corner >= U, axis=1).mean() == pytest.approx(cdf(*corner), abs=0.005)


@pytest.mark.parametrize("name", COPULAS)
@pytest.mark.parametrize("gap", [None, 0.03])
def test_copula_outliers_keep_the_gap_and_no_more(name, gap):
    data = draw(name, eps=0.2, **({} if gap is None else {"gap": gap}))
    nearest = cdist(data.X[data.outliers], data.X[~data.outliers]).min(axis=1)
    assert 0 < nearest.min() - (gap or 0.07) < 0.01
    assert np.all((data.X >= 0) & (data.X <= 1))


def test_without_a_gap_the_noise_is_uniform():
    data = draw("frank_copula", n=10_000, eps=0.4, gap=0)
    counts, *_ = np.histogram2d(*data.X[data.outliers].T, bins=4, range=[(0, 1)] * 2)
    assert stats.chisquare(counts.ravel()).pvalue > 0.001


def test_a_gap_that_leaves_no_room_is_an_error():
    with pytest.raises(ValueError, match=r"no room for outliers at a distance of 0\.9; lower gap"):
        draw("t_copula", n=20, gap=0.9)


def test_circle():
    data = draw("circle", n=10_000, eps=0.4)
    ring = data.X[~data.outliers]
    assert np.allclose(np.hypot(*ring.T), 1)
    assert stats.kstest(np.arctan2(*ring.T), stats.uniform(-np.pi, 2 * np.pi).cdf).pvalue > 0.001
    assert np.allclose(np.cov(data.X[data.outliers].T), 0.04 * np.eye(2), atol=0.003)


def test_toy_examples():
    ellipse, arcs = draw("toy_ellipse"), draw("toy_arcs")
    assert (
        (len(ellipse.X), ellipse.outliers.sum())
        == (len(arcs.X), arcs.outliers.sum())
        == (1000, 200)
    )
    assert np.allclose(np.cov(ellipse.X[~ellipse.outliers].T), ellipse.covariance, atol=0.15)
    assert np.allclose(np.hypot(*arcs.X.T), 1 + arcs.outliers, atol=0.45)


@pytest.mark.parametrize(
    "spec",
    ["alyz(n=2.5)", "alyz(eps=1)", "alyz(contamination='x')", "circle(n=0)", "frank_copula(tau=1)"],
)
def test_bad_parameters_are_refused(spec):
    with pytest.raises(ValueError, match="cannot build the scenario"):
        default_registry().resolve("scenario", spec)
