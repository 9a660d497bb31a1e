"""The seasons of some series: those of the calendar, and any other period that the values show."""

import numpy as np
from scipy import fft

from robustkit import Matrix, Vector
from robustkit_defaults.context.effects import Effect, Season
from robustkit_defaults.context.lookup import size_of
from robustkit_defaults.context.timeline import Timeline

#: In days.
_DAY, _WEEK, _MONTH, _YEAR = 1.0, 7.0, 30.4, 365.25
_MOST_PHASES, _FEWEST_CYCLES, _FEWEST_MONTHS = 366, 1.8, 4
#: An effect is kept if it leaves at most this share of the roughness.
_SMOOTHER = 0.97
#: Or if it leaves at most this share of the mean of all steps.
_FEWER = 0.9
#: The effects of categories are measured against the mean of so many rows.
_WINDOW = 15


def passing_effects(
    line: Timeline, values: Matrix, y: Vector, is_date: bool, categories: list[int]
) -> tuple[list[Effect], Vector]:
    """The effects that come and go within a series, and their sum for each row, left out.

    The rows are those of the `line`, in its order.
    """
    kept: list[Effect] = []
    rest = y.copy()

    def attempt(effect: Effect, detrended: Vector) -> Vector:
        fitted, (own, _) = effect.fit(values, detrended)
        is_smoother = line.roughness(rest - own) < _SMOOTHER * line.roughness(rest)
        # An effect of few rows, as of one day a month, shows only in the largest steps.
        if not (is_smoother or line.roughness(rest - own, 1) < _FEWER * line.roughness(rest, 1)):
            return detrended
        kept.append(fitted)
        rest[:] -= own
        return detrended - own

    def attempt_season(period: float) -> None:
        steps = round(period / line.step)
        if steps >= 2 and np.ptp(line.times) >= _FEWEST_CYCLES * period:
            season = Season(line.axis, float(line.times.min()), period, min(steps, _MOST_PHASES))
            detrended = attempt(Effect([], season), line.detrended(rest, steps))
            if line.group:
                attempt(Effect(line.group, season), detrended)

    for period in (_DAY, _WEEK) * is_date:
        attempt_season(period)
    if is_date and line.step <= 1 and np.ptp(line.times) >= _FEWEST_MONTHS * _MONTH:
        month = Season(line.axis, 0.0, _MONTH, 1)
        for part in "is_month_end", "day":
            detrended = line.detrended(rest, round(_MONTH / line.step))
            attempt(Effect([], month, calendar=part), detrended)
    if is_date:
        attempt_season(_YEAR)
    for column in categories:
        attempt(Effect([column]), line.detrended(rest, _WINDOW))
    for _ in range(2):
        if found := _period(line, rest):
            attempt_season(found)
    return kept, y - rest


def _period(line: Timeline, y: Vector) -> float | None:
    """The shortest lag at which the steps of `y` clearly repeat."""
    steps = np.where(line.joined, np.diff(y), 0.0)
    steps = steps.clip(-3 * size_of(steps), 3 * size_of(steps))
    longest = min(int(np.diff(line.edges).max() / 4), _MOST_PHASES)
    if longest < 2 or not steps.any():
        return None
    size = fft.next_fast_len(len(steps) + longest + 1)
    alike = fft.irfft(np.abs(fft.rfft(steps, size)) ** 2, size)[: longest + 2]
    # A cycle has lags at which the steps differ; the slow decay of a smooth trend has none.
    rises = (alike - np.maximum(np.minimum.accumulate(alike), 0)) / alike[0]
    peaks = (rises[1:-1] >= rises[:-2]) & (rises[1:-1] >= rises[2:])
    lags = 1 + np.flatnonzero(peaks & (rises[1:-1] >= 0.8 * rises.max()))
    if not len(lags) or rises.max() < max(0.1, 3 / np.sqrt(len(steps))):
        return None
    spans = (line.times[lags[0] :] - line.times[: -lags[0]])[
        line.codes[lags[0] :] == line.codes[: -lags[0]]
    ]
    return float(spans[np.abs(spans - np.sort(spans)[len(spans) // 2]) <= line.step / 2].mean())
