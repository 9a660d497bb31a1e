"""The distribution of an inlier's distance, from which p-values and cutoffs follow."""

from collections.abc import Callable
from typing import Any, Self, cast

import attrs
import numpy as np
from numpy.typing import ArrayLike

from robustkit.numerics.arrays import Floats

#: The p-values at which a distribution is tabulated. The last is the least that is reported.
_GRID = np.concatenate([np.linspace(1, 0.1, 90, endpoint=False), np.logspace(-1, -16, 301)])
#: A distance within this share of a tabulated one is equal to it but for round-off.
_TIED = 1e-9
_MOST_STEPS = 2000


@attrs.frozen(eq=False)
class NullDistribution:
    """How far inliers lie, as a table that is interpolated in ``log p``.

    Parameters
    ----------
    distances : ndarray of shape (k,)
        Strictly ascending.
    p_values : ndarray of shape (k,)
        The chance that an inlier is at least that far; positive and descending.
    """

    distances: Floats
    p_values: Floats

    def sf(self, distances: ArrayLike) -> Any:
        """The p-value of each distance: the chance that an inlier is at least as far."""
        logs = np.log(self.p_values)
        return np.exp(np.interp(np.asarray(distances), self.distances, logs, left=0.0))

    def isf(self, p: ArrayLike) -> Any:
        """The distance above which the p-value is `p` or less."""
        # Of the distances that share a p-value, the least.
        wanted = -np.log(p) - 1e-12
        return np.interp(wanted, -np.log(self.p_values), self.distances)

    @classmethod
    def of_law(cls, isf: Callable[[Floats], Floats]) -> Self:
        """Tabulate the function from p-values, which it gets in descending order, to distances."""
        return cls._of_table(isf(_GRID), _GRID)

    @classmethod
    def of_clean(cls, distances: ArrayLike) -> Self:
        """From the distances of rows that are all regular, none of them measured in sample.

        A p-value is the conformal one, ``(1 + rows at least as far) / (n + 1)``. Beyond the largest
        distance it falls with the square of the distance from the median, which is slower than the
        tail of any distribution with a variance.
        """
        x = np.sort(np.asarray(distances, dtype=np.float64))[::-1]
        ranks = np.unique(np.geomspace(1, len(x), _MOST_STEPS).round().astype(np.intp))[::-1]
        at = x[ranks - 1]
        steps = np.column_stack([np.append(len(x) + 1, ranks[:-1]), ranks]).ravel()
        middle, fall = np.median(x), np.logspace(-0.25, -12, 48)
        tail = middle + max(x[0] - middle, 1e-3 * middle) / np.sqrt(fall)
        return cls._of_table(np.append(at.repeat(2), tail), np.append(steps, fall) / (len(x) + 1))

    @classmethod
    def of_mixed(
        cls,
        distances: ArrayLike,
        h: int,
        *,
        known: int | None = None,
        tail: float | None = None,
        ceiling: float = np.inf,
    ) -> Self:
        """What the default calibration gives, for rows of which at least `h` are regular.

        `known` and `ceiling` are its `~robustkit.Evidence`, and `tail` is its parameter.
        """
        # This was released before calibrations were components, and so reaches up to them.
        from robustkit.components.settings import default_null

        return cast(Self, default_null(distances, h, known, tail, ceiling))

    @classmethod
    def _of_table(cls, distances: Floats, p_values: Floats) -> Self:
        """Spread equal distances over the room of round-off, so that a tie gets the largest p."""
        rising = np.maximum.accumulate(np.clip(distances, 0.0, 1e300))
        room = _TIED * np.linspace(1, 2, len(rising))
        return cls(rising + room * np.maximum(rising, 1e-3), p_values)
