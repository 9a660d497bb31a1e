"""Plots of a study's results."""

import math
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.stats import studentized_range

from robustkit.io.atomic import atomic_write
from robustkit.plots import style
from robustkit.study_results import tidy
from robustkit.study_results.results import Results
from robustkit.study_results.tables import mean_and_error

_WIDTH = 60
_DOT: dict[str, Any] = {"linestyle": "none", "markersize": 4.5}
#: Values that span more than this ratio go on a logarithmic axis.
_WIDE_RANGE = 50


def plot_metric(results: Results, metric: str, *, ax: Axes | None = None) -> Axes:
    """Plot each method's mean in each scenario, with bars of one standard error.

    Scenarios that differ in one number alone, such as the share of outliers, make a line a method.

    Parameters
    ----------
    results : robustkit.studies.Results
    metric : str
        Of a metric with parts, such as ``"winning_start"``, each part is drawn.
    ax : matplotlib Axes, optional
    """
    means = _means(results, metric)
    if means.empty:
        measured = ", ".join(results.metadata["metrics"])
        raise ValueError(f"the results have no values of {metric!r}; their metrics are: {measured}")
    new, ax = ax is None, style.axes(ax)
    lowest, highest = means["mean"].min(), means["mean"].max()
    scale = "log" if 0 < _WIDE_RANGE * lowest < highest else "linear"
    if (parameter := _single_number(results.frame)) is not None and metric in results.frame:
        _lines(ax, means, parameter)
        ax.set(ylabel=style.literal(metric), yscale=scale)
    else:
        _dots(ax, means)
        ax.set(xlabel=style.literal(metric), xscale=scale)
    ax.legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize="small")
    return _resized(ax) if new else ax


def plot_ranks(
    results: Results, metric: str, *, higher_is_better: bool | None = None, ax: Axes | None = None
) -> Axes:
    """Plot the methods' average ranks across scenarios, the best on top.

    Each bar is as long as Nemenyi's critical difference at the 5% level. So if the scenarios are
    independent data sets, two methods differ significantly where their bars do not overlap.

    Parameters
    ----------
    results : robustkit.studies.Results
    metric : str
    higher_is_better : bool, optional
        Needed where the metric does not say.
    ax : matplotlib Axes, optional
    """
    ranks = results.ranks(metric, higher_is_better=higher_is_better)
    scenarios, methods = ranks.shape
    if not scenarios or methods < 2:
        raise ValueError(f"no scenario has a value of {metric!r} from each of two or more methods")
    new, ax = ax is None, style.axes(ax)
    average, places = ranks.mean().sort_values(kind="stable"), range(methods)
    reach = critical_difference(methods, scenarios) / 2
    ax.errorbar(average, places, xerr=reach, fmt="o", color=style.BLUE, capsize=3)
    for place, rank in enumerate(average):
        ax.annotate(
            f"{rank:.2f}",
            (rank, place),
            (0, 5),
            textcoords="offset points",
            ha="center",
            size="small",
        )
    ax.set_yticks(places, [style.literal(name, _WIDTH) for name in average.index])
    ax.set(xlim=(0.5, methods + 0.5), ylim=(methods - 0.5, -0.7))
    ax.locator_params(axis="x", integer=True)
    ax.set_xlabel(
        f"Average rank by {style.literal(metric)} in {scenarios} scenarios (1 is best)\n"
        "Bars that do not overlap differ at the 5% level (Nemenyi)"
    )
    return _resized(ax) if new else ax


def critical_difference(methods: int, scenarios: int, level: float = 0.05) -> float:
    """The least gap between average ranks that Nemenyi's test calls significant (Demšar 2006)."""
    quantile = studentized_range.ppf(1 - level, methods, math.inf) / math.sqrt(2)
    return float(quantile * math.sqrt(methods * (methods + 1) / (6 * scenarios)))


def write_figures(results: Results, folder: Path) -> None:
    """Plot each metric, and the methods' average ranks by it where there is something to rank."""
    folder.mkdir(exist_ok=True)
    for metric, about in results.metadata["metrics"].items():
        if not _means(results, metric).empty:
            _save(plot_metric, results, metric, folder / f"{metric}.png")
        can_rank = about["higher_is_better"] is not None and metric in results.frame
        if can_rank and min(results.ranks(metric).shape) > 1:
            _save(plot_ranks, results, metric, folder / f"{metric}-ranks.png")


def _save(plot: Callable[..., Axes], results: Results, metric: str, path: Path) -> None:
    figure = Figure(layout="constrained")  # Not pyplot, which keeps figures and may open windows.
    _resized(plot(results, metric, ax=figure.subplots()))
    with atomic_write(path) as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(file, format="png", dpi=120)


def _means(results: Results, metric: str) -> pd.DataFrame:
    """The finite means to draw, each with its ``row`` of the plot and its ``series``."""
    frame = results.frame
    measured = tidy.metric_columns(frame.columns, *results.metadata["metrics"])
    names = [tidy.names(frame, "scenario"), tidy.names(frame, "method")]
    points = []
    for (scenario, method), group in frame.groupby(names, sort=False):
        for column in tidy.metric_columns(measured, metric):
            row, series = scenario, method
            if column != metric:
                row = f"{scenario}: {method}" if names[1].nunique() > 1 else scenario
                series = column.partition(".")[2]
            points.append([row, series, *mean_and_error(group[column]), group.iloc[0]])
    means = pd.DataFrame(points, columns=["row", "series", "mean", "error", "keys"])
    return means[np.isfinite(means["mean"].astype(float))]


def _resized(ax: Axes) -> Axes:
    """Give the figure the inches that it needs for the labels of these axes."""
    rows = [label.get_text() for label in ax.get_yticklabels()]
    series = [text.get_text() for text in legend.get_texts()] if (legend := ax.get_legend()) else []
    letters = max(map(len, rows), default=0) + max(map(len, series), default=0)
    height = 3.0
    if ax.yaxis_inverted():
        height = len(rows) * (max(0.2, 0.04 * len(series)) if series else 0.35)
    height = min(1.2 + max(height, 0.2 * len(series), 1.0), 60)
    ax.figure.figure.set_size_inches(5.5 + 0.08 * letters, height)
    return ax


def _single_number(frame: pd.DataFrame) -> str | None:
    varied = tidy.telling(frame, tidy.key_columns(frame.columns, "scenario"))
    if len(varied) == 1 and pd.api.types.is_numeric_dtype(column := frame[varied[0]]):
        return varied[0] if column.notna().all() else None
    return None


def _lines(ax: Axes, means: pd.DataFrame, parameter: str) -> None:
    means = means.assign(x=[float(keys[parameter]) for keys in means["keys"]])
    for index, (name, own) in enumerate(means.groupby("series", sort=False)):
        own, label = own.sort_values("x"), style.literal(name, _WIDTH)
        ax.errorbar(
            own["x"], own["mean"], own["error"].fillna(0), label=label, **style.series(index)
        )
    ax.set_xlabel(style.literal(tidy.short_name(parameter)))
    if 0 < _WIDE_RANGE * means["x"].min() < means["x"].max():
        ax.set_xscale("log")


def _dots(ax: Axes, means: pd.DataFrame) -> None:
    places, rows = pd.factorize(means["row"])
    groups = means.assign(place=places).groupby("series", sort=False)
    for index, (name, own) in enumerate(groups):
        ax.errorbar(
            own["mean"],
            own["place"] + 0.8 * ((index + 0.5) / len(groups) - 0.5),
            xerr=own["error"].fillna(0),
            label=style.literal(name, _WIDTH),
            **style.series(index) | _DOT,
        )
    for place in range(1, len(rows), 2):
        ax.axhspan(place - 0.5, place + 0.5, color="0.94", zorder=0, linewidth=0)
    ax.set_yticks(range(len(rows)), [style.literal(row, _WIDTH) for row in rows])
    ax.set_ylim(len(rows) - 0.5, -0.5)
