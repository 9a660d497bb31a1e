"""A table as it stood in its file."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import attrs
import pyarrow as pa

from robustkit.io.contents import TooLargeError
from robustkit.io.tables.names import unique_names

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
    #: None if no cell near the top shows it.
    decimal: str | None = None
    #: Whether the user gave the decimal mark, so that no column may have another.
    decimal_is_given: bool = False
    sheet: str | None = None


@attrs.frozen(eq=False)
class Table:
    """The data rows of a file. Cells from text and from workbooks are text, as they were typed."""

    columns: Sequence[Column]
    #: The cells of the header row, which may be empty or repeat; None if there was none.
    header: Sequence[str] | None
    dialect: Dialect = Dialect()
    #: What was left out or assumed, a sentence each.
    notes: Sequence[str] = ()
    source: str = "the table"
    #: The position of each column, by its distinct name.
    positions: dict[str, int] = attrs.field(init=False)

    @positions.default
    def _number_the_names(self) -> dict[str, int]:
        names = unique_names(self.header or [""] * len(self.columns))
        return {name: position for position, name in enumerate(names)}

    def __len__(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    def __getitem__(self, name: str) -> Column:
        return self.columns[self.positions[name]]

    @property
    def names(self) -> list[str]:
        return list(self.positions)

    @property
    def has_header(self) -> bool:
        return self.header is not None

    def text(self, name: str) -> Column:
        """A column as text, whatever its type."""
        return as_text(self[name])

    def with_columns(self, columns: Mapping[str, Any]) -> Self:
        """Replace the named columns, and append those that are new. NaN is an empty cell."""
        new = [name for name in columns if name not in self.positions]
        header = [*(self.header or self.names), *new] if new else self.header
        cells = dict(zip(self.names, self.columns, strict=True))
        for name, values in columns.items():
            cells[name] = pa.chunked_array([pa.array(values, from_pandas=True)])
        return attrs.evolve(self, columns=list(cells.values()), header=header)


def is_text(column: Column) -> bool:
    return pa.types.is_string(column.type) or pa.types.is_large_string(column.type)


def as_text(column: Column) -> Column:
    try:
        return column.cast(pa.string()).fill_null("")
    except pa.ArrowException:  # Lists, records and raw bytes.
        return text_column(["" if cell is None else str(cell) for cell in column.to_pylist()])


def text_column(cells: Sequence[str]) -> Column:
    return pa.chunked_array([pa.array(cells, pa.string())])


def require_shape(rows: int, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise TooLargeError(f"it has {columns:,} columns, and the limit is {MAX_COLUMNS:,}")
    if rows * columns > MAX_CELLS:
        raise TooLargeError(f"it has more than the limit of {MAX_CELLS:,} cells")
