"""The before-and-after sheet of ``denoise``."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from robustkit.cli.denoise.inputs import Outcome, Samples
from robustkit.io.atomic import atomic_write
from robustkit.numerics.arrays import Indices
from robustkit.plots import style
from robustkit.plots.kernel_pca import plot_image_grid, plot_tuning

_IMAGES_ACROSS, _BANDS = 10, 3
_CURVES_ACROSS, _CURVES = 2, 6
_TUNING_HEIGHT = 2.8


def write_preview(
    path: Path,
    train: Samples,
    noisy: Samples,
    outcome: Outcome,
    image_shape: tuple[int, ...] | None,
) -> None:
    """Draw some rows: as images if they have a shape, and otherwise as curves."""
    figure = Figure(layout="constrained")
    rows = _shown(noisy, outcome, _CURVES if image_shape is None else _IMAGES_ACROSS * _BANDS)
    width, height = _size(len(rows), image_shape)
    if outcome.model.tuning_ is None:
        figure.set_size_inches(width, height)
        sheet = figure
    else:
        figure.set_size_inches(max(width, 7), height + _TUNING_HEIGHT)
        parts: Any = figure.subfigures(2, height_ratios=(height, _TUNING_HEIGHT))
        sheet = parts[0]
        plot_tuning(outcome.model, ax=parts[1].subplots())
    if image_shape is None:
        _curves(sheet, noisy, outcome, rows)
    else:
        # Noise widens the range of an image, so the typical denoised one sets the scale.
        sample = (outcome.cleaned[noisy.present] if train is noisy else train.usable)[:1000]
        sample = sample.reshape(len(sample), -1).astype(float)
        low, high = (float(np.median(end(sample, axis=1))) for end in (np.nanmin, np.nanmax))
        _images(sheet, noisy, outcome, rows, image_shape, (low, high))
    with atomic_write(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=130, bbox_inches="tight")


def _shown(noisy: Samples, outcome: Outcome, count: int) -> Indices:
    """The first rows, with up to a third of the places for the first unexplained ones."""
    marked = np.flatnonzero(outcome.unexplained)[: count // 3]
    others = np.setdiff1d(np.flatnonzero(noisy.present)[:count], marked)
    return np.append(others[: count - len(marked)], marked)


def _size(count: int, shape: tuple[int, ...] | None) -> tuple[float, float]:
    if shape is None:
        return 10, 2.2 * math.ceil(count / _CURVES_ACROSS) + 0.3
    height = 2.0 * float(np.clip(shape[0] / shape[1], 0.25, 4)) + 0.3
    return min(count, _IMAGES_ACROSS) + 1, height * math.ceil(count / _IMAGES_ACROSS)


def _images(
    sheet: Any,
    noisy: Samples,
    outcome: Outcome,
    rows: Indices,
    shape: tuple[int, ...],
    limits: tuple[float, float],
) -> None:
    bands = [rows[at : at + _IMAGES_ACROSS] for at in range(0, len(rows), _IMAGES_ACROSS)]
    for ax, band in zip(sheet.subplots(len(bands), squeeze=False).flat, bands, strict=True):
        stacks = {"Before": noisy.values[band], "After": outcome.cleaned[band]}
        plot_image_grid(stacks, image_shape=shape, limits=limits, ax=ax)
        ax.set_xlim(right=len(bands[0]))
        marked = np.flatnonzero(outcome.unexplained[band])
        labels = [f"{style.literal(noisy.label(row), 12)}\nunexplained" for row in band[marked]]
        ax.set_xticks(marked + 0.46, labels, color=style.VERMILION, size="small")


def _curves(sheet: Any, noisy: Samples, outcome: Outcome, rows: Indices) -> None:
    down = math.ceil(len(rows) / _CURVES_ACROSS)
    positions = np.arange(1, outcome.cleaned[0].size + 1)
    for number, row in enumerate(rows, 1):
        ax = sheet.add_subplot(down, _CURVES_ACROSS, number)
        marked = bool(outcome.unexplained[row])
        colour = style.VERMILION if marked else style.BLUE
        ax.plot(positions, noisy.values[row].ravel(), ".:", color=style.GREY, label="Before")
        ax.plot(positions, outcome.cleaned[row].ravel(), "-", color=colour, label="After")
        title = f"Row {row + 1}: unexplained" if marked else f"Row {row + 1}"
        ax.set_title(title, loc="left", size="medium", color=colour if marked else style.BLACK)
        ax.xaxis.get_major_locator().set_params(integer=True)
    sheet.axes[0].legend(frameon=False)
    sheet.supxlabel("Column, among those used", size="medium")
