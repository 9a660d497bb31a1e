"""Changes in one column."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import attrs
import numpy as np
from scipy import special

from robustkit import BatchColumn, BatchFinding, Vector
from robustkit_defaults.batch_checks.shares import against, doubled, percent, rise

_QUANTILES = np.linspace(0.025, 0.975, 39)
#: A factor beyond the first is taken for another unit; in a column around zero, beyond the second.
_UNIT, _CENTERED_UNIT = 1.5, 5.0
#: How well a factor must explain the quantiles, in spreads: a large one, and a small one.
_ROUGH, _CLOSE = 0.4, 0.15
#: A factor beyond this is another unit whatever the shape. A smaller one is a fault only if the
#: second share of the values lie beyond the training range; within it, they may be a season.
_GROSS_UNIT, _BEYOND = 8.0, 0.25
#: A rare number is stuck if it has the first share of the rows. A usual one had the second.
_STUCK, _USUAL = 0.3, 0.75
#: New categories count from this fraction of the share that other changes need.
_NEW_LEVELS = 0.1
#: They are a fault from this share of the rows on.
_MANY_NEW = 0.025
#: A level has changed if its share has by this factor, unless it stays under the second share.
_TIMES, _RARE = 3.0, 0.01
#: A shift of this many standard deviations moves a share 1 of normal values, were it linear.
_SIZE_IN_SCORES = 2.5
#: Scores are cut off at the first size. Another unit moves them by the second, at least.
_FARTHEST, _GROSS = 8.0, 3.0
#: A forecast has at least this share of its variance in common with the others of its batch.
_LEAST_SHARED = 0.15
#: Residuals count as wider from this many times their usual standard deviation.
_WIDER = 1.6


@attrs.frozen
class Rules:
    #: Of the training rows and of the batch.
    rows: tuple[int, int]
    size: float
    level: float
    #: Whether the rows follow one another in time.
    in_time: bool


#: A kind, its size, its p-value and its words; and unless the kind says so, whether it is a fault.
Change: TypeAlias = tuple[Any, ...]


def column_change(old: BatchColumn, new: BatchColumn, rules: Rules) -> BatchFinding | None:
    """The plainest change that is clear enough, if there is one."""
    changes = (BatchFinding(new.name, *change) for change in _changes(old, new, rules))
    return next((change for change in changes if change.p_value <= rules.level), None)


def is_constant(column: BatchColumn) -> bool:
    return column.levels is None and len(np.unique(column.values)) == 1


def _changes(old: BatchColumn, new: BatchColumn, rules: Rules) -> Iterator[Change]:
    (n, m), size = rules.rows, rules.size
    if new.empty >= min(old.empty + size, 1):
        words, is_fault = against(new.empty, old.empty, "empty"), new.empty >= (1 + old.empty) / 2
        yield "empty", new.empty, rise(old.empty, n, new.empty, m), words, is_fault
    if not (len(old.values) and len(new.values)) or old.is_time:
        return
    if old.levels is not None:
        yield from _new_levels(old, new, size)
        if old.given:  # Other shares of the groups are no fault.
            return
    if new.expected is None or np.ptp(new.expected) > 0 or new.expected[0] != new.values[0]:
        yield from _constant(old, new)
    if new.scores is not None:
        yield from _unpredicted(new, rules)
    elif old.levels is None:
        yield from _moved(np.sort(old.values), np.sort(new.values), size, rules.level)
    else:
        yield from _other_mix(old.values, new.values, old.levels, size)


def _constant(old: BatchColumn, new: BatchColumn) -> Iterator[Change]:
    """One value in all rows, or a number that is stuck in many.

    That is no fault if it was the usual one, or if the column has always had just one, as the month
    of an export has.
    """
    values, counts = np.unique(new.values, return_counts=True)
    value, after = values[counts.argmax()], counts.max() / len(new.values)
    before, is_number = float(np.mean(old.values == value)), old.levels is None
    is_stuck = counts.max() > 1 and after >= _STUCK and before < _RARE * _TIMES
    is_stuck &= is_number and not is_constant(old)
    if not (is_stuck or (after == 1 and (is_number or value >= 0))):
        return
    shown = f"{value:.6g}" if old.levels is None else _quoted(old.levels[int(value)])
    p_value = rise(before, len(old.values), after, len(new.values))
    words = f"always {shown}" if after == 1 else f"{shown} in {percent(after)}"
    if is_constant(old):
        words += f", but always {old.values[0]:.6g} in training"
    else:
        words += f", against {percent(before)} of the rows in training"
        p_value *= 1 if after == 1 else len(values)
    yield "constant", after - before, p_value, words, before < _USUAL and not is_constant(old)


def _unpredicted(new: BatchColumn, rules: Rules) -> Iterator[Change]:
    """Test the mean and the size of the scores, which should each have variance 1.

    Forecasts of a series err together. What the scores lack of that variance, they have in common.
    """
    assert new.scores is not None
    assert new.expected is not None
    z, m = new.scores.clip(-_FARTHEST, _FARTHEST), float(len(new.scores))
    mean, variance, shared = z.mean(), z.var(), 0.0
    if rules.in_time and variance:
        alike = max(float((z[1:] - mean) @ (z[:-1] - mean)) / (m * variance), 0.0)
        m, shared = m * (1 - alike) / (1 + alike), max(1 - variance, _LEAST_SHARED)
    elif rules.in_time:
        shared = 1.0
    error = np.sqrt(min(shared + max(variance, 1 - shared) / m, 1.0) + 1 / rules.rows[0])
    found, expected = np.median(new.values), np.median(new.expected)
    if abs(mean) >= _SIZE_IN_SCORES * rules.size:
        p_value = float(2 * special.ndtr(-abs(mean) / error))
        factor = np.abs(new.values).sum() / (np.abs(new.expected).sum() or np.inf)
        is_scaled = factor and np.mean(np.sign(new.values) == np.sign(new.expected)) > 0.9
        if is_scaled and max(factor, 1 / factor) >= _UNIT and abs(mean) > _GROSS:
            words = f"about {_rounded(factor)} times as large as expected, as in another unit"
            yield "unit", float(factor), p_value, words
        way = "higher" if mean > 0 else "lower"
        words = f"{way} than its covariates predict (median {found:.4g}, against {expected:.4g})"
        yield "shift", float(mean), p_value, words
    if variance >= _WIDER**2:
        words = f"spread {_rounded(variance**0.5)} times as widely about what is expected"
        freedom = max(m - 1, 1)
        yield "spread", variance**0.5, special.chdtrc(freedom, freedom * variance / _WIDER), words


def _quoted(level: Any) -> str:
    return repr(text if len(text := str(level)) <= 30 else f"{text[:27]}...")


def _new_levels(old: BatchColumn, new: BatchColumn, size: float) -> Iterator[Change]:
    """As many rows are expected in new levels as were alone in theirs (Good and Turing)."""
    before = np.count_nonzero(np.unique(old.values, return_counts=True)[1] == 1) / len(old.values)
    after = float(np.mean(new.values < 0))
    if after >= doubled(before) + _NEW_LEVELS * size:
        words = f"{percent(after)} in new categories"
        if new.unseen:
            words += (
                f" ({', '.join(map(_quoted, new.unseen[:3]))}{', ...' * (len(new.unseen) > 3)})"
            )
        p_value = rise(before, len(old.values), after, len(new.values))
        yield "categories", after, p_value, words, after >= before + _MANY_NEW


def _other_mix(old: Vector, new: Vector, levels: list[Any], size: float) -> Iterator[Change]:
    counts = (np.bincount(x[x >= 0].astype(np.intp), minlength=len(levels)) for x in (old, new))
    (before, n), (after, m) = (
        (c / len(x), len(x)) for c, x in zip(counts, (old, new), strict=True)
    )
    low, high = np.minimum(before, after), np.maximum(before, after)
    is_large = (high - low >= size) | (high >= np.maximum(_TIMES * low, _RARE))
    order = np.argsort((low - high).round(12), kind="stable")
    for k in order[is_large[order]][:3]:
        change = float(after[k] - before[k])
        p_value = rise(before[k], n, after[k], m) if change > 0 else rise(after[k], m, before[k], n)
        words = f"{_quoted(levels[k])} in {against(after[k], before[k], 'of the rows')}"
        yield "shift", change, 2 * np.count_nonzero(before + after) * p_value, words


def _moved(old: Vector, new: Vector, size: float, level: float) -> Iterator[Change]:
    """Kolmogorov and Smirnov's test of sorted values. Where values are tied, the least change
    moves many rows past one another, so the quantiles must have moved too."""
    both, n, m = np.r_[old, new], len(old), len(new)
    gap = np.abs(old.searchsorted(both, "right") / n - new.searchsorted(both, "right") / m).max()
    p_value = float(special.kolmogorov(gap * np.sqrt(n * m / (n + m))))
    if gap < size or p_value > level:
        return
    before, after = (np.quantile(x, _QUANTILES).clip(-1e150, 1e150) for x in (old, new))
    if np.abs(after - before).mean() > size * before.std():
        kind, amount, words = _diagnosis(before, after)
        is_unit = kind == "unit" and (
            max(amount, 1 / amount) > _GROSS_UNIT
            or np.mean(new != new.clip(old[0], old[-1])) > _BEYOND
        )
        yield kind, float(amount), p_value, words, is_unit or _impossible(old, new) >= _BEYOND


def _impossible(old: Vector, new: Vector) -> float:
    """The share of values that have a sign, or a size, far from any in the sorted `old` ones."""
    low, high = old[0], old[-1]
    is_flipped = (new < -low) if low > 0 else np.zeros(len(new), dtype=bool)
    return float(np.mean(is_flipped | (np.abs(new) / _GROSS_UNIT > (max(-low, high) or np.inf))))


def _diagnosis(before: Vector, after: Vector) -> tuple[str, float, str]:
    """Name the change that takes one set of quantiles to the other."""
    (old, new), spread = (np.median(x) for x in (before, after)), before.std()
    medians = f"median {new:.4g}, against {old:.4g} in training"
    if spread <= 1e-12 * abs(old):
        return (
            "shift",
            (after.mean() - old) / (abs(old) or 1.0),
            f"no longer nearly always {old:.6g}",
        )
    factor, shift = np.abs(after).sum() / np.abs(before).sum(), after.mean() - before.mean()
    ratio, is_centered = after.std() / spread, abs(old) < spread / 4 and before[0] < 0 < before[-1]
    misfit = np.abs(after / factor - before).mean() / spread if factor else np.inf
    times = max(factor, 1 / factor) if factor else 0.0
    is_scaled = misfit < _ROUGH and times >= (_CENTERED_UNIT if is_centered else _UNIT)
    is_apart = (
        np.abs(after).min() > np.abs(before).max() or np.abs(after).max() < np.abs(before).min()
    )
    if is_scaled or (is_apart and times > _GROSS_UNIT):
        return "unit", factor, f"about {_rounded(factor)} times as large, as in another unit"
    if misfit < _CLOSE and not is_centered:
        way = "higher" if factor > 1 else "lower"
        return "shift", shift / spread, f"about {percent(abs(factor - 1))} {way} ({medians})"
    if abs(shift) < abs(ratio - 1) * spread:
        return "spread", ratio, f"spread {_rounded(ratio)} times as widely as in training"
    return "shift", shift / spread, f"{'higher' if shift > 0 else 'lower'} ({medians})"


def _rounded(factor: float) -> str:
    return f"{float(f'{factor:.2g}'):,.10g}"
