"""What `explain` found: bars for one row, a grid for several."""

import numbers
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from robustkit.numerics.arrays import Indices, Vector
from robustkit.plots import style
from robustkit.tables.frames import as_pandas

_MOST_ROWS, _MOST_COLUMNS, _MOST_CURVES = 30, 12, 6
_FEWEST_CHANNELS = 50


def plot_contributions(
    contributions: pd.DataFrame | pd.Series | ArrayLike,
    *,
    count: int = _MOST_COLUMNS,
    ax: Axes | None = None,
) -> Axes:
    """Plot the contributions of the columns to the distance of one row, or of several.

    One row gives bars. Several give a grid of each column's share in what raises each row's
    distance; of more than 30 rows it shows the farthest. A spectrum, which is 50 or more columns
    with numbered names, gives a curve along the columns for each of the farthest rows.

    Parameters
    ----------
    contributions : DataFrame of shape (m, p), or Series of length p
        What ``model.explain(X)`` returns, or some rows of it.
    count : int, default 12
        Show this many columns, those that contribute most. Any other number overrides the curves.
    ax : Axes, optional
        By default, those of a new figure.
    """
    if not isinstance(count, numbers.Integral) or count < 1:
        raise ValueError(f"count is {count!r}; give a number of columns, 1 or more")
    table = _as_table(contributions)
    if count == _MOST_COLUMNS and len(table) and (grid := grid_of(table.columns)) is not None:
        return _draw_curves(style.axes(ax), table, grid)
    if len(table) == 1:
        size = (6.4, 1.2 + 0.25 * min(count, table.shape[1]))
        return _draw_bars(style.axes(ax, size), table.iloc[0], count)
    ax = style.axes(ax, (6.4, grid_height(len(table))))
    if table.empty:
        ax.text(0.5, 0.5, "No rows to explain", ha="center", transform=ax.transAxes)
        ax.set(xticks=[], yticks=[])
        return ax
    return _draw_grid(ax, table, count)


def grid_height(rows: int) -> float:
    """The inches that a grid of this many rows needs."""
    return 2.0 + 0.16 * min(rows, _MOST_ROWS)


def _as_table(contributions: pd.DataFrame | pd.Series | ArrayLike) -> pd.DataFrame:
    contributions = as_pandas(contributions)
    try:
        if isinstance(contributions, pd.Series):
            table = contributions.astype(float).to_frame().T
        elif isinstance(contributions, pd.DataFrame):
            table = contributions.astype(float)
        else:
            table = pd.DataFrame(np.atleast_2d(np.asarray(contributions, dtype=float)))
        if np.isfinite(table.to_numpy()).all():
            return table
    except (TypeError, ValueError):
        pass
    raise ValueError("contributions must be a table of finite numbers; pass model.explain(X)")


def grid_of(names: pd.Index) -> Vector | None:
    """The numbers in names such as "1100 nm" or "x7", if they run one way and all else is alike."""
    parts = names.astype(str).str.extract(r"^(\D*)(\d+\.?\d*)(\D*)$")
    if len(names) < _FEWEST_CHANNELS or parts.isna().any(axis=None):
        return None
    steps = np.diff(grid := parts[1].to_numpy(dtype=float))
    is_alike = len(parts[[0, 2]].drop_duplicates()) == 1
    return grid if is_alike and ((steps > 0).all() or (steps < 0).all()) else None


def _draw_curves(ax: Axes, table: pd.DataFrame, grid: Vector) -> Axes:
    rows = _largest(table.to_numpy().sum(axis=1), _MOST_CURVES)
    for index, row in enumerate(rows):
        look: dict[str, Any] = style.series(index) | {
            "marker": "",
            "label": style.literal(table.index[row], 20),
        }
        ax.plot(grid, table.iloc[row], **look, linewidth=1)
    ax.set(xlim=(grid[0], grid[-1]), xlabel="Column", ylabel="Contribution")
    title = "Row" if len(rows) == len(table) else f"{len(rows)} farthest of {len(table):,}"
    ax.legend(title=title, frameon=False, fontsize="small")
    return ax


def _draw_bars(ax: Axes, row: pd.Series, count: int) -> Axes:
    values = row.to_numpy()
    shown = _largest(values, count)
    names, lengths = [style.literal(row.index[j], 30) for j in shown], values[shown]
    colors = [style.VERMILION if length > 0 else style.BLUE for length in lengths]
    label = "Contribution to the squared distance"
    if others := len(values) - len(shown):
        label += f"\n({others:,} more, not shown, sum to {np.delete(values, shown).sum():.3g})"
    ax.barh(range(len(names)), lengths, color=colors)
    ax.axvline(0, color=style.BLACK, linewidth=0.8)
    ax.set_yticks(range(len(names)), names)
    ax.set(ylim=(len(names) - 0.4, -0.6), xlabel=label)
    return ax


def _draw_grid(ax: Axes, table: pd.DataFrame, count: int) -> Axes:
    rows = np.sort(_largest(table.to_numpy().sum(axis=1), _MOST_ROWS))
    shares = np.maximum(table.to_numpy()[rows], 0.0)
    shares /= np.maximum(shares.sum(axis=1, keepdims=True), np.finfo(float).tiny)
    # Squares favour a column that explains one row over one that adds a little to all of them.
    columns = _largest(np.square(shares).sum(axis=0), count)
    mesh = ax.pcolormesh(shares[:, columns], cmap="Oranges", vmin=0, edgecolor="white", lw=0.5)
    style.name_grid(ax, list(table.index[rows]), list(table.columns[columns]))
    ax.set_ylabel("Row" if len(rows) == len(table) else f"{len(rows)} farthest of {len(table):,}")
    ax.figure.colorbar(mesh, ax=ax, format=ticker.FuncFormatter(_percent), label="Share")
    return ax


def _percent(share: float, _: int) -> str:
    return f"{100 * share:.3g}%"


def _largest(values: Vector, count: int) -> Indices:
    return np.argsort(-values, kind="stable")[:count]
