"""What belonging to a level adds to a value: a level of some columns, or a phase of a season."""

from typing import Self

import attrs
import numpy as np

from robustkit import Indices, Matrix, Vector
from robustkit.numerics import median_and_mad
from robustkit_defaults.context.determined import calendar_part
from robustkit_defaults.context.lookup import Keys, Lookup, keys_of, medians, size_of

#: A row teaches its level's effect if it lies within this many spreads of the level's median.
_REACH = 4.0
#: From this many rows on, a level that lies far from all others is believed.
_WITNESSES = 3


@attrs.frozen(eq=False)
class Season:
    """A period along one column, cut into phases."""

    column: int
    origin: float
    period: float
    phases: int

    def __call__(self, values: Matrix) -> Vector:
        turns = (values[:, self.column] - self.origin) / self.period
        return np.floor(turns * self.phases + 0.5) % self.phases


@attrs.frozen(eq=False)
class Effect:
    """Its levels are the combinations of the `columns` and of the phase of the `season`."""

    columns: list[int]
    season: Season | None = None
    table: Lookup | None = None
    #: A part of the date in that season's column, which stands in for its phase.
    calendar: str | None = None

    def keys(self, values: Matrix) -> Keys:
        phase = [self.season(values)] if self.season else []
        if self.season and self.calendar:
            phase = [calendar_part(values[:, self.season.column], self.calendar)]
        return keys_of(np.zeros(len(values)), *values[:, self.columns].T, *phase)

    def fit(self, values: Matrix, y: Vector) -> tuple[Self, Matrix]:
        """Also return what `__call__` would for each row, had the fit not seen that row.

        The effect is the mean of the level's inliers, shrunk as a random effect is.
        """
        keys, codes = np.unique(self.keys(values), return_inverse=True)
        gaps = y - medians(y, codes)[codes]
        kept = np.abs(gaps) <= _REACH * size_of(gaps[np.bincount(codes)[codes] > 1])
        counts, sums = (np.bincount(codes, x).astype(float) for x in (kept, kept * y))
        noise, prior = _variances(y[kept], codes[kept], counts, sums)
        effects, doubts = _shrunk(sums, counts, noise, prior)
        table = Lookup.of(keys, (effects, 0.0), (doubts, prior))
        left_out = _shrunk(sums[codes] - kept * y, counts[codes] - kept, noise, prior)
        return attrs.evolve(self, table=table), left_out

    def __call__(self, values: Matrix) -> Matrix:
        """A row of effects, and one of the variances of their errors."""
        assert self.table is not None
        return self.table(self.keys(values))


def _variances(y: Vector, codes: Indices, counts: Vector, sums: Vector) -> tuple[float, float]:
    """Of a row about its level's mean, and of those means."""
    means, seen = sums / np.maximum(counts, 1), counts >= _WITNESSES
    if not (freedom := len(y) - np.count_nonzero(counts)):
        return 1.0, 0.0
    noise = float(np.sum((y - means[codes]) ** 2) / freedom)
    if 2 * counts[seen].sum() > len(y):
        return noise, max(float(np.mean(means[seen] ** 2 - noise / counts[seen])), 0.0)
    seen = counts > 0
    return noise, max(median_and_mad(means[seen])[1] ** 2 - np.mean(noise / counts[seen]), 0.0)


def _shrunk(sums: Vector, counts: Vector, noise: float, prior: float) -> Matrix:
    means, errors = sums / np.maximum(counts, 1), noise / np.maximum(counts, 1)
    own = np.maximum(prior, (counts >= _WITNESSES) * (means**2 - 9 * errors))
    weights = (counts > 0) * own / np.maximum(own + errors, 1e-300)
    return np.array([weights * means, (1 - weights) * own])
