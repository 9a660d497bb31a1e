"""Rows as series: which column is the time, which tell the series apart, and their common trend."""

import functools
import itertools
from typing import Self

import attrs
import numpy as np
from scipy import ndimage

from robustkit import Given, Indices, Mask, Matrix, Vector
from robustkit_defaults.context.lookup import Keys, keys_of, medians, size_of

#: Whole numbers may be the names of groups if each is in so many rows, on average.
_ROWS_PER_NAME = 2.5
#: A number is a time only if this share of the rows has a time of its own in its series, and if
#: following it leaves at most this share of the spread.
_DISTINCT, _SMOOTHER = 0.9, 0.8
_MOST_CANDIDATES = 4
#: A time has a level of its own if so many series lead up to it.
_FEWEST_SERIES = 10


def may_name_groups(x: Vector) -> bool:
    levels = np.unique(x[~np.isnan(x)])
    return 1 < len(levels) <= len(x) / _ROWS_PER_NAME and not (levels % 1).any()


def group_keys(values: Matrix, columns: list[int]) -> Keys:
    return keys_of(np.zeros(len(values)), *values[:, columns].T)


@attrs.frozen(eq=False, slots=False)
class Timeline:
    """The rows that have a time, in order of their series and then of time."""

    axis: int
    group: list[int]
    rows: Indices
    times: Vector
    #: The key of each series, and the series of each row.
    keys: Keys
    codes: Indices

    @classmethod
    def of(cls, values: Matrix, axis: int, group: list[int]) -> Self:
        rows = np.flatnonzero(~np.isnan(values[:, axis]))
        keys, codes = np.unique(group_keys(values[rows], group), return_inverse=True)
        order = np.lexsort((times := values[rows, axis], codes))
        return cls(axis, group, rows[order], times[order], keys, codes[order])

    @classmethod
    def found(cls, given: Given, y: Vector) -> Self | None:
        """The time and the groups along which `y` runs most smoothly, if there are any."""
        best, least = None, np.inf
        for axis, group in _candidates(given):
            line = cls.of(given.values, axis, group)
            if 2 * line.joined.sum() < len(y) or not line.step:
                continue
            roughness, ordered = line.roughness(y[line.rows]), y[line.rows]
            if given.kinds[axis] != "dates":
                distinct = np.mean(np.diff(line.times)[line.joined] > 0) >= _DISTINCT
                mixed = ordered[
                    np.lexsort((keys_of(line.times, line.codes.astype(float)), line.codes))
                ]
                if not (distinct and (group or roughness <= _SMOOTHER * line.roughness(mixed))):
                    continue
            if roughness < 0.98 * least:
                best, least = line, roughness
        return best

    @functools.cached_property
    def joined(self) -> Mask:
        """For each row but the first, whether the row before it is of the same series."""
        return self.codes[1:] == self.codes[:-1]

    @functools.cached_property
    def edges(self) -> Indices:
        """Where each series begins, and where the last ends."""
        return np.append(0, np.bincount(self.codes).cumsum())

    @functools.cached_property
    def step(self) -> float:
        """The usual time from a row to the next."""
        steps = np.diff(self.times)[self.joined]
        return float(np.median(steps[steps > 0])) if steps.any() else 0.0

    def roughness(self, y: Vector, share: float = 0.9) -> float:
        """The mean size of a step in `y`, with those beyond that `share` of them cut off."""
        steps = np.abs(np.diff(y)[self.joined])
        return float(np.minimum(steps, np.quantile(steps, share)).mean())

    def running_median(self, y: Vector, window: int) -> Vector:
        """Each series is mirrored at its ends."""
        starts, sizes = self.edges[self.codes, None], np.diff(self.edges)[self.codes, None]
        at = np.arange(len(y))[:, None] - starts + np.arange(window) - window // 2
        at = (sizes - 1 - np.abs(sizes - 1 - np.abs(at))).clip(0)
        return np.sort(y[starts + at], axis=1)[:, window // 2]

    def detrended(self, y: Vector, window: int) -> Vector:
        """Less the mean of so many rows around each, in which spikes are cut off."""
        starts, ends = self.edges[self.codes], self.edges[self.codes + 1]
        y = y - medians(y, self.codes)[self.codes]
        middle = ndimage.median_filter(y, min(window | 1, 25), mode="reflect")
        reach = 6 * size_of(y - middle)
        sums = np.append(0, (middle + (y - middle).clip(-reach, reach)).cumsum())
        first = np.maximum(np.minimum(np.arange(len(y)) - window // 2, ends - window), starts)
        last = np.minimum(first + window, ends)
        return y - (sums[last] - sums[first]) / (last - first)

    def slope(self, y: Vector) -> float:
        """The median slope between rows that are half a series apart."""
        later = np.arange(len(y)) + np.diff(self.edges)[self.codes] // 2
        first = np.flatnonzero(later < self.edges[self.codes + 1])
        spans, rises = (x[later[first]] - x[first] for x in (self.times, y))
        return float(np.median(rises[spans > 0] / spans[spans > 0])) if spans.any() else 0.0

    def shocks(self, y: Vector) -> Matrix:
        """The times, and the level of all series at each: the sum of their median steps."""
        times, at = np.unique(self.times, return_inverse=True)
        direct = self.joined & (np.diff(at) == 1)
        ends, steps = at[1:][direct], np.zeros(len(times))
        reached, counts = np.unique(ends, return_counts=True)
        if not (enough := counts >= _FEWEST_SERIES).any():
            return np.array([times[:1], [0.0]])
        steps[reached] = enough * medians(np.diff(y)[direct], ends)
        return np.array([times, steps.cumsum()])


def _candidates(given: Given) -> list[tuple[int, list[int]]]:
    """Pairs of a time and the columns of a group, the simplest first."""
    values, kinds = given.values, np.array(given.kinds)
    sizes = [len(np.unique(column)) for column in values.T]
    numbers = np.flatnonzero(kinds == "numbers").tolist()
    axes = np.flatnonzero(kinds == "dates").tolist() or [
        j for j in numbers if _is_grid(values[:, j])
    ]
    names = np.flatnonzero(kinds == "categories").tolist()
    names += [j for j in numbers if may_name_groups(values[:, j])]
    names = sorted(names, key=lambda j: -sizes[j])[:_MOST_CANDIDATES]
    groups = [list(c) for count in range(4) for c in itertools.combinations(names, count)]
    return [(axis, group) for group in groups for axis in axes[:8] if axis not in group]


def _is_grid(x: Vector) -> bool:
    """Whether most values follow one another at about the same step."""
    steps = np.diff(np.unique(x[~np.isnan(x)]))
    return len(steps) >= 3 and bool(np.mean(np.abs(steps / np.median(steps) - 1) < 0.15) >= 0.6)
