"""The default model of a number in its context."""

import functools
from collections.abc import Callable
from typing import Any, Self

import attrs
import numpy as np

from robustkit import Given, Indices, Vector
from robustkit.numerics import Compression, content_order
from robustkit_defaults.context.lookup import Lookup, keys_of, medians, restored, size_of
from robustkit_defaults.context.parts import Parts
from robustkit_defaults.context.spreads import errors_of, scores_of, tail_law

#: Logarithms are considered where the deciles are this many times apart.
_RANGE = 1.5
#: Fewer rows cannot show how the errors grow, so both scales are tried.
_FEW_ROWS = 1000
#: No spread is taken for less than this share of the step to which the values are rounded.
_ROUNDING = 0.3
#: On the standard scale, a smaller error is that of arithmetic, and the fit is exact.
_ROUND_OFF = 1e-12


@attrs.frozen
class Additive:
    """A regression on numbers, effects of groups and seasons, and the course of each series.

    Parameters
    ----------
    kernel : component, default "rbf"
        Of the regression on the numbers of the context.
    logarithm : bool, optional
        Whether the parts multiply. By default they do where the errors grow with the values.
    """

    kernel: Any = "robustkit-kmrcd:rbf"
    logarithm: bool | None = attrs.field(
        default=None, validator=attrs.validators.in_((None, True, False))
    )
    #: The fields of a `_Fit`, in the plain form that a saved model can hold.
    learned: dict[str, Any] = attrs.field(factory=dict, init=False, repr=False, hash=False)

    def fit(self, given: Given, y: Vector) -> Self:
        order = _teaching_rows(given, y)
        given, y = given.take(order), y[order]
        least, low, middle, high = np.quantile(y, [0.02, 0.1, 0.5, 0.9])
        is_open = self.logarithm is None and least > 0 and high > _RANGE * low
        in_logs = bool(self.logarithm) or bool(is_open and high + low > 2 * middle)
        found = _Fit.of(given, y, in_logs, self.kernel)
        if is_open and (len(y) < _FEW_ROWS or abs(found.growth(given, y) - in_logs) > 0.35):
            other = _Fit.of(given, y, not in_logs, self.kernel)
            found = min(found, other, key=lambda fit: fit.loss(given, y))
        fitted = attrs.evolve(self)
        fitted.learned.update(attrs.asdict(found))
        return fitted

    def __call__(self, given: Given, y: Vector) -> tuple[Vector, Callable[[Vector], Vector]]:
        return self._fit(given, y)

    @property
    def series(self) -> tuple[int, list[int]] | None:
        nearby = self._fit.parts.nearby
        return (nearby.axis, nearby.group) if nearby else None

    @functools.cached_property
    def _fit(self) -> "_Fit":
        return restored(_Fit, self.learned)


def _teaching_rows(given: Given, y: Vector) -> Indices:
    """In an order of their own. Where a context has just one value, a copy of its row would vouch
    for it, and so is left out."""
    rows = np.unique(keys_of(*given.values.T, y), return_index=True)[1]
    if len(np.unique(keys_of(*given.values.T))) < 0.9 * len(rows) or len(rows) < len(y) / 10:
        rows = np.arange(len(y))
    return rows[content_order(np.column_stack([given.values, y])[rows])]


@attrs.frozen(eq=False)
class _Scale:
    """Values on the scale on which their parts add up, standardized."""

    #: Well above this the scale is logarithmic; None if it is linear.
    bend: float | None
    center: float = 0.0
    unit: float = 1.0

    @classmethod
    def of(cls, y: Vector, in_logs: bool) -> Self:
        bent = cls(
            float(np.quantile(np.abs(y[y != 0]), 0.02)) / 10 if in_logs and y.any() else None
        )
        center = float(np.median(z := bent(y, np.inf)))
        return cls(bent.bend, center, size_of(z - center) or abs(center) or 1.0)

    def __call__(self, y: Vector, limit: float = 1e100) -> Vector:
        with np.errstate(over="ignore"):
            z = y if self.bend is None else Compression(self.bend)(y)
            return ((z - self.center) / self.unit).clip(-limit, limit)

    def inverse(self, z: Vector) -> Vector:
        z = z * self.unit + self.center
        return z if self.bend is None else Compression(self.bend).inverse(z)


@attrs.frozen(eq=False)
class _Fit:
    scale: _Scale
    parts: Parts
    #: The expected value and the spread of each training row, by the other rows alone.
    trained: Lookup
    #: The step to which the values are rounded, and the law of the errors.
    rounding: float
    size: float = 1.0
    knee: float = 1e6

    @classmethod
    def of(cls, given: Given, y: Vector, in_logs: bool, kernel: Any) -> Self:
        scale = _Scale.of(y, in_logs)
        parts, expected, spreads = Parts.fit(given, scale(y, 1e6), kernel)
        keys, first = np.unique(keys_of(*given.values.T, y), return_index=True)
        trained = Lookup.of(keys, (expected[first], np.nan), (spreads[first], np.nan))
        steps = np.diff(np.unique(y))
        rounding = float(np.quantile(steps, 0.25, method="lower")) if len(steps) >= 2 else 0.0
        plain = cls(scale, parts, trained, rounding * (2 * len(steps) < len(y)))
        size, knee = tail_law((scale(y) - expected) / plain._widened(expected, spreads))
        return attrs.evolve(plain, size=size, knee=knee)

    def __call__(self, given: Given, y: Vector) -> tuple[Vector, Callable[[Vector], Vector]]:
        expected, spreads = self.trained(keys_of(*given.values.T, y))
        if (new := np.isnan(expected)).any():
            expected[new], spreads[new] = self.parts(given.values[new])
        spreads = self._widened(expected, spreads)

        def values(scores: Vector) -> Vector:
            return self.scale.inverse(expected + spreads * errors_of(scores, self.knee))

        errors = self.scale(y) - expected
        errors[np.abs(errors) < _ROUND_OFF] = 0.0
        return scores_of(errors / spreads, self.knee), values

    def growth(self, given: Given, y: Vector) -> float:
        """The power of the expected value with which the errors grow: 0 if they add, 1 if not."""
        expected = self(given, y)[1](np.zeros(len(y)))
        quarters = expected.argsort().argsort() * 4 // len(y)
        levels, errors = (medians(x, quarters)[[0, -1]] for x in (expected, np.abs(y - expected)))
        if min(*levels, *errors) <= 0 or levels[1] < 1.2 * levels[0]:
            return float(self.scale.bend is not None)
        return float(np.log(errors[1] / errors[0]) / np.log(levels[1] / levels[0]))

    def loss(self, given: Given, y: Vector) -> float:
        """Minus the log-likelihood in the values' own units, under Student's law."""
        values = self(given, y)[1]
        low, middle, high = (values(np.full(len(y), score)) for score in (-0.5, 0.0, 0.5))
        errors = ((y - middle) / (spreads := high - low)).clip(-1e100, 1e100)
        return float(np.sum(np.log(spreads) + 2.5 * np.log1p(errors**2 / 4)))

    def _widened(self, expected: Vector, spreads: Vector) -> Vector:
        values = self.scale.inverse(expected)
        step = self.scale(values + self.rounding) - self.scale(values)
        return np.maximum(self.size * spreads, np.maximum(_ROUNDING * step, 1e-7))
