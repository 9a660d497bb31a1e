"""The diagnostics of a detector: its distances, those of a classical fit, and its C-steps."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from scipy import linalg, stats
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from robustkit.detection.kmrcd import KMRCD
from robustkit.numerics.arrays import Matrix, Vector
from robustkit.numerics.linalg import squared_norms
from robustkit.plots import style
from robustkit.plots.rows import HEADROOM, ScoredRows, distance_axis, legend

_LEVEL = 0.975
_LINES = "Score (T\u00b2)", "Orthogonal (Q)"
#: With every row in the support there is nothing to search for.
_ALL_ROWS = {
    "support_fraction": 1.0,
    "initial_estimators": ("spatial_median",),
    "refinement": "none",
    "screen": False,
    "verbose": False,
}


def plot_distances(
    model: Any, X: Any = None, *, labels: Sequence[Any] | None = None, ax: Axes | None = None
) -> Axes:
    """Plot the robust distance of each row against its position, with the cutoff.

    For kernel PCA it is a control chart, with the score and orthogonal distances as two lines.

    Parameters
    ----------
    model : fitted KMRCD, MRCD, MCD or RobustKernelPCA
    X : array-like of shape (m, p), or other rows like those of the fit, optional
        By default, the training rows.
    labels : sequence of length m, optional
        Names for the farthest flagged rows. By default the index of `X` or of the training frame,
        or positions from 0.
    ax : Axes, optional
        By default, those of a new figure.
    """
    rows = ScoredRows.of(model, X, labels)
    return draw_distances(style.axes(ax), rows, np.arange(len(rows.distances)), lines_of(model, X))


def both_distances(model: Any, X: Any) -> Matrix:
    """The score distance and the orthogonal distance of each row, or of each training row."""
    if X is None:
        return np.column_stack([model.score_distances_, model.orthogonal_distances_])
    return np.column_stack([model.score_distance(X), model.orthogonal_distance(X)])


def lines_of(model: Any, X: Any) -> Matrix | None:
    """Those of a control chart, if the model has both distances."""
    if not hasattr(model, "score_distance"):
        return None
    return np.asarray(model.model_.over_cutoffs(both_distances(model, X)))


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
    """
    rows = ScoredRows.of(model, X, labels)
    if other is None:
        across, name = classical(model, X), "Classical distance"
    else:
        across, name = ScoredRows.of(other, X), f"Distance under {_described(other)}"
    return draw_distance_distance(style.axes(ax, (5.6, 5.0)), rows, across, name)


def draw_distances(ax: Axes, rows: ScoredRows, positions: Any, lines: Matrix | None = None) -> Axes:
    ax.set_xlabel("Row")
    ax.xaxis.set_major_locator(ticker.MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    ax.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.0f}"))
    if lines is None:
        return _draw_against(ax, rows, positions)
    for name, line, colour in zip(_LINES, lines.T, (style.GREY, style.BLUE), strict=True):
        ax.plot(positions, line, color=colour, linewidth=0.8, label=name)
    flagged = rows.flagged
    label = f"Flagged ({np.count_nonzero(flagged):,})"
    ax.plot(positions[flagged], rows.distances[flagged], **style.FLAGGED, mew=0, label=label)
    ax.axhline(rows.cutoff, **style.CUTOFF, label="Cutoff")
    heights = np.append(lines, rows.distances)
    distance_axis(ax, "y", "Distance over its cutoff", heights, rows.cutoff, headroom=HEADROOM)
    rows.name_farthest(ax, positions, rows.distances)
    legend(ax)
    return ax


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


def classical(model: Any, X: Any) -> ScoredRows:
    """Score `X` by its mean and covariance, or else by the same model with all rows in support."""
    settings = model.get_params(deep=False)
    if model.model_.kernel.is_linear:
        source = model.model_.read(X, model)[1]
        if len(source) > 2 * model.n_features_in_ or "regularization" not in settings:
            return _mahalanobis(source.take(slice(None)))
    if "support_fraction" not in settings:  # A plugin's detector, which cannot be told to take all.
        model = KMRCD(model.model_.kernel.component, scaler=settings.get("scaler", "mcd"))
        settings = model.get_params(deep=False)
    changes = {name: value for name, value in _ALL_ROWS.items() if name in settings}
    return ScoredRows.of(clone(model).set_params(**changes).fit(X))


def _mahalanobis(X: Matrix) -> ScoredRows:
    """The squared distance is n - 1 times the leverage, which needs no inverse."""
    if len(X) < 2:
        raise ValueError(f"a classical fit needs at least 2 rows, and X has {len(X)}")
    varying = X[:, np.ptp(X, axis=0) > 0]
    centered = varying - varying.mean(axis=0)
    span = linalg.orth(centered / np.abs(centered).max(axis=0)) if centered.size else centered
    cutoff = float(np.sqrt(stats.chi2.ppf(_LEVEL, max(span.shape[1], 1))))
    return ScoredRows(np.sqrt((len(X) - 1) * squared_norms(span)), cutoff, None, range(len(X)))


def plot_c_steps(model: Any, *, ax: Axes | None = None) -> Axes:
    """Plot the objective after each C-step, with a line for each start.

    Lines that end together agree on the support. Of many starts, only the best seven are named.

    Parameters
    ----------
    model : fitted KMRCD, MRCD or MCD
    ax : Axes, optional
        By default, those of a new figure.
    """
    check_is_fitted(model)
    ax, starts = style.axes(ax), model.starts_
    best = sorted(range(len(starts)), key=lambda i: starts[i].objective)[: len(style.PALETTE)]
    for i in set(range(len(starts))) - set(best):
        ax.plot(starts[i].trace, color=style.GREY, linewidth=0.5)
    for place, start in enumerate(starts[i] for i in sorted(best)):
        label = style.literal(start.name) + (" (best)" if start.won else "")
        # Hollow markers of falling size keep starts that coincide in sight.
        size = 4 + 5 * (len(best) - 1 - place) / max(len(best) - 1, 1)
        every = max(len(start.trace) // 15, 1)
        look = style.series(place)
        look.update(markersize=size, markerfacecolor="none", markevery=every)
        ax.plot(start.trace, **look, linewidth=1.2, label=label)
    ax.xaxis.set_major_locator(ticker.MaxNLocator("auto", integer=True, min_n_ticks=1))
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.set(xlabel="C-step", ylabel="Objective (log-determinant)")
    ax.legend(loc="best", fontsize="small", edgecolor="none")
    return ax


def draw_parts(ax: Axes, model: Any, X: Any, rows: ScoredRows) -> Axes:
    """How inconsistent each row is, against how extreme."""
    if X is None:
        raise ValueError("the outlier map of a detector needs the rows; pass X")
    x, y = np.asarray(model.distance_parts(X)).T
    rows.draw(ax, x, y)
    angles = np.linspace(0, np.pi / 2, 60)
    ax.plot(
        *rows.cutoff * np.array([np.cos(angles), np.sin(angles)]), **style.CUTOFF, label="Cutoff"
    )
    x_range, y_range = np.append(x, 0.0), np.append(y, 0.0)
    distance_axis(ax, "x", "Extreme", x_range, rows.cutoff)
    distance_axis(ax, "y", "Inconsistent", y_range, rows.cutoff, headroom=HEADROOM)
    rows.name_farthest(ax, x, y)
    legend(ax)
    return ax
