"""The cell map: which cells of a table are too high, too low, wrong or missing."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colors
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from sklearn.utils.validation import check_is_fitted

from robustkit.numerics.arrays import Indices, Mask, Matrix, Vector
from robustkit.plots import style
from robustkit.plots.rows import row_labels
from robustkit.tables.cell_model import THRESHOLD
from robustkit.tables.frames import as_pandas
from robustkit.tables.schema import Schema

_MOST_ROWS, _MOST_COLUMNS = 30, 20
#: Ordinary cells show their values if there is room for so many letters.
_LEGIBLE = 6
#: A flagged name is written out up to this length, even beyond its cell.
_WHOLE = 30
#: A residual of this size gets the full colour.
_STRONG = 10.0
_COLOURS = {
    "Too high": style.VERMILION,
    "Too low": style.BLUE,
    "Unlikely category": style.PURPLE,
    "Ordinary": "#EDEDED",
    "Missing": "white",
}


def plot_cell_map(
    model: Any, X: Any, *, labels: Sequence[Any] | None = None, ax: Axes | None = None
) -> Axes:
    """Plot a table with its wrong cells in colour: the stronger, the farther off.

    Of more than 30 rows or 20 columns it shows those with the worst cells.

    Parameters
    ----------
    model : fitted KMRCD, MRCD or MCD
    X : array-like or frame of shape (m, p)
        The training rows, or new ones.
    labels : sequence of length m, optional
        Names for the rows. By default the index of `X`, or positions from 0.
    ax : Axes, optional
        By default, those of a new figure.
    """
    check_is_fitted(model)
    layout = model.model_.layout
    X = layout.by_name(as_pandas(X))
    residuals = np.asarray(model.check_cells(X).residuals, dtype=float)
    if not (m := len(residuals)):
        raise ValueError("X has no rows, so there is no map to draw; give at least one")
    residuals, used = residuals.reshape(m, -1), np.sort(layout.schema.used)
    sizes, names = np.nan_to_num(np.abs(residuals)), row_labels(labels, X, m)
    rows = _worst(sizes.max(axis=1), _MOST_ROWS)
    columns = used[_worst(sizes[np.ix_(rows, used)].max(axis=0), _MOST_COLUMNS)]
    is_named = np.isin(columns, [levels.column for levels in layout.schema.categories])
    shown = residuals[np.ix_(rows, columns)]
    ax = style.axes(ax, (max(6.4, 2.5 + 0.5 * len(columns)), map_height(m)))
    _draw(ax, shown, is_named)
    _write_cells(ax, _cells(X, rows, layout.schema)[:, columns], shown)
    style.name_grid(ax, [names[i] for i in rows], [layout.titles[j] for j in columns])
    ax.set_ylabel("Row" if len(rows) == m else f"{len(rows)} worst of {m:,} rows")
    return ax


def map_height(rows: int) -> float:
    """The inches that a map of this many rows needs."""
    return 1.7 + 0.2 * min(rows, _MOST_ROWS)


def _worst(sizes: Vector, count: int) -> Indices:
    return np.sort(np.argsort(-sizes, kind="stable")[:count])


def _cells(X: Any, rows: Indices, schema: Schema) -> Any:
    if isinstance(X, pd.DataFrame):
        return schema.shown(X.iloc[rows]).to_numpy(dtype=object)
    X = X.tocsr()[rows].toarray() if hasattr(X, "tocsr") else np.asarray(X)[rows]
    return X.reshape(len(rows), -1)


def _strength(residuals: Matrix) -> Matrix:
    """The share of the full colour."""
    sizes = np.clip(np.nan_to_num(np.abs(residuals)), THRESHOLD, _STRONG)
    return np.interp(np.log(sizes), np.log([THRESHOLD, _STRONG]), [0.4, 1.0])


def _draw(ax: Axes, residuals: Matrix, is_named: Mask) -> None:
    flagged = np.abs(residuals) > THRESHOLD
    kinds = np.select([np.isnan(residuals), ~flagged, is_named, residuals < 0], [4, 3, 2, 1], 0)
    full = colors.to_rgba_array(list(_COLOURS.values()))[kinds, :3]
    share = np.where(flagged, _strength(residuals), 1.0)[..., None]
    ax.pcolormesh(1 - share * (1 - full), edgecolor="white", linewidth=1)
    handles = [
        Patch(facecolor=colour, edgecolor=style.GREY, linewidth=0.5, label=name)
        for kind, (name, colour) in enumerate(_COLOURS.items())
        if (kinds == kind).any()
    ]
    place: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "borderpad": 0}
    ax.legend(
        handles=handles,
        ncols=5,
        frameon=False,
        fontsize="small",
        columnspacing=1,
        handlelength=1.2,
        **place,
    )


def _write_cells(ax: Axes, cells: Any, residuals: Matrix) -> None:
    """Flagged cells are bold, and so stand out in print without colour."""
    letters = max(
        5, int(13 * ax.figure.bbox.width / ax.figure.dpi * ax.get_position().width / cells.shape[1])
    )
    flagged = np.abs(residuals) > THRESHOLD
    for i, j in np.argwhere(~np.isnan(residuals) if letters >= _LEGIBLE else flagged):
        cell = cells[i, j]
        is_long = isinstance(cell, str) and len(cell) > letters
        if is_long and not flagged[i, j]:  # A cut name says less than none.
            continue
        text = (
            style.literal(cell, _WHOLE)
            if not isinstance(cell, float | np.floating)
            else f"{cell:.{min(letters - 1, 6)}g}"
        )
        colour = "white" if _strength(residuals[i, j]) > 0.8 else style.BLACK
        look: dict[str, Any] = (
            {"color": colour, "weight": "bold"} if flagged[i, j] else {"color": "#555"}
        )
        if is_long:
            look |= {"color": style.BLACK, "bbox": {"fc": "white", "ec": style.PURPLE, "pad": 0.5}}
        ax.text(j + 0.5, i + 0.5, text, ha="center", va="center", size="small", **look)
