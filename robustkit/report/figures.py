"""The plots of the report, as images to embed."""

import base64
import contextlib
import functools
import io
import math
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import attrs
import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from robustkit.detection.explanations.contributions import explains_columns
from robustkit.detection.explanations.in_context import RowsInContext, given_columns
from robustkit.plots.cell_map import map_height, plot_cell_map
from robustkit.plots.contours import draw_contours, has_contours
from robustkit.plots.contributions import grid_height, grid_of, plot_contributions
from robustkit.plots.distances import (
    classical,
    draw_distance_distance,
    draw_distances,
    draw_parts,
    lines_of,
    plot_c_steps,
)
from robustkit.plots.kernel_pca import plot_image_grid, plot_outlier_map
from robustkit.plots.rows import ScoredRows
from robustkit.plots.series import draw_series, worst_series
from robustkit.report.flags import subset
from robustkit.report.reasons import cells_of, has_cell_checks

#: Widths in inches: the page, and half of it.
WIDE, _HALF = 9.6, 5.0
#: The classical fit is a second fit, worth its time up to this many rows.
_MOST_REFITTED = 20_000
_MOST_EXPLAINED, _MOST_IMAGES, _MOST_SERIES = 20, 10, 4
#: Text stays text, so that the browser finds a font for any script; ids do not vary by run.
_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "robustkit", "font.size": 9.5}


@attrs.frozen
class Picture:
    """An SVG image in base 64. Within ``<img>``, no browser runs or fetches anything for it."""

    title: str
    caption: str
    data: str


def figures(model: Any, X: Any, rows: ScoredRows) -> dict[str, Picture]:
    """The plots that apply to this model and these rows, by name."""
    if not len(rows.distances):
        return {}
    with drawing():
        pictures = {
            "distances": _distances(model, X, rows),
            "outlier-map": _outlier_map(model, X, rows),
            "series": _series(model, X, rows),
            "contributions": _contributions(model, X, rows),
            "images": _images(model, X, rows),
            "cells": _cell_map(model, X, rows),
            "contours": _contours(model, X, rows),
            "classical": _against_classical(model, X, rows),
            "steps": _steps(model),
        }
    return {name: drawn for name, drawn in pictures.items() if drawn}


@contextlib.contextmanager
def drawing() -> Iterator[None]:
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def picture(
    title: str, caption: str, size: tuple[float, float], draw: Callable[[Axes], Any]
) -> Picture:
    figure, file = Figure(figsize=size, layout="constrained"), io.BytesIO()
    draw(figure.subplots())
    figure.savefig(file, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
    return Picture(title, caption, base64.b64encode(file.getvalue()).decode())


def _distances(model: Any, X: Any, rows: ScoredRows) -> Picture:
    caption = "Rows above the dashed line are flagged."
    if rows.support is not None:
        caption += (
            " The support is the most central part of the data, to which the model is fitted."
        )
    positions = np.asarray(rows.numbers or rows.labels)
    return picture(
        "Distance of each row",
        caption,
        (WIDE, 3.6),
        lambda ax: draw_distances(ax, rows, positions, lines_of(model, X)),
    )


def _series(model: Any, X: Any, rows: ScoredRows) -> Picture | None:
    """The series of the farthest rows, each once."""
    if (context := RowsInContext.of(model.model_, X)) is None:
        return None
    shown: dict[tuple[int, bytes], tuple[int, int]] = {}
    for row in [*rows.farthest(_MOST_EXPLAINED).tolist(), int(rows.distances.argmax())]:
        if (column := worst_series(context, row)) is not None and (
            found := context.table.series(column)
        ):
            shown.setdefault((column, context.coded[row, found[1]].tobytes()), (row, column))
    if not (chosen := list(shown.values())[:_MOST_SERIES]):
        return None

    def draw(ax: Axes) -> None:
        grid = ax.figure.add_gridspec(math.ceil(len(chosen) / 2), min(len(chosen), 2))
        for at, (row, column) in enumerate(chosen):
            draw_series(ax.figure.add_subplot(grid[at]), model, context, row, column, rows.flagged)
        ax.remove()

    caption = "The band is what the covariates suggest for each row, with that row left out."
    return picture("Series", caption, (WIDE, 3.0 * math.ceil(len(chosen) / 2)), draw)


def _contributions(model: Any, X: Any, rows: ScoredRows) -> Picture | None:
    listed = rows.farthest(_MOST_EXPLAINED)
    if not len(listed) or not explains_columns(model.model_) or _judged(model) < 2:
        return None
    if model.model_.layout.image_shape is not None:
        return None
    table = model.explain(subset(X, listed)).set_axis([rows.labels[i] for i in listed])
    caption = "The darker a cell, the more that column adds to the distance of that row."
    height = grid_height(len(listed))
    if len(listed) == 1:
        caption = f"What each column adds to the distance of row {table.index[0]}."
        height = 1 + 0.2 * min(table.shape[1], 12)
    if grid_of(table.columns) is not None:
        caption, height = "What each column adds to the distance of a row.", 3.6
    title = "Columns behind the " + (
        "flags" if len(listed) == rows.flagged.sum() else "farthest rows"
    )
    return picture(title, caption, (WIDE, height), lambda ax: plot_contributions(table, ax=ax))


def _images(model: Any, X: Any, rows: ScoredRows) -> Picture | None:
    shape, listed = model.model_.layout.image_shape, rows.farthest(_MOST_IMAGES)
    if not len(listed) or shape is None or shape[2:] not in ((), (1,), (3,), (4,)):
        return None
    chosen = {"Inliers": np.flatnonzero(~rows.flagged), "Flagged": listed}
    stacks = {
        name: cells_of(model, subset(X, at[:: math.ceil(len(at) / _MOST_IMAGES)])).to_numpy()
        for name, at in chosen.items()
        if len(at)
    }

    def draw(ax: Axes) -> None:
        limits = min(map(np.nanmin, stacks.values())), max(map(np.nanmax, stacks.values()))
        plot_image_grid(stacks, image_shape=shape, limits=limits, ax=ax)
        ax.set_xticks(np.arange(len(listed)) + 0.5, [str(rows.labels[i]) for i in listed])

    height = 0.4 + 0.9 * len(stacks) * float(np.clip(shape[0] / shape[1], 0.25, 4))
    caption = "The farthest come first, each with its row number."
    return picture("Flagged images", caption, (WIDE, height), draw)


def _cell_map(model: Any, X: Any, rows: ScoredRows) -> Picture | None:
    listed = rows.farthest(_MOST_EXPLAINED)
    if not len(listed) or not has_cell_checks(model) or _judged(model) < 2:
        return None
    labels = [rows.labels[i] for i in listed]
    return picture(
        "Cells of the "
        + ("flagged" if len(listed) == rows.flagged.sum() else "farthest")
        + " rows",
        "A cell is coloured if it is far from what the rest of its row suggests.",
        (WIDE, map_height(len(listed))),
        lambda ax: plot_cell_map(model, subset(X, listed), labels=labels, ax=ax),
    )


def _judged(model: Any) -> int:
    return model.n_features_in_ - len(given_columns(model.model_))


def _outlier_map(model: Any, X: Any, rows: ScoredRows) -> Picture | None:
    if hasattr(model, "score_distance"):
        caption = (
            "Rows that lie high leave the components, and those to the right are only extreme. "
            "A flagged row within both lines has a value that does not fit its other values."
        )
        draw = functools.partial(plot_outlier_map, model, X, labels=rows.labels)
        return picture("Outlier map", caption, (WIDE, 4.6), lambda ax: draw(ax=ax))
    if getattr(model.model_.layout.table, "relations", None) is None:
        return None
    caption = (
        "Rows beyond the arc are flagged. Those that lie high break a relation between columns. "
        "Those that lie low and to the right are only rare, and may well be true."
    )
    return picture("Outlier map", caption, (WIDE, 4.6), lambda ax: draw_parts(ax, model, X, rows))


def _contours(model: Any, X: Any, rows: ScoredRows) -> Picture | None:
    if not has_contours(model):
        return None
    caption = "Rows outside the shade are flagged. A hollow marker is a row beyond the view."
    return picture(
        "The regular region", caption, (WIDE, 5.5), lambda ax: draw_contours(ax, model, X, rows)
    )


def _against_classical(model: Any, X: Any, rows: ScoredRows) -> Picture | None:
    if rows.support is None or len(rows.distances) > _MOST_REFITTED or hasattr(model, "denoise"):
        return None
    try:
        with warnings.catch_warnings(action="ignore"):  # They would be of a fit nobody asked for.
            across = classical(model, X)
    except (ValueError, MemoryError):  # Outliers may break that fit, but not the report.
        return None
    return picture(
        "Robust against classical",
        "Rows at the upper left are outliers that a fit to all rows would miss.",
        (_HALF, 4.0),
        lambda ax: draw_distance_distance(ax, rows, across, "Classical distance"),
    )


def _steps(model: Any) -> Picture | None:
    if not getattr(model, "starts_", None):
        return None
    caption = "The fit is sought from several starts, and the lowest wins."
    return picture(
        "Search for the support", caption, (_HALF, 4.0), lambda ax: plot_c_steps(model, ax=ax)
    )
