"""Whether the starts disagree about a large group of rows."""

import warnings
from collections.abc import Sequence

import attrs
import numpy as np

from robustkit.engine.scatter.leave_one_out import left_out
from robustkit.engine.scatter.model import Solution
from robustkit.engine.search.csteps import Descent
from robustkit.engine.search.starts import Start
from robustkit.interfaces import Mask

#: A row is far at this many times the distance that holds nine tenths of a support.
_FAR = 2.0
_LARGE = 0.08


def with_disputes(
    starts: Sequence[Start], descents: Sequence[Descent], winner: Mask, rho: float
) -> tuple[Start, ...]:
    def disputed(descent: Descent) -> float:
        squared, own = descent.fit.squared, descent.fit.support
        usual = np.quantile(left_out(squared[own], rho, descent.fit.size), 0.9)
        return float(np.mean(winner & ~own & (squared > _FAR**2 * usual)))

    return tuple(
        start if start.won else attrs.evolve(start, disputed=disputed(descent))
        for start, descent in zip(starts, descents, strict=False)
    )


def warn_of_dispute(solution: Solution) -> None:
    """A refit, or a limit, has settled the matter by other means than the determinant."""
    start = max(solution.starts, key=lambda start: start.disputed, default=None)
    if (
        start
        and start.disputed >= _LARGE
        and not (solution.reweighted and (solution.reweighted.refit or solution.reweighted.limit))
    ):
        warnings.warn(
            f"the starts disagree about {start.disputed:.0%} of the rows: they are in the best "
            f"subset, and far out by that of {start.name!r}. They may be a group of outliers; to "
            f"see them flagged, fit with initial_estimators=[{start.name!r}]",
            stacklevel=3,
        )
