"""The before-and-after sheet of ``denoise``."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from robustkit.cli.denoise.inputs import Samples
from robustkit.interfaces import Indices
from robustkit.io.atomic import atomic_write
from robustkit.plots import style
from robustkit.plots.kernel_pca import plot_image_grid

_IMAGES_ACROSS, _BANDS = 10, 3
_CURVES_ACROSS, _CURVES = 2, 6


def write_preview(
    path: Path,
    train: Samples,
    noisy: Samples,
    cleaned: NDArray[Any],
    image_shape: tuple[int, ...] | None,
) -> None:
    """Draw the first rows: as images if they have a shape, and otherwise as curves."""
    rows = np.flatnonzero(noisy.complete)
    if image_shape is not None:
        # Noise widens the range of an image, so the typical training image sets the scale.
        sample = train.usable[:1000].astype(float)
        limits = float(np.median(sample.min(axis=1))), float(np.median(sample.max(axis=1)))
        figure = _images(noisy, cleaned, rows[: _IMAGES_ACROSS * _BANDS], image_shape, limits)
    else:
        figure = _curves(noisy, cleaned, rows[:_CURVES])
    with atomic_write(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=130, bbox_inches="tight")


def _images(
    noisy: Samples,
    cleaned: NDArray[Any],
    rows: Indices,
    shape: tuple[int, ...],
    limits: tuple[float, float],
) -> Figure:
    bands = [rows[at : at + _IMAGES_ACROSS] for at in range(0, len(rows), _IMAGES_ACROSS)]
    height = 2.0 * float(np.clip(shape[0] / shape[1], 0.25, 4)) + 0.15
    figure = Figure(figsize=(len(bands[0]) + 1, height * len(bands)), layout="constrained")
    for ax, band in zip(figure.subplots(len(bands), squeeze=False).flat, bands, strict=True):
        stacks = {"Before": noisy.values[band], "After": cleaned[band]}
        plot_image_grid(stacks, image_shape=shape, limits=limits, ax=ax)
        ax.set_xlim(right=len(bands[0]))
    return figure


def _curves(noisy: Samples, cleaned: NDArray[Any], rows: Indices) -> Figure:
    down = math.ceil(len(rows) / _CURVES_ACROSS)
    figure = Figure(figsize=(10, 2.2 * down + 0.3), layout="constrained")
    positions = np.arange(1, cleaned[0].size + 1)
    for number, row in enumerate(rows, 1):
        ax = figure.add_subplot(down, _CURVES_ACROSS, number)
        ax.plot(positions, noisy.values[row].ravel(), ".:", color=style.GREY, label="Before")
        ax.plot(positions, cleaned[row].ravel(), ".-", color=style.BLUE, label="After")
        ax.set_title(f"Row {row + 1}", loc="left", size="medium")
        ax.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    figure.axes[0].legend(frameon=False)
    figure.supxlabel("Column, among those used", size="medium")
    return figure
