"""A cutoff that looks for the gap between the regular distances and the others."""

import attrs
import numpy as np
from scipy import special

from robustkit import Vector
from robustkit.numerics import univariate_mcd

#: As in the lognormal rule, the scale is ``log(_OFFSET + distance)``, and its tail ends at _LEVEL.
_OFFSET, _LEVEL = 0.1, 0.995
#: The widest gap asked for, on that scale: a bounded kernel leaves little room under the bound.
_WIDEST = 0.3
#: A sample of this size needs a gap twice as wide, as chance leaves wider ones in it.
_FEW_ROWS = 20
#: A gap may hold this share of all rows, plus this share of the rows beyond it.
_STRAYS, _STRAYS_OF_BEYOND = 0.01, 0.05


@attrs.frozen
class GapCutoff:
    """The first gap in the distances beyond the support, or else the end of their tail."""

    def __call__(self, distances: Vector, h: int) -> float:
        x = np.log(_OFFSET + np.sort(distances))
        location, scale = univariate_mcd(x, h)
        width, stretch = _gap_width(x, h, scale), _stretch(x)
        reach = special.ndtri(_LEVEL) * scale
        # A long tail ends in the kernel's bound, where far rows pile up: stay short of it.
        end = max(location + reach, min(location + reach * stretch, x[-1] - width / 2))
        # Such a tail is also sparse, so that a gap in it must be wider to count.
        cut = min(end, _first_gap(x, h, width * min(stretch**0.25, 2.0)))
        return max(float(np.exp(cut) - _OFFSET), 0.0)


def _gap_width(x: Vector, h: int, scale: float) -> float:
    """Rounded data have steps between all their distances; a gap is wider than those."""
    step = np.diff(x[h // 4 : h]).max(initial=0.0)
    return max(min(scale, _WIDEST) * (1 + _FEW_ROWS / len(x)), 1.5 * step)


def _stretch(x: Vector) -> float:
    """How much longer the tail is than a lognormal's, judged by the lowest 70% of the rows."""
    low, middle, high = np.quantile(x, [0.1, 0.4, 0.7])
    return max((high - middle) / (middle - low), 1.0) ** 2 if middle > low else 1.0


def _first_gap(x: Vector, h: int, width: float) -> float:
    """The middle of the first nearly empty interval that starts at one of ``x[h - 1 :]``."""
    starts = x[h - 1 :]
    first, last = np.searchsorted(x, [starts, starts + width], side="right")
    thin = last - first <= _STRAYS * len(x) + _STRAYS_OF_BEYOND * (len(x) - last)
    return float(starts[thin.argmax()] + width / 2)
