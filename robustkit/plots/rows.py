"""Scored rows, and how they are drawn: by role, with the farthest named, on readable axes."""

import math
import re
from collections.abc import Sequence
from typing import Any, Self

import attrs
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox
from sklearn.utils.validation import check_is_fitted

from robustkit.numerics.arrays import Indices, Mask, Vector
from robustkit.plots import style

#: The share of the vertical axis that is added for the legend.
HEADROOM = 0.16
#: So many of the farthest rows may get a name, which must leave so many of them in sight.
_NAMED, _UNCOVERED = 12, 500
#: The width of a character and the height of a line of a name, in points.
_CHARACTER, _LINE = 5.5, 12.0
#: An axis is linear until a distance is this many times the cutoff.
_LINEAR_REACH = 4
#: A cutoff under this is that of an exact fit, and says nothing of the scale.
_EXACT_FIT = 1e-6
_MARGIN = 0.04


@attrs.frozen(eq=False)
class ScoredRows:
    """Distances and their cutoff. Only the training rows have a `support`."""

    distances: Vector
    cutoff: float
    support: Mask | None
    labels: Any
    #: In a report, where each row stands in the file, if the `labels` are names.
    numbers: list[int] | None = None

    @classmethod
    def of(
        cls,
        model: Any,
        X: Any = None,
        labels: Sequence[Any] | None = None,
        distances: Vector | None = None,
    ) -> Self:
        """Score `X`, unless its `distances` are given; with neither, take the training rows."""
        check_is_fitted(model)
        if distances is None:
            distances = model.distances_ if X is None else model.distance(X)
        if labels is None and X is None:
            labels = _training_labels(model.model_, len(distances))
        labels = row_labels(labels, X, len(distances))
        trained = model.distances_
        same = len(distances) == len(trained) and np.allclose(distances, trained, rtol=1e-4)
        cutoff = model.cutoff_ if same else model.model_.cutoff_of(distances)
        return cls(distances, cutoff, model.support_ if same else None, labels)

    @property
    def flagged(self) -> Mask:
        return self.distances > self.cutoff

    def farthest(self, count: int) -> Indices:
        """Positions of up to `count` flagged rows, the farthest first."""
        rows = np.flatnonzero(self.flagged)
        return rows[np.argsort(-self.distances[rows], kind="stable")[:count]]

    def draw(self, ax: Axes, x: Vector, y: Vector) -> None:
        """Plot a point for each row that has one, with the flagged rows on top."""
        inliers, flagged = ~self.flagged, self.flagged
        roles = [("Inliers", inliers, style.SUPPORT)]
        if self.support is not None:
            roles = [
                ("Support", inliers & self.support, style.SUPPORT),
                ("Other", inliers & ~self.support, style.REGULAR),
            ]
        for name, rows, look in [*roles, ("Flagged", flagged, style.FLAGGED)]:
            count = int(np.count_nonzero(rows))
            if count or rows is flagged:
                size = 1.3 * marker_size(count) if rows is flagged else marker_size(len(x))
                label, dense = f"{name} ({count:,})", count > style.VECTOR_POINTS
                ax.plot(x[rows], y[rows], **look, ms=size, mew=0, label=label, rasterized=dense)

    def name_farthest(self, ax: Axes, x: Vector, y: Vector) -> None:
        """Label the farthest rows, except where a label would cover another, or a point."""
        rows = self.farthest(_UNCOVERED)
        pixels = ax.transData.transform(np.column_stack([x[rows], y[rows]]))
        points = pixels * 72 / ax.figure.dpi
        taken: list[Bbox] = []
        for row, pixel, point in zip(rows[:_NAMED], pixels, points, strict=False):
            text = style.literal(self.labels[row], 20)
            # Near the right edge a name goes to the left, and near the legend below.
            across, height = ax.transAxes.inverted().transform(pixel)
            side, up = -1 if across > 0.8 else 1, -1 if height > 0.8 and 0.2 < across < 0.8 else 1
            box = Bbox(
                point + np.array([[side, 0], [side * _CHARACTER * (len(text) + 1), up * _LINE]])
            )
            if not box.count_overlaps(taken) and not box.count_contains(points):
                taken.append(box)
                ha, va = "left" if side > 0 else "right", "baseline" if up > 0 else "top"
                at, offset = (x[row], y[row]), (3 * side, 3 * up)
                ax.annotate(
                    text, at, offset, textcoords="offset points", ha=ha, va=va, size="small"
                )


def row_labels(labels: Any, X: Any, count: int) -> Any:
    """The given labels, or the index of `X`, or positions; each to be looked up by position."""
    if labels is None:
        labels = X.index if hasattr(X, "iloc") else range(count)
    if len(labels) != count:
        raise ValueError(f"there are {len(labels)} labels for {count} rows")
    return getattr(labels, "iloc", labels)


def _training_labels(fitted: Any, count: int) -> Any:
    """A model keeps the names of the rows that it has flagged, and no other row is ever named."""
    if (flagged := getattr(fitted, "flagged", None)) is None or flagged.names is None:
        return None
    labels = np.arange(count, dtype=object)
    labels[flagged.positions] = flagged.names
    return labels


def legend(ax: Axes) -> None:
    """Put the legend at the top, where the caller has left room; in one line if that fits."""
    needed = sum(0.8 * _CHARACTER * len(text) + 22 for text in ax.get_legend_handles_labels()[1])
    # A layout engine has yet to widen the axes.
    room = ax.bbox.width * 72 / ax.figure.dpi * (1.15 if ax.figure.get_layout_engine() else 1)
    box = ax.legend(
        loc="upper center",
        ncols=4 if needed < room else 2,
        fontsize="small",
        columnspacing=0.8,
        handlelength=1.5,
        handletextpad=0.3,
        framealpha=0.9,
        edgecolor="none",
    )
    for handle in box.get_lines():
        handle.set_markersize(5)


def marker_size(count: int) -> float:
    return float(np.interp(np.log10(count + 1), [2, 5], [4.5, 1.2]))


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
        above = _ticks_above(knee, high, 3 if which == "x" else 4)
        axis.set_major_locator(ticker.FixedLocator([*linear, *above]))
        axis.set_minor_locator(ticker.NullLocator())
        axis.set_major_formatter(ticker.FuncFormatter(_tick_text))
        label += f" (logarithmic above {knee:g})"
    scale = axis.get_transform()
    start, end = scale.transform(np.array([low, high]))
    span = (end - start) or 1.0
    limits = np.array([start - _MARGIN * span, end + (_MARGIN + headroom) * span])
    getattr(ax, f"set_{which}lim")(*scale.inverted().transform(limits))
    axis.set_label_text(label)


def _tick_text(value: float, _: int) -> str:
    return re.sub(r"e\+0*", "e", f"{value:.4g}")


def _ticks_above(knee: float, high: float, count: int) -> list[float]:
    """About `count` round numbers, of which none crowds the knee."""
    decades = math.log10(high / knee)
    powers = range(math.floor(math.log10(knee)), math.ceil(math.log10(high)) + 1)
    multiples = (1, 2, 5) if decades < 1.5 else (1,)
    ticks = [m * 10.0**k for k in powers[:: math.ceil(decades / count)] for m in multiples]
    return [t for t in ticks if 0.15 * decades < math.log10(t / knee) < 1.1 * decades]
