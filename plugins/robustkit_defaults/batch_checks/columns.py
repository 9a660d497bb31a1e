"""Changes in one column."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import special

from robustkit import BatchColumn, BatchFinding, Vector
from robustkit_defaults.batch_checks.shares import against, doubled, percent, rise

_QUANTILES = np.linspace(0.025, 0.975, 39)
#: A factor beyond the first is taken for another unit; in a column around zero, beyond the second.
_UNIT, _CENTERED_UNIT = 1.5, 5.0
#: How well a factor must explain the quantiles, in spreads: a large one, and a small one.
_ROUGH, _CLOSE = 0.4, 0.15
#: New categories count from this fraction of the share that other changes need.
_NEW_LEVELS = 0.1


def column_change(
    old: BatchColumn, new: BatchColumn, rows: tuple[int, int], size: float, level: float
) -> BatchFinding | None:
    """The plainest change that has a p-value of `level` or less, if there is one."""
    changes = (BatchFinding(new.name, *change) for change in _changes(old, new, rows, size, level))
    return next((change for change in changes if change.p_value <= level), None)


def is_constant(column: BatchColumn) -> bool:
    return column.levels is None and len(np.unique(column.values)) == 1


def _changes(
    old: BatchColumn, new: BatchColumn, rows: tuple[int, int], size: float, level: float
) -> Iterator[tuple[str, float, float, str]]:
    if new.empty >= min(old.empty + size, 1):
        words = against(new.empty, old.empty, "empty")
        yield "empty", new.empty, rise(old.empty, rows[0], new.empty, rows[1]), words
    if not (len(old.values) and len(new.values)):
        return
    if old.levels is not None:
        yield from _new_levels(old, new, size)
    if old.given:  # Other dates, or other shares of the groups, are no fault.
        return
    if (new.values == (value := new.values[0])).all() and (old.levels is None or value >= 0):
        before = float(np.mean(old.values == value))
        shown = f"{value:.6g}" if old.levels is None else _quoted(old.levels[int(value)])
        p_value = rise(before, len(old.values), 1.0, len(new.values))
        words = f"always {shown}, against {percent(before)} of the rows in training"
        if is_constant(old):
            words = f"always {shown}, but always {old.values[0]:.6g} in training"
        yield "constant", 1 - before, p_value, words
    if old.levels is None:
        yield from _moved(np.sort(old.values), np.sort(new.values), size, level)
    else:
        yield from _other_mix(old.values, new.values, old.levels, size)


def _quoted(level: Any) -> str:
    return repr(text if len(text := str(level)) <= 30 else f"{text[:27]}...")


def _new_levels(
    old: BatchColumn, new: BatchColumn, size: float
) -> Iterator[tuple[str, float, float, str]]:
    """As many rows are expected in new levels as were alone in theirs (Good and Turing)."""
    before = np.count_nonzero(np.unique(old.values, return_counts=True)[1] == 1) / len(old.values)
    after = float(np.mean(new.values < 0))
    if after >= doubled(before) + _NEW_LEVELS * size:
        words = f"{percent(after)} in new categories"
        if new.unseen:
            words += (
                f" ({', '.join(map(_quoted, new.unseen[:3]))}{', ...' * (len(new.unseen) > 3)})"
            )
        yield "categories", after, rise(before, len(old.values), after, len(new.values)), words


def _other_mix(
    old: Vector, new: Vector, levels: list[Any], size: float
) -> Iterator[tuple[str, float, float, str]]:
    counts = (np.bincount(x[x >= 0].astype(np.intp), minlength=len(levels)) for x in (old, new))
    (before, n), (after, m) = (
        (c / len(x), len(x)) for c, x in zip(counts, (old, new), strict=True)
    )
    k = int(np.abs(after - before).round(12).argmax())
    if abs(change := float(after[k] - before[k])) >= size:
        p_value = rise(before[k], n, after[k], m) if change > 0 else rise(after[k], m, before[k], n)
        words = f"{_quoted(levels[k])} in {against(after[k], before[k], 'of the rows')}"
        yield "shift", change, 2 * np.count_nonzero(before + after) * p_value, words


def _moved(
    old: Vector, new: Vector, size: float, level: float
) -> Iterator[tuple[str, float, float, str]]:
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
        yield kind, float(amount), p_value, words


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
    if misfit < _ROUGH and max(factor, 1 / factor) >= (_CENTERED_UNIT if is_centered else _UNIT):
        return "unit", factor, f"about {_rounded(factor)} times as large, as in another unit"
    if misfit < _CLOSE and not is_centered:
        way = "higher" if factor > 1 else "lower"
        return "shift", shift / spread, f"about {percent(abs(factor - 1))} {way} ({medians})"
    if abs(shift) < abs(ratio - 1) * spread:
        return "spread", ratio, f"spread {_rounded(ratio)} times as widely as in training"
    return "shift", shift / spread, f"{'higher' if shift > 0 else 'lower'} ({medians})"


def _rounded(factor: float) -> str:
    return f"{float(f'{factor:.2g}'):,.10g}"
