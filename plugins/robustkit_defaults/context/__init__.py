"""The default model of a number given its covariates."""

import functools
from collections.abc import Callable
from typing import Any, Self

import attrs
import numpy as np

from robustkit import Given, Indices, Vector
from robustkit.numerics import content_order
from robustkit_defaults.context.determined import Determined
from robustkit_defaults.context.fit import Fit
from robustkit_defaults.context.lookup import keys_of, restored

#: Logarithms are considered where the deciles are this many times apart.
_RANGE = 1.5
#: Fewer rows cannot show how the errors grow, so both scales are tried.
_FEW_ROWS = 1000


@attrs.frozen
class Additive:
    """A regression on numbers, effects of groups and seasons, and the course of each series.

    Parameters
    ----------
    kernel : component, default "rbf"
        Of the regression on the numbers of the covariates.
    logarithm : bool, optional
        Whether the parts multiply. By default they do where the errors grow with the values.
    """

    kernel: Any = "robustkit-kmrcd:rbf"
    logarithm: bool | None = attrs.field(
        default=None, validator=attrs.validators.in_((None, True, False))
    )
    #: The fields of a `Fit` or a `Determined`, in the plain form that a saved model can hold.
    learned: dict[str, Any] = attrs.field(factory=dict, init=False, repr=False, hash=False)

    def fit(self, given: Given, y: Vector) -> Self:
        order = _teaching_rows(given, y)
        given, y = given.take(order), y[order]
        fitted = attrs.evolve(self)
        fitted.learned.update(attrs.asdict(Determined.found(given, y) or self._best(given, y)))
        return fitted

    def _best(self, given: Given, y: Vector) -> Fit:
        least, low, middle, high = np.quantile(y, [0.02, 0.1, 0.5, 0.9])
        is_open = self.logarithm is None and least > 0 and high > _RANGE * low
        in_logs = bool(self.logarithm) or bool(is_open and high + low > 2 * middle)
        found = Fit.of(given, y, in_logs, self.kernel)
        if is_open and (len(y) < _FEW_ROWS or abs(found.growth(given, y) - in_logs) > 0.35):
            other = Fit.of(given, y, not in_logs, self.kernel)
            found = min(found, other, key=lambda fit: fit.loss(given, y))
        return found

    def __call__(self, given: Given, y: Vector) -> tuple[Vector, Callable[[Vector], Vector]]:
        return self._fit(given, y)

    @property
    def series(self) -> tuple[int, list[int]] | None:
        nearby = self._fit.parts.nearby if isinstance(self._fit, Fit) else None
        return (nearby.axis, nearby.group) if nearby else None

    @functools.cached_property
    def _fit(self) -> Fit | Determined:
        return restored(Determined if "table" in self.learned else Fit, self.learned)


def _teaching_rows(given: Given, y: Vector) -> Indices:
    """In an order of their own. Where a context has just one value, a copy of its row would vouch
    for it, and so is left out."""
    rows = np.unique(keys_of(*given.values.T, y), return_index=True)[1]
    if len(np.unique(keys_of(*given.values.T))) < 0.9 * len(rows) or len(rows) < len(y) / 10:
        rows = np.arange(len(y))
    return rows[content_order(np.column_stack([given.values, y])[rows])]
