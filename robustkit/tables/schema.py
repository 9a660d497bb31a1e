"""Which columns of a table hold numbers, which hold categories, and which are skipped."""

import decimal
import functools
import numbers
import warnings
from collections.abc import Collection, Hashable, Mapping
from typing import Any, Self

import attrs
import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from robustkit.numerics.arrays import Indices, Mask, Matrix, Vector
from robustkit.numerics.sources import as_floats
from robustkit.tables import roles
from robustkit.tables.cell_model import Cells
from robustkit.tables.codes import UnreadCellWarning, censored_notice
from robustkit.tables.dates import date_pattern
from robustkit.tables.durations import Duration, durations_between
from robustkit.tables.frames import seconds_of
from robustkit.tables.given import GivenColumn
from robustkit.tables.levels import Levels
from robustkit.tables.notation import is_censored, is_missing, is_number, read_number
from robustkit.tables.roles import CATEGORIES, NUMBERS
from robustkit.wording import quoted

_DURATIONS = ("timedelta64", "timedelta")
_NUMERIC = ("floating", "integer", "mixed-integer-float", "decimal", "empty", *_DURATIONS)
_TEMPORAL = ("datetime64", "datetime", "date", "time", "period")
#: The p-value under which two spellings of a level have different numbers.
_CHANCE = 1e-3
_FEW_ROWS = 16


@attrs.frozen(eq=False)
class Schema:
    """It codes a table as a matrix of the same shape: numbers as they are, categories as `Levels`
    has them, and NaN for a missing cell and throughout a skipped column."""

    #: The positions of the columns of numbers.
    numbers: Indices
    categories: tuple[Levels, ...] = ()
    #: The position of each other column, and the reason.
    skipped: list[tuple[int, str]] = attrs.field(factory=list)
    #: The columns of covariates, which are coded but not `used`.
    given: tuple[GivenColumn, ...] = ()
    #: The column at which each ends is among the `numbers`.
    durations: tuple[Duration, ...] = ()

    @classmethod
    def of(
        cls,
        width: int,
        columns: Mapping[int, pd.Series],
        declared: Mapping[int, str],
        booleans: bool,
    ) -> Self:
        """Guess the roles of `columns`, by position, unless `declared`; any others hold numbers.

        In a table without text, truth values are categories only if `booleans` says so and there
        are other numbers for them to go with; and if no column looks like a measurement, all are.
        """
        kinds = {j: _kind(column) for j, column in columns.items()}
        wordy = any(kind not in (*_NUMERIC, "boolean") for kind in kinds.values())
        booleans = wordy or (booleans and list(kinds.values()).count("boolean") < width)
        found = {j: declared.get(j) or _role(columns[j], kinds[j], booleans) for j in columns}
        if not (wordy or {NUMBERS, CATEGORIES} & set(found.values())):
            found = {}
        others = sorted((j, role) for j, role in found.items() if role != NUMBERS)
        measured = [column for j, column in columns.items() if found.get(j) == NUMBERS]
        differ = functools.partial(_differ, measured)
        return cls(
            np.setdiff1d(np.arange(width), [j for j, _ in others]),
            tuple(Levels.fit(j, columns[j], differ) for j, role in others if role == CATEGORIES),
            [(j, role) for j, role in others if role != CATEGORIES],
        )

    @property
    def used(self) -> Indices:
        """The positions of the numbers, and then of the categories."""
        return np.array([*self.numbers, *(levels.column for levels in self.categories)], np.intp)

    @property
    def sizes(self) -> Indices:
        return np.array([levels.common for levels in self.categories], dtype=np.intp)

    @property
    def is_plain(self) -> bool:
        """Whether all columns hold numbers."""
        return not (self.categories or self.skipped or self.given)

    def skipping(self, reasons: Mapping[int, str]) -> Self:
        return type(self)(
            np.setdiff1d(self.numbers, list(reasons)),
            tuple(levels for levels in self.categories if levels.column not in reasons),
            sorted([*self.skipped, *reasons.items()]),
            self.given,
            tuple(duration for duration in self.durations if duration.end.column not in reasons),
        )

    def with_durations(self, frame: pd.DataFrame) -> Self:
        """Take the times between the columns that are skipped as dates."""
        dated = {j: frame.iloc[:, j] for j, reason in self.skipped if reason == roles.DATES}
        if not (found := durations_between(dated)):
            return self
        ends = [duration.end.column for duration in found]
        reasons = dict(self.skipped) | {duration.start.column: roles.START for duration in found}
        skipped = [(j, reason) for j, reason in reasons.items() if j not in ends]
        numbers = np.union1d(self.numbers, ends)
        return attrs.evolve(self, numbers=numbers, skipped=skipped, durations=found)

    @property
    def dated(self) -> list[int]:
        """The columns at which durations start or end."""
        return sorted({side.column for d in self.durations for side in (d.start, d.end)})

    def encode(self, table: Any) -> Matrix:
        """Code a frame or a 2-D array whose columns are in the order of the fit."""
        frame = table if isinstance(table, pd.DataFrame) else pd.DataFrame(table, copy=False)
        coded = np.full(frame.shape, np.nan)
        typed = np.array([dtype.kind in "biuf" for dtype in frame.dtypes.tolist()], bool)[
            self.numbers
        ]
        ready = self.numbers[typed]
        if len(frame) <= _FEW_ROWS:  # Choosing columns takes pandas longer than making objects.
            coded[:, ready] = as_floats(frame.to_numpy(dtype=object)[:, ready])
        else:
            coded[:, ready] = frame.iloc[:, ready].to_numpy(dtype=np.float64, na_value=np.nan)
        for j in self.numbers[~typed]:
            if j not in self.dated:
                coded[:, j] = _read_numbers(frame.iloc[:, j])
        for duration in self.durations:
            coded[:, duration.end.column] = duration.encode(frame)
        for levels in self.categories:
            coded[:, levels.column] = levels.encode(frame.iloc[:, levels.column])
        for given in self.given:
            cells = frame.iloc[:, given.column]
            found = _read_numbers(cells) if given.kind == NUMBERS else given.encode(cells)
            coded[:, given.column] = np.where(np.isinf(found), np.nan, found)
        return coded

    def shown(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The frame with each duration in place of the date at which it ends."""
        shown = frame.copy(deep=False)
        for duration in self.durations:
            shown.isetitem(duration.end.column, duration.encode(frame).round(3))
        return shown

    def cells(self, coded: Matrix) -> Cells:
        """Split coded rows for the cell model, which knows only the common levels."""
        found = coded[:, [levels.column for levels in self.categories]]
        codes = np.where((found >= 0) & (found < self.sizes), found, -1).astype(np.intp)
        return Cells(coded[:, self.numbers], codes, self.sizes)

    def with_oddities(self, coded: Matrix, residuals: Matrix) -> Matrix:
        """Add, to a cell model's residuals, those of the rare and the misspelt levels."""
        for j, levels in enumerate(self.categories, len(self.numbers)):
            residuals[:, j] += levels.oddity(coded[:, levels.column])
        return residuals


def given_column(
    position: int, column: pd.Series, declared: str | None, measured: Collection[pd.Series]
) -> GivenColumn:
    """As context every column has a use: a name is a category, and a year is a number.

    The `measured` columns may tell two spellings of a level apart.
    """
    role = declared or _given_role(column)
    if role in (NUMBERS, roles.ROW_NUMBERS, roles.EMPTY):
        return GivenColumn(position, NUMBERS)
    if role == roles.DATES and (pattern := date_pattern(column)):
        return GivenColumn(position, roles.DATES, pattern=pattern, by_clock=True)
    levels = Levels.fit(position, column, functools.partial(_differ, measured))
    if role == roles.DATES or (not declared and levels.counts.max(initial=0) == 1):
        warnings.warn(
            f"column {column.name!r} is taken as categories, with no order in time; if it holds "
            f"dates, write {quoted(str(column.dropna().iloc[0]))} and the others as in 2024-12-31",
            stacklevel=2,
        )
    return GivenColumn.of_levels(levels)


def _given_role(column: pd.Series) -> str:
    kind = _kind(column)
    if kind == "categorical":  # It is meant as such, unless it holds dates that are no numbers.
        cells = column.astype(object)
        is_numbered = all(is_number(str(level)) for level in column.cat.categories)
        is_dated = not is_numbered and _role(cells, _kind(cells), True) == roles.DATES
        return roles.DATES if is_dated else CATEGORIES
    if kind in _DURATIONS:  # They are a time, along which a series may run.
        return roles.DATES
    role = _role(column, kind, True)
    if role == roles.DATES and kind in _NUMERIC and not column.between(19000101, 21001231).any():
        return NUMBERS
    return role


def holds_numbers(column: pd.Series) -> bool:
    """Whether the type of a column, or of each of its cells, is one of numbers."""
    return _kind(column) in (*_NUMERIC, "boolean")


def _differ(columns: Collection[pd.Series], first: Mask, second: Mask) -> bool:
    """Whether two sets of rows clearly differ in any of these columns of numbers."""
    from scipy.stats import mannwhitneyu  # Slow to import, and seldom needed.

    for values in map(_read_numbers, filter(holds_numbers, columns)):
        samples = [values[rows & ~np.isnan(values)] for rows in (first, second)]
        if all(map(len, samples)) and mannwhitneyu(*samples).pvalue < _CHANCE / len(columns):
            return True
    return False


def censored_cells(column: pd.Series) -> Mask:
    """Mark the cells such as ``<0.5``."""
    if holds_numbers(column):
        return np.zeros(len(column), dtype=bool)
    codes, cells = pd.factorize(column.astype(str))
    return np.array([*map(is_censored, cells), False])[codes]


def _kind(column: pd.Series) -> str:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return "categorical"
    if column.dtype.kind in "biuf":
        return {"b": "boolean", "f": "floating"}.get(column.dtype.kind, "integer")
    if isinstance(column.dtype, pd.StringDtype):
        return "string"
    cells = column.dropna().to_numpy(dtype=object)
    kind = infer_dtype(cells)
    mixed = kind.startswith("mixed") and all(map(_is_real, cells))
    return "floating" if mixed else kind


def _is_real(cell: Any) -> bool:
    return isinstance(cell, numbers.Real | decimal.Decimal | np.bool_)


def _role(column: pd.Series, kind: str, booleans: bool) -> str:
    name = column.name if isinstance(column.name, str) else None
    if kind in ("boolean", "categorical"):
        return CATEGORIES if booleans else NUMBERS
    if kind in _TEMPORAL:
        return roles.DATES
    if kind in _DURATIONS:
        return NUMBERS
    if kind in _NUMERIC:
        values = _read_numbers(column)
        values = values[np.isfinite(values)]
        return roles.role_of_numbers(name, values, kind == "integer") if len(values) else NUMBERS
    if kind in ("bytes", "complex") or not all(
        isinstance(c, Hashable) for c in column.dropna().iloc[:200]
    ):
        return roles.TEXT

    def read() -> tuple[Vector, int]:
        values, unread = _parsed(column)
        return values[np.isfinite(values)], int(unread.sum())

    # One slip of the keyboard has pandas read a whole column of numbers as text.
    return roles.role_of_texts(name, column.astype(str).where(column.notna(), ""), read)


def _read_numbers(column: pd.Series) -> Vector:
    if column.dtype.kind in "biuf":
        return column.to_numpy(dtype=np.float64, na_value=np.nan)
    if _kind(column) in _DURATIONS:
        return seconds_of(column)
    if holds_numbers(column):
        return column.astype(object).where(column.notna(), np.nan).to_numpy(dtype=np.float64)
    values, unread = _parsed(column)
    if np.isnan(values).any() and (censored := censored_cells(column)).any():
        example, unread = repr(column.iloc[censored.argmax()]), unread & ~censored
        notice = censored_notice(repr(column.name), example, censored.sum())
        warnings.warn(notice, stacklevel=2)
    if count := int(unread.sum()):
        row = int(unread.argmax())
        found = f"row {row}, column {column.name!r} is {str(column.iloc[row])[:40]!r}, not a number"
        if count > 2 and np.isnan(values).all():
            raise ValueError(f"{found}, but that column held numbers in the fit; check the columns")
        more = f" (nor are {count - 1:,} more)" * (count > 1)
        warnings.warn(f"{found}{more}, so it counts as missing", UnreadCellWarning, stacklevel=2)
    return values


def _parsed(column: pd.Series) -> tuple[Vector, Mask]:
    """The numbers, and the cells that hold neither a number nor a word for a missing one."""
    codes, cells = pd.factorize(column.astype(str).where(column.notna()))
    read = [read_number(cell) if is_number(cell) else None for cell in cells]
    values = np.array([number and number.point for number in (*read, None)], dtype=np.float64)
    wordy = np.array([*(not is_missing(cell) for cell in cells), False])
    return values[codes], (np.isnan(values) & wordy)[codes]
