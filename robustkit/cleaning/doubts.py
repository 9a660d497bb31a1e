"""The suspect values, or `doubts`: cells that are far off but stay as they are, worst first."""

import collections
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd
from scipy import special

from robustkit.cleaning.digits import Grid
from robustkit.cleaning.fields import Entry, Field, Suspicion
from robustkit.cleaning.filling import suggested
from robustkit.cleaning.opinion import Opinion
from robustkit.cleaning.sums import Sums
from robustkit.numerics.arrays import Indices, Mask, Matrix, Vector
from robustkit.runtime import track

OUTSIDE, UNREADABLE = "outside bounds", "unreadable"
#: A data-entry error with these odds makes any cell suspect.
_SUSPICIOUS = 1.0
#: With these odds, it is named beside a cell that is suspect anyway.
_WORTH_NAMING = 0.1
_LEAST_RESIDUAL, _FEW_OTHERS = 3.0, 5
#: The suspect values of one column that rest on residuals alone, unless 1% of the rows is more.
_MOST_NUMBERS, _MOST_CATEGORIES = 50, 20


def reason_for(field: Field, row: int, direction: float) -> str:
    if not field.is_numeric:
        return "unlikely"
    if row in field.unread:
        return UNREADABLE
    if field.is_outside(field.values[row]):
        return OUTSIDE
    return "too high" if direction > 0 else "too low"


def doubts(
    fields: Mapping[str, Field],
    found: Sequence[Suspicion],
    opinion: Opinion,
    sums: Sums,
    changed: Mapping[tuple[int, str], Entry],
) -> list[Entry]:
    """The cutoff is where a table of normal cells would have one suspect value."""
    cells = sum(np.isfinite(column).sum() for column in opinion.residuals.values())
    cutoff = max(_LEAST_RESIDUAL, -special.ndtri(0.5 / max(cells, 1)))
    slips: dict[str, dict[int, Suspicion]] = collections.defaultdict(dict)
    for item in found:
        if item.odds >= _WORTH_NAMING:
            slips[item.column][item.row] = item
    ranked = []
    for name, field in track(fields.items(), "Doubts", len(fields)):
        entries = _of_column(field, slips[name], opinion, sums, cutoff)
        own = [entry for entry in entries if entry.cell not in changed]
        # Many suspect values in one column are more often its nature than so many errors.
        for place, entry in enumerate(sorted(own, key=lambda entry: -_weight(entry)), 1):
            ranked.append((entry.reason != OUTSIDE, -_weight(entry) / place**0.3, entry))
    return [entry for *_, entry in sorted(ranked, key=lambda item: item[:2])]


def _weight(entry: Entry) -> float:
    size = 6.0 if entry.reason == UNREADABLE else min(abs(entry.residual or 0), 1e3)
    return float(np.log1p(size) + np.log1p(10 * min(entry.odds or 0, 1e3)))


def _far_off(field: Field, sizes: Vector, cutoff: float) -> Mask:
    """If very many cells are beyond the cutoff the model is at fault, so only the worst count."""
    if not (sizes > cutoff).any():
        return sizes > cutoff
    if field.is_numeric:
        grid = Grid.of(field.values)
        common, others = grid.distinct[grid.counts.argmax()], grid.counts.sum() - grid.counts.max()
        if _FEW_OTHERS <= others < grid.counts.max():  # Most houses have no pool, but some do.
            is_common = field.values == common
            usual = np.quantile(np.abs(field.values[field.present & ~is_common]), 0.75)
            sizes = np.where(is_common | (np.abs(field.values) > 3 * usual), sizes, 0)
    most = max(_MOST_NUMBERS if field.is_numeric else _MOST_CATEGORIES, len(sizes) // 100)
    return (sizes > cutoff) & (sizes >= np.sort(sizes)[-most:][0])


def _of_column(
    field: Field, slips: Mapping[int, Suspicion], opinion: Opinion, sums: Sums, cutoff: float
) -> Iterator[Entry]:
    n = len(field.values)
    residuals = opinion.residuals.get(field.name, np.full(n, np.nan))
    chosen = _far_off(field, np.nan_to_num(np.abs(residuals)), cutoff)
    chosen[[row for row, item in slips.items() if item.odds >= _SUSPICIOUS]] = True
    chosen[list(field.unread.keys() - field.censored)] = field.role is None
    if field.is_numeric:
        chosen |= field.is_outside(field.values)
    if not len(rows := np.flatnonzero(chosen)):
        return
    expected = opinion.expected.get(field.name, np.full(n, np.nan if field.is_numeric else None))
    values = suggested(field, rows, expected[rows], sums)
    ranges = _ranges(field, rows, expected, chosen)
    for row, value, ends in zip(rows.tolist(), values.tolist(), ranges.tolist(), strict=True):
        value, residual, low, high = (
            None if pd.isna(x) else x for x in (value, float(residuals[row]), *ends)
        )
        direction = residual or 0.0
        if not direction and field.is_numeric:
            direction = field.values[row] - np.nanmedian(field.values)
        reason = reason_for(field, row, direction)
        entry = Entry(row, field.name, value, reason, residual, expected=value, low=low, high=high)
        if slip := slips.get(row):
            entry = entry._replace(slip=slip.slip, odds=slip.odds)
        yield entry._replace(new=slip.meant) if slip and slip.meant is not None else entry


def _ranges(field: Field, rows: Indices, expected: Vector, doubted: Mask) -> Matrix:
    """Where 95% of the values lie, among the rows in which about as much is expected."""
    ranges = np.full((len(rows), 2), np.nan)
    if not field.is_numeric:
        return ranges
    sound = field.present & ~doubted & ~np.isnan(expected)
    if sound.sum() < 3:
        return ranges
    order = np.flatnonzero(sound)[np.lexsort((field.values[sound], expected[sound]))]
    centers, errors = expected[order], (field.values - expected)[order]
    grid = Grid.of(field.values[sound])
    size = min(len(order), int(np.clip(len(order) / 10, 50, 500)))
    for i in np.flatnonzero(~np.isnan(expected[rows])):
        middle = centers.searchsorted(expected[rows[i]])
        start = int(np.clip(middle - size // 2, 0, len(order) - size))
        ends = np.quantile(errors[start : start + size], [0.025, 0.975])
        ranges[i] = grid.conformed(expected[rows[i]] + np.array([min(ends[0], 0), max(ends[1], 0)]))
    return ranges
