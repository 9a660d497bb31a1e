"""Numbers such as -999, which may stand for "not measured"."""

import functools
import itertools
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from robustkit.numerics.arrays import Indices, Mask, Matrix, Vector
from robustkit.numerics.sampling import by_position
from robustkit.numerics.sources import Source

_NINES = [float("9" * digits + tail) for digits in range(2, 10) for tail in ("", ".9", ".99")]
#: These are suspect only where no other value is negative.
_SMALL = (-1.0, -9.0)
_CODES = np.sort([*_NINES, *np.negative(_NINES), *_SMALL, -888, -8888, -32768])
_NEIGHBOURS, _SAMPLE_CELLS, _MOST_NOTICES = 10, 100_000, 3


class MissingCodeWarning(UserWarning):
    """A column seems to have a code for its missing values."""


class UnreadCellWarning(UserWarning):
    """A cell among numbers is none, and counts as missing."""


def announce_codes(source: Source, columns: Indices, labels: Sequence[Any]) -> None:
    """Warn of the codes that a sample of the rows shows in these columns."""
    size = max(1000, _SAMPLE_CELLS // max(1, len(columns)))
    sample = source.take(by_position(len(source), size))[:, columns]
    found = (
        (columns[j], code)
        for j in np.flatnonzero(_is_code(sample).any(axis=0))
        for code in suspected_codes(sample[:, j], code_counts(sample[:, j]))
    )
    for column, code in itertools.islice(found, _MOST_NOTICES):
        count = source.apply(functools.partial(_count, column, code), _total, width=1)
        remedy = f"make it NaN, as pandas.read_csv does with na_values=[{code:.12g}]"
        notice = code_notice(repr(labels[column]), code, count, remedy)
        warnings.warn(notice, MissingCodeWarning, stacklevel=6)


def _count(column: int, code: float, X: Matrix) -> int:
    return int(np.count_nonzero(X[:, column] == code))


def _total(counts: Sequence[int]) -> int:
    return sum(counts)


def _is_code(values: Any) -> Mask:
    found = (values <= -1) | (values >= 99)
    rest = values[found]
    found[found] = _CODES[_CODES.searchsorted(rest).clip(max=len(_CODES) - 1)] == rest
    return found


def code_counts(values: Vector) -> dict[float, int]:
    """How often a column has each of the usual codes."""
    if not len(found := values[_is_code(values)]):
        return {}
    codes, counts = np.unique(found, return_counts=True)
    return dict(zip(codes.tolist(), counts.tolist(), strict=True))


def suspected_codes(values: Vector, counts: dict[float, int]) -> list[float]:
    """The codes that lie apart from the other values, or are far commoner than their neighbours."""
    if not counts:
        return []
    others, repeats = np.unique(values[np.isfinite(values)], return_counts=True)
    found = []
    for code, count in counts.items():
        # A column may have two codes, of which one must not hide the other.
        rest = ~np.isin(others, [c for c in counts if c == code or c not in _SMALL])
        if rest.sum() < (5 if code in _SMALL else 2) or (code in _SMALL and others[rest][0] < 0):
            continue
        if _stands_out(code, count, others[rest], repeats[rest]):
            found.append(code)
    return found


def _stands_out(code: float, count: int, others: Vector, repeats: Indices) -> bool:
    with np.errstate(over="ignore"):
        near = np.argsort(np.abs(others - code))[:_NEIGHBOURS]
        gap, extent = abs(others[near[0]] - code), np.ptp(others)
        if not others[0] < code < others[-1]:
            spacing = np.ptp(others[near]) / (len(near) - 1)
            if gap > (max(5 * spacing, extent / 10) if count > 1 else extent):
                return True
    return bool(count >= max(6, 4 * repeats[near].max(), 0.02 * repeats.sum()))


def censored_notice(column: str, example: str, count: int) -> str:
    cells = "1 censored value," if count == 1 else f"{count:,} censored values, such as"
    return f"column {column} has {cells} {example}; such a row is judged on its other cells"


def code_notice(column: str, code: float, count: int, remedy: str) -> str:
    rows = f"{count:,} {'row' if count == 1 else 'rows'}"
    return f'column {column} is {code:.12g} in {rows}; if that means "not measured", {remedy}'
