"""One column of numbers on its own: its bulk, and how surprising a value beyond it is."""

import functools

import attrs
import numpy as np
from scipy import special

from robustkit.numerics import Compression
from robustkit.numerics.arrays import Mask, Vector

#: The spacings at an end from which the length of a tail is estimated, and its least length.
_SPACINGS, _SHORTEST_TAIL = 5, 0.04
#: How many true values a column has, on average, that its tails cannot account for.
_UNACCOUNTED = 0.02
#: The values beyond a gap are at most this share of a column. For a few, a lesser gap will do.
_MINORITY, _FEW = 0.4, 4
_WIDE_GAP, _NARROW_GAP, _FENCE = 0.35, 0.1, 6


@attrs.frozen
class Axis:
    """The log of a column's values if they have one sign, and else their `Compression`.

    Only under a true logarithm is a misplaced decimal point the same step for small values too.
    """

    #: 1 or -1; or 0 for a column with both signs.
    sign: int
    scale: float

    @classmethod
    def of(cls, values: Vector) -> "Axis":
        values = values[values != 0]
        if not len(values):
            return cls(0, 1.0)
        sign = 1 if 2 * np.count_nonzero(values > 0) >= len(values) else -1
        own = np.sort(sign * values[sign * values > 0])
        others = np.unique(values[sign * values < 0])
        middle = float(own[len(own) // 2])
        # A few values of the other sign are strays, unless the column runs on through zero.
        is_apart = np.abs(others).min(initial=np.inf) + own[0] > 5 * (own[:4][-1] - own[0])
        is_few = len(others) <= max(3, 0.05 * len(values)) and own[0] > 0.05 * middle
        return cls(sign if is_apart and (len(others) <= 3 or is_few) else 0, middle)

    def holds(self, values: Vector) -> Mask:
        return self.sign * values > 0 if self.sign else np.isfinite(values)

    def __call__(self, values: Vector) -> Vector:
        with np.errstate(all="ignore"):
            if self.sign:
                return np.log(self.sign * values) - np.log(self.scale)
            return Compression(self.scale)(values)

    def slope(self, values: Vector) -> Vector:
        with np.errstate(all="ignore"):
            return 1 / np.hypot(values, 0 if self.sign else self.scale)


def decile_scale(t: Vector) -> float:
    """From the outer deciles, which ties in the middle do not collapse."""
    low, high = np.quantile(t[~np.isnan(t)], [0.1, 0.9])
    return max(float(high - low) / 2.56, 1e-3)


def _tail_length(inward: Vector) -> float:
    """Hill's estimate, from distinct values that start at the end."""
    spacings = np.abs(np.diff(inward[: _SPACINGS + 1]))
    if len(spacings) < 2:
        return 0.5
    return max(float(spacings @ np.arange(1, len(spacings) + 1)) / len(spacings), _SHORTEST_TAIL)


def _beyond(distance: Vector, length: float) -> tuple[Vector, Vector]:
    """The expected number of true values that lie farther than this past an end, and its slope.

    An exponential tail whose length is known from k spacings gives a Lomax distribution of shape k.
    """
    base = 1 + distance / (_SPACINGS * length)
    return base**-_SPACINGS, base ** (-_SPACINGS - 1) / length


def _last_before_gap(ordered: Vector) -> float:
    """The largest value below the innermost gap of the upper tail."""
    distinct = np.unique(ordered)
    gaps, n = np.diff(distinct), len(ordered)
    body = ordered[int(0.6 * n)] - ordered[int(0.05 * n)]
    wide = gaps > np.clip(2 * body, _NARROW_GAP, _WIDE_GAP)
    for at in np.flatnonzero(wide & (distinct[:-1] >= ordered[int((1 - _MINORITY) * (n - 1))])):
        is_few = n - ordered.searchsorted(distinct[at], "right") <= _FEW
        if gaps[at] > (1 if is_few else 2) * _tail_length(distinct[at::-1]):
            return float(distinct[at])
    return float(distinct[-1])


def apart(values: Vector) -> Mask:
    """Mark the values beyond a gap, and stray signs and zeros. NaN is never marked."""
    known = values[np.isfinite(values)]
    axis = Axis.of(known)
    t, ordered = axis(values), np.sort(axis(known[axis.holds(known)]))
    low, high = -_last_before_gap(-ordered[::-1]), _last_before_gap(ordered)
    found = np.isfinite(values) & ~((t >= low) & (t <= high))
    zeros = values == 0
    if axis.sign and (low < np.log(0.1) or zeros.sum() > _MINORITY * len(known)):
        found &= ~zeros
    return found if found.sum() <= len(known) / 2 else np.zeros(len(values), bool)


def far(values: Vector) -> Mask:
    """Mark the values that are many deviations from the median, with or without a gap."""
    axis = Axis.of(values[np.isfinite(values)])
    held = axis.holds(values)
    off = np.abs(axis(values) - np.median(axis(values[held])))
    return held & (off > (_FENCE * np.median(off[held]) or np.inf))


@attrs.frozen(eq=False, slots=False)
class Bulk:
    """The values of a column that are not under suspicion, in order."""

    values: Vector
    axis: Axis

    @classmethod
    def of(cls, values: Vector) -> "Bulk":
        return cls(np.sort(values), Axis.of(values))

    @functools.cached_property
    def _t(self) -> Vector:
        return self.axis(self.values[self.axis.holds(self.values)])[:: self.axis.sign or 1]

    @functools.cached_property
    def scale(self) -> float:
        """On the axis."""
        return decile_scale(self._t)

    @functools.cached_property
    def _tails(self) -> tuple[float, float]:
        distinct = np.unique(self._t)
        return _tail_length(distinct), _tail_length(distinct[::-1])

    def scores(self, values: Vector) -> Vector:
        """The normal score of each value's rank."""
        ranks = sum(np.searchsorted(self.values, values, side) for side in ("left", "right"))
        return special.ndtri((ranks / 2 + 0.5) / (len(self.values) + 1))

    def at_scores(self, scores: Vector) -> Vector:
        n = len(self.values)
        return self.values[(special.ndtr(scores) * n).astype(np.intp).clip(0, n - 1)]

    def density(self, values: Vector) -> Vector:
        """Of an inlier."""
        t = np.nan_to_num(self.axis(values), nan=-1e3, neginf=-1e3)
        width = min(1.5 * self.scale * len(self._t) ** -0.2, 0.5)
        near = sum(
            share * (self._t.searchsorted(t + h) - self._t.searchsorted(t - h)) / (2 * h)
            for share, h in ((0.8, width), (0.2, 2 * width))
        )
        past = np.maximum(self._t[0] - t, t - self._t[-1])
        tail = np.where(t < self._t[0], *(_beyond(past.clip(0), x)[1] for x in self._tails))
        # Between the ends, a value that is alone is as likely as its distance from the others.
        above = self._t.searchsorted(t).clip(1, len(self._t) - 1)
        isolated = 1 / np.maximum(self._t[above] - self._t[above - 1], width)
        count = np.maximum(near, np.where(past > 0, tail, isolated))
        slope = np.where(self.axis.holds(values), self.axis.slope(values), 0)
        return count * slope / len(self.values)

    def intensity(self, values: Vector) -> Vector:
        """The number of true values that the column is expected to have here, per unit."""
        slope = np.minimum(self.axis.slope(values), 1e300)
        extra = _UNACCOUNTED / (1 + self._past(values)) ** 2 * slope
        return len(self.values) * self.density(values) + extra + self._towards_zero(values)[1]

    def exceedance(self, values: Vector) -> Vector:
        """The number of true values that the column is expected to have as far out as these."""
        past, t = self._past(values), self.axis(values)
        tail = np.where(t < self._t[0], *(_beyond(past, x)[0] for x in self._tails))
        inside = len(self.values) * special.ndtr(-np.abs(self.scores(values)))
        count = np.where(self.axis.holds(values), tail, 0) + self._towards_zero(values)[0]
        return np.maximum(count, inside - 0.5) + _UNACCOUNTED / (1 + past)

    def _past(self, values: Vector) -> Vector:
        """How far past the ends each value lies; one of the other sign, by its size alone."""
        t = self.axis(self.axis.sign * np.abs(values) if self.axis.sign else values)
        return np.where(values == 0, 0, np.maximum(self._t[0] - t, t - self._t[-1]).clip(0))

    def _towards_zero(self, values: Vector) -> tuple[Vector, Vector]:
        """A lower tail may also be straight, and so reach zero and pass it."""
        if not (sign := self.axis.sign):
            return np.zeros(len(values)), np.zeros(len(values))
        own = (sign * self.values)[::sign]
        low, middle = own[0], own[len(own) // 2]
        length = max(own[:_SPACINGS][-1] - low, 0.2 * (middle - low), 0.02 * self.axis.scale) / 2
        is_below = sign * values <= low
        with np.errstate(over="ignore"):
            count, slope = _beyond((low - sign * values).clip(0), length)
        return np.where(is_below, count, 0), np.where(is_below, slope, 0)
