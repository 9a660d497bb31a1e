"""The columns that are covariates: their numbers, their categories and their dates, as numbers."""

import functools
import warnings
from typing import Self

import attrs
import numpy as np
import pandas as pd

from robustkit.numerics.arrays import Vector
from robustkit.tables.dates import YEARS, days_of
from robustkit.tables.levels import Levels, key
from robustkit.tables.notation import are_levels
from robustkit.tables.roles import CATEGORIES, DATES, NUMBERS
from robustkit.tables.spellings import bare
from robustkit.wording import listed, quoted


@attrs.frozen(eq=False, slots=False)
class GivenColumn:
    """A column of covariates. Numbers are read as any others are."""

    column: int
    kind: str = attrs.field(validator=attrs.validators.in_((NUMBERS, CATEGORIES, DATES)))
    #: Of categories, the commonest first.
    levels: list[str] = attrs.field(factory=list)
    #: How dates are written, so that a new file is read as the first was.
    pattern: str | None = None
    #: Seasons follow the local clock. A model of an earlier release has its times in UTC.
    by_clock: bool = False

    @classmethod
    def of_levels(cls, levels: Levels) -> Self:
        """A covariate is never blamed, so an error in capitals or spaces is read as what was meant.
        A name that is off by a letter stays, as Iraq is not Iran."""
        names = [key(value) for value in levels.values]
        kept = [
            name
            for name, meant in zip(names, levels.meant, strict=True)
            if meant < 0 or bare(name) != bare(names[meant])
        ]
        return cls(levels.column, CATEGORIES, kept)

    def encode(self, column: pd.Series, quiet: bool = False) -> Vector:
        """For categories or dates."""
        if self.kind == DATES:
            days = days_of(column, self.pattern, self.by_clock)
            if not quiet:
                _announce_unread(column[np.isnan(days)])
            return days
        codes, cells = pd.factorize(column)
        names = [key(cell) for cell in cells.tolist()]
        respelt = {name: level for name in names if (level := self._level(name)) != name}
        _announce_respelt(column, respelt)
        return np.array([*(self._code(respelt.get(name, name)) for name in names), np.nan])[codes]

    def _level(self, name: str) -> str:
        return name if name in self._index else self._usual.get(bare(name), name)

    def _code(self, name: str) -> float:
        if name in self._index:
            return self._index[name]
        return -1 if are_levels([name])[0] else np.nan

    @functools.cached_property
    def _index(self) -> dict[str, int]:
        return {level: at for at, level in enumerate(self.levels)}

    @functools.cached_property
    def _usual(self) -> dict[str, str]:
        """The commonest spelling of each name."""
        return {bare(level): level for level in reversed(self.levels)}


def _announce_respelt(column: pd.Series, respelt: dict[str, str]) -> None:
    if respelt:
        names, levels = listed(list(respelt), 5), listed(list(respelt.values()), 5)
        warnings.warn(f"read {names} as {levels} in column {column.name!r}", stacklevel=2)


def _announce_unread(unread: pd.Series) -> None:
    cells = [str(cell) for cell in unread.dropna().unique() if str(cell).strip()]
    if not cells:
        return
    more = f" (nor are {len(cells) - 1:,} other values)" if len(cells) > 1 else ""
    warnings.warn(
        f"{quoted(cells[0])} in column {unread.name!r} is not a date like those of the fit, in the "
        f"years {YEARS[0]} to {YEARS[1]}{more}, so it counts as missing",
        stacklevel=2,
    )
