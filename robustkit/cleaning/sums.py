"""Columns that are an exact sum, or a copy, of others."""

import functools
from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from robustkit.cleaning.digits import Grid
from robustkit.cleaning.fields import Field
from robustkit.cleaning.forecasts import Associations
from robustkit.numerics.arrays import Indices, Mask, Matrix, Vector

_MOST_TERMS, _FEWEST_ROWS, _EXACT_SHARE = 14, 8, 0.9


@attrs.frozen(eq=False)
class Sum:
    """The fields, times their weights, add up to `total` within the rounding of their values."""

    fields: list[Field]
    weights: Vector
    total: float
    tolerance: float
    #: Whether it holds without any allowance for rounding.
    is_strict: bool

    def solved(self, field: Field, rows: Indices) -> Vector:
        """What the other terms leave for `field`; NaN where one is missing."""
        terms = zip(self.fields, self.weights, strict=True)
        rest = sum(weight * other.values[rows] for other, weight in terms if other is not field)
        return (self.total - rest) / self.weights[self.fields.index(field)]

    def allows(self, field: Field, rows: Indices, values: Vector) -> Mask:
        weight = self.weights[self.fields.index(field)]
        return np.abs((values - self.solved(field, rows)) * weight) <= self.tolerance


class Sums:
    """The sums of a table. They are sought once, and only for the columns that are asked about."""

    def __init__(self, fields: Sequence[Field]) -> None:
        self._fields = [field for field in fields if field.is_numeric and field.present.any()]
        self._positions = {field.name: j for j, field in enumerate(self._fields)}
        self._found: dict[int, Sum | None] = {}
        self._by_term: dict[int, list[Sum]] = {}

    @functools.cached_property
    def _X(self) -> Matrix:
        columns = [np.where(f.apart, np.nan, f.values) for f in self._fields]
        return np.array(columns).T.clip(-1e100, 1e100)

    @functools.cached_property
    def _associations(self) -> Associations:
        return Associations(self._X)

    def of(self, field: Field) -> list[Sum]:
        """Those in which a column is a term."""
        if (j := self._positions.get(field.name)) is None:
            return []
        if j in self._by_term:
            return self._by_term[j]
        # A small term may not find its sum, though the total finds that term.
        near = range(len(self._fields)) if len(self._fields) <= 100 else [j]
        for k in set(near) - self._found.keys():
            self._found[k] = self._sought(k)
        found = (self._found[k] for k in near)
        self._by_term[j] = [total for total in found if total and field in total.fields]
        return self._by_term[j]

    def hold(self, field: Field, rows: Indices) -> Mask:
        """Mark the cells that are borne out by a sum."""
        allowed = [s.allows(field, rows, field.values[rows]) for s in self.of(field)]
        return np.any([np.zeros(len(rows), bool), *allowed], axis=0)

    def _sought(self, j: int) -> Sum | None:
        terms = self._associations.best(j, _MOST_TERMS)
        for _ in range(2):  # Terms needed only on the way drop out, with their missing values.
            rows = self._X[:, [j, *terms]]
            rows = rows[~np.isnan(rows).any(axis=1)]
            if not terms or len(rows) < _FEWEST_ROWS + 2 * len(terms) or not rows[:, 0].std():
                return None
            if (found := _exact_slopes(rows[:, 1:], rows[:, 0])) is None:
                return None
            slopes = found
            sizes = np.abs(slopes) * rows[:, 1:].std(axis=0) / rows[:, 0].std()
            kept = (sizes > 0.01) | (np.abs(np.abs(slopes) - 1) < 0.02)
            terms = [k for k, is_kept in zip(terms, kept, strict=True) if is_kept]
        fields = [self._fields[k] for k in [j, *terms]]
        return next(_verified(fields, rows[:, np.r_[True, kept]], slopes[kept]), None)


def _exact_slopes(X: Matrix, y: Vector) -> Vector | None:
    """Least squares that a few wrong rows cannot move; None if the others are far from exact."""
    scale, y_scale = X.std(axis=0), y.std()
    scale[scale == 0] = 1
    X = np.column_stack([(X - X.mean(axis=0)) / scale, np.ones(len(y))])
    y = y - y.mean()
    kept = np.ones(len(y), bool)
    for allowed in (0.5, 0.05, 0.02, 0.02):
        sound = X[kept]
        slopes = np.linalg.lstsq(sound.T @ sound, y[kept] @ sound, rcond=1e-13)[0]
        errors = np.abs(y - X @ slopes)
        usual = np.median(errors)
        if usual > allowed * y_scale:
            return None
        kept = errors <= 4 * usual + 1e-9 * y_scale
    return slopes[:-1] / scale


def _verified(fields: list[Field], rows: Matrix, slopes: Vector) -> Iterator[Sum]:
    """Whole weights are tried first. Others are for a copy in another unit, or a mean."""
    steps = np.array([Grid.of(column).step for column in rows.T])
    varied = rows[:, 0] != np.median(rows[:, 0])
    for weights in (np.r_[-1, slopes.round()], np.r_[-1, slopes.round(4)], np.r_[-1, slopes]):
        sums = rows @ weights
        noise = 0 if steps.all() else 1e-7 * np.median(np.abs(rows) @ np.abs(weights))
        rounding = min(np.abs(weights) @ steps / 2, 0.02 * rows[:, 0].std()) + noise
        middle = float(np.median(sums))
        strict = 1e-9 * rows[:, 0].std()
        for tolerance in (strict, 1.001 * rounding):
            for total in (0.0, float(f"{middle:.10g}")):
                holds = np.abs(sums - total) <= tolerance
                if weights.all() and min(holds.mean(), holds[varied].mean()) >= _EXACT_SHARE:
                    yield Sum(fields, weights, total, tolerance, tolerance == strict)
