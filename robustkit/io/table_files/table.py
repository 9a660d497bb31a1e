"""A table as it stood in its file."""

import contextlib
import datetime
from collections.abc import Collection, Mapping, Sequence
from typing import IO, Any, NamedTuple, Self

import attrs
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from robustkit.io.contents import TooLargeError
from robustkit.io.table_files.names import unique_names
from robustkit.numerics.arrays import Indices

MAX_COLUMNS = 100_000
MAX_CELLS = 100_000_000

#: A column of cells: a ``pyarrow.ChunkedArray``.
Column = Any

SEPARATOR_NAMES = {",": "comma", ";": "semicolon", "\t": "tab", "|": "pipe", " ": "space"}


def _separator(given: str | None) -> str | None:
    named = {name: mark for mark, name in SEPARATOR_NAMES.items()} | {"\\t": "\t"}
    mark = named.get(given or "", given)
    if mark is not None and (len(mark) != 1 or mark in '"\r\n'):
        raise ValueError(f"--separator is {given!r}; give one character, tab or space")
    return mark


def _decimal(given: str | None) -> str | None:
    mark = {"point": ".", "comma": ","}.get(given or "", given)
    if mark not in (None, ".", ","):
        raise ValueError(f"--decimal is {given!r}; give . or ,")
    return mark


@attrs.frozen
class ReadOptions:
    """What the user knows about a file. None leaves it to be guessed."""

    encoding: str | None = None
    separator: str | None = attrs.field(default=None, converter=_separator)
    decimal: str | None = attrs.field(default=None, converter=_decimal)
    header: bool | None = None
    skip_rows: int | None = None
    skip_footer: int | None = None
    sheet: str | None = None
    #: What else stands for a missing value: ``-999``, or for one column ``age=99``.
    na_values: Sequence[str] | None = None
    #: Take each line as one text.
    lines: bool = False
    #: Column names to look out for: a row that has them all is the header.
    expected: Sequence[str] = ()


@attrs.frozen(kw_only=True)
class Dialect:
    """How a file was written."""

    #: "text", "lines", "FASTA", "xlsx", "Parquet" or "npy".
    format: str = "text"
    encoding: str | None = None
    separator: str | None = None
    #: Whether spaces follow the separators.
    is_padded: bool = False
    #: None if no cell near the top shows it.
    decimal: str | None = None
    #: Whether the user gave the decimal mark, so that no column may have another.
    decimal_is_given: bool = False
    sheet: str | None = None
    #: Whether any cell of a text file or a workbook is not ASCII.
    has_accents: bool = False
    #: The ``pyarrow.Schema`` of a Parquet file.
    schema: Any = None


class StoredCell(str):
    """The text of a cell that a workbook holds as something else: a number, a date, a formula."""

    __slots__ = ("number_format", "value")
    value: Any
    number_format: str

    @classmethod
    def of(cls, text: str, value: Any, number_format: str) -> Self:
        cell = cls(text)
        cell.value, cell.number_format = value, number_format
        return cell


class Change(NamedTuple):
    old: str
    new: str


@attrs.frozen(eq=False)
class Table:
    """Data rows of a file. Cells from text and from workbooks are text, as they were typed."""

    columns: Sequence[Column]
    #: The cells of the header row, which may be empty or repeat; None if there was none.
    header: Sequence[str] | None
    dialect: Dialect = Dialect()
    #: What was left out or assumed, a sentence each.
    notes: Sequence[str] = ()
    source: str = "the table"
    #: The rows between the header and the data, such as one of units.
    subheadings: Sequence[Sequence[str]] = ()
    #: The columns that the file itself declares to be labels of the rows.
    index: Collection[str] = ()
    #: By column, the cells that the user declares to be missing.
    missing_codes: Mapping[str, Collection[str]] = attrs.field(factory=dict)
    #: The position of each row among the data rows of the file.
    rows: Indices = attrs.field(
        default=attrs.Factory(lambda self: np.arange(len(self)), takes_self=True)
    )
    #: In a text file or a sheet, each row's line, from 1, and each column's place, from 0.
    lines: Indices | None = None
    places: Sequence[int] = ()
    #: All cells of a workbook's sheet, by line and place.
    sheet: Sequence[Sequence[str]] = ()
    #: If these are only some rows, others from all over the file, which show how it writes numbers.
    sample: "Table | None" = None
    #: If these are only some rows, how many the file has.
    file_rows: int | None = None
    #: The columns that are known to hold numbers, even if as text.
    measurements: Collection[str] = ()
    #: The cells that are no longer as in the file, by row and column.
    changes: Mapping[tuple[int, str], Change] = attrs.field(factory=dict)
    #: The bytes of the file, for as long as it is open.
    file: IO[bytes] | None = None
    #: The position of each column, by its distinct name.
    positions: dict[str, int] = attrs.field(init=False)

    @positions.default
    def _number_the_names(self) -> dict[str, int]:
        names = unique_names(self.header or [""] * len(self.columns))
        return {name: position for position, name in enumerate(names)}

    def __len__(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    def __getitem__(self, name: str) -> Column:
        """A column in the plainest form of its type, without the words declared to be missing."""
        column = plain(self.columns[self.positions[name]])
        if (codes := self.missing_codes.get(name)) and is_text(column):
            is_code = pc.is_in(pc.utf8_trim_whitespace(column), pa.array(codes, column.type))
            return pc.if_else(is_code, pa.scalar("", column.type), column)
        return column

    @property
    def names(self) -> list[str]:
        return list(self.positions)

    @property
    def has_header(self) -> bool:
        return self.header is not None

    def is_in_sheet(self, name: str) -> bool:
        """Whether `sheet` has the cells of a column; not so for one that was added or replaced."""
        position = self.positions[name]
        was_read = bool(self.sheet) and position < len(self.places)
        return was_read and is_text(self.columns[position])

    def text(self, name: str) -> Column:
        """A column as text, whatever its type."""
        return as_text(self.columns[self.positions[name]])

    def take(self, rows: Any) -> Self:
        """The rows at some positions, or where a mask is true."""
        rows = np.arange(len(self))[rows]
        lines = None if self.lines is None else self.lines[rows]
        columns = [taken(column, rows) for column in self.columns]
        return attrs.evolve(self, columns=columns, rows=self.rows[rows], lines=lines)

    def only(self, name: str) -> Self:
        """One column, with which work does not grow with the table's width."""
        at = self.positions[name]
        places = self.places[at : at + 1]
        return attrs.evolve(self, columns=[self.columns[at]], header=[name], places=places)

    def followed_by(self, other: "Table") -> Self:
        columns = [
            pa.chunked_array([*first.chunks, *second.chunks], first.type)
            for first, second in zip(self.columns, other.columns, strict=True)
        ]
        lines = None if self.lines is None else np.r_[self.lines, other.lines]
        return attrs.evolve(self, columns=columns, rows=np.r_[self.rows, other.rows], lines=lines)

    def with_columns(self, columns: Mapping[str, Any]) -> Self:
        """Replace the named columns, and append those that are new. NaN is an empty cell."""
        new = [name for name in columns if name not in self.positions]
        header = [*(self.header or self.names), *new] if new else self.header
        cells = dict(zip(self.names, self.columns, strict=True))
        for name, values in columns.items():
            cells[name] = pa.chunked_array(
                [values if isinstance(values, pa.Array) else pa.array(values, from_pandas=True)]
            )
        return attrs.evolve(self, columns=list(cells.values()), header=header)


def is_text(column: Column) -> bool:
    return pa.types.is_string(column.type) or pa.types.is_large_string(column.type)


def plain(column: Column) -> Column:
    """Undo the ways of storing that most of Arrow's functions do not take."""
    if pa.types.is_dictionary(column.type):
        return column.cast(column.type.value_type)
    if column.type in (pa.string_view(), pa.binary_view()):
        kind = pa.string() if column.type == pa.string_view() else pa.binary()
        return pa.chunked_array([pa.array(column.to_pylist(), kind)])  # Arrow 16 has no such cast.
    return column


def taken(column: Column, rows: Indices) -> Column:
    try:
        return column.take(rows)
    except pa.ArrowNotImplementedError:
        cells = column.to_pylist()
        return pa.chunked_array([pa.array([cells[row] for row in rows], column.type)])


def as_text(column: Column) -> Column:
    column = plain(column)
    if is_text(column):
        return column.cast(pa.string()).fill_null("")
    if getattr(column.type, "extension_name", "").startswith("pandas."):  # Periods, intervals.
        cells = column.to_pandas()
        return text_column(cells.astype(str).where(cells.notna(), "").tolist())
    if not (pa.types.is_duration(column.type) or isinstance(column.type, pa.BaseExtensionType)):
        with contextlib.suppress(pa.ArrowException):  # Lists, records and raw bytes.
            text = column.cast(pa.string()).fill_null("")
            is_time = pa.types.is_temporal(column.type)
            return pc.replace_substring_regex(text, r"\.0+($|[-+Z])", r"\1") if is_time else text
    return text_column(list(map(cell_text, column.to_pylist())))


def cell_text(value: Any) -> str:
    """A value as a spreadsheet shows it, where Python would write it otherwise."""
    if isinstance(value, datetime.timedelta):
        hours, rest = divmod(abs(value), datetime.timedelta(hours=1))
        fraction = f".{rest.microseconds:06}".rstrip(".0")
        sign = "-" if value < datetime.timedelta() else ""
        return f"{sign}{hours}:{rest.seconds // 60:02}:{rest.seconds % 60:02}{fraction}"
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return "" if value is None else str(value).upper() if isinstance(value, bool) else str(value)


def text_column(cells: Sequence[str]) -> Column:
    return pa.chunked_array([pa.array(cells, pa.string())])


def require_shape(rows: int, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise TooLargeError(f"it has {columns:,} columns, and the limit is {MAX_COLUMNS:,}")
    if rows * columns > MAX_CELLS:
        raise TooLargeError(f"it has more than the limit of {MAX_CELLS:,} cells")
