"""The conformance checks for kernels, and for the pre-image solvers that invert them."""

import copy
from typing import Any

import numpy as np
from scipy import sparse

from robustkit.components.checked import CheckedKernel
from robustkit.components.settings import build
from robustkit.denoising.kernel_pca import RobustKernelPCA
from robustkit.denoising.pca.preimage import CheckedPreimage, PreimageProblem, PreimageResult
from robustkit.numerics import squared_distances
from robustkit.numerics.arrays import Matrix, Rows
from robustkit.numerics.sources import take
from robustkit.testing.common import case, dependable, require, rows_for, same


def check_kernel(
    kernel: Any, X: Any = None, *, tolerance: float = 1e-8, pickling: bool = True
) -> None:
    """Check that a kernel is symmetric, positive semi-definite and consistent.

    The value for two rows must not depend on the other rows in the call. Each optional member,
    such as ``fit``, ``diagonal``, ``features`` or ``gradient``, must agree with the call. The
    kernel is fitted on half of the rows, so that the others are new to it.

    Parameters
    ----------
    kernel : component
    X : rows, optional
        From 8 to a few hundred rows that the kernel takes. By default: numbers, texts or a table
        with the columns ``x``, ``y``, ``color`` and ``size``, according to its ``input_kind``.
    tolerance : float, default 1e-8
        The round-off to allow, as a share of the largest value. Use 1e-5 for single precision.
    pickling : bool, default True
    """
    unfitted = build(CheckedKernel, kernel)
    with case("no rows yet"):
        kind = unfitted.input_kind
    rows = rows_for(unfitted, X)
    with case(f"{len(rows)} rows"):
        if kind == "precomputed":
            K = rows @ rows.T if X is None else rows
            passed = same(K, dependable(unfitted, K, K, pickling=pickling))
            return require(passed, unfitted, "must return a precomputed matrix as it is")
        fitted = _check_fit(unfitted, rows)
        K = dependable(fitted, rows, rows, pickling=pickling)
        _check_matrix(fitted, K, tolerance)
        _check_batches(fitted, rows, K, tolerance)
        _check_extras(fitted, rows, K, tolerance)
        if hasattr(fitted.component, "gradient"):
            _check_gradient(fitted, rows)


def _check_fit(kernel: CheckedKernel, rows: Rows) -> CheckedKernel:
    if not hasattr(kernel.component, "fit"):
        return kernel
    first, second = take(rows, slice(len(rows) // 2)), take(rows, slice(len(rows) // 2, None))
    given = copy.deepcopy(first)
    fitted = kernel.fit(given)
    require(same(given, first), kernel, "changed the rows in fit; it must work on copies")
    before = fitted(*copy.deepcopy((rows, rows))).copy()
    other = kernel.fit(copy.deepcopy(second))
    require(
        same(before, fitted(*copy.deepcopy((rows, rows)))),
        kernel,
        "was changed by a later fit; fit must return a copy",
    )
    require(other.input_kind == kernel.input_kind, kernel, "has another input_kind after fit")
    return fitted


def _check_matrix(kernel: CheckedKernel, K: Matrix, tolerance: float) -> None:
    require(same(K, K.T, tolerance), kernel, "is not symmetric; k(x, y) must equal k(y, x)")
    lowest, *_, highest = np.linalg.eigvalsh(K)
    require(
        lowest >= -tolerance * abs(highest),
        kernel,
        f"is not positive semi-definite; the eigenvalues run from {lowest:.3g} to {highest:.3g}",
    )


def _check_batches(kernel: CheckedKernel, rows: Rows, K: Matrix, tolerance: float) -> None:
    order = np.random.default_rng(0).permutation(len(rows))
    few, many = order[:3], order[3:]
    batches = [(few, many), (many, few), (few, few), (order[:1], order), (order, order[-1:])]
    batches += [(order[:4], order[4:8]), *((row, row) for row in order[:8, None])]
    for left, right in batches:
        errors = np.abs(kernel(take(rows, left), take(rows, right)) - K[np.ix_(left, right)])
        require(
            errors.max() <= tolerance * np.abs(K).max(),
            kernel,
            "gives a pair of rows another value in another batch; "
            "whatever depends on the data must be settled in fit",
        )


def _check_extras(kernel: CheckedKernel, rows: Rows, K: Matrix, tolerance: float) -> None:
    def agrees(values: Any, expected: Any, broken_rule: str) -> None:
        require(same(expected, values, tolerance), kernel, broken_rule)

    component = kernel.component
    agrees(kernel.diagonal(rows), K.diagonal(), "has a diagonal that differs from k(x, x)")
    if kernel.has_features:
        F = kernel.features(rows)
        agrees(F @ F.T, K, "has features whose inner products differ from the kernel")
        agrees(kernel.features(take(rows, slice(2))), F[:2], "has features that vary by batch")
    if getattr(component, "is_linear", False):
        linear = kernel.has_features and same(rows, kernel.features(rows), tolerance)
        require(linear, kernel, "claims is_linear, but features(X) is not X")
    if getattr(component, "is_gaussian", False):
        D = squared_distances(rows, rows)
        pair = np.abs(K - 0.5).argmin()
        rate = -np.log(max(K.flat[pair], 1e-300)) / (D.flat[pair] or 1.0)
        agrees(np.exp(-rate * D), K, "claims is_gaussian, but is not exp(-|x - y|^2 / c)")
    if hasattr(component, "named_features"):
        features, names = component.named_features(rows)
        S = sparse.csr_array(features)
        require(
            len(names) == S.shape[1], kernel, "must give one name to each of its named_features"
        )
        agrees((S @ S.T).toarray(), K, "has named_features whose products differ from the kernel")


def _check_gradient(kernel: CheckedKernel, rows: Rows) -> None:
    if not (isinstance(rows, np.ndarray) and rows.dtype == np.float64):
        return
    rng, scale = np.random.default_rng(0), rows.std(axis=0)
    # Between the rows, since a kernel may have a kink where two values coincide.
    X = rows[:4] + 0.1 * scale * rng.random(rows[:4].shape)
    weights = rng.random((4, len(rows)))
    step = 1e-6 * scale * rng.normal(size=X.shape)
    expected = (weights * (kernel(X + step, rows) - kernel(X - step, rows))).sum(axis=1) / 2
    gradient = np.asarray(kernel.component.gradient(X, rows, weights))
    require(
        gradient.shape == X.shape and same(expected, (gradient * step).sum(axis=1), 1e-4),
        kernel,
        "has a gradient that differs from finite differences of the kernel",
    )


def check_preimage(
    solver: Any, X: Any = None, *, kernel: Any = "rbf", pickling: bool = True
) -> None:
    """Check that a pre-image solver returns finite rows, each found on its own.

    Together they must be about as near to their points as the nearest training rows are. The
    solver is run with and without starting rows, and on a row far from all others.

    Parameters
    ----------
    solver : component
    X : rows, optional
        Training rows, as for `check_kernel`.
    kernel : component, default "rbf"
        A kernel that the solver can work with.
    pickling : bool, default True
    """
    checked = build(CheckedPreimage, solver)
    rows = rows_for(build(CheckedKernel, kernel), X)
    for description, problem in _problems(kernel, rows).items():
        with case(description):
            before = _arrays(problem)
            found = dependable(checked, problem, pickling=pickling)
            checked(problem)
            require(same(before, _arrays(problem)), checked, "changed the arrays of the problem")
            if len(problem) > 1:
                _check_quality(checked, problem, found.rows)


def _problems(kernel: Any, rows: Rows) -> dict[str, PreimageProblem]:
    """Have an estimator pose the problems, as it does in use."""
    posed = []

    def record(problem: PreimageProblem) -> PreimageResult:
        posed.append(problem)
        return PreimageResult(problem.nearest(), np.ones(len(problem), dtype=bool))

    def last(method: Any, X: Rows) -> PreimageProblem:
        method(X)
        return posed[-1]

    model = RobustKernelPCA(2, kernel=kernel, support_fraction=1.0, preimage=record).fit(rows)
    some = take(rows, slice(8))
    problems = {
        "8 rows to denoise": last(model.denoise, some),
        "8 points without starting rows": last(model.inverse_transform, model.transform(some)),
    }
    if isinstance(rows, np.ndarray) and rows.dtype == np.float64:
        problems["one far row"] = last(model.denoise, rows[:1] + 1e3 * np.ptp(rows, axis=0))
    return problems


def _arrays(problem: PreimageProblem) -> list[Any]:
    names = ("start", "rows", "coefficients", "features", "candidates", "candidate_distances")
    return [array.copy() for name in names if (array := getattr(problem, name)) is not None]


def _check_quality(checked: CheckedPreimage, problem: PreimageProblem, rows: Rows) -> None:
    reached = problem.squared_distances(rows)
    baseline, typical = problem.candidate_distances.min(axis=1), problem.candidate_distances.mean()
    require(
        reached.mean() <= baseline.mean() + 0.25 * (typical - baseline.mean()),
        checked,
        f"found rows at a mean squared distance of {reached.mean():.3g} from their points, "
        f"where the nearest training rows are at {baseline.mean():.3g}",
    )
    last = problem.take(np.array([len(problem) - 1]))
    gap = abs(last.squared_distances(checked(last).rows)[0] - reached[-1])
    require(gap <= 1e-4 * typical, checked, "solves a point differently alone and in a batch")
