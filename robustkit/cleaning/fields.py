"""The columns of a table while it is cleaned, and what is found about their cells."""

from typing import Any, NamedTuple

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from robustkit.cleaning import extremes
from robustkit.numerics.arrays import Mask, Vector
from robustkit.tables.roles import MOSTLY_EMPTY

#: How far a filled value can be relied on.
SURE, GUESS = "sure", "guess"


@attrs.define(eq=False)
class Field:
    name: str
    #: Floats with NaN, or categories as they are spelt with None, where a cell has no value.
    values: NDArray[Any]
    #: The cells that must stay as they are.
    locked: Mask
    #: By row, the text that stands in place of a number. It is neither a value nor missing.
    unread: dict[int, str] = attrs.field(factory=dict)
    #: Those rows of `unread` that hold a limit, such as ``<0.5``.
    censored: set[int] = attrs.field(factory=set)
    #: Why the detector does not get the column, if it does not.
    role: str | None = None
    bounds: tuple[float, float] = (-np.inf, np.inf)
    _apart: Mask | None = attrs.field(default=None, init=False)

    @property
    def is_numeric(self) -> bool:
        return self.values.dtype.kind == "f"

    @property
    def is_background(self) -> bool:
        """Whether the column is never changed, as one of years is not."""
        return self.role not in (None, MOSTLY_EMPTY)

    @property
    def present(self) -> Mask:
        return np.isfinite(self.values) if self.is_numeric else pd.notna(self.values)

    @property
    def missing(self) -> Mask:
        missing = ~self.present
        missing[list(self.unread)] = False
        return missing

    @property
    def apart(self) -> Mask:
        """Mark the numbers that lie beyond a gap."""
        if self._apart is None:
            self._apart = extremes.apart(self.values)
        return self._apart

    def is_outside(self, values: Vector) -> Mask:
        return (values < self.bounds[0]) | (values > self.bounds[1])

    def put(self, row: int, value: Any) -> None:
        """None makes the cell missing."""
        self.values[row] = np.nan if value is None and self.is_numeric else value
        self.unread.pop(row, None)
        self._apart = None


class Suspicion(NamedTuple):
    """The likeliest data-entry error behind a cell."""

    row: int
    column: str
    #: None for a missing value.
    meant: Any
    slip: str
    #: Of any error, against the value being true.
    odds: float
    #: Whether no other error, with another value, comes near.
    is_clear: bool = True
    partner: str | None = None


class Entry(NamedTuple):
    """A change or a suspect value."""

    row: int
    column: str
    #: A number, a category, or None for a missing value.
    new: Any
    reason: str
    residual: float | None = None
    slip: str | None = None
    odds: float | None = None
    expected: Any = None
    low: float | None = None
    high: float | None = None
    #: `SURE` or `GUESS`, if the new value was filled in.
    fill: str | None = None

    @property
    def cell(self) -> tuple[int, str]:
        return self.row, self.column
