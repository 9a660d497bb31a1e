"""The fixed-point pre-image of Mika et al. (1999)."""

import attrs
import numpy as np

from robustkit import Matrix, PreimageProblem, PreimageResult
from robustkit_defaults.preimages.restarts import LocalSearch, lengths

#: The denominator has vanished when it is below this share of the sum of its terms' sizes, or
#: when it is so small that the row is out of the kernel's reach.
_CANCELLED, _OUT_OF_REACH = 1e-10, 1e-30


@attrs.frozen
class FixedPointPreimage(LocalSearch):
    """Mika's iteration z <- sum c k(z, x) x / sum c k(z, x), for the Gaussian kernel."""

    def _require(self, problem: PreimageProblem) -> None:
        if not getattr(problem.kernel, "is_gaussian", False):
            raise ValueError('preimage="fixed_point" needs the rbf kernel; use preimage="auto"')

    def _search(self, problem: PreimageProblem, start: Matrix, spread: float) -> PreimageResult:
        """The denominator is the very thing to maximize, and the update follows its gradient.

        With negative coefficients a full step can overshoot. One that lowers it is halved.
        """
        origin = problem.candidates[0]  # The kernel ignores a shift, and the sums keep digits.
        X, Z = problem.rows - origin, start - origin
        steps, heights = np.zeros_like(Z), np.zeros(len(Z))
        converged, active = np.zeros(len(Z), dtype=bool), np.arange(len(Z))
        for _ in range(self.max_iter):
            trial = Z[active] + steps[active]
            terms = problem.coefficients[active] * problem.kernel(trial, X)
            sums, noise = terms.sum(axis=1), np.abs(terms).sum(axis=1)
            vanished = sums <= _CANCELLED * noise + _OUT_OF_REACH
            rose = ~vanished & (sums > heights[active] - 1e-14 * noise)
            moved = active[rose]
            steps[active[~rose]] /= 2
            Z[moved], heights[moved] = trial[rose], sums[rose]
            steps[moved] = (terms[rose] / sums[rose, None]) @ X - trial[rose]
            # Where the denominator vanished at the start there is no step, and so no way on.
            ended = lengths(steps[active]) <= self.tol * spread
            converged[active[ended]] = heights[active[ended]] > 0
            if not len(active := active[~ended]):
                break
        return PreimageResult(Z + origin, converged)
