"""What all plots share: colours, markers, axes, and text that is shown as it is written."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes

#: The palette of Okabe and Ito, without its yellow, which is faint on white.
BLUE, VERMILION, GREEN = "#0072B2", "#D55E00", "#009E73"
ORANGE, PURPLE, SKY, BLACK = "#E69F00", "#CC79A7", "#56B4E9", "#000000"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK)
GREY = "#8C8C8C"
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
LINES = ("-", "--", "-.", ":")
#: More points than this become one image in a PDF or an SVG, which would otherwise be huge.
VECTOR_POINTS = 2000

#: Keywords of `Axes.plot` for each role of a row. Shapes differ too, for print without colour.
SUPPORT: dict[str, Any] = {"color": BLUE, "marker": "o", "linestyle": "none"}
REGULAR: dict[str, Any] = {"color": GREY, "marker": "s", "linestyle": "none"}
FLAGGED: dict[str, Any] = {"color": VERMILION, "marker": "^", "linestyle": "none"}
CUTOFF: dict[str, Any] = {"color": BLACK, "linestyle": "--", "linewidth": 1.0}


def series(index: int) -> dict[str, Any]:
    """Keywords of `Axes.plot` for one of several lines."""
    return {
        "color": PALETTE[index % len(PALETTE)],
        "marker": MARKERS[index % len(MARKERS)],
        "linestyle": LINES[index % len(LINES)],
    }


def axes(ax: Axes | None, size: tuple[float, float] = (6.4, 4.2)) -> Axes:
    """Return `ax`, or else the axes of a new pyplot figure of `size` inches."""
    if ax is not None:
        return ax
    from matplotlib import pyplot  # It chooses a backend, which a caller with axes may not want.

    return pyplot.subplots(figsize=size, layout="constrained")[1]


def name_grid(ax: Axes, rows: Sequence[Any], columns: Sequence[Any]) -> None:
    """Label a grid of unit cells, with its first row at the top."""
    names = [literal(name) for name in columns]
    slant: dict[str, Any] = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
    crowded = len(names) * max(map(len, names)) > 10 * ax.bbox.width / ax.figure.dpi
    ax.set_xticks([at + 0.5 for at in range(len(names))], names, **(slant if crowded else {}))
    ax.set_yticks([at + 0.5 for at in range(len(rows))], [literal(name, 24) for name in rows])
    ax.set_ylim(len(rows), 0)
    ax.tick_params(length=0, labelsize="small")


def literal(text: object, width: int = 40) -> str:
    """Make a label of a user's text: one line of at most `width` characters, never mathtext."""
    shown = re.sub("^ | $", "␣", visible(text))
    if len(shown) > width:  # Long names tend to differ at one end or the other.
        shown = f"{shown[: width // 2]}…{shown[len(shown) - (width - 1) // 2 :]}"
    # A legend leaves out a label that starts with an underscore.
    return ("\u200b" if shown.startswith("_") else "") + shown.replace("$", r"\$")


def visible(text: object) -> str:
    """Spell out the characters that would break a line, reverse it, or fail to be encoded."""
    return "".join(ascii(c)[1:-1] if _is_control(c) else c for c in str(text))


def _is_control(character: str) -> bool:
    reorders = "\u202a" <= character <= "\u202e" or "\u2066" <= character <= "\u2069"
    not_xml = character in "\ufffe\uffff"
    return reorders or not_xml or unicodedata.category(character) in ("Cc", "Cs", "Zl", "Zp")
