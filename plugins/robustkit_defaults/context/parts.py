"""A value as a sum: a regression on numbers, effects of levels, a trend, and its series' course."""

import warnings
from typing import Any, Self

import attrs
import numpy as np

import robustkit
from robustkit import Given, Matrix, Vector
from robustkit_defaults.context.baseline import Baseline
from robustkit_defaults.context.effects import Effect
from robustkit_defaults.context.lookup import Lookup, medians, size_of
from robustkit_defaults.context.nearby import Nearby
from robustkit_defaults.context.seasons import passing_effects
from robustkit_defaults.context.spreads import group_spreads
from robustkit_defaults.context.timeline import Timeline, group_keys, may_name_groups

#: The regression learns from at most this many rows, and sees categories of at most so many levels.
_REGRESSION_ROWS, _MOST_LEVELS = 6000, 32
#: Effects that leave at most this share of the spread are worth a second regression without them.
_NOTABLE = 0.8
#: The regression can follow any effects of a number that has at most so many values.
_FEW_VALUES = 4
#: Effects in random order jump by 1.2 times their scale, and those along a curve by far less.
_JUMP = 0.7


@attrs.frozen(eq=False)
class Curve:
    """A robust kernel regression on some `numbers` and `categories` of the covariates."""

    numbers: list[int]
    categories: list[int]
    regressor: Any

    @classmethod
    def fit(
        cls, values: Matrix, y: Vector, numbers: list[int], categories: list[int], kernel: Any
    ) -> tuple[Self, Vector, Vector]:
        """The rows must be in random order. Also return what it says of each, left out."""
        places = list(range(len(numbers), len(numbers) + len(categories)))
        regressor = robustkit.KMRCDRegressor(kernel, categories=places, numbers="all")
        curve, first = cls(numbers, categories, regressor), slice(_REGRESSION_ROWS)
        with warnings.catch_warnings(action="ignore"):  # They would name columns that nobody gave.
            regressor.fit(curve._inputs(values[first]), y[first])
        expected, spreads = curve(values[_REGRESSION_ROWS:])
        expected = np.r_[y[first] - regressor.residuals_, expected]
        return curve, expected, np.r_[regressor.spreads_, spreads]

    def __call__(self, values: Matrix) -> tuple[Vector, Vector]:
        return self.regressor.predict(self._inputs(values), return_std=True)

    def _inputs(self, values: Matrix) -> Matrix:
        return values[:, self.numbers + self.categories]


@attrs.frozen(eq=False)
class Trend:
    """A line, and the level that all series have at each time."""

    axis: int
    origin: float
    slope: float
    shocks: Matrix = attrs.field(factory=lambda: np.zeros((2, 1)))

    def __call__(self, values: Matrix) -> Vector:
        times = np.nan_to_num(values[:, self.axis], nan=self.origin)
        return self.line(values) + np.interp(times, *self.shocks)

    def line(self, values: Matrix) -> Vector:
        return self.slope * np.nan_to_num(values[:, self.axis] - self.origin)


@attrs.define(eq=False)
class Parts:
    """A fit adds to it part by part. The value is standardized."""

    curve: Curve | None = None
    effects: list[Effect] = attrs.field(factory=list)
    trend: Trend | None = None
    nearby: Nearby | None = None
    #: What the spread of the other parts is multiplied by; and that of a row without neighbours.
    noise: float = 1.0
    alone: float = 1.0
    #: The columns whose levels differ in spread, and by how much.
    group: list[int] = attrs.field(factory=list)
    factors: Lookup | None = None
    baseline: Baseline | None = None

    @classmethod
    def fit(
        cls, given: Given, y: Vector, line: Timeline | None, kernel: Any
    ) -> tuple[Self, Vector, Vector]:
        """Also return what `__call__` would for each row, had it been left out."""
        parts = cls()
        if line is None:
            given = _with_numbered_groups(given, y)
            expected, shape, doubt = parts._fit_levels(given, y, kernel)
        else:
            (expected, shape), doubt = parts._fit_series(given, y, line, kernel), np.zeros(len(y))
        errors, sure = y - expected, ~np.isnan(shape) & (doubt <= np.median(doubt))
        parts.noise = max(size_of(errors[sure] / shape[sure]), 1e-9)
        spreads = parts._spreads(shape, doubt)
        parts.factors, own = group_spreads(group_keys(given.values, parts.group), errors / spreads)
        return parts, expected, spreads * own

    def __call__(self, values: Matrix) -> tuple[Vector, Vector]:
        """The expected value of each row, and its spread."""
        expected, doubt = sum(
            (effect(values) for effect in self.effects), np.zeros((2, len(values)))
        )
        fitted, shape = self.curve(values) if self.curve else (0.0, np.ones(len(values)))
        if self.trend and self.nearby:
            course, shape = self.nearby(values)
            expected, doubt = expected + self.trend(values) + course, 0 * doubt
        assert self.factors is not None
        factors = self.factors(group_keys(values, self.group))[0]
        return expected + fitted, self._spreads(shape, doubt) * factors

    def at_baseline(self, values: Matrix) -> tuple[Vector, Vector, Vector, Vector]:
        """What is expected of each row without its neighbours, the same without what comes and
        goes, the scale, and how far the row is beyond its series. All are NaN for a short one."""
        assert self.baseline is not None
        assert self.trend is not None
        levels, scales, beyond = self.baseline(values)
        levels += self.trend.line(values) + (self.curve(values)[0] if self.curve else 0.0)
        return levels + sum(effect(values)[0] for effect in self.effects), levels, scales, beyond

    def _spreads(self, shape: Vector, doubt: Vector) -> Vector:
        return np.where(np.isnan(shape), self.alone, np.sqrt((self.noise * shape) ** 2 + doubt))

    def _fit_levels(self, given: Given, y: Vector, kernel: Any) -> tuple[Vector, Vector, Vector]:
        """For rows that are no series: a regression, and the effects of what it does not see."""
        values, (numbers, few, many) = given.values, _columns(given, [])
        named = many + [
            j
            for j in numbers
            if _levels(values, j) > _MOST_LEVELS and may_name_groups(values[:, j])
        ]
        sets = [[j] for j in named + few * (not numbers)] + [many + few] * (len(many + few) > 1)
        self.group = max(sets, key=lambda s: (len(s) == 1, _levels(values, s[0])), default=[])
        fitted, shape, own = np.zeros(len(y)), np.ones(len(y)), np.zeros((len(sets), 2, len(y)))
        for _ in range(2):
            if numbers:
                rest = y - own[:, 0].sum(axis=0)
                self.curve, fitted, shape = Curve.fit(values, rest, numbers, few, kernel)
            self.effects, own = _backfitted(sets, values, y - fitted)
            if not numbers or size_of(y - fitted - own[:, 0].sum(0)) > _NOTABLE * size_of(
                y - fitted
            ):
                break
        return fitted + own[:, 0].sum(axis=0), shape, own[:, 1].sum(axis=0)

    def _fit_series(
        self, given: Given, y: Vector, line: Timeline, kernel: Any
    ) -> tuple[Vector, Vector]:
        """What the other parts leave of a series is followed by its neighbouring rows."""
        values, rows, is_date = given.values, line.rows, given.kinds[line.axis] == "dates"
        numbers, few, many = _columns(given, [line.axis, *line.group])
        trend = Trend(line.axis, float(np.median(line.times)), line.slope(y[rows]))
        rest, shape = y - trend(values), np.full(len(y), np.nan)
        self.effects, passing = passing_effects(line, values[rows], rest[rows], is_date, few + many)
        rest[rows] -= passing
        if numbers:
            rest -= self._fit_covariates(line, values, rest, numbers, kernel)
        self.baseline = Baseline.fit(line, rest[rows])
        self.trend, self.group = attrs.evolve(trend, shocks=line.shocks(rest[rows])), line.group
        rest -= self.trend(values) - trend(values)
        self.alone = max(size_of(rest), 1e-9)
        self.nearby, course, shape[rows] = Nearby.fit(line, rest[rows])
        rest[rows] -= course
        return y - rest, shape

    def _fit_covariates(
        self, line: Timeline, values: Matrix, y: Vector, numbers: list[int], kernel: Any
    ) -> Vector:
        """A regression on the other numbers, beside the level of each series, if it helps."""
        levels, rows = np.zeros(len(y)), line.rows
        for _ in range(1 + bool(line.group)):
            curve, fitted, _ = Curve.fit(values, y - levels, numbers, [], kernel)
            levels[rows] = (y - fitted)[rows] - line.detrended((y - fitted)[rows], len(y))
        if line.roughness((y - fitted)[rows]) >= line.roughness(y[rows]):
            return np.zeros(len(y))
        self.curve = curve
        return fitted


def _with_numbered_groups(given: Given, y: Vector) -> Given:
    """Take as categories the numbers whose order says nothing of `y`."""
    kinds = [
        "categories" if kind == "numbers" and may_name_groups(x) and _jumps(x, y) else kind
        for x, kind in zip(given.values.T, given.kinds, strict=True)
    ]
    return Given(given.values, tuple(kinds))


def _jumps(x: Vector, y: Vector) -> bool:
    """Whether the median of `y` at each value of `x` lies far from the line between its neighbours:
    relative to the scale of all these medians, and by over three standard errors."""
    known = ~np.isnan(x)
    levels, codes, counts = np.unique(x[known], return_inverse=True, return_counts=True)
    if len(levels) <= _FEW_VALUES:
        return False
    centers = medians(y[known], codes)
    weights = np.diff(levels)[:-1] / (levels[2:] - levels[:-2])
    jump = size_of(centers[1:-1] - (1 - weights) * centers[:-2] - weights * centers[2:])
    error = size_of(y[known] - centers[codes]) * np.sqrt(np.pi / 2 * np.mean(1 / counts))
    return bool(jump > max(_JUMP * size_of(centers - np.median(centers)), 3 * error))


def _levels(values: Matrix, column: int) -> int:
    return len(np.unique(values[:, column]))


def _columns(given: Given, used: list[int]) -> tuple[list[int], list[int], list[int]]:
    """Of the other columns that vary: the numbers, and the categories of few and of many levels."""
    sizes = {j: _levels(given.values, j) for j in range(len(given.kinds)) if j not in used}
    named = [j for j in sizes if given.kinds[j] == "categories" and sizes[j] > 1]
    return (
        [j for j in sizes if given.kinds[j] != "categories" and sizes[j] > 1],
        [j for j in named if sizes[j] <= _MOST_LEVELS],
        [j for j in named if sizes[j] > _MOST_LEVELS],
    )


def _backfitted(sets: list[list[int]], values: Matrix, y: Vector) -> tuple[list[Effect], Matrix]:
    """Fit the effects of each set of columns in turn, to what the others leave."""
    effects = [Effect(columns) for columns in sets]
    own, whole = np.zeros((len(sets), 2, len(y))), np.zeros((len(sets), len(y)))
    singles = [at for at, columns in enumerate(sets) if len(columns) == 1]
    for at in singles * (3 if len(singles) > 1 else 1):
        effects[at], own[at] = effects[at].fit(values, y - whole.sum(axis=0) + whole[at])
        whole[at] = effects[at](values)[0]
    if len(sets) > len(singles):
        effects[-1], own[-1] = effects[-1].fit(values, y - own[:, 0].sum(axis=0))
    return effects, own
