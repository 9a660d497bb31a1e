"""Plots of a study's results."""

import io
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from robustkit.plots import style
from robustkit.plots.critical_difference import diagram_size, draw_diagram
from robustkit.studies.results import tidy
from robustkit.studies.results.comparison import LEVEL, Comparison
from robustkit.studies.results.record import Results
from robustkit.studies.results.sections import Section
from robustkit.studies.results.tables import mean_and_error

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
    results: Results,
    metric: str,
    *,
    higher_is_better: bool | None = None,
    ax: Axes | None = None,
    where: Mapping[str, Any] | None = None,
    level: float = LEVEL,
) -> Axes:
    """Draw the critical-difference diagram of ``results.compare(metric)``.

    Each method hangs from its mean rank. A thick bar joins methods of which no two are shown to
    differ, by Wilcoxon's signed-rank tests with Holm's correction. It has a dot for each of them,
    since it may pass a method that does differ.

    Parameters
    ----------
    results : robustkit.studies.Results
    metric : str
    higher_is_better, where, level : optional
        As in `robustkit.studies.Results.compare`.
    ax : matplotlib Axes, optional
    """
    found = results.compare(metric, where=where, level=level, higher_is_better=higher_is_better)
    return draw_diagram(style.axes(ax, diagram_size(found)), found, metric)


def figure_files(results: Results, sections: Sequence[Section]) -> dict[str, bytes]:
    """A plot of each metric and a diagram of each comparison, by the names of their files."""
    files = {}
    for metric in results.metadata["metrics"]:
        if not _means(results, metric).empty:
            figure = Figure(layout="constrained")  # Not pyplot, which may open windows.
            _resized(plot_metric(results, metric, ax=figure.subplots()))
            files[f"{metric}.png"] = _saved(figure, "png", dpi=120)
    for name, (subject, found) in _comparisons(results, sections).items():
        figure = Figure(figsize=diagram_size(found), layout="constrained")
        draw_diagram(figure.subplots(), found, subject)
        files[f"{name}-ranks.png"] = _saved(figure, "png", dpi=150)
        files[f"{name}-ranks.pdf"] = _saved(figure, "pdf", metadata={"CreationDate": None})
    return files


def _comparisons(
    results: Results, sections: Sequence[Section]
) -> dict[str, tuple[str, Comparison]]:
    """Those of the tables; and for a metric that has none there, one over the whole study."""
    found = {g.name: (g.subject, g.comparison) for section in sections for g in section.groups}
    covered = {comparison.metric for _, comparison in found.values()}
    for metric, about in results.metadata["metrics"].items():
        can_rank = about["higher_is_better"] is not None and metric in results.frame
        if can_rank and metric not in covered and min(results.ranks(metric).shape) > 1:
            found[metric] = metric, results.compare(metric)
    return found


def _saved(figure: Figure, form: str, **settings: Any) -> bytes:
    file = io.BytesIO()
    # Publishers refuse the Type 3 fonts that matplotlib would put in a PDF.
    with warnings.catch_warnings(), rc_context({"pdf.fonttype": 42}):
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(file, format=form, **settings)
    return file.getvalue()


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
