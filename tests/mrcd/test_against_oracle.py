"""The fast path against the paper's kernel formulas."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from robustkit import KMRCD, FeatureSpace, Weights, default_registry
from robustkit.mrcd.search.csteps import mask_of
from robustkit.mrcd.search.solvers import DualSolver, PrimalSolver
from tests import oracle, samples

#: Between them: explicit features and factors, whole matrices and columns, r x r and h x h.
CASES = [
    ("linear", 60, 4),
    ("linear", 60, 40),
    ("linear", 40, 90),
    ("rbf", 420, 2),
    ("rbf", 80, 10),
    ("polynomial(degree=3)", 70, 3),
    ("laplacian", 60, 3),
]
cases = pytest.mark.parametrize(("kernel", "n", "p"), CASES)


def component(kind, name):
    return default_registry().resolve(kind, name)


def kernel_matrix(kernel, X, training):
    """Written out, so that the kernels are tested too."""
    differences = X[:, None] - X
    pairs = np.triu_indices(training, 1)
    if kernel == "rbf":
        squared = (differences**2).sum(axis=2)
        return np.exp(-squared / (2 * np.median(squared[pairs])))
    if kernel == "laplacian":
        lengths = np.abs(differences).sum(axis=2)
        return np.exp(-lengths / np.median(lengths[pairs]))
    return X @ X.T if kernel == "linear" else (X @ X.T + 1) ** 3


@pytest.mark.mostly_slow
@cases
@pytest.mark.parametrize("distances", ["in_sample", "bounded"])
def test_distances_and_objective(kernel, n, p, distances):
    n = min(n, 80) if distances == "bounded" else n
    X = np.vstack([samples.scattered(n, p, n // 10), samples.scattered(20, p, 10, seed=1)])
    model = KMRCD(kernel, scaler=None, distances=distances).fit(X[:n])
    K, H = kernel_matrix(kernel, X, n), np.flatnonzero(model.support_)
    measure = oracle.distances if distances == "in_sample" else oracle.leave_one_out_distances
    expected = measure(K, H, model.rho_)
    assert_allclose(model.distances_, expected[:n], rtol=1e-8)
    assert_allclose(model.distance(X), expected, rtol=1e-8)
    assert model.objective_ == pytest.approx(oracle.objective(K, H, model.rho_), rel=1e-8)


@pytest.mark.parametrize(("kernel", "n", "p"), [case for case in CASES if case[1] < 100])
def test_the_whole_algorithm(kernel, n, p):
    X = samples.scattered(n, p, n // 10)
    starts = ["spatial_median", "spatial_rank", "sscm(power=1)"]
    model = KMRCD(kernel, 0.75, None, starts, distances="in_sample", screen=False).fit(X)
    support, rho = oracle.kmrcd(kernel_matrix(kernel, X, n), int(0.75 * n))
    assert_array_equal(np.flatnonzero(model.support_), support)
    assert model.rho_ == pytest.approx(rho, rel=1e-8)


@pytest.mark.parametrize("p", [3, 60])
@pytest.mark.parametrize("name", ["spatial_median", "sdo", "spatial_rank", "sscm"])
def test_starts_and_their_refinement(name, p, rng):
    X, h = samples.scattered(40, p, 5), 30
    K, space = X @ X.T, FeatureSpace(X)
    expected = oracle.deterministic_starts(K, h)
    if name == "sdo":
        all_pairs = zip(*np.triu_indices(len(X), 1), strict=True)
        expected["sdo"] = oracle.hard_weights(oracle.outlyingness(K, all_pairs), h)
    w, u = expected[name]
    u = u**2 if p > h else u  # The default power of SSCM; the other weights are 0 or 1.
    weights = component("initial_estimator", name)(space, h, rng)
    assert_allclose(weights.location / weights.location.sum(), w / w.sum(), rtol=1e-4)
    assert_allclose(weights.scatter / weights.scatter.sum(), u / u.sum(), rtol=1e-4)
    refined = component("refinement", "qn")(space, Weights(w, u), h)
    assert_array_equal(np.sort(refined), oracle.refine(K, w, u, h))


@pytest.mark.parametrize("p", [3, 120])
def test_spatial_ranks_over_several_blocks(p, rng):
    X = samples.scattered(300, p, 30)
    weights = component("initial_estimator", "spatial_rank")(FeatureSpace(X), 200, rng)
    expected = oracle.lowest(oracle.spatial_ranks(X @ X.T), 200)
    assert_array_equal(np.flatnonzero(weights.location), expected)


@pytest.mark.parametrize("scale", [0.1, 10])
@pytest.mark.parametrize(("n", "p"), [(40, 5), (260, 200)])
def test_rho(n, p, scale, rng):
    X = rng.normal(size=(n, p)) * scale
    subsets = [rng.permutation(n)[: 3 * n // 4] for _ in range(4)]
    rho = component("regularization", "condition_number")(FeatureSpace(X), subsets)
    assert rho == pytest.approx(oracle.rho(X @ X.T, subsets), rel=1e-8)


@pytest.mark.parametrize("form", ["primal", "dual"])
@pytest.mark.parametrize("rho", [1e-3, 0.5, 1.0])
def test_updated_fits_equal_fresh_ones(form, rho, rng):
    X, h = samples.scattered(120, 100, 10), 90
    K = X @ X.T
    solver = PrimalSolver(X, rho) if form == "primal" else DualSolver(K, rho)
    order, fit = rng.permutation(len(X)), None
    for changed in (0, 1, 3, 2, 25, 1, 4):
        order = np.roll(order, changed)
        fit = solver.fit(mask_of(order[:h], len(X)), fit)
        assert_allclose(np.sqrt(fit.squared), oracle.distances(K, order[:h], rho), rtol=1e-8)
        assert fit.objective == pytest.approx(oracle.objective(K, order[:h], rho), abs=1e-8)


@pytest.mark.parametrize(("n", "p"), [(80, 5), (30, 70)])
def test_back_transform(n, p):
    X = samples.scattered(n, p, 3) * np.arange(1, p + 1) + 50
    model = KMRCD("linear", distances="in_sample").fit(X)
    scales = np.array([oracle.univariate_mcd(x, n // 2 + 1)[1] for x in X.T])
    subset = X[model.support_]
    covariance = (1 - model.rho_) * np.cov(subset.T) + model.rho_ * np.diag(scales**2)
    assert_allclose(model.location_, subset.mean(axis=0))
    assert_allclose(model.covariance_, covariance, rtol=1e-8, atol=1e-9)
    assert_allclose(model.precision_ @ covariance, np.eye(p), atol=1e-8)
    centered = X - model.location_
    assert_allclose((centered @ model.precision_ * centered).sum(axis=1), model.distances_**2)
