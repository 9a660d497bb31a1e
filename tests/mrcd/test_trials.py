import numpy as np
import pytest

from robustkit.mrcd.linear.trials import trial_steps
from robustkit.mrcd.search.csteps import concentrate, lowest, mask_of
from robustkit.mrcd.search.solvers import PrimalSolver


@pytest.mark.parametrize("steps", [0, 2, 500])
@pytest.mark.parametrize("copies", [1, 3])
def test_steps_in_a_batch_are_those_of_single_starts(rng, steps, copies):
    Y, h, rho = np.repeat(rng.standard_t(3, size=(60, 3)), copies, axis=0), 35 * copies + 1, 1e-3
    drawn = np.sort([rng.choice(len(Y), 6, replace=False) for _ in range(20)])
    solver = PrimalSolver(Y, rho)
    firsts = [lowest(solver.fit(mask_of(rows, len(Y))).squared, h) for rows in drawn]
    expected = [descent.fit for descent in concentrate(solver, firsts, steps)]
    subsets, objectives = trial_steps(Y, drawn, h, rho, steps)
    assert objectives == pytest.approx([fit.objective for fit in expected], rel=1e-10)
    assert np.array_equal(Y[subsets], [Y[fit.support] for fit in expected])
