"""One fit of the parts, on one scale, and the scores that it gives."""

from collections.abc import Callable
from typing import Any, Self

import attrs
import numpy as np
from scipy import ndimage

from robustkit import Given, Matrix, Vector
from robustkit_defaults.context.baseline import event_scores, recurring_size
from robustkit_defaults.context.lookup import Lookup, keys_of, medians, size_of
from robustkit_defaults.context.parts import Parts
from robustkit_defaults.context.scales import Scale
from robustkit_defaults.context.spreads import errors_of, scores_of, tail_law
from robustkit_defaults.context.timeline import Timeline

#: No spread is taken for less than this share of the step to which the values are rounded.
_ROUNDING = 0.3
#: On the standard scale, a smaller error is that of arithmetic, and the fit is exact.
_ROUND_OFF = 1e-12
#: Among few distinct values, errors that over an eighth of each stretch have are usual.
_RECURRING = 0.875
#: Where one step of a value exceeds its spread, scores are rounded to this, to keep the ties.
_GRAIN = 0.5
#: A row is part of an event from this score on.
_EVENT = 3.0
#: So many steps beyond the end of its series, a row has no neighbours to speak of.
_AHEAD = 4


@attrs.frozen(eq=False)
class Fit:
    scale: Scale
    parts: Parts
    #: The expected value and the spread of each training row, by the other rows alone.
    trained: Lookup
    #: The step to which the values are rounded, and the distribution of the errors.
    rounding: float
    size: float = 1.0
    knee: float = 1e6
    #: For each training row that is part of an event, its expected value and its score.
    events: Lookup | None = None
    #: What rounds to the expected value is that value. The covariates would otherwise blur the
    #: ties of a coarse column, and the scaler take that blur for its spread.
    tolerance: float = 0.0

    @classmethod
    def of(cls, given: Given, y: Vector, in_logs: bool, kernel: Any) -> Self:
        scale = Scale.of(y, in_logs)
        line = Timeline.found(given, z := scale(y, 1e6))
        parts, expected, spreads = Parts.fit(given, z, line, kernel)
        keys, first = np.unique(keys_of(*given.values.T, y), return_index=True)
        trained = Lookup.of(keys, (expected[first], np.nan), (spreads[first], np.nan))
        steps = np.diff(np.unique(y))
        rounding = float(np.quantile(steps, 0.25, method="lower")) if len(steps) >= 2 else 0.0
        plain = cls(scale, parts, trained, rounding * (2 * len(steps) < len(y)))
        errors = (scale(y) - expected) / plain._widened(scale.inverse(expected), spreads)
        size, knee = tail_law(errors)
        if line and plain.rounding:
            size = max(size, recurring_size(errors[line.rows], _RECURRING))
        step = float(steps[0]) if len(steps) == 1 else plain.rounding
        found = attrs.evolve(plain, size=size, knee=knee, tolerance=step / 2)
        return found._with_events(given, y, line) if line and parts.baseline else found

    def _with_events(self, given: Given, y: Vector, line: Timeline) -> Self:
        """An event is measured in the value's own units, as a logarithm makes light of it."""
        expected, levels = map(self.scale.inverse, self.parts.at_baseline(given.values)[:2])
        with np.errstate(over="ignore"):
            errors = (y - expected) / (np.abs(levels) + self.scale.bend if self.scale.bend else 1.0)
        errors[np.abs(y - expected) <= _ROUND_OFF * self.scale.unit] = 0.0
        scores = np.zeros(len(y))
        scores[line.rows] = event_scores(line, errors[line.rows].clip(-1e12, 1e12))
        scores[np.abs(y - expected) <= self.rounding] = 0.0
        local = np.abs(self(given, y)[0])
        # An event pulls at what its neighbours are expected to be, so the level judges those.
        is_beside = np.zeros(len(y), dtype=bool)
        is_beside[line.rows] = ndimage.maximum_filter1d(scores[line.rows] > _EVENT, 2 * _AHEAD - 1)
        plain = np.abs(errors) / (size_of(errors[~np.isnan(errors)]) or np.inf)
        is_cleared = (
            is_beside & (plain > 0) & (plain < np.minimum(local, _EVENT)) & (scores <= _EVENT)
        )
        rows = np.flatnonzero(is_cleared | (scores > np.maximum(local, _EVENT)))
        scores = np.where(is_cleared, plain, scores)
        keys, first = np.unique(keys_of(*given.values[rows].T, y[rows]), return_index=True)
        columns = ((column[rows[first]], np.nan) for column in (expected, scores))
        return attrs.evolve(self, events=Lookup.of(keys, *columns))

    def __call__(self, given: Given, y: Vector) -> tuple[Vector, Callable[[Vector], Vector]]:
        expected, spreads = self.trained(keys := keys_of(*given.values.T, y))
        if (new := np.isnan(expected)).any():
            expected[new], spreads[new] = self._of_new(given.values[new])
        centers = self.scale.inverse(expected)
        spreads = self._widened(centers, spreads)
        usual, far = self.events(keys) if self.events else np.full((2, len(y)), np.nan)

        def values(scores: Vector) -> Vector:
            found = self.scale.inverse(expected + spreads * errors_of(scores, self.knee))
            return np.where(np.isnan(far), found, usual + np.abs(y - usual) * scores / far)

        errors = self.scale(y) - expected
        errors[np.abs(errors) < _ROUND_OFF] = 0.0
        errors[np.abs(y - centers) < self.tolerance] = 0.0
        scores = scores_of(errors / spreads, self.knee)
        is_coarse = self._step(centers, 2 * self.tolerance) > spreads
        scores[is_coarse] = _GRAIN * np.round(scores[is_coarse] / _GRAIN)
        return np.where(np.isnan(far), scores, np.copysign(far, y - usual)), values

    def _of_new(self, values: Matrix) -> tuple[Vector, Vector]:
        """Far ahead of its series, a row is forecast by the trend, the seasons and the level."""
        expected, spreads = self.parts(values)
        if self.parts.baseline is None or self.parts.nearby is None:
            return expected, spreads
        forecast, _, scales, beyond = self.parts.at_baseline(values)
        is_ahead = beyond > _AHEAD * self.parts.nearby.step
        return np.where(is_ahead, forecast, expected), np.where(
            is_ahead, scales / self.size, spreads
        )

    def growth(self, given: Given, y: Vector) -> float:
        """The power of the expected value with which the errors grow: 0 if they add, 1 if not."""
        expected = self(given, y)[1](np.zeros(len(y)))
        quarters = expected.argsort().argsort() * 4 // len(y)
        levels, errors = (medians(x, quarters)[[0, -1]] for x in (expected, np.abs(y - expected)))
        if min(*levels, *errors) <= 0 or levels[1] < 1.2 * levels[0]:
            return float(self.scale.bend is not None)
        return float(np.log(errors[1] / errors[0]) / np.log(levels[1] / levels[0]))

    def loss(self, given: Given, y: Vector) -> float:
        """Minus the log-likelihood in the values' own units, under Student's distribution."""
        values = attrs.evolve(self, events=None)(given, y)[1]
        low, middle, high = (values(np.full(len(y), score)) for score in (-0.5, 0.0, 0.5))
        errors = ((y - middle) / (spreads := high - low)).clip(-1e100, 1e100)
        return float(np.sum(np.log(spreads) + 2.5 * np.log1p(errors**2 / 4)))

    def _widened(self, centers: Vector, spreads: Vector) -> Vector:
        least = _ROUNDING * self._step(centers, self.rounding)
        return np.maximum(self.size * spreads, np.maximum(least, 1e-7))

    def _step(self, values: Vector, length: float) -> Vector:
        """How far, on the scale, a step of that length leads up from each value."""
        return self.scale(values + length) - self.scale(values)
