"""The critical-difference diagram (Demšar 2006), with cliques from pairwise tests."""

import math

from matplotlib.axes import Axes

from robustkit.plots import style
from robustkit.studies.results.comparison import Comparison, extent, friedman_text

_NAME_WIDTH = 36
#: The height of a line of names in inches, and that of a line of bars in lines of names.
_LINE, _BAR = 0.22, 0.55
#: As a share of the axis: how far beyond it a name stands, and the least gap between two bars.
_MARGIN = 0.03


def diagram_size(found: Comparison) -> tuple[float, float]:
    """The inches that the diagram needs."""
    letters = sum(max(map(len, side)) for side in _names(found))
    axis = min(max(3.6, 0.36 * len(found.ranks)), 8)
    return max(6.0, axis + 0.08 * letters), 1.25 + _LINE * _depth(found)


def draw_diagram(ax: Axes, found: Comparison, subject: str) -> Axes:
    count, lines = len(found.ranks), _bar_lines(found)
    top, margin = _BAR * (max(lines, default=-1) + 1) + 1, _MARGIN * (count - 1)
    left, right = _names(found)
    for names, ranks, edge, align in (
        (left, found.ranks.iloc[: len(left)], 1 - margin, "right"),
        (right, found.ranks.iloc[len(left) :][::-1], count + margin, "left"),
    ):
        for y, (name, rank) in enumerate(zip(names, ranks, strict=True)):
            ax.plot([rank, rank, edge], [0, top + y, top + y], color="0.35", lw=0.8, clip_on=False)
            ax.text(edge, top + y, f" {name} ", ha=align, va="center")
    for clique, line in zip(found.cliques, lines, strict=True):
        heights = [_BAR * (line + 1)] * len(clique)
        ax.plot(found.ranks[clique], heights, "-o", color=style.BLUE, lw=2.5, ms=5, clip_on=False)
    _frame(ax, found, subject)
    return ax


def _frame(ax: Axes, found: Comparison, subject: str) -> None:
    count = len(found.ranks)
    ax.set(xlim=(1, count), ylim=(_depth(found), 0), yticks=[])
    ax.set_xticks(range(1, count + 1, math.ceil(count / 16)))
    ax.xaxis.tick_top()
    ax.spines[["left", "right", "bottom"]].set_visible(False)
    ax.set_title(f"Mean rank by {style.literal(subject)} over {extent(found)}", fontsize="medium")
    ax.set_xlabel(
        f"A bar joins methods that are not shown to differ (Wilcoxon-Holm, level {found.level:g})\n"
        f"Friedman's test: {friedman_text(found)}",
        fontsize="small",
        color="0.3",
    )


def _names(found: Comparison) -> tuple[list[str], list[str]]:
    """Those of the better half from the best on, and those of the rest from the worst on."""
    names = [f"{style.literal(m, _NAME_WIDTH)} ({rank:.2f})" for m, rank in found.ranks.items()]
    half = math.ceil(len(names) / 2)
    return names[:half], names[half:][::-1]


def _bar_lines(found: Comparison) -> list[int]:
    """The line of each clique's bar; bars that keep apart share one."""
    ends: list[float] = []
    lines = []
    for clique in found.cliques:
        start = found.ranks[clique[0]] - _MARGIN * len(found.ranks)
        lines.append(line := next((i for i, end in enumerate(ends) if end < start), len(ends)))
        ends[line : line + 1] = [found.ranks[clique[-1]]]
    return lines


def _depth(found: Comparison) -> float:
    return _BAR * (max(_bar_lines(found), default=-1) + 1) + math.ceil(len(found.ranks) / 2) + 0.6
