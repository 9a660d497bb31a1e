"""Draw the picture of the first page: python docs/images/overview.py"""

import io
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from robustkit import KMRCD, default_registry
from robustkit.plots import plot_contours

data = default_registry().resolve("scenario", "toy_arcs(n=500)")(np.random.default_rng(0))
figure = Figure(figsize=(9.6, 3.7), layout="constrained")
for ax, kernel in zip(figure.subplots(1, 2), ["linear", "rbf"], strict=True):
    model = KMRCD(kernel).fit(data.X)
    found, false = (np.sum(model.outliers_ & rows) for rows in (data.outliers, ~data.outliers))
    plot_contours(model, data.X, ax=ax)
    ax.set(xlabel="", ylabel="", xticks=[], yticks=[])
    outcome = f"{found} of {data.outliers.sum()} outliers, {false} false alarms"
    ax.set_title(f'kernel="{kernel}": {outcome}', size=11)

figure.savefig(file := io.BytesIO(), dpi=130)
# A palette keeps the file small.
picture = Image.open(file).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE)
picture.save(Path(__file__).with_suffix(".png"), optimize=True)
