"""A series, and the band in which its covariates expect it."""

from collections.abc import Hashable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from sklearn.utils.validation import check_is_fitted

from robustkit.detection.explanations.in_context import RowsInContext, given_columns
from robustkit.numerics.arrays import Mask
from robustkit.plots import style
from robustkit.tables.roles import DATES

#: Of a longer series, only so many rows around the chosen one are drawn.
_LONGEST = 400


def plot_series(
    model: Any,
    X: Any,
    row: int | None = None,
    column: Hashable | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Plot the series that a row belongs to, with its expected values and their band.

    The band reaches three standard deviations either way. It shows what the covariates alone
    suggest for each row, with that row left out.

    Parameters
    ----------
    model : fitted KMRCD
        One that was `given` a date or a time, and perhaps groups.
    X : array-like of shape (m, p), like that of the fit
    row : int, optional
        A position from 0. By default, the farthest row.
    column : column name, optional
        By default, the one in which that row is farthest off.
    ax : Axes, optional
        By default, those of a new figure.
    """
    check_is_fitted(model)
    rows, distances = RowsInContext.of(model.model_, X), model.distance(X)
    if rows is None:
        raise ValueError("the model has no covariates; fit it with given=[...], a time among them")
    if column is not None and column not in rows.names:
        raise ValueError(f"there is no column {column!r}; the columns are {rows.names}")
    row = int(distances.argmax()) if row is None else row
    at = worst_series(rows, row) if column is None else rows.names.index(column)
    if at is None or not rows.table.series(at):
        raise ValueError("that is no series: no covariate is a time along which it runs")
    return draw_series(style.axes(ax, (7.2, 3.6)), model, rows, row, at, distances > model.cutoff_)


def worst_series(rows: RowsInContext, row: int) -> int | None:
    """Of the columns that are series, the one in which a row is farthest off."""
    sizes = np.nan_to_num(np.abs(rows.table.scores(rows.coded[[row]])[0][0]))
    return max(filter(rows.table.series, rows.table.judged.tolist()), key=sizes.item, default=None)


def draw_series(
    ax: Axes, model: Any, rows: RowsInContext, row: int, column: int, flagged: Mask
) -> Axes:
    axis, group = rows.table.series(column) or (0, [])
    times, names = rows.coded[:, axis], np.nan_to_num(rows.coded[:, group], nan=-1)
    shown = np.flatnonzero((names == names[row]).all(axis=1) & ~np.isnan(times))
    shown = shown[np.argsort(np.abs(times[shown] - times[row]))[:_LONGEST]]
    shown = shown[np.argsort(times[shown])]
    x: Any = times[shown]
    if given_columns(model.model_)[rows.names[axis]].kind == DATES:
        x = (x * 86_400).round().astype("datetime64[s]")
    else:
        ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    (low, expected, high), y = rows.band(column)[:, shown], rows.coded[shown, column]
    ax.fill_between(x, low, high, color=style.SKY, alpha=0.3, lw=0, label="Band")
    ax.plot(x, expected, color=style.BLUE, lw=1, label="Expected")
    ax.plot(x, y, "o", color=style.BLACK, ms=3 if len(x) < 100 else 2, label="Found")
    ax.plot(x[flagged[shown]], y[flagged[shown]], **style.FLAGGED, ms=7, label="Flagged")
    title = ", ".join(f"{rows.names[j]} {rows.text(row, j)}" for j in group)
    ax.set(xlabel=style.literal(rows.names[axis]), ylabel=style.literal(rows.names[column]))
    ax.set_title(style.literal(title, 60), loc="left", fontsize="medium")
    ax.legend(frameon=False, fontsize="small")
    return ax
