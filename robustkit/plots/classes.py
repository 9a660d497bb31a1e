"""The class map: the chance that a label is wrong, against the distance from its class."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from sklearn.utils.validation import check_is_fitted

from robustkit.plots import style
from robustkit.plots.rows import ScoredRows, distance_axis, marker_size, row_labels


def plot_class_map(
    model: Any, label: Any = None, *, labels: Sequence[Any] | None = None, ax: Axes | None = None
) -> Axes:
    """Plot the chance that each training label is wrong against the distance from its class.

    Rows above the horizontal line probably belong to the class whose colour they have. Rows beyond
    the vertical line are far from the class on their label, and those with a ring fit no class at
    all. After the class map of Raymaekers, Rousseeuw and Hubert (2022).

    Parameters
    ----------
    model : fitted KMRCDClassifier
    label : optional
        Show only the rows with this label. By default, all.
    labels : sequence of length n, optional
        Names for the most suspect and the farthest rows. By default, positions from 0.
    ax : Axes, optional
        By default, those of a new figure.
    """
    check_is_fitted(model)
    if not hasattr(model, "label_quality_"):
        raise ValueError(f"a class map needs a KMRCDClassifier, not a {type(model).__name__}")
    fitted, classes = model.model_, model.classes_.tolist()
    if label is not None and label not in classes:
        raise ValueError(f"there is no class {label!r}; the classes are {classes}")
    names = row_labels(labels, None, len(fitted.codes))
    shown = np.flatnonzero(fitted.codes == classes.index(label)) if label in classes else ...
    x, y = fitted.distances[shown], 1 - fitted.label_quality[shown]
    outliers, mislabeled = fitted.outliers[shown], fitted.mislabeled[shown]
    ax = style.axes(ax, (7.2, 4.4))
    _draw_rows(ax, x, y, fitted.probabilities[shown].argmax(axis=1), classes)
    if outliers.any():
        ring: dict[str, Any] = {"marker": "o", "mfc": "none", "mec": style.BLACK, "mew": 0.8}
        size, dense = 2.1 * marker_size(len(x)), outliers.sum() > style.VECTOR_POINTS
        ax.plot(
            x[outliers], y[outliers], **ring, ls="none", ms=size, label="None", rasterized=dense
        )
    ax.axhline(0.5, **style.CUTOFF)
    ax.axvline(fitted.cutoff, **style.CUTOFF)
    own = "its label's class" if label is None else style.literal(label, 24)
    distance_axis(ax, "x", f"Distance from {own}", x, fitted.cutoff)
    ax.set(ylabel="Probability that the label is wrong", ylim=(-0.04, 1.08))
    urgency = np.where(mislabeled, 1 + y, np.where(outliers, x / fitted.cutoff, 0))
    numbers = np.arange(len(fitted.codes))[shown]
    ScoredRows(urgency, 1.0, None, [names[i] for i in numbers]).name_farthest(ax, x, y)
    _legend(ax)
    return ax


def _draw_rows(ax: Axes, x: Any, y: Any, likeliest: Any, classes: list[Any]) -> None:
    """The rarer classes go on top."""
    counts = np.bincount(likeliest)
    for code in np.flatnonzero(counts).tolist():
        rows = likeliest == code
        marks: dict[str, Any] = style.series(code) | {"linestyle": "none"}
        ax.plot(
            x[rows],
            y[rows],
            **marks,
            ms=marker_size(len(x)),
            mew=0,
            zorder=2 - counts[code] / len(x) / 2,
            label=style.literal(classes[code], 20),
            rasterized=len(x) > style.VECTOR_POINTS,
        )


def _legend(ax: Axes) -> None:
    box = ax.legend(
        title="Likeliest class",
        loc="upper left",
        bbox_to_anchor=(1, 1),
        ncols=1 + len(ax.get_legend_handles_labels()[1]) // 16,
        fontsize="small",
        title_fontsize="small",
        handletextpad=0.2,
        columnspacing=0.6,
        frameon=False,
    )
    for handle in box.get_lines():
        handle.set_markersize(6)
