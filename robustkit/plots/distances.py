"""Distances against the row number, and against those of another fit."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from robustkit.interfaces import Vector
from robustkit.plots import style
from robustkit.plots.classical import classical
from robustkit.plots.rows import HEADROOM, ScoredRows, legend
from robustkit.plots.scales import distance_axis


def plot_distances(
    model: Any, X: Any = None, *, labels: Sequence[Any] | None = None, ax: Axes | None = None
) -> Axes:
    """Plot the robust distance of each row against its position, with the cutoff.

    Parameters
    ----------
    model : fitted KMRCD, MRCD or MCD
    X : array-like of shape (m, p), or other rows like those of the fit, optional
        By default, the training rows.
    labels : sequence of length m, optional
        Names for the farthest flagged rows. By default the index of `X`, or positions from 0.
    ax : Axes, optional
        By default, those of a new figure.

    Returns
    -------
    Axes
    """
    rows = ScoredRows.of(model, X, labels)
    return draw_distances(style.axes(ax), rows, np.arange(len(rows.distances)))


def plot_distance_distance(
    model: Any,
    X: Any,
    *,
    other: Any = None,
    labels: Sequence[Any] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot robust distances against classical ones, with both cutoffs.

    Rows at the upper left are masked: outliers that pull a classical fit so far that it passes
    them.

    Parameters
    ----------
    model : fitted KMRCD, MRCD or MCD
    X : array-like of shape (m, p), or other rows like those of the fit
    other : fitted KMRCD, MRCD or MCD, optional
        The model of the horizontal axis. By default it is a fit to all rows of `X`: their mean and
        covariance, with a chi-squared cutoff at 97.5%. For a non-linear kernel, or under two rows
        a column, it is a copy of `model` with every row in its support.
    labels : sequence of length m, optional
        Names for the farthest flagged rows. By default the index of `X`, or positions from 0.
    ax : Axes, optional
        By default, those of a new figure.

    Returns
    -------
    Axes
    """
    rows = ScoredRows.of(model, X, labels)
    if other is None:
        across, name = classical(model, X), "Classical distance"
    else:
        across, name = ScoredRows.of(other, X), f"Distance under {_described(other)}"
    return draw_distance_distance(style.axes(ax, (5.6, 5.0)), rows, across, name)


def draw_distances(ax: Axes, rows: ScoredRows, positions: Any) -> Axes:
    ax.set_xlabel("Row")
    ax.xaxis.set_major_locator(ticker.MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    ax.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.0f}"))
    return _draw_against(ax, rows, positions)


def draw_distance_distance(ax: Axes, rows: ScoredRows, across: ScoredRows, name: str) -> Axes:
    distance_axis(ax, "x", name, across.distances, across.cutoff)
    ax.axvline(across.cutoff, ymax=1 / (1 + HEADROOM) + 0.02, **style.CUTOFF)
    return _draw_against(ax, rows, across.distances)


def _draw_against(ax: Axes, rows: ScoredRows, x: Vector) -> Axes:
    rows.draw(ax, x, rows.distances)
    ax.axhline(rows.cutoff, **style.CUTOFF, label=f"Cutoff {rows.cutoff:.3g}")
    distance_axis(ax, "y", "Robust distance", rows.distances, rows.cutoff, headroom=HEADROOM)
    ax.autoscale_view()
    rows.name_farthest(ax, x, rows.distances)
    legend(ax)
    return ax


def _described(model: Any) -> str:
    kernel = getattr(model, "kernel", None)
    return style.literal(type(model).__name__ + (f", {kernel}" if isinstance(kernel, str) else ""))
