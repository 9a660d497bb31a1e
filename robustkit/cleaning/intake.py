"""From a table as it was written to the fields that are cleaned."""

import contextlib
import re
import warnings
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd
import pyarrow as pa

from robustkit.cleaning.bounds import Range
from robustkit.cleaning.fields import Field
from robustkit.io.table_files import Features, Table, select_features
from robustkit.io.table_files.numbers import read_numbers
from robustkit.io.table_files.selection import with_levels
from robustkit.io.table_files.sheet_patch import fixed_cells
from robustkit.tables import roles
from robustkit.tables.codes import UnreadCellWarning
from robustkit.tables.notation import are_levels, is_censored
from robustkit.wording import quoted

#: The detector does not get such columns, but their numbers are looked at.
_WATCHED = (roles.MOSTLY_EMPTY, roles.MIXED, roles.DATES, roles.IDENTIFIERS)


@attrs.frozen(eq=False)
class Intake:
    #: In the order of their names, so that nothing depends on that of the table.
    fields: dict[str, Field]
    #: The columns that the detector gets, in the table's order, and the reason for each other.
    used: list[str]
    skipped: dict[str, str]
    #: They are neither changed nor listed as suspect.
    covariates: pd.DataFrame = attrs.field(factory=pd.DataFrame)

    def with_covariates(
        self, table: Table, given: Sequence[str], categories: Collection[str]
    ) -> "Intake":
        if not given:
            return self
        if not (used := [name for name in self.used if name not in given]):
            raise ValueError("all columns are given as covariates, so none is left to clean")
        for name in self.fields.keys() & set(given):
            self.fields[name].locked[:] = True
        declared = [name for name in categories if name in given]
        found = select_features(table, given, declared=declared, given=given)
        skipped = self.skipped | dict.fromkeys(given, "context")
        return Intake(self.fields, used, skipped, with_levels(found).frame)

    @classmethod
    def of(
        cls,
        table: Table,
        columns: Sequence[str] | None,
        exclude: Sequence[str] | None,
        categories: Collection[str] | None,
        keep: Collection[str],
        bounds: Mapping[str, Range],
        numbers: Collection[str] = (),
    ) -> "Intake":
        """With `categories` None, no column is taken as one."""
        # Here such cells are neither missing nor passed over.
        with warnings.catch_warnings(action="ignore", category=UnreadCellWarning):
            features = select_features(
                table,
                columns,
                exclude,
                categories=categories is not None,
                needed=numbers,
                declared=categories or (),
            )
        skipped, fields = features.skipped, {}
        for name in table.names:
            field = _field(table, features, name, skipped.get(name), bounds.get(name))
            if field and (field.is_numeric or categories is not None):
                field.locked |= name in keep or field.is_background
                fields[name] = field
        for name, rows in fixed_cells(table).items():
            if name in fields:
                fields[name].locked[rows] = True
        return cls(dict(sorted(fields.items())), features.sources, skipped)


def _field(
    table: Table, features: Features, name: str, role: str | None, bounds: Range | None
) -> Field | None:
    """A column that is mostly empty is not filled, but its data-entry errors are undone."""
    field = None
    if role is None:
        field = (_numbers if features.frame[name].dtype.kind == "f" else _words)(table, name)
    elif role in _WATCHED or bounds:
        with contextlib.suppress(ValueError), warnings.catch_warnings(action="ignore"):
            field = _numbers(table, name)  # The decimal mark of an unused column may be unclear.
        if (
            not field
            or not field.present.any()
            or field.present.sum() < len(field.unread.keys() - field.censored)
        ):
            field = _words(table, name) if role == roles.MOSTLY_EMPTY else None
            if field and 4 * len(set(field.values)) > field.present.sum():
                field = None  # Remarks, which are not expected to agree.
    if bounds and not (field and field.is_numeric):
        raise ValueError(f"column {quoted(name)} is not one of numbers, so it can have no bounds")
    return field and attrs.evolve(field, role=role, bounds=bounds or field.bounds)


def _numbers(table: Table, name: str) -> Field:
    column = table[name]
    if pa.types.is_temporal(column.type):  # Durations inform the other cells, and stay as they are.
        is_duration = pa.types.is_duration(column.type)
        seconds = read_numbers(table, name).values if is_duration else np.full(len(table), np.nan)
        return Field(name, seconds.copy(), np.ones(len(table), bool))
    numbers = read_numbers(table, name)
    values = numbers.values.copy()
    if column.type == pa.float32():  # Widening adds digits that were never there.
        values = values.astype(np.float32).astype(str).astype(float)
    field = Field(name, values, np.zeros(len(table), bool))
    codes = table.missing_codes.get(name, ())
    if len(rows := np.flatnonzero(np.isnan(values))):
        unread = set(numbers.unread.tolist())
        for row, text in zip(rows.tolist(), table.text(name).take(rows).to_pylist(), strict=True):
            # Infinity and "not detected" say something, though they are no numbers.
            if row in unread or (text.strip() not in codes and _says_something(text)):
                field.unread[row] = text
    field.censored = {row for row, text in field.unread.items() if is_censored(text)}
    field.locked[list(field.censored)] = True
    return field


def _says_something(text: str) -> bool:
    return bool(is_censored(text) or re.search("inf|\u221e", text, re.IGNORECASE))


def _words(table: Table, name: str) -> Field:
    """Categories as they are spelt, stray spaces and all."""
    codes, cells = pd.factorize(np.array(table.text(name).to_pylist(), dtype=object))
    declared = table.missing_codes.get(name, ())
    is_level = are_levels("" if cell.strip() in declared else cell for cell in cells)
    values: Any = np.where(is_level, cells, None)  # type: ignore[call-overload]
    return Field(name, values[codes], np.zeros(len(table), bool))
