"""The covariates of a command's rows: from --given or --target, or else as a suggestion."""

import shlex
from collections.abc import Sequence

import numpy as np
import pandas as pd

from robustkit.io.table_files import Features, Table, select_features
from robustkit.io.table_files.names import resolve
from robustkit.tables import roles
from robustkit.tables.dates import ISO, date_pattern, days_of
from robustkit.wording import listed

#: A table runs along its dates if a step is at most this share of the gap between any two rows.
_SMOOTH = 0.5
#: A column counts the time if this share of its steps are equal.
_STEADY = 0.7
_FEWEST_ROWS, _MOST_ROWS, _MOST_COLUMNS = 24, 20_000, 20


def context_names(
    table: Table,
    given: Sequence[str] | None,
    target: str | None,
    columns: Sequence[str] | None,
    exclude: Sequence[str] | None,
) -> list[str]:
    """With a `target`, all other columns that can say something of it."""
    if target is None:
        return resolve(given or (), table.names, "--given")
    if given:
        raise ValueError("--given and --target do not go together; give one of them")
    targets = resolve([target], table.names, "--target")
    found = select_features(table, columns, exclude, categories=True)
    others = [
        name
        for name, reason in found.skipped.items()
        if reason == roles.DATES
        or (reason == roles.IDENTIFIERS and 2 * len(table.text(name).unique()) <= len(table))
    ]
    if not (names := [name for name in [*found.sources, *others] if name not in targets]):
        raise ValueError(f"{table.source} has no other column to judge {listed(targets)} by")
    return names


def suggestion(table: Table, features: Features) -> str | None:
    """The option for a table that has one row for each date, or for each group and date."""
    dates = [name for name, reason in features.skipped.items() if reason == roles.DATES]
    numbers = features.frame.select_dtypes("number").iloc[:_MOST_ROWS, :_MOST_COLUMNS]
    if not dates or len(numbers) < _FEWEST_ROWS:
        return None
    names = [name for name, reason in features.skipped.items() if reason == roles.IDENTIFIERS]
    names = [*features.frame.select_dtypes(exclude="number").columns, *names][:4]
    for date in dates[:2]:
        times = _times(table, date)
        for name in None, *names:
            groups = np.zeros(len(times)) if name is None else _cells(table, name).factorize()[0]
            if _is_series(numbers, times, groups):
                given = shlex.quote(f"{name},{date}" if name else date)
                what = "a series for each group" if name else "a series"
                return f"This looks like {what}; to judge each row by its own, add --given {given}"
    return None


def _cells(table: Table, name: str) -> pd.Series:
    return pd.Series(table.text(name)[:_MOST_ROWS].to_pylist(), dtype=object)


def _times(table: Table, name: str) -> np.ndarray:
    cells = _cells(table, name)
    if (numbers := pd.to_numeric(cells, errors="coerce")).notna().mean() > 0.5:
        return numbers.to_numpy(float)
    return days_of(cells, date_pattern(cells) or ISO)


def _is_series(numbers: pd.DataFrame, times: np.ndarray, groups: np.ndarray) -> bool:
    order = np.lexsort((times, groups))
    joined = np.diff(groups[order]) == 0
    if joined.mean() < 0.6 or np.mean(np.diff(times[order])[joined] > 0) < 0.95:
        return False
    changes = numbers.iloc[order].diff().iloc[1:][joined]
    steps = changes.abs().median()
    # A month or a running number rises by one step, and needs no judging.
    steps[(changes == changes.median()).mean() > _STEADY] = 0
    gaps = numbers.sample(frac=1, random_state=0).diff().abs().median()
    return bool(((steps > 0) & (steps <= _SMOOTH * gaps)).any())
