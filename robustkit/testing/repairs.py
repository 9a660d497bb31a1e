"""The conformance check for repairs."""

from typing import Any

import attrs
import numpy as np

from robustkit.cleaning.slips import CheckedRepair, Slip, Suspects
from robustkit.components.settings import build
from robustkit.testing.common import case, dependable, require


def check_repair(repair: Any, *, pickling: bool = True) -> None:
    """Check that a repair proposes valid errors, which do not depend on the order of the rows.

    It is asked about columns of numbers and of categories, and must pass over a kind that it does
    not know.

    Parameters
    ----------
    repair : component
    pickling : bool, default True
    """
    checked = build(CheckedRepair, repair)
    for description, suspects in _cases().items():
        with case(description):
            slips = dependable(checked, suspects, pickling=pickling)
            others = checked(_reversed(suspects))
            is_same = _proposed(slips, suspects) == _proposed(others, _reversed(suspects))
            require(is_same, checked, "proposed other errors when the rows came in another order")


def _cases() -> dict[str, Suspects]:
    usual = np.random.default_rng(0).normal(170, 8, 60).round(1)
    odd = np.array([1750, 1.7, 67, -168, -999, 0, 1e300, np.nan, np.nan])
    texts = np.array([*[""] * 7, "5'7\"", "<0.5"], dtype=object)
    words = ["Ireland"] * 30 + ["France"] * 20 + ["ireland ", "Frnace", "\u8868", "x" * 5000]
    cells = np.array(words, dtype=object)
    return {
        "odd numbers and texts among heights": Suspects(
            "height", odd, usual, texts, {"weight": np.where(odd == 67, 166, np.nan)}
        ),
        "one odd number in a column of zeros": Suspects("", np.array([5.0]), np.zeros(10)),
        "categories": Suspects("country", np.unique(cells), cells),
        "a single category": Suspects("country", cells[:1], cells[:30]),
    }


def _reversed(suspects: Suspects) -> Suspects:
    arrays = {name: getattr(suspects, name)[::-1].copy() for name in ("values", "usual", "texts")}
    beside = {name: values[::-1].copy() for name, values in suspects.beside.items()}
    return attrs.evolve(suspects, **arrays, beside=beside)


def _proposed(slips: list[Slip], suspects: Suspects) -> set[tuple[str, ...]]:
    def text(value: Any) -> str:
        return f"{value:.9g}" if isinstance(value, float) else str(value)

    return {
        (slip.name, text(suspects.values[i]), suspects.texts[i], text(slip.prior[i]))
        + (() if slip.meant is None else (text(slip.meant[i]),))
        for slip in slips
        for i in np.flatnonzero(slip.prior)
    }
