"""The outlier map of a regression: each residual against the distance of its row's input."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from sklearn.utils.validation import check_is_fitted

from robustkit.plots import style
from robustkit.plots.rows import ScoredRows, distance_axis, marker_size, row_labels

#: By whether the target is wrong, and whether the input is unusual.
_KINDS: dict[tuple[bool, bool], dict[str, Any]] = {
    (False, False): style.SUPPORT | {"label": "Inlier"},
    (False, True): style.REGULAR | {"label": "Unusual input", "color": style.GREEN},
    (True, False): style.FLAGGED | {"label": "Wrong target"},
    (True, True): style.FLAGGED | {"label": "Both", "color": style.BLACK, "marker": "D"},
}


def plot_regression_map(
    model: Any, *, labels: Sequence[Any] | None = None, ax: Axes | None = None
) -> Axes:
    """Plot each training row's standardized residual against the distance of its input.

    Rows outside the horizontal lines have a target that does not fit their input. Rows beyond the
    vertical line have an unusual input. `plot_outlier_map` draws the same for a regressor.

    Parameters
    ----------
    model : fitted KMRCDRegressor
    labels : sequence of length n, optional
        Names for the farthest rows. By default, positions from 0.
    ax : Axes, optional
        By default, those of a new figure.
    """
    check_is_fitted(model)
    if not hasattr(model, "unusual_inputs_"):
        raise ValueError(f"this map needs a KMRCDRegressor, not a {type(model).__name__}")
    fitted, ax = model.model_, style.axes(ax, (7.2, 4.4))
    x, y = fitted.input_distances, np.sign(fitted.residuals) * fitted.distances
    for (wrong, unusual), marks in _KINDS.items():
        if (rows := (fitted.outliers == wrong) & (fitted.unusual_inputs == unusual)).any():
            dense = len(x) > style.VECTOR_POINTS
            ax.plot(x[rows], y[rows], **marks, ms=marker_size(len(x)), mew=0, rasterized=dense)
    for side in -1, 1:
        ax.axhline(side * fitted.cutoff, **style.CUTOFF)
    ax.axvline(fitted.input_cutoff, **style.CUTOFF)
    distance_axis(ax, "x", "Distance of the input", x, fitted.input_cutoff)
    if fitted.distances.max() > 10 * fitted.cutoff:
        ax.set_yscale("symlog", linthresh=fitted.cutoff)
    ax.set_ylabel("Standardized leave-one-out residual")
    urgency = np.maximum(x / fitted.input_cutoff, fitted.distances / fitted.cutoff)
    ScoredRows(urgency, 1.0, None, row_labels(labels, None, len(x))).name_farthest(ax, x, y)
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
    return ax
