"""Names of levels that are one name: by their capitals and spaces, or but for an error.

The repair of misspellings cannot serve here. It weighs odds for `clean`, and is a plugin, whereas a
saved model must code new levels as it always has, whatever is installed.
"""

import difflib
import re
import unicodedata
from typing import Self

import attrs

from robustkit.numerics.arrays import Indices

_MOST_IMITATED = 64
#: A misspelling has at most so many rows, or this share of them.
_MOST_ROWS, _LARGEST_SHARE = 4, 0.02
#: Spaces, those of no width, and the soft hyphen.
_SPACE = re.compile(r"[\s\u00ad\u200b\u2060\ufeff]")


def bare(name: str) -> str:
    """What is left of a name without its capitals and spaces."""
    return _SPACE.sub("", unicodedata.normalize("NFKC", name).casefold())


def _words(name: str) -> list[str]:
    return re.findall(r"\d+|[^\W\d_]+|[^\w\s.]", name.casefold())


@attrs.frozen(eq=False)
class Speller:
    """Of levels that come in order of frequency."""

    #: The most frequent ones, as their words and their counts.
    levels: list[tuple[list[str], int]]
    #: For each `bare` name, the index and the count of its commonest form.
    forms: dict[str, tuple[int, int]]
    #: A level with more rows than this is meant, however like another it looks.
    most: float

    @classmethod
    def of(cls, names: list[str], counts: Indices) -> Self:
        levels = list(zip(names, counts.tolist(), strict=False))
        forms = {bare(name): (at, count) for at, (name, count) in reversed([*enumerate(levels)])}
        imitated = [(_words(name), count) for name, count in levels[:_MOST_IMITATED]]
        return cls(imitated, forms, max(_MOST_ROWS, _LARGEST_SHARE * counts.sum()))

    def meant(self, name: str, count: int) -> int:
        """The much more frequent level from which `name` differs by an error, or else -1."""
        if not self.levels or self.levels[0][1] < 5 * count:
            return -1
        words, (usual, frequency) = _words(name), self.forms.get(bare(name), (-1, 0))
        if frequency >= 5 * count:
            return usual if count <= self.most else -1
        for at, (other, frequency) in enumerate(self.levels):
            if frequency >= 5 * count and words == other:
                return at
            if frequency >= 10 * count and count <= self.most and _is_slip(words, other):
                return at
        return -1


def _is_slip(words: list[str], others: list[str]) -> bool:
    """One word is off by a letter. "Type A" and "Type B", or "male" and "female", are two."""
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
