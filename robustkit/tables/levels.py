"""The levels of one column of categories: the common ones, the rare ones and the misspelt ones."""

import functools
import re
import unicodedata
from collections.abc import Callable
from typing import Any, Self

import attrs
import numpy as np
import pandas as pd

from robustkit.numerics.arrays import Indices, Mask, Vector
from robustkit.tables.cell_model import THRESHOLD
from robustkit.tables.notation import are_levels
from robustkit.tables.spellings import Speller, bare

#: A level is a group of its own from this many rows, or this share of them, whichever is more.
_FEWEST, _SMALLEST_SHARE = 5, 0.001
_MOST_COMMON = 256
#: Smaller levels are rare if together they hold at most the first share of the rows, or the second
#: if no group is nearly as small. Where many rows are alone in a level, one more is no surprise.
_RARE_SHARES = (0.01, 0.05)
_MISSPELT = 2 * THRESHOLD


@attrs.frozen(eq=False)
class Levels:
    """A cell is coded as the index of its level, or NaN if it is missing.

    A level that the fit has not seen is -1, or ``-2 - i`` if it is a misspelling of level i.
    """

    #: The position of the column.
    column: int
    #: The common levels first, each kind in order of frequency.
    values: list[Any]
    counts: Indices
    #: For a misspelt level, the index of the level that was meant; else -1.
    meant: Indices
    #: How many levels have rows enough to learn from.
    common: int
    #: Other uses of capitals and spaces that are too usual to be errors, each with its level.
    aliases: list[tuple[str, int]] = attrs.field(factory=list)

    @classmethod
    def fit(cls, position: int, column: pd.Series, differ: Callable[[Mask, Mask], bool]) -> Self:
        """`differ` says whether the rest of the table tells two sets of rows apart."""
        tally = _Tally.of(column)
        aliases, distinct = tally.merge_spellings(differ)
        names, counts = tally.ranked()
        speller = Speller.of(names, counts)
        slips = map(speller.meant, names, counts.tolist())
        meant = np.where([name in distinct for name in names], -1, list(slips)).astype(np.intp)
        order = np.argsort(meant >= 0, kind="stable")
        meant = np.where(meant >= 0, order.argsort()[meant], -1)[order]
        common = np.count_nonzero((counts[order] >= _group_size(counts)) & (meant < 0))
        places = {names[at]: place for place, at in enumerate(order)}
        others = [(alias, places[name]) for alias, name in aliases.items()]
        values = [tally.values[name] for name in places]
        return cls(position, values, counts[order], meant, min(int(common), _MOST_COMMON), others)

    def encode(self, column: pd.Series) -> Vector:
        codes, found = pd.factorize(column.to_numpy(object) if len(column) == 1 else column)
        return np.array([*map(self._code, map(key, found.tolist())), np.nan])[codes]

    def read(self, coded: Vector) -> tuple[Indices, Indices]:
        """The index of each cell's level, and of the level that was meant if it is misspelt."""
        index = np.nan_to_num(coded).astype(np.intp)
        return index, np.where(index < 0, -2 - index, self.meant[index.clip(0)])

    def oddity(self, coded: Vector) -> Vector:
        """The residual that a cell has for being rare or misspelt, or else zero."""
        index = np.nan_to_num(coded).astype(np.intp)
        found = np.where(index < -1, _MISSPELT, self._oddities[index.clip(-1)])
        return np.where(np.isnan(coded), 0.0, found)

    def expected(self, coded: Vector, likeliest: Indices) -> Indices:
        """The level that each cell should have, given the `likeliest` of the common ones.

        A small level that is not odd stays as it is; so does an unseen one, which is -1.
        """
        index, meant = self.read(coded)
        left = ((index >= self.common) | (index < 0)) & (self.oddity(coded) == 0)
        known = np.where(left & ~np.isnan(coded), index, likeliest.clip(0))
        return np.where((meant >= 0) & ~np.isnan(coded), meant, known)

    def _code(self, name: str) -> float:
        if name in self._index or not are_levels([name])[0]:
            return self._index.get(name, np.nan)
        if name.strip() in self._trimmed:  # The cells of a file come without their outer spaces.
            return self._trimmed[name.strip()]
        return -2 - self._speller.meant(name, 1)

    @functools.cached_property
    def _trimmed(self) -> dict[str, int]:
        return {name.strip(): at for name, at in sorted(self._index.items(), key=lambda x: -x[1])}

    @functools.cached_property
    def _index(self) -> dict[str, int]:
        return {key(value): at for at, value in enumerate(self.values)} | dict(self.aliases)

    @functools.cached_property
    def _speller(self) -> Speller:
        return Speller.of(list(self._index), self.counts[: self.common])

    @functools.cached_property
    def _oddities(self) -> Vector:
        """Of each level, and last of an unseen one."""
        counts, sound = np.append(self.counts, 1), np.append(self.meant < 0, True)
        size, n = _group_size(self.counts), self.counts.sum()
        ordered = np.sort(counts[:-1][sound[:-1]])
        held = np.append(0, ordered.cumsum())[ordered.searchsorted(counts, side="right")]
        held[-1] += 1
        smallest = ordered[ordered >= size].min(initial=n if self.common else 0)
        apart = smallest >= np.maximum(10, 5 * counts)
        rare = (counts < size) & (held <= np.where(apart, *_RARE_SHARES[::-1]) * n)
        return np.where(sound, rare * (THRESHOLD + np.log(size / counts) / 2), _MISSPELT)


def key(value: Any) -> str:
    """What tells levels apart: 4, 4.0, "4" and "4.0" are one level, as are True and "true"."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    name = re.sub(r"^(-?\d+)\.0$", r"\1", unicodedata.normalize("NFC", str(value)))
    return name.lower() if name.lower() in ("true", "false") else name


def _plain(value: Any) -> Any:
    """A value that a saved model can hold."""
    value = value.item() if isinstance(value, np.number | np.bool_ | np.str_) else value
    return value if type(value) in (str, bool, int, float) else str(value)


def _group_size(counts: Indices) -> float:
    return max(_FEWEST, _SMALLEST_SHARE * counts.sum())


@attrs.frozen(eq=False)
class _Tally:
    """For the `key` of each level its commonest form, its count, and the codes of its rows."""

    codes: Indices
    values: dict[str, Any] = attrs.field(factory=dict)
    counts: dict[str, int] = attrs.field(factory=dict)
    members: dict[str, list[int]] = attrs.field(factory=dict)

    @classmethod
    def of(cls, column: pd.Series) -> Self:
        codes, found = pd.factorize(column)
        tally, counts, forms = cls(codes), np.bincount(codes + 1)[1:].tolist(), found.tolist()
        names = [key(form) for form in forms]
        is_level = are_levels(names)
        for code in sorted(range(len(forms)), key=lambda at: (-counts[at], repr(forms[at]))):
            if is_level[code]:
                name = names[code]
                tally.values.setdefault(name, _plain(forms[code]))
                tally.counts[name] = tally.counts.get(name, 0) + counts[code]
                tally.members.setdefault(name, []).append(code)
        return tally

    def ranked(self) -> tuple[list[str], Indices]:
        """By frequency; of equals, first a name without stray spaces."""
        names = sorted(self.counts, key=lambda name: (-self.counts[name], _is_untidy(name), name))
        return names, np.array([self.counts[name] for name in names], dtype=np.intp)

    def merge_spellings(
        self, differ: Callable[[Mask, Mask], bool]
    ) -> tuple[dict[str, str], set[str]]:
        """Return the names that have joined another, and those whose rows keep them apart."""
        names, counts = self.ranked()
        speller, aliases, distinct = Speller.of(names, counts), {}, set()
        for name, count in zip(names, counts.tolist(), strict=True):
            if (usual := names[speller.forms[bare(name)][0]]) == name:
                continue
            if count >= _FEWEST and differ(self._rows(name), self._rows(usual)):
                distinct.add(name)
            elif speller.meant(name, count) < 0:
                aliases[name] = usual
                self.counts[usual] += self.counts.pop(name)
        return aliases, distinct

    def _rows(self, name: str) -> Mask:
        return np.isin(self.codes, self.members[name])


def _is_untidy(name: str) -> bool:
    return not name.isprintable() or name != " ".join(name.split())
