import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from robustkit.mrcd.search.csteps import concentrate, lowest, mask_of
from robustkit.mrcd.search.solvers import DualSolver, PrimalSolver
from tests import samples


@settings(derandomize=True, deadline=None, max_examples=40)
@given(
    form=st.sampled_from(["primal", "dual", "with residuals"]),
    p=st.integers(1, 60),
    rho=st.floats(1e-3, 0.99),
    seed=st.integers(0, 1000),
)
def test_a_step_never_raises_the_objective(form, p, rho, seed):
    """The steps are taken here, since `concentrate` would stop at one that did."""
    X, h, rng = samples.scattered(60, p, 12, seed=seed), 40, np.random.default_rng(seed)
    residuals = rng.exponential(size=len(X)) if form == "with residuals" else None
    solver = DualSolver(X @ X.T, rho) if form == "dual" else PrimalSolver(X, rho, residuals)
    start = mask_of(rng.permutation(len(X))[:h], len(X))
    fit = solver.fit(start)
    for _ in range(25):
        previous, fit = fit, solver.fit(lowest(fit.squared, h), fit)
        assert fit.objective <= previous.objective + 1e-9
    assert concentrate(solver, [start])[0].fit.objective == pytest.approx(fit.objective)


def test_lowest_breaks_ties_by_position():
    assert list(lowest(np.array([2.0, 1, 2, 0, 2]), 3)) == [True, True, False, True, False]
