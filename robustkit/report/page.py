"""Putting the report together."""

import os
import re
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from robustkit.numerics.sources import row_count
from robustkit.plots.rows import ScoredRows
from robustkit.report.figures import figures
from robustkit.report.flagged import FlaggedTable
from robustkit.report.flags import Flags, findings_of
from robustkit.report.templates import render
from robustkit.tables.frames import as_pandas, row_names
from robustkit.version import __version__

_LONG_DECIMAL = re.compile(r"(?<==)\d+\.\d{6,}\b(?!e)")


def write_report(
    path: str | os.PathLike[str],
    model: Any,
    X: Any,
    *,
    distances: ArrayLike | None = None,
    title: str = "Outlier report",
    row_numbers: ArrayLike | None = None,
    labels: pd.DataFrame | pd.Series | Sequence[Any] | None = None,
    facts: Mapping[str, str] | None = None,
    notes: Sequence[str] = (),
) -> None:
    """Write a summary, groups, plots, flagged rows with reasons, and the settings, as HTML.

    The file needs no other file, network or script. It lists the 500 farthest flagged rows at
    most. It replaces `path` whole or not at all.

    Parameters
    ----------
    path : path-like
    model : fitted KMRCD, MRCD, MCD or RobustKernelPCA
    X : array-like of shape (m, p), or other rows like those of the fit
        The training rows, or new ones.
    distances : array-like of shape (m,), optional
        ``model.distance(X)``, if it is at hand.
    title : str
    row_numbers : array-like of int, shape (m,), optional
        The number to show for each row. By default they count from 1.
    labels : DataFrame, Series or sequence of length m, optional
        Names or ids to show beside the flagged rows; up to four columns. By default, the index of
        `X`, unless that merely counts the rows.
    facts : mapping of str to str, optional
        A table on the input, such as the name of the file.
    notes : sequence of str
        Warnings, which go above the plots.
    """
    m = row_count(X := as_pandas(X))
    numbers = (
        np.arange(1, m + 1) if row_numbers is None else _per_row("row_numbers", row_numbers, m)
    )
    known = None if distances is None else _per_row("distances", distances, m)
    rows = ScoredRows.of(model, X, numbers.astype(int).tolist(), known)
    notes = [notes] if isinstance(notes, str) else list(notes)
    numbers, flagged = numbers.astype(np.intp), np.flatnonzero(rows.flagged)
    found = findings_of(model, X, rows.distances, flagged, rows.support is not None)
    flags = Flags(model, X, rows.distances, numbers, rows.cutoff, numbers[flagged], *found)
    flags = attrs.evolve(flags, trained=None if rows.support is None else numbers)
    index = row_names(X)  # Numbers in it would be mistaken for those of the rows.
    names = None if index is None or index.dtype.kind in "iu" else index
    write_page(path, flags, _label_table(labels, X, m), m, title, facts or {}, notes, names)


def write_page(
    path: str | os.PathLike[str],
    flags: Flags,
    labels: pd.DataFrame,
    total: int,
    title: str,
    facts: Mapping[str, str],
    notes: Sequence[str],
    names: Any = None,
) -> None:
    """`total` counts the scored rows. In the plots, `names` take the place of their numbers."""
    model, X = flags.model, flags.X
    rows = ScoredRows.of(model, X, flags.numbers.tolist(), flags.distances)
    drawn = rows if names is None else attrs.evolve(rows, labels=names, numbers=rows.labels)
    render(
        path,
        "report.html.jinja",
        title=title,
        rows=rows,
        total=total,
        count=len(flags.outliers),
        chance=float(model.model_.p_values_of(rows.cutoff)),
        notes=notes,
        table=FlaggedTable.of(flags, labels),
        groups=flags.groups,
        inconsistent=len(flags.inconsistent),
        figures=figures(model, X, drawn),
        sections=sections(model, facts),
    )


def sections(model: Any, facts: Mapping[str, str]) -> dict[str, Mapping[str, str]]:
    """The tables that close every report."""
    return {"Input": facts, "Fit": fit_facts(model), "Settings": settings(model)}


def _per_row(name: str, values: ArrayLike, m: int) -> Any:
    array = np.asarray(values)
    if array.shape != (m,) or array.dtype.kind not in "iuf" or not np.isfinite(array).all():
        raise ValueError(f"{name} must hold one finite number for each of the {m} rows of X")
    return array


def _label_table(labels: Any, X: Any, m: int) -> pd.DataFrame:
    if labels is None:
        if not hasattr(X, "iloc") or X.index.equals(pd.RangeIndex(m)):
            return pd.DataFrame(index=range(m))
        labels = pd.Series(X.index.to_flat_index(), name=X.index.name or "Index")
    if not isinstance(labels, pd.DataFrame):
        labels = pd.Series(labels, name=getattr(labels, "name", None) or "Label").to_frame()
    if len(labels) != m:
        raise ValueError(f"there are {len(labels)} labels for {m} rows")
    return labels


def settings(model: Any) -> dict[str, str]:
    """The parameters of the estimator, under their names in Python."""
    return {name: _text(value) for name, value in model.get_params(deep=False).items()}


def fit_facts(model: Any) -> dict[str, str]:
    """What the fit chose and reached."""
    n, h = len(model.support_), int(model.support_.sum())
    facts = {
        "Estimator": f"{type(model).__name__}; report by robustkit {__version__}",
        "Training rows": f"{n:,}",
        "Support": f"{h:,} rows ({h / n:.0%})",
    }
    if hasattr(model, "objective_"):
        facts["Objective"] = f"{model.objective_:.6g}"
    if hasattr(model, "ridge_"):
        facts["Regularization (ridge)"] = f"{model.ridge_:.4g}"
    if hasattr(model, "kernel_"):
        facts["Fitted kernel"] = _LONG_DECIMAL.sub(
            lambda m: f"{float(m[0]):.4g}", _text(model.kernel_)
        )
    if getattr(model, "rho_", None):
        facts["Regularization (rho)"] = f"{model.rho_:.4g}"
    if getattr(model, "n_landmarks_", None):
        facts["Landmarks"] = f"{model.n_landmarks_:,}"
    return facts


def _text(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(_text, value))
    if np.ndim(value) > 1:
        return f"a matrix of shape {np.shape(value)}"
    return getattr(value, "__name__", None) or str(value)
