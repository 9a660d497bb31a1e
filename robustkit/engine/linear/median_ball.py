"""C-steps with a guard against a tight, far cluster.

Such a cluster adds variance in one direction and takes it away in all others, so that in enough
dimensions the subset that holds it has the lowest determinant. Its mean then lies between the
cluster and the other rows, outside the ball around the column medians that holds h rows. No mean of
regular rows does.
"""

from collections.abc import Sequence
from typing import Self

import attrs
import numpy as np

from robustkit.engine.linalg import squared_norms
from robustkit.engine.search.csteps import Descent, best_of, concentrate, lowest, mask_of
from robustkit.engine.search.solvers import Solver, SubsetFit
from robustkit.engine.search.starts import InitialSubset, Start, summarize
from robustkit.interfaces import Mask, Matrix, Vector

_MEDIAN_ROWS = 5000


def best_subset(
    solver: Solver, subsets: Sequence[InitialSubset], Z: Matrix, screen: bool
) -> tuple[SubsetFit, tuple[Start, ...]]:
    """Concentrate each subset of the standardized rows `Z`; return the best, and a record of each.

    With `screen`, a winner centered outside the ball gives way to the best subset centered in it,
    and the ball itself becomes one more start.
    """
    descents = concentrate(solver, [mask_of(subset.rows, len(Z)) for subset in subsets])
    best = best_of(descents)
    if screen:
        ball = _Ball.of(Z, len(subsets[0].rows))
        if not ball.holds_mean_of(best):
            subsets = [*subsets, InitialSubset("median_ball", np.flatnonzero(ball.rows))]
            descents += concentrate(solver, [ball.rows])
            best = best_of([d for d in descents if ball.holds_mean_of(d)] or descents)
    return best.fit, summarize(subsets, descents, best.fit.support)


@attrs.frozen(eq=False)
class _Ball:
    Z: Matrix
    median: Vector
    rows: Mask
    squared_radius: float

    @classmethod
    def of(cls, Z: Matrix, h: int) -> Self:
        median = np.median(Z[:: 1 + len(Z) // _MEDIAN_ROWS], axis=0)
        lengths = squared_norms(Z - median)
        rows = lowest(lengths, h)
        return cls(Z, median, rows, float(lengths[rows].max()))

    def holds_mean_of(self, descent: Descent) -> bool:
        offset = descent.fit.support @ self.Z / np.count_nonzero(self.rows) - self.median
        return bool(offset @ offset <= self.squared_radius * (1 + 1e-9) + 1e-20)
