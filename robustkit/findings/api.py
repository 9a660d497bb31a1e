"""`robustkit.detect`: the answer of the command, in Python."""

import contextlib
import functools
import os
import warnings
from collections.abc import Hashable, Iterable, Iterator
from numbers import Integral
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import pandas as pd
from sklearn.base import clone

from robustkit.detection.detector import Detector
from robustkit.detection.estimator import checked_level
from robustkit.findings import as_json, fitting, methods, summary, writing
from robustkit.findings.model_input import Request
from robustkit.findings.record import Findings
from robustkit.io.atomic import together
from robustkit.io.outputs import check_outputs
from robustkit.io.table_files import ReadOptions, Table, read_table
from robustkit.io.table_files.in_memory import as_table
from robustkit.io.table_files.names import resolve
from robustkit.io.table_files.numbers import holds_numbers
from robustkit.io.table_files.reading import missing_codes
from robustkit.io.table_files.selection import unused_role
from robustkit.io.table_files.writing import require_writable, write_blocks
from robustkit.report.groups import MEANINGS
from robustkit.report.reasons import reason_text
from robustkit.tables import frames
from robustkit.tables.codes import MissingCodeWarning
from robustkit.tables.reading import positions_of

Names = Hashable | Iterable[Hashable] | None
File = str | os.PathLike[str]

_COLUMNS = ["outlier", "distance", "p_value", "type", "reason", "group"]
_READING = [name for name in attrs.fields_dict(ReadOptions) if name != "expected"]


@attrs.frozen(eq=False, slots=False, repr=False)
class Detection:
    """What `detect` has found. It prints as the command's summary, and shows as HTML in a notebook.

    The summary, the JSON and the report count rows from 1. The frames use the table's index.
    """

    _findings: Findings
    _index: pd.Index
    #: An empty frame of the caller's library.
    _like: Any
    _top: int
    _notes: list[str]

    @property
    def model(self) -> Any:
        """The fitted detector, which scores new rows."""
        return self._findings.model

    @functools.cached_property
    def rows(self) -> Any:
        """A frame with ``outlier``, ``distance``, ``p_value``, ``type``, ``reason`` and ``group``.

        ``type`` is ``"inconsistent"`` or ``"extreme"``. The last three are missing for a row that
        passes, and all six for a row that has no measurement.
        """
        found = pd.DataFrame(self._findings.results(), index=self._findings.rows.scored)[_COLUMNS]
        if len(found) < len(self._index):
            found = found.astype({"outlier": "boolean"}).reindex(range(len(self._index)))
        return frames.like(self._like, found.set_axis(self._index))

    @functools.cached_property
    def groups(self) -> Any:
        """A frame of the findings: ``group``, ``type``, ``size``, ``description`` and ``rows``.

        Inconsistent ones come first. An extreme row that stands alone is not listed.
        """
        records = [
            (g.number, g.type, len(g.rows), g.description, self._index[g.rows - 1].tolist())
            for g in self._findings.flags.groups
        ]
        columns = ["group", "type", "size", "description", "rows"]
        return frames.like(self._like, pd.DataFrame(records, columns=columns))

    def to_dict(self) -> dict[str, Any]:
        """What the command prints for ``--json``."""
        return as_json.json_summary(self._findings, self._top, self._notes)

    def write_report(self, path: File) -> None:
        """Write what the command writes for ``--report``."""
        writing.write_report(Path(path), self._findings, self._notes)

    def __repr__(self) -> str:
        return "\n".join(summary.text_summary(self._findings, self._top, ()))

    def _repr_html_(self) -> str:
        from robustkit.report.templates import html

        found = self._findings
        labels = self._index[found.rows.scored]
        return html(
            "detection.html.jinja",
            flags=found.flags,
            total=len(labels),
            meanings=MEANINGS,
            index=self._index,
            worst=[
                (labels[r.position], r, map(reason_text, r.reasons))
                for r in found.flags.worst(self._top)
            ],
            facts=summary.further_facts(found) | summary.facts(found),
        )


def detect(
    table: Any,
    *,
    given: Names = None,
    exclude: Names = (),
    level: float | None = None,
    detector: Detector | None = None,
    columns: Names = None,
    categories: Names = None,
    target: Hashable | None = None,
    text_column: Hashable | None = None,
    missing: str | None = None,
    accept_group: int | Iterable[int] = (),
    top: int = 20,
    output: File | None = None,
    report: File | None = None,
    save: File | None = None,
    **settings: Any,
) -> Detection:
    """Say which rows of a table are probably wrong, and which are merely rare.

    The arguments are the options of ``robustkit detect``, and the answer is the same.

    Parameters
    ----------
    table : frame of pandas, polars or Arrow; 2-D array; or the path of a file
    given : column or list of columns, optional
        Covariates, such as a group and a date, by which the other columns are judged.
        A column of a frame is its label, or its position from 0.
    exclude : column or list of columns
        To leave out. Identifiers and free text are left out anyway.
    level : float, optional
        The share of inliers that pass: 0.999 flags p-values up to 0.001. By default 0.99.
    detector : KMRCD, MRCD, MCD or another Detector, optional
        A copy of it is fitted. By default ``KMRCD()``.
    columns, categories : column or list of columns, optional
        To use only these; to take these as categories too.
    target, text_column : column, optional
        To judge by all other columns; to compare as texts.
    missing : "impute" or "skip", optional
        Whether a row that lacks a value is judged on the rest, as by default, or left unscored.
    accept_group : int or list of int
        Groups of an earlier call whose extreme rows, and their like, are to pass.
    top : int, default 20
        The number of rows that the summary lists.
    output, report, save : path, optional
        To write the table with its results, the HTML report, and the model.
    **settings
        Parameters of the detector, such as ``kernel``; ``method``, ``seed`` and ``jobs``; and how
        to read the table, such as ``na_values``.

    Returns
    -------
    Detection

    Examples
    --------
    >>> import numpy as np, pandas as pd, robustkit
    >>> rng = np.random.default_rng(0)
    >>> sales = pd.DataFrame({"net": rng.normal(100, 20, 300), "tax": rng.normal(20, 5, 300)})
    >>> sales["total"] = sales["net"] + sales["tax"]
    >>> sales.loc[7, "total"] += 30
    >>> robustkit.detect(sales).rows.loc[7, "type"]
    'inconsistent'
    """
    reading = {name: settings.pop(name) for name in _READING if name in settings}
    estimator = _configured(detector, settings, level)
    if missing not in (None, "impute", "skip"):
        raise ValueError(f'missing is {missing!r}; give "impute" or "skip"')
    if not isinstance(top, Integral) or top < 0:
        raise ValueError(f"top is {top!r}; give a number of rows")
    files = {"output": output, "report": report, "save": save}
    inputs = [Path(table)] if isinstance(table, str | os.PathLike) else []
    check_outputs({name: Path(file) for name, file in files.items() if file}, inputs)
    if output:
        require_writable(Path(output))
    with _noting_warnings() as notes:
        read, frame = _read(table, reading)
        names = functools.partial(_names, read, frame)
        given = estimator.get_params().get("given") if given is None else given
        declared = [*names("categories", categories), *names("categories", estimator.categories)]
        typed = [] if frame is None else names("", frame.select_dtypes("category").columns)
        declared += [name for name in typed if name in (names("columns", columns) or typed)]
        request = Request(
            names("columns", columns),
            names("exclude", exclude),
            next(iter(names("text_column", text_column)), None),
            reading.get("lines", False),
            declared,
            missing,
            names("given", given),
            next(iter(names("target", target)), None),
            _numbers(read, frame, estimator.numbers),
        )
        has_kernel = detector is not None or "kernel" in settings
        rows = fitting.rows_of(read, request, estimator.set_params(categories=None), has_kernel)
        # The reader of the table has named the codes already.
        with warnings.catch_warnings(action="ignore", category=MissingCodeWarning):
            found = fitting.fitted(rows, estimator, np.ravel(accept_group).tolist())
    with together():
        if output:
            write_blocks(Path(output), [writing.annotated(found, Path(output))])
        if report:
            writing.write_report(Path(report), found, notes)
        if save:
            writing.save_detector(estimator, rows.schema, Path(save))
    index = pd.RangeIndex(len(read)) if frame is None else frame.index
    return Detection(found, index, frames.emptied(table), int(top), notes)


def _configured(detector: Detector | None, settings: dict[str, Any], level: float | None) -> Any:
    if detector is not None and "method" in settings:
        raise ValueError("detector and method both choose the detector; give one of them")
    if detector is None:
        detector = methods.detector_named(settings.pop("method", "kmrcd"))
    if not isinstance(detector, Detector):
        raise ValueError(f"detector is {detector!r:.60}; give one such as robustkit.KMRCD()")
    renamed = {"seed": "random_state", "jobs": "n_jobs"}
    estimator = clone(detector).set_params(**{renamed.get(k, k): v for k, v in settings.items()})
    if level is not None:
        methods.set_level(estimator, checked_level(level))
    return estimator


def _read(table: Any, reading: dict[str, Any]) -> tuple[Table, pd.DataFrame | None]:
    """Also return the frame, unless it is a file."""
    codes = [str(code) for code in _several(reading.get("na_values"))]
    if isinstance(table, str | os.PathLike):
        return read_table(table, attrs.evolve(ReadOptions(**reading), na_values=codes)), None
    if others := [name for name in reading if name != "na_values"]:
        raise ValueError(f"{others[0]} is for reading a file, and the table is in memory")
    cells = frames.as_pandas(table.to_frame() if isinstance(table, pd.Series) else table)
    if np.ndim(cells) != 2:
        raise ValueError(
            f"table is a {type(table).__name__} without rows and columns; give a frame"
        )
    frame = pd.DataFrame(cells)
    if frame.empty:
        raise ValueError(f"the table has shape {frame.shape}; it needs rows and columns")
    read = as_table(frame, has_header=isinstance(cells, pd.DataFrame))
    return attrs.evolve(read, missing_codes=missing_codes(codes, read.names)), frame


def _names(table: Table, frame: pd.DataFrame | None, setting: str, asked: Any) -> list[str]:
    """Text that is no label is left to the command's rules, such as patterns."""

    def name(column: Any) -> str:
        if frame is None or (isinstance(column, str) and column not in frame):
            return table.names[column] if isinstance(column, Integral) else str(column)
        return table.names[positions_of(setting, [column], frame)[0]]

    return list(map(name, _several(asked)))


def _numbers(table: Table, frame: pd.DataFrame | None, asked: Any) -> list[str]:
    """The columns that a detector's ``numbers`` names."""
    if isinstance(asked, str) and asked == "all":
        return [
            name
            for name in table.names
            if holds_numbers(table[name]) or unused_role(table, name, titled=False) is None
        ]
    return resolve(_names(table, frame, "numbers", asked), table.names, "numbers")


def _several(given: Any) -> list[Any]:
    is_one = isinstance(given, str) or not isinstance(given, Iterable)
    return [] if given is None else [given] if is_one else list(given)


@contextlib.contextmanager
def _noting_warnings() -> Iterator[list[str]]:
    """Keep the text of each for the report and the JSON, and pass it on once."""
    notes: list[str] = []
    with warnings.catch_warnings(record=True, action="always") as caught:
        yield notes
    for text, category in {str(each.message): each.category for each in caught}.items():
        notes += [text] if issubclass(category, UserWarning) else []
        warnings.warn(text, category, stacklevel=4)
