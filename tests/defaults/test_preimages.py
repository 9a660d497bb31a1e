import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize
from sklearn.exceptions import ConvergenceWarning
from sklearn.kernel_ridge import KernelRidge

from robustkit import ComponentError, PreimageResult, RobustKernelPCA, default_registry

NUMERIC = ["rbf(bandwidth=1.5)", "polynomial(degree=3)", "laplacian(bandwidth=3)", "linear"]


def built(kind, spec):
    return default_registry().resolve(kind, spec)


def fitted(kernel, q=4, **settings):
    X = np.random.default_rng(1).normal(size=(60, 3)) * [1.5, 1.0, 0.4]
    return RobustKernelPCA(q, kernel, 1.0, **settings).fit(X)


def problem_of(model, rows):
    """The problem that a model puts to its solver."""
    seen = []

    def record(problem):
        seen.append(problem)
        return built("preimage", "nearest")(problem)

    model.set_params(preimage=record).denoise(rows)
    return seen[0]


@pytest.mark.parametrize("spec", NUMERIC)
def test_gradients_equal_differences(rng, spec):
    kernel, (X, Y), weights = built("kernel", spec), rng.normal(size=(2, 5, 3)), rng.random((5, 5))
    differences = [(kernel(X + s, Y) - kernel(X - s, Y)) / 2e-6 for s in 1e-6 * np.eye(3)]
    expected = (np.array(differences) * weights).sum(axis=2).T
    assert_allclose(kernel.gradient(X, Y, weights), expected, rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize("spec", NUMERIC)
@pytest.mark.parametrize("rank", ["exact", 25])
def test_all_views_of_a_problem_describe_the_same_points(rng, spec, rank):
    noisy, Z = rng.normal(size=(2, 6, 3))
    problem = problem_of(fitted(spec, 2, rank=rank), noisy)
    k, C, rows = problem.kernel, problem.coefficients, problem.rows

    def distances(Z):
        own = np.einsum("ia,ab,ib->i", C, k(rows, rows), C)
        return own[:, None] - 2 * C @ k(rows, Z) + k.diagonal(Z)

    assert_array_equal(problem.start, noisy)
    assert_allclose(problem.squared_distances(Z), distances(Z).diagonal(), atol=1e-7)
    assert_allclose(problem.candidate_distances, all_ := distances(problem.candidates), atol=1e-7)
    assert_array_equal(problem.nearest(1), problem.candidates[all_.argsort(axis=1)[:, 1]])
    assert_allclose(problem.take(np.array([4, 1])).coefficients, C[[4, 1]], atol=1e-9)


@pytest.mark.parametrize(
    ("kernel", "solver"),
    [
        ("rbf", "fixed_point"),
        ("rbf", "gradient"),
        ("polynomial", "gradient"),
        ("linear", "gradient"),
    ],
)
def test_searches_end_where_an_optimizer_finds_nothing_better(rng, kernel, solver):
    problem = problem_of(fitted(kernel, 2), rng.normal(size=(5, 3)))
    result = built("preimage", solver)(problem)
    assert result.converged.all()
    for point, row in enumerate(result.rows):
        one = problem.take(np.array([point]))
        best = minimize(lambda z, one=one: one.squared_distances(z[None])[0], row, tol=1e-10)
        assert_allclose(row, best.x, atol=1e-3)


@pytest.mark.parametrize(
    ("kernel", "solver"),
    [
        ("linear", "linear"),
        ("rbf", "fixed_point"),
        ("polynomial", "gradient"),
        ("laplacian", "gradient"),
    ],
)
def test_auto_chooses_by_the_kernel(rng, kernel, solver):
    model, noisy = fitted(kernel, 2), rng.normal(size=(5, 3))
    assert_array_equal(model.denoise(noisy), model.set_params(preimage=solver).denoise(noisy))


def test_a_kernel_without_a_gradient_gets_a_regression_or_differences(rng):
    kernel, noisy = built("kernel", "polynomial"), rng.normal(size=(5, 3))
    plain, own = fitted(lambda X, Y: kernel(X, Y)), fitted(kernel)
    assert_allclose(
        plain.set_params(preimage="gradient").denoise(noisy), own.denoise(noisy), atol=1e-3
    )
    learned = own.set_params(preimage="learned").denoise(noisy)
    assert_allclose(plain.set_params(preimage="auto").denoise(noisy), learned, atol=1e-6)


@pytest.mark.parametrize("ridge", [None, 0.1])
def test_the_learned_preimage_is_a_kernel_ridge_regression(rng, ridge):
    problem = problem_of(fitted("rbf"), rng.normal(size=(5, 3)))
    scores, mean = problem.candidate_scores, problem.candidates.mean(axis=0)
    gamma, rows = 1 / (8 * (scores**2).sum(axis=1).mean()), problem.candidates - mean
    peer = KernelRidge(kernel="rbf", gamma=gamma)
    K = np.exp(-gamma * ((scores[:, None] - scores) ** 2).sum(axis=2))

    def left_out(alpha):
        others = [np.arange(60) != i for i in range(60)]
        fits = (
            K[~m][:, m] @ np.linalg.solve(K[m][:, m] + alpha * np.eye(59), rows[m]) for m in others
        )
        return np.linalg.norm(np.vstack(list(fits)) - rows)

    peer.set_params(alpha=ridge or min(np.geomspace(1e-6, 10, 15), key=left_out)).fit(scores, rows)
    found = built("preimage", f"learned(width=2, ridge={ridge})")(problem).rows
    assert_allclose(found, peer.predict(problem.scores) + mean, atol=1e-6)


def test_what_a_solver_shares_is_computed_once_for_each_model(rng):
    calls = []

    def solver(problem):
        problem.shared("key", lambda: calls.append(len(problem.candidates)))
        return built("preimage", "nearest")(problem)

    for model in fitted("rbf", preimage=solver), fitted("linear", 2, preimage=solver):
        model.denoise(rng.normal(size=(9000, 3)))
        model.denoise(rng.normal(size=(2, 3)))
    assert calls == [60, 60]


@pytest.mark.parametrize("solver", ["fixed_point", "gradient"])
@pytest.mark.parametrize("rescale", [True, False])
@pytest.mark.parametrize("bandwidth", [0.05, 0.3, 1.0])
def test_a_search_from_far_away_restarts_and_beats_the_nearest_row(rng, solver, rescale, bandwidth):
    noisy = rng.normal(size=(40, 3)) * np.geomspace(1, 1e9, 40)[:, None]
    problem = problem_of(fitted(f"rbf(bandwidth={bandwidth})", 6, rescale=rescale), noisy)
    result = built("preimage", solver)(problem)
    assert result.converged.all()
    assert np.abs(result.rows).max() < 6
    nearest = problem.candidate_distances.min(axis=1)
    assert (problem.squared_distances(result.rows) <= nearest + 1e-7).all()


def test_without_restarts_a_vanished_denominator_is_reported(rng):
    model = fitted("rbf(bandwidth=0.5)", rescale=False, preimage="fixed_point(restarts=0)")
    rows, converged = model.denoise([[0.0, 0.0, 0.0], [1e3, 0.0, 0.0]], return_converged=True)
    assert_array_equal(converged, [True, False])
    assert_array_equal(rows[1:], model.set_params(preimage="nearest").denoise([[1e3, 0.0, 0.0]]))


@pytest.mark.parametrize("kernel", ["rbf", "polynomial"])
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_wild_scores_have_finite_preimages(rng, kernel):
    model, scores = fitted(kernel), rng.normal(size=(12, 4)) * np.geomspace(1, 1e300, 12)[:, None]
    assert np.isfinite(model.inverse_transform(scores[:4])).all()
    with pytest.raises(ValueError, match="far beyond"):
        model.inverse_transform(scores)


@pytest.mark.parametrize("solver", ["fixed_point", "gradient"])
def test_running_out_of_iterations_is_reported(rng, solver):
    model = fitted("rbf", preimage=solver).set_params(preimage__max_iter=1)
    with pytest.warns(ConvergenceWarning, match=r"for 12 of 12 rows \(0, 1, .*9, \.\.\."):
        assert np.isfinite(model.denoise(rng.normal(size=(12, 3)))).all()


@pytest.mark.parametrize("solver", ["fixed_point", "gradient"])
def test_data_far_from_the_origin_keep_their_digits(rng, solver):
    X, model = rng.normal(size=(50, 5)), RobustKernelPCA(3, support_fraction=1.0, preimage=solver)
    assert_allclose(model.fit(X + 1e9).denoise(X + 1e9) - 1e9, model.fit(X).denoise(X), atol=1e-3)


@pytest.mark.parametrize(("kernel", "solver"), [("rbf", "linear"), ("linear", "fixed_point")])
def test_a_solver_names_the_kernel_that_it_needs(kernel, solver):
    with pytest.raises(ValueError, match=f'the solver "{solver}" needs the'):
        fitted(kernel, 2, preimage=solver).denoise(np.zeros((1, 3)))


@pytest.mark.parametrize("solver", ["gradient", "learned"])
def test_solvers_for_numbers_refuse_texts(solver):
    model = RobustKernelPCA(1, "spectrum(k=1)", 1.0, preimage=solver).fit(["ab", "bc", "cd"])
    with pytest.raises(ValueError, match="needs rows of numbers"):
        model.denoise(["ab"])


@pytest.mark.parametrize(
    ("answer", "rule"),
    [
        (np.zeros((2, 3)), "must return a PreimageResult"),
        (PreimageResult(np.full((2, 3), np.nan), np.ones(2, bool)), "NaN or infinity"),
        (PreimageResult(np.zeros((1, 3)), np.ones(2, bool)), r"shape must be \(2, 3\)"),
        (PreimageResult(np.zeros((2, 3)), True), "2 booleans"),
    ],
)
def test_a_faulty_solver_is_named(answer, rule):
    def faulty(problem):
        return answer

    with pytest.raises(ComponentError, match=f"preimage 'faulty' .*{rule}"):
        fitted("rbf", preimage=faulty).denoise(np.zeros((2, 3)))
