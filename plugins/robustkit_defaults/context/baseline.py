"""The slow level of long series, against which an event of many rows stands out.

The rows of such an event predict one another, and so hide it from their nearest neighbours.
"""

from typing import Self

import attrs
import numpy as np
from scipy import ndimage, special

from robustkit import Indices, Matrix, Vector
from robustkit_defaults.context.lookup import Lookup, medians, size_of
from robustkit_defaults.context.timeline import Timeline, group_keys

#: A shorter series cannot tell an event from its course.
_FEWEST_ROWS = 30
#: A series is cut into so many pieces. The level is the median of the second many around, and of
#: at least the third many rows. An event may thus last a tenth of the series.
_PIECES, _WINDOW, _WINDOW_ROWS = 50, 11, 15
#: An event shows in the mean of so many rows.
_RUN = 5
#: Departures that recur in most of so many stretches of a series are usual.
_STRETCHES = 7


@attrs.frozen(eq=False)
class Baseline:
    axis: int
    group: list[int]
    #: For each long series: where its knots begin and end, and the scale of a row about its level.
    series: Lookup
    times: Vector
    levels: Vector
    #: How far a level moves in a `span` of time, in those scales.
    drift: float
    span: float

    @classmethod
    def fit(cls, line: Timeline, y: Vector) -> Self | None:
        """`y` is in the order of the `line`."""
        long = np.flatnonzero(np.diff(line.edges) >= _FEWEST_ROWS)
        if not len(long):
            return None
        knots, scales, moves, spans = [], [], [], []
        for rows in (slice(line.edges[k], line.edges[k + 1]) for k in long):
            times, levels, window = _knots(line.times[rows], y[rows])
            knots.append((times, levels))
            scales.append(size_of(y[rows] - np.interp(line.times[rows], times, levels)) or 1e-9)
            moves.append((levels[window:] - levels[:-window]) / scales[-1])
            spans.append(np.median(times[window:] - times[:-window]))
        edges = np.cumsum([0, *(len(times) for times, _ in knots)])
        series = Lookup.of(line.keys[long], (edges[:-1], 0), (edges[1:], 0), (scales, np.nan))
        times, levels = map(np.concatenate, zip(*knots, strict=True))
        drift, span = size_of(np.concatenate(moves)), float(np.median(spans)) or line.step
        return cls(line.axis, line.group, series, times, levels, drift, span)

    def __call__(self, values: Matrix) -> tuple[Vector, Vector, Vector]:
        """Each row's level and its scale about that, or NaN; and how far it is beyond its series.

        Beyond its ends the level stays, and the scale grows as that of a random walk does.
        """
        starts, ends, scales = self.series(group_keys(values, self.group))
        times, (levels, beyond) = values[:, self.axis], np.full((2, len(values)), np.nan)
        for rows in _members(starts, ends > starts):
            knots = slice(int(starts[rows[0]]), int(ends[rows[0]]))
            own = self.times[knots]
            levels[rows] = np.interp(times[rows], own, self.levels[knots])
            beyond[rows] = np.abs(times[rows] - times[rows].clip(own[0], own[-1]))
        walked = np.where(beyond > 0, 0.5 + beyond / self.span, 0.0)
        return levels, scales * np.sqrt(1 + self.drift**2 * walked), beyond


def _knots(times: Vector, y: Vector) -> tuple[Vector, Vector, int]:
    count = min(len(y), _PIECES)
    pieces = np.arange(len(y)) * count // len(y)
    window = max(_WINDOW, _WINDOW_ROWS * count // len(y) | 1)
    levels = ndimage.median_filter(medians(y, pieces), window, mode="mirror")
    centers = medians(times, pieces).copy()
    centers[[0, -1]] = times[[0, -1]]
    return centers, levels, window


def _members(labels: Vector, known: np.ndarray) -> list[Indices]:
    order = np.flatnonzero(known)[np.argsort(labels[known], kind="stable")]
    return np.split(order, 1 + np.flatnonzero(np.diff(labels[order]))) if len(order) else []


def event_scores(line: Timeline, errors: Vector) -> Vector:
    """How far each row's run lies from the level, but no farther than the row itself does.

    A row on its own must lie beyond nearly all errors that recur.
    The `errors` are in the order of the `line`, with NaN for a series that has no level.
    """
    scores, known = np.zeros(len(errors)), ~np.isnan(errors)
    for rows in _members(line.codes.astype(float), known):
        own = errors[rows]
        means = ndimage.uniform_filter1d(own, _RUN, mode="constant")
        # The median of three keeps the size of two rows that depart together, and not of one.
        middles = ndimage.median_filter(own, 3, mode="constant")
        runs = _shared(own, means, means, 0.95), _shared(own, middles, own, 0.95)
        scores[rows] = np.max([*runs, _shared(own, own, own, 0.99)], axis=0)
    return scores


def _shared(own: Vector, runs: Vector, usual: Vector, share: float) -> Vector:
    """The part of each error that its run has too, on the scale of the `usual` ones."""
    scale = max(size_of(usual), recurring_size(usual, share))
    # Few rows give an unsteady scale.
    scale *= 1 + _RUN * _STRETCHES / 2 / len(own)
    return np.where(own * runs > 0, np.minimum(np.abs(own), np.abs(runs)), 0.0) / (scale or np.inf)


def recurring_size(errors: Vector, share: float) -> float:
    """The standard deviation that would hold this `share` of the errors in a usual stretch."""
    stretches = np.array_split(np.abs(errors), min(_STRETCHES, len(errors)))
    usual = np.median([np.quantile(stretch, share) for stretch in stretches])
    return float(usual / special.ndtri((1 + share) / 2))
