"""The levels of one column of categories: the common ones, the rare ones and the misspelt ones."""

import difflib
import functools
import re
import unicodedata
from typing import Any, Self

import attrs
import numpy as np
import pandas as pd

from robustkit.interfaces import Indices, Vector
from robustkit.tabular.cell_model import THRESHOLD

#: A level is a group of its own from this many rows, or this share of them, whichever is more.
_FEWEST, _SMALLEST_SHARE = 5, 0.001
_MOST_COMMON, _MOST_IMITATED = 256, 64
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

    @classmethod
    def fit(cls, position: int, column: pd.Series) -> Self:
        codes, found = pd.factorize(column)
        tally: dict[str, list[Any]] = {}
        forms = zip(found.tolist(), np.bincount(codes + 1)[1:].tolist(), strict=True)
        for value, count in sorted(forms, key=lambda form: (-form[1], repr(form[0]))):
            if (name := key(value)).strip():
                tally.setdefault(name, [_plain(value), 0])[1] += count
        names = sorted(tally, key=lambda name: (-tally[name][1], name))
        counts = np.array([tally[name][1] for name in names], dtype=np.intp)
        speller = _Speller.of(names, counts)
        meant = np.array(list(map(speller.meant, names, counts.tolist())), dtype=np.intp)
        order = np.argsort(meant >= 0, kind="stable")
        meant = np.where(meant >= 0, order.argsort()[meant], -1)[order]
        common = np.count_nonzero((counts[order] >= _group_size(counts)) & (meant < 0))
        values = [tally[names[at]][0] for at in order]
        return cls(position, values, counts[order], meant, min(int(common), _MOST_COMMON))

    def encode(self, column: pd.Series) -> Vector:
        codes, found = pd.factorize(column)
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
        if name in self._index or not name.strip():
            return self._index.get(name, np.nan)
        return -2 - self._speller.meant(name, 1)

    @functools.cached_property
    def _index(self) -> dict[str, int]:
        return {key(value): at for at, value in enumerate(self.values)}

    @functools.cached_property
    def _speller(self) -> "_Speller":
        return _Speller.of(list(self._index), self.counts[: self.common])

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


def _words(name: str) -> list[str]:
    return re.findall(r"\d+|[^\W\d_]+|[^\w\s.]", name.casefold())


@attrs.frozen(eq=False)
class _Speller:
    """The most frequent levels, as their words and their counts."""

    levels: list[tuple[list[str], int]]
    #: A level with more rows than this is meant, however like another it looks.
    most: float

    @classmethod
    def of(cls, names: list[str], counts: Indices) -> Self:
        levels = zip(map(_words, names), counts[:_MOST_IMITATED].tolist(), strict=False)
        return cls(list(levels), max(_FEWEST - 1, 0.02 * counts.sum()))

    def meant(self, name: str, count: int) -> int:
        """The much more frequent level from which `name` differs by a slip, or else -1."""
        if not self.levels or self.levels[0][1] < 5 * count:
            return -1
        words = _words(name)
        for at, (other, frequency) in enumerate(self.levels):
            if frequency >= 5 * count and words == other:
                return at
            if frequency >= 10 * count and count <= self.most and _is_slip(words, other):
                return at
        return -1


def _is_slip(words: list[str], others: list[str]) -> bool:
    """One word is off by a letter. "Type A" and "Type B", or "male" and "female", are not slips."""
    if len(words) != len(others):
        return False
    differing = [pair for pair in zip(words, others, strict=True) if pair[0] != pair[1]]
    if len(differing) != 1:
        return False
    word, other = differing[0]
    if len(other) < 4 or abs(len(word) - len(other)) > 1 or not (word + other).isalpha():
        return False
    if len(set(word) ^ set(other)) > 2 or re.fullmatch("[ivx]+", word + other):
        return False
    blocks = difflib.SequenceMatcher(None, word, other).get_matching_blocks()
    return sum(block.size for block in blocks) >= max(len(word), len(other)) - 1
