"""The level curves of the distance over two columns."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from robustkit.numerics.arrays import Mask, Matrix, Vector
from robustkit.plots import style
from robustkit.plots.rows import ScoredRows, legend

_GRID = 200
#: The view takes in flagged rows up to this many times the extent of the inliers away.
_REACH = 4.0
_MARGIN, _HEADROOM = 0.08, 0.14
_LEVELS = 8


def plot_contours(model: Any, X: Any, *, ax: Axes | None = None) -> Axes:
    """Plot rows of two columns over the level curves of the robust distance.

    The region within the cutoff is shaded. Flagged rows that are too far for the view are drawn
    hollow, on its edge.

    Parameters
    ----------
    model : fitted KMRCD, MRCD or MCD
        Fitted on two numeric columns.
    X : array-like of shape (m, 2)
        The training rows, whose support is then marked, or new ones.
    ax : Axes, optional
        By default, those of a new figure. Limits that are already set on them are kept.
    """
    rows = ScoredRows.of(model, X)
    if not has_contours(model):
        raise ValueError(
            "contours need a model that was fitted on exactly two numeric columns; "
            "fit one on two of them, or use plot_distances"
        )
    return draw_contours(style.axes(ax, (5.6, 5.0)), model, X, rows)


def has_contours(model: Any) -> bool:
    schema = model.model_.layout.schema
    plain = model.model_.scaling is not None and (schema is None or schema.is_plain)
    return plain and model.n_features_in_ == 2


def draw_contours(ax: Axes, model: Any, X: Any, rows: ScoredRows) -> Axes:
    x, y = model.model_.layout.read(X, model.model_.kernel, model).take(slice(None)).T
    if ax.get_autoscalex_on():
        ax.set_xlim(_view(x, rows.flagged, _MARGIN))
    if ax.get_autoscaley_on():
        ax.set_ylim(_view(y, rows.flagged, _MARGIN + _HEADROOM))
    _draw_levels(ax, model, rows.cutoff)
    edge_x, edge_y = x.clip(*ax.get_xbound()), y.clip(*ax.get_ybound())
    beyond = (edge_x != x) | (edge_y != y)
    rows.draw(ax, np.where(beyond, np.nan, x), y)
    if (far := beyond & rows.flagged & ~np.isnan(x + y)).any():
        hollow = {"markerfacecolor": "white", "clip_on": False, "rasterized": far.sum() > 1000}
        ax.plot(edge_x[far], edge_y[far], **style.FLAGGED, **hollow, zorder=6)
    ax.plot([], [], **style.CUTOFF, label="Cutoff")
    ax.set_xlabel(style.literal(model.model_.layout.names[0]))
    ax.set_ylabel(style.literal(model.model_.layout.names[1]))
    legend(ax)
    return ax


def _view(values: Vector, flagged: Mask, end_margin: float) -> tuple[float, float]:
    values, flagged = values[~np.isnan(values)], flagged[~np.isnan(values)]
    if not len(values):
        raise ValueError("X has no rows, so there is no region to draw; give at least one")
    regular = values[~flagged] if (~flagged).sum() > 1 else np.quantile(values, [0.25, 0.75])
    extent = np.ptp(regular) or abs(regular[0]) or 1.0
    near = values[np.abs(values - np.median(regular)) <= (_REACH + 0.5) * extent]
    low, high = near.min(initial=regular.min()), near.max(initial=regular.max())
    span = (high - low) or extent
    return low - _MARGIN * span, high + end_margin * span


def _draw_levels(ax: Axes, model: Any, cutoff: float) -> None:
    x, y = np.meshgrid(np.linspace(*ax.get_xlim(), _GRID), np.linspace(*ax.get_ylim(), _GRID))
    heights = model.distance(_named(model, np.column_stack([x.ravel(), y.ravel()])))
    heights = heights.reshape(x.shape)
    low, high = heights.min(), heights.max()
    if low < cutoff:
        ax.contourf(x, y, heights, [-1, cutoff], colors=[style.SKY], alpha=0.18)
    if high - low > 1e-9 * high:
        levels = np.linspace(low, high, _LEVELS + 2)[1:-1]
        ax.contour(x, y, heights, levels, colors=[style.GREY], linewidths=0.5, zorder=1)
    if low < cutoff < high:
        look: dict[str, Any] = {f"{name}s": [value] for name, value in style.CUTOFF.items()}
        ax.contour(x, y, heights, [cutoff], **look)


def _named(model: Any, points: Matrix) -> Any:
    if (labels := model.model_.layout.labels) is None:
        return points
    return pd.DataFrame(points, columns=labels)
