"""The conformance check for pre-image solvers."""

from typing import Any

import numpy as np

from robustkit.engine.checked import CheckedKernel
from robustkit.engine.pca.preimage import CheckedPreimage, PreimageProblem, PreimageResult
from robustkit.engine.sources import take
from robustkit.estimators.components import build
from robustkit.estimators.kernel_pca import RobustKernelPCA
from robustkit.interfaces import Rows
from robustkit.testing import samples
from robustkit.testing.common import case, dependable, require, same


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
    rows = samples.rows_for(build(CheckedKernel, kernel), X)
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
