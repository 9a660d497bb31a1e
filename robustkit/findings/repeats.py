"""Rows that are exact duplicates, and identifiers that occur more than once."""

from typing import Self

import attrs
import numpy as np
import pandas as pd

from robustkit.io.table_files import Features, Table
from robustkit.numerics.arrays import Indices
from robustkit.tables import roles

#: An identifier is meant to be unique if at most this share of the rows repeat one.
_FEW = 0.1
_PROBED_COLUMNS = 8


@attrs.frozen(eq=False)
class Repeats:
    """Rows are numbered from 1, and the first of its kind is not listed."""

    duplicates: Indices
    #: By column, the rows that are no duplicates but have an earlier row's identifier.
    identifiers: dict[str, Indices]

    @classmethod
    def of(cls, table: Table, features: Features) -> Self:
        duplicates, identifiers = _duplicates(table, features), {}
        for name, reason in features.skipped.items():
            if reason in (roles.IDENTIFIERS, roles.ROW_NUMBERS):
                cells = table.text(name).to_pandas()
                rows = np.setdiff1d(np.flatnonzero(cells.duplicated() & (cells != "")), duplicates)
                if 0 < len(rows) <= max(_FEW * len(table), 1):
                    identifiers[name] = table.rows[rows] + 1
        return cls(table.rows[duplicates] + 1, identifiers)


def _duplicates(table: Table, features: Features) -> Indices:
    """A few columns rule out most rows, so that only the others are compared cell by cell."""
    keys = pd.util.hash_pandas_object(features.frame.iloc[:, :_PROBED_COLUMNS], index=False)
    if not len(rows := np.flatnonzero(keys.duplicated(keep=False))):
        return rows
    some = table.take(rows)
    cells = pd.DataFrame({name: some.text(name).to_pandas() for name in some.names})
    return rows[cells.duplicated().to_numpy()]
