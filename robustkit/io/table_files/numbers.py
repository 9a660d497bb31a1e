"""The numbers in a column."""

import collections
import contextlib
import warnings

import attrs
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from robustkit.io.table_files.table import Column, Table, as_text, is_text
from robustkit.numerics.arrays import Indices, Vector
from robustkit.tables.frames import seconds_of
from robustkit.tables.notation import Number, evident_decimal, is_missing, read_number
from robustkit.wording import quoted

_SAMPLE = 200


@attrs.frozen(eq=False)
class Numbers:
    #: NaN where the cell is missing, infinite or not a number.
    values: Vector
    #: The rows whose cell is neither a number nor a word for a missing one.
    unread: Indices = attrs.field(factory=lambda: np.empty(0, dtype=np.intp))
    #: The decimal mark, if the cells are text and any has a mark, and the usual unit.
    mark: str | None = None
    unit: str = ""

    @property
    def present(self) -> Vector:
        return self.values[~np.isnan(self.values)]


def holds_numbers(column: Column) -> bool:
    """Whether a column's type is one of numbers."""
    kinds = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal)
    return any(is_kind(column.type) for is_kind in kinds)


def sample_cells(column: Column) -> list[str]:
    """Some cells from all over a column."""
    return column.take(np.arange(0, len(column), 1 + len(column) // _SAMPLE)).to_pylist()


def read_numbers(table: Table, name: str) -> Numbers:
    """Read a column as numbers, as far as it goes."""
    numbers = _read(table, name)
    codes = [read_number(code) for code in table.missing_codes.get(name, ())]
    if values := [code.point for code in codes if code and code.point is not None]:
        if table[name].type == pa.float32():
            values = np.array(values, np.float32).tolist()
        is_code = np.isin(numbers.values, values)
        return attrs.evolve(numbers, values=np.where(is_code, np.nan, numbers.values))
    return numbers


def _read(table: Table, name: str) -> Numbers:
    column = table[name]
    if holds_numbers(column):
        return Numbers(_finite(column.cast(pa.float64(), safe=False)))
    if pa.types.is_duration(column.type):
        return Numbers(seconds_of(column.to_pandas()))
    # A block of a file follows the notation of the whole.
    usual = None if table.sample is None else _read(table.sample, name)
    if (usual is None or usual.mark != ",") and (plain := _of_plain_text(table, column)):
        return plain
    text = pc.utf8_trim_whitespace(as_text(column))
    mark = (usual and usual.mark) or _decimal_mark(table, name, text)
    shown = mark if _has_any(text, ".") or _has_any(text, ",") else None
    if mark == "," and not _has_any(text, "."):
        with contextlib.suppress(pa.ArrowInvalid):
            return Numbers(_with_mark(text), mark=shown)
    pattern = rf"^-?([0-9]+[{mark}]?[0-9]*|[{mark}][0-9]+)([eE][-+]?[0-9]+)?$"
    is_plain = pc.match_substring_regex(text, pattern).to_numpy()
    values = np.empty(len(text))
    values[is_plain] = _with_mark(text.filter(is_plain))
    rest = _read_one_by_one(
        text.filter(~is_plain), mark, int(is_plain.sum()), usual.unit if usual else None
    )
    values[~is_plain] = rest.values
    return Numbers(values, np.flatnonzero(~is_plain)[rest.unread], shown, rest.unit)


def plain_fractions(table: Table, name: str) -> Numbers | None:
    """The numbers of a column that has nothing else, some of them with decimals."""
    is_simple = table.sample is None and name not in table.missing_codes
    found = _of_plain_text(table, table[name]) if is_simple else None
    return found if found and _has_fraction(found.values) else None


def _of_plain_text(table: Table, column: Column) -> Numbers | None:
    if not (_has_decimal_points(table) and is_text(column)):
        return None
    try:
        values = _finite(column.cast(pa.float64()))
    except pa.ArrowInvalid:
        return None
    return Numbers(
        values, mark="." if _has_fraction(values) or _has_any(column[:1000], ".") else None
    )


def _has_fraction(values: Vector) -> bool:
    return bool((values[:50] % 1 > 0).any())


def _has_any(text: Column, mark: str) -> bool:
    return bool(pc.any(pc.match_substring(text, mark)).as_py())


def _with_mark(text: Column) -> Vector:
    """Read digits that have a decimal point or comma, and no other mark."""
    return _finite(pc.replace_substring(text, ",", ".").cast(pa.float64()))


def _finite(numbers: Column) -> Vector:
    values = np.asarray(numbers, dtype=np.float64)
    return np.where(np.isfinite(values), values, np.nan)


def _has_decimal_points(table: Table) -> bool:
    """Semicolons come with decimal commas, where ``1.500`` is a whole number."""
    dialect = table.dialect
    return dialect.decimal == "." or (dialect.decimal is None and dialect.separator != ";")


def _read_one_by_one(text: Column, mark: str, plain_count: int, unit: str | None) -> Numbers:
    """Read the cells that are more than digits; `plain_count` others were just that."""
    coded = text.combine_chunks().dictionary_encode()
    cells, codes = coded.dictionary.to_pylist(), coded.indices.to_numpy()
    numbers = list(map(read_number, cells))
    units = collections.Counter({"": plain_count})
    for number, count in zip(numbers, np.bincount(codes).tolist(), strict=True):
        if number:
            units[number.unit] += count
    unit = units.most_common(1)[0][0] if unit is None else unit
    values = _finite([_value(number, mark, unit) for number in numbers])
    unread = np.isnan(values)
    unread[unread] = [not is_missing(cells[at]) for at in np.flatnonzero(unread)]
    return Numbers(values[codes], np.flatnonzero(unread[codes]), mark, unit)


def _value(number: Number | None, mark: str, unit: str) -> float | None:
    """``500 g`` among kilograms, or ``0.05`` among percentages, is not to be taken as it stands."""
    return number.value(mark) if number and number.unit == unit else None


def _decimal_mark(table: Table, name: str, text: Column) -> str:
    """The user's mark, else the column's own, else the file's, else the usual one."""
    dialect = table.dialect
    if dialect.decimal and dialect.decimal_is_given:
        return dialect.decimal
    other = "," if dialect.decimal == "." else "."
    if dialect.decimal and not _has_any(text, other):
        return dialect.decimal
    cells = sample_cells(text.filter(pc.match_substring_regex(text, "[.,]")))
    if mark := evident_decimal(cells, dialect.decimal):
        return mark
    doubtful = [cell for cell in cells if (number := read_number(cell)) and number.is_ambiguous]
    if not doubtful or dialect.separator == ",":
        return "."
    mark = "," if "," in doubtful[0] else "."
    if mark == "." and _has_decimal_points(table):
        return mark
    if pc.any(pc.match_substring_regex(text, "^-?[1-9][0-9]{0,2}$")).as_py():
        raise ValueError(
            f"{table.source}: {quoted(doubtful[0])} in column {quoted(name)} may have a decimal "
            "mark or a thousands separator; give --decimal . or --decimal ,"
        )
    # Every cell has the mark, so a wrong guess only changes the unit of the column.
    warnings.warn(
        f"{table.source}: no cell shows whether {mark!r} is the decimal mark or separates "
        "thousands; it is read as the decimal mark unless you give --decimal",
        stacklevel=3,
    )
    return mark
