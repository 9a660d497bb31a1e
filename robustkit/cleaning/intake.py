"""From a table as it was written to the fields that are cleaned."""

import re
import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd
import pyarrow as pa

from robustkit.cleaning.bounds import Range
from robustkit.cleaning.fields import Field
from robustkit.io.table_files import Features, Table, select_features
from robustkit.io.table_files.names import quoted
from robustkit.io.table_files.numbers import read_numbers
from robustkit.io.table_files.selection import with_levels
from robustkit.io.table_files.sheet_patch import fixed_cells
from robustkit.tabular import roles


_CENSORED = re.compile(
    r"\s*(?:[<>]=?|[\u2264\u2265\uff1c\uff1e])\s*(?:[-+$]?[\d.,]*\d.{0,12}|L?LO[DQ]|[MU]?[DQ]L)\s*"
    r"|\s*(?:n\.?d\.?|b\.?d\.?l\.?|blq|bql|trace|\d+\+)\s*",
    re.IGNORECASE,
)
_REGION_CODE = re.compile("[A-Z]{2}")


@attrs.frozen(eq=False)
class Intake:
    #: In the order of their names, so that nothing depends on that of the table.
    fields: dict[str, Field]
    #: The columns that the detector gets, in the table's order, and the reason for each other.
    used: list[str]
    skipped: dict[str, str]
    #: By column, the number of cells such as ``<0.5``.
    censored: dict[str, int]

    @classmethod
    def of(
        cls,
        table: Table,
        columns: Sequence[str] | None = None,
        exclude: Sequence[str] | None = None,
        categories: Collection[str] | None = (),
        keep: Collection[str] = (),
        bounds: Mapping[str, Range] | None = None,
    ) -> "Intake":
        """With `categories` None, no column is taken as one."""
        with warnings.catch_warnings():  # Here such cells are neither missing nor passed over.
            warnings.filterwarnings("ignore", "(?s).*(counts as missing|likewise in columns)")
            features = select_features(
                table, columns, exclude, categories=categories is not None, declared=categories or ()
            )
        fields = {f.name: f for f in _fields(table, features, categories is not None, bounds or {})}
        censored, fixed = {}, fixed_cells(table)
        for name, field in fields.items():
            rows = [row for row, text in field.unread.items() if _CENSORED.fullmatch(text)]
            censored[name] = len(rows)
            field.locked[[*rows, *fixed.get(name, ())]] = True
            field.locked |= name in keep or field.is_background
            field.censored = set(rows)
        censored = {name: count for name, count in censored.items() if count}
        used = [name for name in features.sources if fields[name].is_modelled]
        skipped = features.skipped | {n: roles.IDENTIFIERS for n in features.sources if n not in used}
        return cls(dict(sorted(fields.items())), used, skipped, censored)


def _fields(
    table: Table, features: Features, categories: bool, bounds: Mapping[str, Range]
) -> Iterator[Field]:
    """A column that is mostly empty is not filled, but its slips are undone."""
    for name in table.names:
        role, field = features.skipped.get(name), None
        if role is None:
            is_numeric = features.frame[name].dtype.kind == "f"
            field = _numbers(table, name) if is_numeric else _words(table, name)
        elif role in (roles.MOSTLY_EMPTY, roles.MIXED, roles.DATES) or name in bounds:
            field = _numbers(table, name)
            if 2 * field.present.sum() <= len(field.unread) or not field.present.any():
                field = _words(table, name) if role == roles.MOSTLY_EMPTY and categories else None
                if field and 4 * len(set(field.values)) > field.present.sum():
                    field = None  # Remarks, which are not expected to agree.
        if name in bounds and not (field and field.is_numeric):
            raise ValueError(f"column {quoted(name)} is not one of numbers, so it can have no bounds")
        if field is not None:
            field.is_modelled = role is None
            field.is_background = role not in (None, roles.MOSTLY_EMPTY)
            field.bounds = bounds.get(name, field.bounds)
            yield field


def _numbers(table: Table, name: str) -> Field:
    column = table[name]
    if pa.types.is_temporal(column.type):
        return Field(name, np.full(len(table), np.nan), np.ones(len(table), bool))
    numbers = read_numbers(table, name)
    values = numbers.values.copy()
    if column.type == pa.float32():  # Widening adds digits that were never there.
        values = values.astype(np.float32).astype(str).astype(float)
    field, codes = Field(name, values, np.zeros(len(table), bool)), table.missing_codes.get(name, ())
    if len(rows := np.flatnonzero(np.isnan(values))):
        unread = set(numbers.unread.tolist())
        for row, text in zip(rows.tolist(), table.text(name).take(rows).to_pylist(), strict=True):
            # Infinity and "not detected" say something, though they are no numbers.
            if row in unread or (text.strip() not in codes and _says_something(text)):
                field.unread[row] = text
    return field


def _says_something(text: str) -> bool:
    return bool(_CENSORED.fullmatch(text) or re.search("inf|\u221e", text, re.IGNORECASE))


def _words(table: Table, name: str) -> Field:
    """Categories as they are spelt, stray spaces and all."""
    codes, cells = pd.factorize(np.array(table.text(name).to_pylist(), dtype=object))
    bare = pd.Series([cell.strip() for cell in cells], dtype=object)
    levels = with_levels(Features(pd.DataFrame({name: bare}), {}, [name])).frame[name]
    is_level = levels.notna().to_numpy(copy=True)
    if is_level.any() and bare[is_level].str.fullmatch(_REGION_CODE).mean() > 0.6:
        is_level |= (bare == "NA").to_numpy() | (bare == "ND").to_numpy()
    is_level &= ~bare.isin(table.missing_codes.get(name, ())).to_numpy()
    values: Any = np.where(is_level, cells, None)  # type: ignore[call-overload]
    return Field(name, values[codes], np.zeros(len(table), bool))
