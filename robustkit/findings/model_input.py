"""From a file to the rows that a model is fitted on."""

import functools
import warnings
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, Self

import attrs
import numpy as np
import pandas as pd
import pyarrow as pa
from attrs.validators import deep_iterable, deep_mapping, in_, instance_of, optional

from robustkit.detection.plan import judges_durations
from robustkit.findings import methods
from robustkit.findings.covariates import context_names
from robustkit.io import images
from robustkit.io.table_files import (
    Features,
    ReadOptions,
    Table,
    logs,
    read_table,
    select_features,
)
from robustkit.io.table_files import table as tables
from robustkit.io.table_files.names import resolve, unique_names
from robustkit.io.table_files.selection import NOT_CHOSEN, unused_role, with_dates, with_levels
from robustkit.numerics.arrays import Indices
from robustkit.report.reasons import pixel_names
from robustkit.runtime import execution
from robustkit.tables import roles
from robustkit.terminal import wants_progress
from robustkit.wording import listed, quoted

_TEXTS = deep_iterable(instance_of(str), instance_of(list))
_WIDE = 200
#: The column of texts, in the formats that have just one.
_TEXT_COLUMNS = {"lines": "text", "FASTA": "sequence"}


@attrs.frozen
class Request:
    """The part of a file that the user asks for."""

    columns: Sequence[str] | None
    exclude: Sequence[str] | None
    text_column: str | None
    lines: bool
    categories: Sequence[str] | None = None
    #: "impute" or "skip"; None leaves it to the model.
    missing: str | None = None
    given: Sequence[str] | None = None
    target: str | None = None
    #: Columns to take as numbers, whatever they look like.
    numbers: Sequence[str] = ()

    def __attrs_post_init__(self) -> None:
        flags = {
            "--columns": self.columns,
            "--text-column": self.text_column,
            "--lines": self.lines,
        }
        if len(given := [flag for flag, value in flags.items() if value]) > 1:
            raise ValueError(f"{given[0]} and {given[1]} do not go together; give one of them")

    def applied_to(self, flags: Any, expected: Sequence[str] = ()) -> ReadOptions:
        """The `flags` are an attrs record with some fields of `ReadOptions`."""
        if self.text_column and not self.text_column.isdigit():
            expected = [self.text_column]
        return ReadOptions(**attrs.asdict(flags), lines=self.lines, expected=expected)

    def wants_text(self, table: Table) -> bool:
        return self.text_column is not None or table.dialect.format in _TEXT_COLUMNS

    def declared_categories(self, table: Table) -> list[str] | None:
        """None if the word ``none`` asks that no column be taken as categories."""
        asked = list(self.categories or ())
        is_off = [name.lower() for name in asked] == ["none"] and asked[0] not in table.names
        return None if is_off else resolve(asked, table.names, "--categories")


@attrs.frozen(kw_only=True)
class FileColumns:
    """What a model takes from a file. It is saved with the model, so no field may be renamed."""

    #: The ``input_kind`` of the kernel.
    kind: str = attrs.field(validator=in_(("numeric", "table", "text")))
    #: None if the model was fitted, in Python, on an array.
    columns: list[str] | None = attrs.field(validator=optional(_TEXTS))
    #: None if it is not known which columns are not numbers.
    categorical: list[str] | None = attrs.field(default=None, validator=optional(_TEXTS))
    #: The number of columns in the training data, if they had no names.
    width: int | None = attrs.field(default=None, validator=optional(instance_of(int)))
    #: The format of the training file.
    format: str = attrs.field(default="text", validator=instance_of(str))
    #: By column, the cells that were declared to be missing.
    missing_codes: dict[str, list[str]] = attrs.field(
        factory=dict, validator=deep_mapping(instance_of(str), _TEXTS, instance_of(dict))
    )
    #: The shape of one image, if the model was fitted on images.
    image_shape: list[int] | None = attrs.field(
        default=None, validator=optional(deep_iterable(instance_of(int), instance_of(list)))
    )

    @property
    def names(self) -> list[str]:
        """The names that the header of a new file must have."""
        return self.columns if self.columns and self.width is None else []


@attrs.frozen(eq=False)
class ModelInput:
    """A table, and the part of it that a model sees."""

    table: Table
    features: Features
    schema: FileColumns
    #: Whether the model judges a row that lacks a value.
    takes_gaps: bool = attrs.field(default=False, kw_only=True)

    @functools.cached_property
    def scored(self) -> Indices:
        """The positions of the rows that have enough in them."""
        if not self.takes_gaps:
            return np.flatnonzero(self.features.complete)
        return np.flatnonzero(self.features.frame.notna().any(axis=1))

    @property
    def gaps(self) -> int:
        """The number of scored rows that lack a value."""
        return len(self.scored) - int(self.features.complete.sum()) if self.takes_gaps else 0

    @functools.cached_property
    def X(self) -> Any:
        frame = self.features.frame
        frame = frame if len(self.scored) == len(frame) else frame.iloc[self.scored]
        if self.schema.kind == "text":
            return frame.iloc[:, 0].to_numpy(dtype=object)
        return frame if self.schema.columns else frame.to_numpy()

    @property
    def used(self) -> Sequence[str]:
        """The columns of the frame, as the file spells them."""
        return self.features.sources

    @property
    def unscored(self) -> Indices:
        return np.delete(np.arange(len(self.table)), self.scored)

    def first_gap(self) -> str:
        """Say why the first unscored row is so."""
        row = int(self.unscored[0])
        where = f"row {self.table.rows[row] + 1}"
        if self.schema.kind == "text":
            is_empty = not self.table.text(self.used[0])[row].as_py().strip()
            return f"{where} is empty" if is_empty else f"{where} is judged with the line before"
        name = self.used[int(self.features.frame.iloc[row].isna().to_numpy().argmax())]
        cell = self.table.text(name)[row].as_py().strip()
        return f"{where}, column {quoted(name)} is {quoted(cell) if cell else 'empty'}"

    def take(self, rows: Indices) -> Self:
        features = attrs.evolve(self.features, frame=self.features.frame.iloc[rows])
        return attrs.evolve(self, table=self.table.take(rows), features=features)

    def followed_by(self, other: "ModelInput") -> Self:
        frame = pd.concat([self.features.frame, other.features.frame], ignore_index=True)
        features = attrs.evolve(self.features, frame=frame)
        return attrs.evolve(self, table=self.table.followed_by(other.table), features=features)

    def annotated(self, results: Mapping[str, Any]) -> Table:
        """The table with results for its scored rows, under names that it does not have yet."""
        names = unique_names(results, taken=self.table.names)
        if names != list(results):
            warnings.warn(
                f"the input's own columns are kept, so the results are {', '.join(names)}",
                stacklevel=2,
            )
        places = np.full(len(self.table), -1)
        places[self.scored] = np.arange(len(self.scored))
        picks = pa.array(places, mask=places < 0)
        columns = (pa.array(values, from_pandas=True).take(picks) for values in results.values())
        numeric = set(self.used) - set(self.categorical)
        table = attrs.evolve(self.table, measurements=numeric)
        return table.with_columns(dict(zip(names, columns, strict=True)))

    @property
    def categorical(self) -> list[str]:
        """Those of the `used` columns that do not hold numbers."""
        kinds = zip(self.used, self.features.frame.dtypes, strict=False)
        return [name for name, dtype in kinds if dtype.kind != "f"]


@attrs.frozen(eq=False)
class ImageInput(ModelInput):
    """A stack of images. Its table has their names, and its columns are their pixels."""

    pixels: Any

    @classmethod
    def read(cls, path: Path, in_colour: bool = False) -> Self:
        if path.is_dir() or images.is_picture_name(path):
            pictures = images.read_pictures(path)
            pixels = (pictures.in_colour() if in_colour else pictures).pixels
            column, name = tables.text_column([file.name for file in pictures.paths]), "file"
        else:
            pixels = images.read_array(path)
            column, name = pa.chunked_array([np.arange(1, len(pixels) + 1)]), "image"
        table = Table([column], [name], tables.Dialect(format="images"), source=str(path))
        names = pixel_names(pixels.shape[1:])
        features = Features(
            pd.DataFrame(), {"file": roles.IDENTIFIERS} if name == "file" else {}, names
        )
        schema = FileColumns(
            kind="numeric",
            columns=None,
            width=len(names),
            format="images",
            image_shape=list(pixels.shape[1:]),
        )
        return cls(table, features, schema, pixels)

    @functools.cached_property
    def scored(self) -> Indices:
        return np.flatnonzero(np.isfinite(self.pixels).reshape(len(self.pixels), -1).all(axis=1))

    @functools.cached_property
    def X(self) -> Any:
        return self.pixels[self.scored] if len(self.unscored) else self.pixels

    def first_gap(self) -> str:
        return f"image {self.unscored[0] + 1} has a pixel that is not a number"


def progress(quiet: bool) -> AbstractContextManager[None]:
    """For reading and writing, which run on one thread."""
    return execution(1, wants_progress(quiet))


def read(file: Path, options: ReadOptions, quiet: bool) -> Table:
    with progress(quiet):
        return read_table(file, options)


def read_images(path: Path, request: Request, quiet: bool, in_colour: bool = False) -> ImageInput:
    if (
        request.columns
        or request.exclude
        or request.categories
        or request.given
        or request.target
        or request.text_column
        or request.lines
    ):
        raise ValueError(f"{path} holds images, which have no columns or lines to choose from")
    with progress(quiet):
        return ImageInput.read(path, in_colour)


def rows_to_fit(table: Table, request: Request, estimator: Any) -> ModelInput:
    """Take from a table what the estimator can use."""
    kernel = methods.kernel_of(estimator)
    kind = getattr(kernel, "input_kind", None)
    given = context_names(table, request.given, request.target, request.columns, request.exclude)
    if given:
        methods.configured(estimator, {"given": given})
    if request.wants_text(table) or kind == "text":
        name = text_column(table, request.text_column or next(iter(request.columns or ()), None))
        kind, features = "text", text_features(table, name, table.dialect.format == "FASTA")
    else:
        kind, features = (
            "table" if kind == "table" else "numeric",
            _features(table, request, kernel, given),
        )
    if kind == "numeric" and request.missing != "skip" and _takes_dates(estimator, kernel):
        features = with_dates(table, features)
    schema = FileColumns(
        kind=kind,
        columns=features.names,
        categorical=list(features.frame.select_dtypes(exclude="number").columns),
        width=None if table.has_header else len(table.columns),
        format=table.dialect.format,
        missing_codes={n: list(c) for n, c in table.missing_codes.items() if n in features.sources},
    )
    if request.missing == "skip" and "missing" in estimator.get_params():
        estimator.set_params(missing="error")
    is_wide = len(features.names) > _WIDE
    if kind == "numeric" and (request.columns or not table.has_header or is_wide):
        # The rules of `roles` might skip these columns, or take long to say the same again.
        estimator.set_params(numbers="all")
    elif request.numbers:
        estimator.set_params(numbers=[name for name in request.numbers if name in features.names])
    if kind == "numeric" and (asked := _unlikely_categories(table, request, features, given)):
        estimator.set_params(categories=asked)
    takes_gaps = kind == "numeric" and getattr(estimator, "missing", None) == "impute"
    return with_enough(ModelInput(table, features, schema, takes_gaps=takes_gaps))


def _unlikely_categories(
    table: Table, request: Request, features: Features, given: list[str]
) -> list[str]:
    """Those that were asked for, and that a fit might skip as too sparse or read as dates."""
    if not (request.columns or request.categories):
        return []
    frame = features.frame
    sparse = frame.columns[list(roles.sparse_roles(np.asarray(frame.count(), dtype=np.intp)))]
    covariates = set(request.declared_categories(table) or ()) & set(given)
    categories = frame.select_dtypes("category").columns
    return [name for name in categories if name in sparse or name in covariates]


def _takes_dates(estimator: Any, kernel: Any) -> bool:
    return getattr(kernel, "input_kind", None) == "numeric" and judges_durations(estimator, kernel)


def _features(table: Table, request: Request, kernel: Any, given: list[str]) -> Features:
    """A kernel that does not say what it takes gets only the categories that the user names."""
    kind, declared = getattr(kernel, "input_kind", None), request.declared_categories(table)
    targets = resolve([request.target], table.names, "--target") if request.target else []
    features = select_features(
        table,
        request.columns and [*request.columns, *targets],
        request.exclude,
        categories=declared is not None and (kernel is None or kind in ("numeric", "table")),
        needed=[*(getattr(kernel, "needed_columns", None) or ()), *targets, *request.numbers],
        declared=declared or (),
        given=given,
    )
    return features if kind == "table" else with_levels(features)


def with_enough(rows: ModelInput) -> ModelInput:
    if len(rows.table) < 2:
        raise ValueError(f"{rows.table.source} has one data row, and a fit needs at least 2")
    if len(rows.scored) < 2:
        raise too_many_gaps(rows, len(rows.unscored), len(rows.table))
    return rows


def too_many_gaps(rows: ModelInput, count: int, total: int) -> ValueError:
    return ValueError(
        f"{rows.table.source}: {count:,} of {total:,} rows lack a value ({rows.first_gap()}); "
        "fill them in, or fit without those columns"
    )


def text_column(table: Table, request: str | None) -> str:
    """The requested column, or else the only one that holds text."""
    if request is not None:
        found = resolve([request], table.names, "--text-column")
    elif table.dialect.format in _TEXT_COLUMNS:
        found = [_TEXT_COLUMNS[table.dialect.format]]
    else:
        found = [name for name in table.names if unused_role(table, name, False) == roles.TEXT]
    if len(found) != 1:
        raise ValueError(
            f"{table.source}: a string kernel needs one column of texts; "
            f"give --lines, or --text-column with one of {listed(found or table.names)}"
        )
    return found[0]


def text_features(table: Table, name: str, upper_case: bool) -> Features:
    """The texts of a column. In FASTA, lower case only marks repeats, so it can be undone."""
    texts = table.text(name).to_pylist()
    if logs.holds_log(table):
        texts = logs.with_traces_joined(texts)
    texts = [text.strip() for text in texts]
    if upper_case:
        texts = [text.upper() for text in texts]
    if table.dialect.format == "lines":  # An empty line is spacing, unlike an empty cell.
        texts = [text or None for text in texts]
    skipped = {other: NOT_CHOSEN for other in table.names if other != name}
    return Features(pd.DataFrame({name: pd.Series(texts, dtype=object)}), skipped, [name])
