"""The report of a classifier."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from robustkit.numerics.arrays import Indices
from robustkit.plots.classes import plot_class_map
from robustkit.prediction.classes.model import doubtful, refused
from robustkit.report.figures import WIDE, Picture, drawing, picture
from robustkit.report.page import sections
from robustkit.report.templates import render

_MOST_LISTED = 500
#: With more classes, the confusion table gives way to a list of its largest errors.
_MOST_TABLED = 30


def write_class_page(
    path: str | os.PathLike[str],
    model: Any,
    judged: pd.DataFrame,
    names: pd.DataFrame,
    counts: tuple[Indices, int],
    title: str,
    facts: Mapping[str, str],
    notes: Sequence[str],
) -> None:
    """Write the page on `judged`, the model's results by row number, with `names` for the rows.

    `counts` are those of the rows in each class and in none, of which `judged` may be an excerpt.
    """
    fitted, trained = model.model_, "label" in judged
    doubted = doubtful(judged) if trained else judged[:0]
    render(
        path,
        "classes.html.jinja",
        title=title,
        notes=notes,
        classes=fitted.classes.tolist(),
        counts=counts[0].tolist(),
        outliers=counts[1],
        doubts=len(doubted),
        cutoff=fitted.cutoff,
        confusion=fitted.confusion if trained else None,
        mistakes=fitted.mistakes(_MOST_TABLED) if len(fitted.classes) > _MOST_TABLED else None,
        headings=list(names.columns[:4]),
        doubtful=_listed(doubted, names, judged),
        refused=_listed(refused(judged), names, judged),
        figures={"class-map": _class_map(model, judged)} if trained else {},
        sections=sections(model, facts),
    )


def _listed(rows: pd.DataFrame, names: pd.DataFrame, judged: pd.DataFrame) -> list[dict[Any, Any]]:
    rows = rows[:_MOST_LISTED]
    cells = names.iloc[judged.index.get_indexer(rows.index), :4].to_numpy(dtype=object)
    records = (
        rows.astype(object).where(rows.notna(), "").reset_index(names="row").to_dict("records")
    )
    return [record | {"names": list(row)} for record, row in zip(records, cells, strict=True)]


def _class_map(model: Any, judged: pd.DataFrame) -> Picture:
    numbers = np.asarray(judged.index[judged["label"].notna()]).tolist()
    caption = (
        "A row above the horizontal line probably belongs to the class whose colour it has. A row "
        "beyond the vertical line is far from the class on its label, and with a ring it fits none."
    )
    with drawing():
        return picture(
            "Class map",
            caption,
            (WIDE, 4.6),
            lambda ax: plot_class_map(model, labels=numbers, ax=ax),
        )
