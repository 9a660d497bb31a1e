"""Numbers such as -999, which may stand for "not measured"."""

import numpy as np

from robustkit.interfaces import Indices, Vector

_NINES = [float("9" * digits + tail) for digits in range(2, 10) for tail in ("", ".9", ".99")]
#: These are suspect only where no other value is negative.
_SMALL = (-1.0, -9.0)
_CODES = np.array([*_NINES, *np.negative(_NINES), *_SMALL, -888, -8888, -32768])
_NEIGHBOURS = 10


class MissingCodeWarning(UserWarning):
    """A column seems to have a code for its missing values."""


def code_counts(values: Vector) -> dict[float, int]:
    """How often a column has each of the usual codes."""
    candidates = values[(values <= -1) | (values >= 99)]
    codes, counts = np.unique(candidates[np.isin(candidates, _CODES)], return_counts=True)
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


def code_notice(column: str, code: float, count: int, remedy: str) -> str:
    rows = f"{count:,} {'row' if count == 1 else 'rows'}"
    return f'column {column} is {code:.12g} in {rows}; if that means "not measured", {remedy}'
