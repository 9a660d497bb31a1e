"""The plots of kernel PCA: its components, the outlier map, and what denoising does."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from numpy.typing import ArrayLike, NDArray
from sklearn.utils.validation import check_is_fitted

from robustkit.plots import style
from robustkit.plots.distances import both_distances, draw_parts
from robustkit.plots.regression import plot_regression_map
from robustkit.plots.rows import HEADROOM, ScoredRows, distance_axis, legend, row_labels

#: More components than this are drawn as plain lines.
_MARKED = 60
#: The side of an image, in inches, and the gap between images as a share of it.
_TILE, _GAP = 0.7, 0.07
_DEFAULT_POINTS, _NAMED = 10, 20


def plot_scree(model: Any, *, ax: Axes | None = None) -> Axes:
    """Plot each component's share of the support's variance, and the running total.

    Parameters
    ----------
    model : fitted RobustKernelPCA or KernelPCADenoiser
    ax : Axes, optional
        By default, those of a new figure.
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


def plot_loadings(model: Any, *, n_components: int = 4, ax: Axes | None = None) -> Axes:
    """Plot the first components of a linear fit against the columns.

    Parameters
    ----------
    model : RobustKernelPCA or KernelPCADenoiser, fitted with a linear kernel
    n_components : int, default 4
        At most this many are drawn.
    ax : Axes, optional
        By default, those of a new figure.
    """
    check_is_fitted(model)
    if not hasattr(model, "loadings_") or n_components < 1:
        raise ValueError('there are no loadings; fit with kernel="linear", and draw 1 or more')
    ax, loadings = style.axes(ax), model.loadings_[:, :n_components]
    names, size = model.model_.layout.labels, 4 if len(loadings) <= _MARKED else 0
    ax.axhline(0, color=style.GREY, linewidth=0.6)
    for index, loading in enumerate(loadings.T):
        label = f"{index + 1} ({model.explained_variance_ratio_[index]:.0%})"
        ax.plot(loading, **style.series(index), markersize=size, label=label)
    ax.xaxis.set_major_locator(ticker.MaxNLocator("auto", integer=True))
    if names is not None:
        ticks = range(0, len(names), 1 + len(names) // _NAMED)
        labels = [style.literal(names[at], 24) for at in ticks]
        ax.set_xticks(ticks, labels, rotation=40, ha="right", rotation_mode="anchor")
    ax.set(xlabel="Column", ylabel="Loading")
    ax.legend(frameon=False, title="Component")
    return ax


def plot_tuning(model: Any, *, ax: Axes | None = None) -> Axes:
    """Plot the estimated error of the settings that a denoiser tried, and mark its choice.

    Each kernel and width has a line, through the least error at each number of components.

    Parameters
    ----------
    model : KernelPCADenoiser, fitted with ``n_components="auto"``
    ax : Axes, optional
        By default, those of a new figure.
    """
    check_is_fitted(model)
    if (trials := getattr(model, "tuning_", None)) is None:
        raise ValueError('nothing was tuned; fit a KernelPCADenoiser with n_components="auto"')
    ax, chosen = style.axes(ax), trials[trials["chosen"]]
    groups = trials.groupby(["kernel", "width"])
    for index, ((kernel, width), tried) in enumerate(groups):
        least = tried.groupby("n_components")["error"].min()
        has_widths = trials["width"][trials["kernel"] == kernel].nunique() > 1
        label = style.literal(kernel) + (f", width {width:.2g}" if has_widths else "")
        ax.plot(least.index, least, **style.series(index), markersize=4, label=label)
    ring: dict[str, Any] = {"color": style.BLACK, "fillstyle": "none", "markersize": 13}
    ax.plot(chosen["n_components"], chosen["error"], "o", **ring, label="Chosen")
    # Poor settings, such as one component, would flatten the rest.
    if 0 < (top := 2 * float(chosen["error"].iloc[0])) < trials["error"].max():
        ax.set_ylim(0.9 * trials["error"].min(), top)
    ax.set(xscale="log", xlabel="Components", ylabel="Estimated error")
    ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 3, 5, 7)))
    ax.xaxis.set_major_formatter(ticker.FormatStrFormatter("%g"))
    ax.xaxis.set_minor_locator(ticker.NullLocator())
    ax.legend(frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def plot_outlier_map(
    model: Any, X: Any = None, *, labels: Sequence[Any] | None = None, ax: Axes | None = None
) -> Axes:
    """Plot each row's orthogonal distance against its score distance, with both cutoffs.

    Rows above the horizontal line do not follow the structure. Those to the right of the vertical
    line only are extreme, but follow it. For a detector, the two are its ``distance_parts``.

    Parameters
    ----------
    model : fitted RobustKernelPCA, KernelPCADenoiser or detector
    X : array-like of shape (m, p), or other rows like those of the fit, optional
        By default, the training rows; a detector needs them given.
    labels : sequence of length m, optional
        Names for the farthest flagged rows. By default the index of `X`, or positions from 0.
    ax : Axes, optional
        By default, those of a new figure.
    """
    check_is_fitted(model)
    if hasattr(model, "unusual_inputs_") and X is None:
        return plot_regression_map(model, labels=labels, ax=ax)
    if hasattr(model, "distance_parts"):
        return draw_parts(style.axes(ax, (5.6, 5.0)), model, X, ScoredRows.of(model, X, labels))
    x, y = (both := both_distances(model, X)).T
    distances = model.model_.over_cutoffs(both).max(axis=1)
    if hasattr(model, "distance"):
        distances = model.distances_ if X is None else model.distance(X)
    support = model.support_ if X is None else None
    rows = ScoredRows(distances, model.model_.cutoff, support, row_labels(labels, X, len(x)))
    ax = style.axes(ax, (5.6, 5.0))
    rows.draw(ax, x, y)
    ax.axhline(model.orthogonal_cutoff_, **style.CUTOFF, label="Cutoffs")
    ax.axvline(model.score_cutoff_, ymax=1 / (1 + HEADROOM) + 0.02, **style.CUTOFF)
    distance_axis(ax, "x", "Score distance", x, model.score_cutoff_)
    distance_axis(ax, "y", "Orthogonal distance", y, model.orthogonal_cutoff_, headroom=HEADROOM)
    rows.name_farthest(ax, x, y)
    legend(ax)
    return ax


def plot_image_grid(
    stacks: Mapping[str, ArrayLike],
    *,
    n_images: int = 10,
    image_shape: Sequence[int] | None = None,
    limits: tuple[float, float] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Show the first images of each stack in a labelled row, all on one scale of brightness.

    Parameters
    ----------
    stacks : mapping of label to array-like of shape (m, height, width[, channels])
        For example the clean, the noisy and the denoised images. Channels are 1, 3 or 4.
    n_images : int, default 10
    image_shape : tuple of int, optional
        The shape of an image, for stacks of shape (m, p).
    limits : (float, float), optional
        The values shown as black and as white. By default, the range of the first row.
    ax : Axes, optional
        By default, those of a new figure.
    """
    if not stacks or n_images < 1:
        raise ValueError("there is nothing to show; give a stack, and n_images of 1 or more")
    rows = [_images(label, stack, n_images, image_shape) for label, stack in stacks.items()]
    if len(shapes := {row.shape[1:] for row in rows}) > 1:
        raise ValueError(f"the images must have one shape, and they have {sorted(shapes)}")
    low, high = (np.nanmin(rows[0]), np.nanmax(rows[0])) if limits is None else limits
    (height, width), columns = rows[0].shape[1:3], max(map(len, rows))
    aspect = float(np.clip(height / width, 0.25, 4))
    ax = style.axes(ax, (_TILE * columns + 1.8, _TILE * aspect * len(rows) + 0.2))
    for y, row in enumerate(rows):
        for x, image in enumerate(np.clip((row - low) / ((high - low) or 1.0), 0, 1)):
            extent = (x, x + 1 - _GAP, y + 1 - _GAP, y)
            ax.imshow(image, cmap="gray", vmin=0, vmax=1, extent=extent, aspect=aspect)
    ax.set(xlim=(0, columns - _GAP), ylim=(len(rows) - _GAP, 0), xticks=[], frame_on=False)
    ax.set_yticks(np.arange(len(rows)) + (1 - _GAP) / 2, [style.literal(name) for name in stacks])
    ax.tick_params(length=0)
    return ax


def plot_denoising_error(
    models: Any,
    noisy: ArrayLike,
    clean: ArrayLike,
    *,
    n_components: Sequence[int] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the mean absolute error of denoising against the number of components.

    Parameters
    ----------
    models : fitted RobustKernelPCA or KernelPCADenoiser, or a mapping of label to one
        Each is fitted once, with the most components wanted.
    noisy, clean : array-like of shape (m, p) or (m, height, width[, channels])
    n_components : sequence of int, optional
        By default, up to ten counts from 1 to the number fitted.
    ax : Axes, optional
        By default, those of a new figure.
    """
    if np.shape(noisy) != np.shape(clean):
        raise ValueError(f"noisy has shape {np.shape(noisy)}, but clean has {np.shape(clean)}")
    curves = {
        label: _errors(model, noisy, clean, n_components)
        for label, model in (models if isinstance(models, Mapping) else {"": models}).items()
    }
    ax = style.axes(ax)
    for index, (label, curve) in enumerate(curves.items()):
        ax.plot(*curve, **style.series(index), markersize=4, label=style.literal(label))
    ax.set(xlabel="Components", ylabel="Mean absolute error")
    ax.xaxis.set_major_locator(ticker.MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    if isinstance(models, Mapping):
        ax.legend(frameon=False)
    return ax


def _errors(
    model: Any, noisy: Any, clean: Any, counts: Sequence[int] | None
) -> tuple[list[int], list[float]]:
    check_is_fitted(model)
    if counts is None:
        counts = np.unique(
            np.linspace(1, model.n_components_, _DEFAULT_POINTS).round().astype(int)
        ).tolist()
    if hasattr(clean, "columns") and hasattr(noisy, "columns") and model.model_.layout.labels:
        clean = clean[list(noisy.columns)]  # The order in which the model returns them.
    truth = np.asarray(clean, dtype=np.float64)
    found = (np.asarray(model.denoise(noisy, n_components=q), dtype=np.float64) for q in counts)
    return list(counts), [float(np.abs(rows - truth).mean()) for rows in found]


def _images(label: str, stack: Any, count: int, shape: Sequence[int] | None) -> NDArray[np.float64]:
    images = np.asarray(stack[:count], dtype=np.float64)
    if not len(images):
        raise ValueError(f"the stack {label!r} is empty")
    if shape is not None:
        if np.prod(shape) != images[0].size:
            raise ValueError(f"image_shape is {shape}, but {label!r} has {images[0].size} pixels")
        images = images.reshape(len(images), *shape)
    if images.ndim < 3 or images.shape[3:] not in ((), (1,), (3,), (4,)):
        raise ValueError(
            f"a row of {label!r} has shape {images.shape[1:]}; give images of (height, width) "
            "with 1, 3 or 4 channels, or for rows of pixels give image_shape"
        )
    return images[..., 0] if images.shape[3:] == (1,) else images
