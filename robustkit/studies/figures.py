"""The plots in a study's output folder."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from robustkit.io.atomic import atomic_write
from robustkit.studies.results import Results


def write_figures(results: Results, folder: Path) -> None:
    """Plot each metric, and the methods' average ranks by it where there is something to rank."""
    from robustkit.plots import studies as plots

    folder.mkdir(exist_ok=True)
    for metric, about in results.metadata["metrics"].items():
        if not plots.means_of(results, metric).empty:
            _save(plots.plot_metric, results, metric, folder / f"{metric}.png")
        can_rank = about["higher_is_better"] is not None and metric in results.frame
        if can_rank and min(results.ranks(metric).shape) > 1:
            _save(plots.plot_ranks, results, metric, folder / f"{metric}-ranks.png")


def _save(plot: Callable[..., Any], results: Results, metric: str, path: Path) -> None:
    from matplotlib.figure import Figure  # Not pyplot, which keeps figures and may open windows.

    from robustkit.plots.studies import fitting_size

    figure = Figure(layout="constrained")
    figure.set_size_inches(fitting_size(plot(results, metric, ax=figure.subplots())))
    with atomic_write(path) as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(file, format="png", dpi=120)
