"""From a file to the rows that a model is fitted on."""

import functools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import pandas as pd
from attrs.validators import deep_iterable, in_, instance_of, optional

from robustkit.cli.options import Reading
from robustkit.cli.terminal import wants_progress
from robustkit.interfaces import Indices
from robustkit.io.tables import Features, ReadOptions, Table, read_table, roles, select_features
from robustkit.io.tables.names import listed, quoted, resolve
from robustkit.io.tables.selection import NOT_CHOSEN
from robustkit.runtime import execution, stage

_NAMES = optional(deep_iterable(instance_of(str), instance_of(list)))
#: The column of texts, in the formats that have just one.
_TEXT_COLUMNS = {"lines": "text", "FASTA": "sequence"}


@attrs.frozen
class Request:
    """The part of a file that the user asks for."""

    columns: Sequence[str] | None
    exclude: Sequence[str] | None
    text_column: str | None
    lines: bool

    def __attrs_post_init__(self) -> None:
        flags = {
            "--columns": self.columns,
            "--text-column": self.text_column,
            "--lines": self.lines,
        }
        if len(given := [flag for flag, value in flags.items() if value]) > 1:
            raise ValueError(f"{given[0]} and {given[1]} do not go together; give one of them")

    def applied_to(self, flags: Reading, expected: Sequence[str] = ()) -> ReadOptions:
        if self.text_column and not self.text_column.isdigit():
            expected = [self.text_column]
        return ReadOptions(**attrs.asdict(flags), lines=self.lines, expected=expected)

    def wants_text(self, table: Table) -> bool:
        return self.text_column is not None or table.dialect.format in _TEXT_COLUMNS


@attrs.frozen(kw_only=True)
class Schema:
    """What a model takes from a file. It is saved with the model, so no field may be renamed."""

    #: The ``input_kind`` of the kernel.
    kind: str = attrs.field(validator=in_(("numeric", "table", "text")))
    #: None if the model was fitted, in Python, on an array.
    columns: list[str] | None = attrs.field(validator=_NAMES)
    #: None if it is not known which columns are not numbers.
    categorical: list[str] | None = attrs.field(default=None, validator=_NAMES)
    #: The number of columns in the training data, if they had no names.
    width: int | None = attrs.field(default=None, validator=optional(instance_of(int)))
    #: The format of the training file.
    format: str = attrs.field(default="text", validator=instance_of(str))

    @property
    def names(self) -> list[str]:
        """The names that the header of a new file must have."""
        return self.columns if self.columns and self.width is None else []


@attrs.frozen(eq=False)
class ModelInput:
    """A table, and the part of it that a model sees."""

    table: Table
    features: Features
    schema: Schema

    @functools.cached_property
    def scored(self) -> Indices:
        """The positions of the rows that lack no value."""
        return np.flatnonzero(self.features.complete)

    @functools.cached_property
    def X(self) -> Any:
        frame = self.features.frame
        frame = frame if len(self.scored) == len(frame) else frame.iloc[self.scored]
        if self.schema.kind == "text":
            return frame.iloc[:, 0].to_numpy(dtype=object)
        return frame if self.schema.columns else frame.to_numpy()

    def first_gap(self) -> str:
        """Say why the first unscored row is so."""
        row = int(self.features.complete.argmin())
        if self.schema.kind == "text":
            return f"row {row + 1} is empty"
        name = self.used[int(self.features.frame.iloc[row].isna().to_numpy().argmax())]
        cell = self.table.text(name)[row].as_py().strip()
        return f"row {row + 1}, column {quoted(name)} is {quoted(cell) if cell else 'empty'}"

    @property
    def used(self) -> Sequence[str]:
        """The columns of the frame, as the file spells them."""
        return self.features.sources


def read(file: Path, options: ReadOptions, quiet: bool) -> Table:
    with execution(1, wants_progress(quiet)), stage("Reading"):
        return read_table(file, options)


def rows_to_fit(table: Table, request: Request, kernel: Any) -> ModelInput:
    """Take from a table what the kernel can use."""
    kind = getattr(kernel, "input_kind", None)
    if request.wants_text(table) or kind == "text":
        name = text_column(table, request.text_column or next(iter(request.columns or ()), None))
        kind, features = "text", text_features(table, name, table.dialect.format == "FASTA")
    else:
        kind = "table" if kind == "table" else "numeric"
        needed = getattr(kernel, "needed_columns", None) or ()
        features = select_features(
            table, request.columns, request.exclude, categories=kind == "table", needed=needed
        )
    schema = Schema(
        kind=kind,
        columns=features.names,
        categorical=list(features.frame.select_dtypes(exclude="number").columns),
        width=None if table.has_header else len(table.columns),
        format=table.dialect.format,
    )
    return with_enough(ModelInput(table, features, schema), minimum=2)


def with_enough(rows: ModelInput, minimum: int) -> ModelInput:
    n, source = len(rows.table), rows.table.source
    if n < minimum:
        raise ValueError(f"{source} has one data row, and a fit needs at least {minimum}")
    if len(rows.scored) < minimum:
        raise ValueError(
            f"{source}: {n - len(rows.scored):,} of {n:,} rows lack a value ({rows.first_gap()}); "
            "fill them in, or fit without those columns"
        )
    return rows


def text_column(table: Table, request: str | None) -> str:
    """The requested column, or else the only one that holds text."""
    if request is not None:
        found = resolve([request], table.names, "--text-column")
    elif table.dialect.format in _TEXT_COLUMNS:
        found = [_TEXT_COLUMNS[table.dialect.format]]
    else:
        found = [name for name in table.names if roles.role_of(table, name) == roles.TEXT]
    if len(found) != 1:
        raise ValueError(
            f"{table.source}: a string kernel needs one column of texts; "
            f"give --lines, or --text-column with one of {listed(found or table.names)}"
        )
    return found[0]


def text_features(table: Table, name: str, upper_case: bool) -> Features:
    """The texts of a column. In FASTA, lower case only marks repeats, so it can be undone."""
    texts = [cell.strip() for cell in table.text(name).to_pylist()]
    if upper_case:
        texts = [text.upper() for text in texts]
    if table.dialect.format == "lines":  # An empty line is spacing, unlike an empty cell.
        texts = [text or None for text in texts]
    skipped = {other: NOT_CHOSEN for other in table.names if other != name}
    return Features(pd.DataFrame({name: pd.Series(texts, dtype=object)}), skipped, [name])
