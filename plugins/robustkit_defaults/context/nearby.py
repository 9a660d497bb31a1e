"""Each value of a series from those around it, by kernel ridge regression on the nearest rows."""

import itertools
from typing import Any, Self

import attrs
import numpy as np

from robustkit import Indices, Mask, Matrix, Vector
from robustkit.numerics import content_order
from robustkit_defaults.context.lookup import Lookup, keys_of, size_of
from robustkit_defaults.context.timeline import Timeline, group_keys

_NEIGHBOURS, _BLOCK, _TRIAL_ROWS = 8, 8192, 600
#: The kernel's constant, which is large so that the level of a series is free.
_LEVEL = 100.0
#: Rows this many spreads off are not learned from.
_REACH = 4.5
#: The rounds end when at most this share of the rows would change sides.
_SETTLED = 2e-4


@attrs.frozen
class _Kernel:
    """Matern's, with a `length` in steps; its `ridge` is relative to its fall over one step."""

    smooth: bool
    length: float
    ridge: float

    def __call__(self, gaps: Matrix) -> Matrix:
        r = np.abs(gaps) / self.length
        return (1 + self.smooth * r) * np.exp(-r)

    def weights(self, gaps: Matrix) -> tuple[Any, Vector]:
        """For neighbours so many steps away, or NaN: their weights, and the error's deviation."""
        there, gaps = ~np.isnan(gaps), np.nan_to_num(gaps)
        noise = self.ridge * (1 - float(self(np.ones(1))[0]))
        K = (_LEVEL + self(gaps[:, None] - gaps[..., None])) * (there[:, None] & there[..., None])
        toward = (_LEVEL + self(gaps)) * there
        weights = np.linalg.solve(K + noise * np.eye(_NEIGHBOURS), toward[..., None])[..., 0]
        return weights, np.sqrt(np.maximum(_LEVEL + 1 - (weights * toward).sum(axis=1), 0) + noise)

    def predict(self, gaps: Matrix, y: Matrix) -> tuple[Vector, Vector]:
        """Regular series have few patterns of gaps, and each is solved once."""
        patterns = keys_of(*gaps.round(4).T)
        _, first, pattern = np.unique(patterns, return_index=True, return_inverse=True)
        parts = np.array_split(first, 1 + len(first) // _BLOCK)
        solved = zip(*(self.weights(gaps[part]) for part in parts), strict=True)
        weights, deviations = (np.concatenate(part)[pattern] for part in solved)
        alone = np.isnan(gaps).all(axis=1)
        return (weights * y).sum(axis=1), np.where(alone, np.nan, deviations)


_KERNELS = list(
    itertools.starmap(
        _Kernel,
        itertools.product((False, True), (1.0, 4.0, 30.0), (0.02, 0.2, 1.0, 5.0, 40.0, 1e3)),
    )
)


@attrs.frozen(eq=False)
class Nearby:
    """The inliers of all series, in order."""

    axis: int
    group: list[int]
    #: Where each series begins and ends among them.
    series: Lookup
    times: Vector
    y: Vector
    step: float
    kernel: _Kernel

    @classmethod
    def fit(cls, line: Timeline, y: Vector) -> tuple[Self, Vector, Vector]:
        """Also return what `__call__` would for each row of the `line`, had it been left out."""
        gaps = y - line.running_median(y, 5)
        kept, kernel = np.abs(gaps) <= 1.5 * _REACH * size_of(gaps[gaps != 0]), _KERNELS[0]
        for turn in range(3):
            edges, at = (before := np.append(0, kept.cumsum()))[line.edges], before[:-1]
            series = Lookup.of(line.keys, (edges[:-1], 0), (edges[1:], 0))
            model = cls(line.axis, line.group, series, line.times[kept], y[kept], line.step, kernel)
            around = model._around(line.times, at, edges[line.codes], edges[line.codes + 1], kept)
            if turn < 2:
                some = content_order(y[:, None])[:_TRIAL_ROWS]  # Steps could follow a season.
                kernel = _likeliest(*(part[some] for part in (*around, y)))
            expected, deviations = kernel.predict(*around)
            taught, kept = kept, _regular((y - expected) / deviations, kept, line.joined)
            if np.mean(kept != taught) <= _SETTLED:
                break
        return attrs.evolve(model, kernel=kernel), expected, deviations

    def __call__(self, values: Matrix) -> tuple[Vector, Vector]:
        """The expected values, and deviations up to a factor; NaN for a row with no neighbour."""
        times = values[:, self.axis]
        starts, ends = (self.series(group_keys(values, self.group)) * ~np.isnan(times)).astype(int)
        low, high = starts, ends
        while (is_open := low < high).any():  # A binary search in each series at once.
            middle = (low + high) // 2
            later = is_open & (self.times[np.minimum(middle, len(self.times) - 1)] < times)
            low, high = np.where(later, middle + 1, low), np.where(later, high, middle)
        return self.kernel.predict(*self._around(times, low, starts, ends, ends < 0))

    def _around(
        self, times: Vector, at: Indices, starts: Indices, ends: Indices, own: Mask
    ) -> tuple[Matrix, Matrix]:
        """The gaps and the values of the rows around `at`, but for a row's `own` place."""
        first = np.maximum(np.minimum(at - _NEIGHBOURS // 2, ends - own - _NEIGHBOURS), starts)
        places = first[:, None] + np.arange(_NEIGHBOURS)
        places += own[:, None] & (places >= at[:, None])
        there, places = places < ends[:, None], np.minimum(places, len(self.times) - 1)
        gaps = (self.times[places] - times[:, None]) / self.step
        return np.where(there, gaps.clip(-1e9, 1e9), np.nan), np.where(there, self.y[places], 0.0)


def _likeliest(gaps: Matrix, around: Matrix, y: Vector) -> _Kernel:
    """By the likelihood of the errors under Student's t with three degrees of freedom."""

    def loss(kernel: _Kernel) -> float:
        expected, deviations = kernel.predict(gaps, around)
        known = ~np.isnan(deviations)
        errors = (y - expected)[known] / deviations[known]
        size = max(size_of(errors), 1e-12)
        return float(
            np.sum(np.log(size * deviations[known]) + 2 * np.log1p((errors / size) ** 2 / 3))
        )

    return min(_KERNELS, key=loss)


def _regular(errors: Vector, kept: Mask, joined: Mask) -> Mask:
    """A wrong row makes its neighbours look wrong, so only the worst of them is dropped."""
    errors = np.nan_to_num(errors)
    sizes = np.abs(errors) / max(size_of(errors), 1e-12)
    rivals = sizes * kept
    worst = sizes >= np.maximum(np.r_[0, rivals[:-1] * joined], np.r_[rivals[1:] * joined, 0])
    return (sizes <= _REACH) | (kept & ~worst)
