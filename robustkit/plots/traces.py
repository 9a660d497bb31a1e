"""The descent of the objective from each start."""

from typing import Any

from matplotlib import ticker
from matplotlib.axes import Axes
from sklearn.utils.validation import check_is_fitted

from robustkit.plots import style


def plot_c_steps(model: Any, *, ax: Axes | None = None) -> Axes:
    """Plot the objective after each C-step, with a line for each start.

    Lines that end together agree on the support. Of many starts, only the best seven are named.

    Parameters
    ----------
    model : fitted KMRCD, MRCD or MCD
    ax : Axes, optional
        By default, those of a new figure.

    Returns
    -------
    Axes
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
