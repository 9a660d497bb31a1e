"""The diagnostics of kernel PCA: the scree plot and the outlier map."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from sklearn.utils.validation import check_is_fitted

from robustkit.plots import style
from robustkit.plots.rows import HEADROOM, ScoredRows, legend, row_labels
from robustkit.plots.scales import distance_axis

#: More components than this are drawn as plain lines.
_MARKED = 60


def plot_scree(model: Any, *, ax: Axes | None = None) -> Axes:
    """Plot each component's share of the support's variance, and the running total.

    Parameters
    ----------
    model : fitted RobustKernelPCA or KernelPCADenoiser
    ax : Axes, optional
        By default, those of a new figure.

    Returns
    -------
    Axes
    """
    check_is_fitted(model)
    ax, shares = style.axes(ax), model.explained_variance_ratio_
    numbers, size = np.arange(1, len(shares) + 1), 4 if len(shares) <= _MARKED else 0
    ax.plot(numbers, shares, **style.series(0), markersize=size, label="Each")
    ax.plot(numbers, shares.cumsum(), **style.series(1), markersize=size, label="Cumulative")
    ax.set(xlabel="Component", ylabel="Share of the variance", ylim=(0, None))
    ax.set_xlim(0.5, len(shares) + 0.5)
    ax.xaxis.set_major_locator(ticker.MaxNLocator("auto", integer=True, min_n_ticks=1))
    ax.yaxis.set_major_formatter(ticker.PercentFormatter(1))
    ax.legend(frameon=False)
    return ax


def plot_outlier_map(
    model: Any, X: Any = None, *, labels: Sequence[Any] | None = None, ax: Axes | None = None
) -> Axes:
    """Plot each row's orthogonal distance against its score distance, with both cutoffs.

    Rows above the horizontal line do not follow the structure. Those to the right of the vertical
    line only are extreme, but follow it.

    Parameters
    ----------
    model : fitted RobustKernelPCA or KernelPCADenoiser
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
    check_is_fitted(model)
    x = model.score_distances_ if X is None else model.score_distance(X)
    y = model.orthogonal_distances_ if X is None else model.orthogonal_distance(X)
    # A row is as far out as the larger of its distances, each in units of its cutoff.
    excess = np.maximum(
        x / (model.score_cutoff_ or 1e-100), y / (model.orthogonal_cutoff_ or 1e-100)
    )
    support = model.support_ if X is None else None
    rows = ScoredRows(excess, 1.0, support, row_labels(labels, X, len(x)))
    ax = style.axes(ax, (5.6, 5.0))
    rows.draw(ax, x, y)
    ax.axhline(model.orthogonal_cutoff_, **style.CUTOFF, label="Cutoffs")
    ax.axvline(model.score_cutoff_, ymax=1 / (1 + HEADROOM) + 0.02, **style.CUTOFF)
    distance_axis(ax, "x", "Score distance", x, model.score_cutoff_)
    distance_axis(ax, "y", "Orthogonal distance", y, model.orthogonal_cutoff_, headroom=HEADROOM)
    rows.name_farthest(ax, x, y)
    legend(ax)
    return ax
