"""The fixed-point pre-image of Mika et al. (1999)."""

import attrs
import numpy as np

from robustkit import Matrix, PreimageProblem, PreimageResult, Vector
from robustkit_defaults.preimages.restarts import LocalSearch, dots, lengths

#: The denominator has vanished when it is below this share of the sum of its terms' sizes, or
#: when it is so small that the row is out of the kernel's reach.
_CANCELLED, _OUT_OF_REACH = 1e-10, 1e-30
_LONGEST_STRETCH = 20.0


@attrs.frozen
class FixedPointPreimage(LocalSearch):
    """Mika's iteration z <- sum c k(z, x) x / sum c k(z, x), for the Gaussian kernel."""

    def _require(self, problem: PreimageProblem) -> None:
        if not getattr(problem.kernel, "is_gaussian", False):
            raise ValueError('preimage="fixed_point" needs the rbf kernel; use preimage="auto"')

    def _search(self, problem: PreimageProblem, start: Matrix, spread: float) -> PreimageResult:
        """The denominator is the very thing to maximize, and the update follows its gradient.

        The updates shrink by a nearly steady ratio, so each is stretched to the sum of those to
        come. That, or a negative coefficient, can overshoot: a step that loses height is halved.
        """
        origin = problem.candidates[0]  # The kernel ignores a shift, and the sums keep digits.
        X, Z = problem.rows - origin, start - origin
        steps, updates, heights = np.zeros_like(Z), np.zeros_like(Z), np.zeros(len(Z))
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
            new = (terms[rose] / sums[rose, None]) @ X - trial[rose]
            steps[moved] = new * _stretch(steps[moved], updates[moved] - new)[:, None]
            updates[moved] = new
            # Where the denominator vanished at the start there is no step, and so no way on.
            ended = lengths(steps[active]) <= self.tol * spread
            converged[active[ended]] = heights[active[ended]] > 0
            if not len(active := active[~ended]):
                break
        return PreimageResult(Z + origin, converged)


def _stretch(steps: Matrix, changes: Matrix) -> Vector:
    """The secant estimate of Barzilai and Borwein, from how the last step changed the update."""
    along, squared = dots(steps, changes), dots(changes, changes)
    factors = np.divide(along, squared, np.ones(len(steps)), where=(along > 0) & (squared > 0))
    return np.minimum(factors, _LONGEST_STRETCH)
