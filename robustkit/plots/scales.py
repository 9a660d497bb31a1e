"""An axis on which the cutoff stays readable, however far the farthest row is."""

import math

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from robustkit.interfaces import Vector

#: An axis is linear until a distance is this many times the cutoff.
_LINEAR_REACH = 12
#: A cutoff under this is that of an exact fit, and says nothing of the scale.
_EXACT_FIT = 1e-6
_MARGIN = 0.04


def distance_axis(
    ax: Axes, which: str, label: str, distances: Vector, cutoff: float, *, headroom: float = 0.0
) -> None:
    """Scale and label the "x" or "y" axis; `headroom` is the share to leave free at its end."""
    axis = getattr(ax, f"{which}axis")
    low, high = distances.min(initial=cutoff), distances.max(initial=cutoff)
    unit = cutoff if cutoff > _EXACT_FIT else distances[distances > _EXACT_FIT].min(initial=high)
    if high > _LINEAR_REACH * unit:
        linear = ticker.MaxNLocator(3, steps=[1, 2, 5, 10]).tick_values(0, 1.2 * unit)
        knee, low = float(linear[-1]), 0.0
        decades = math.log10(high / knee)
        # The linear part is as long as the logarithmic one.
        getattr(ax, f"set_{which}scale")("symlog", linthresh=knee, linscale=decades)
        axis.set_major_locator(ticker.FixedLocator([*linear, *_ticks_above(knee, high)]))
        axis.set_minor_locator(ticker.NullLocator())
        axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
        label += f" (logarithmic above {knee:g})"
    scale = axis.get_transform()
    start, end = scale.transform(np.array([low, high]))
    span = (end - start) or 1.0
    limits = np.array([start - _MARGIN * span, end + (_MARGIN + headroom) * span])
    getattr(ax, f"set_{which}lim")(*scale.inverted().transform(limits))
    axis.set_label_text(label)


def _ticks_above(knee: float, high: float) -> list[float]:
    """About four round numbers, of which none crowds the knee."""
    decades = math.log10(high / knee)
    powers = range(math.floor(math.log10(knee)), math.ceil(math.log10(high)) + 1)
    multiples = (1, 2, 5) if decades < 1.5 else (1,)
    ticks = [m * 10.0**k for k in powers[:: math.ceil(decades / 4)] for m in multiples]
    return [t for t in ticks if 0.15 * decades < math.log10(t / knee) < 1.1 * decades]
