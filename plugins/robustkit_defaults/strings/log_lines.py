"""A kernel for the lines of a log."""

import collections
import functools
import heapq
import itertools
import math
import re
import zlib
from collections.abc import Iterable, Iterator, Mapping
from typing import ClassVar, Self

import attrs
import numpy as np
from scipy import sparse

from robustkit import Matrix, Rows, Vector
from robustkit_defaults.strings.base import read_texts

Words = tuple[str, ...]

#: Kana and ideographs, of which each is a word.
_UNSPACED = re.compile("[\u3040-\u30ff\u3400-\u9fff]")
_TOKEN = re.compile(r"[\w.@-]+")
_COLOUR = re.compile(r"\x1b\[[\d;]*m")
_ADDRESS = re.compile(r"\w@\w|\w\.(?:com|net|org|edu|gov|[a-z]{2})\.?$")
_NUMBER = re.compile(r"(?<![\w-])[\w-]*?\d[\w-]*")
_ID = re.compile("0?|[a-f-]{6,}|[A-F-]{6,}")
_ZEROS = str.maketrans("123456789", "0" * 9)
_CALENDAR = (
    "january february march april may june july august september october november december "
    "monday tuesday wednesday thursday friday saturday sunday"
)
#: Words that are part of a time or of an amount.
_MEASURES = frozenset(
    [name[:end] for name in _CALENDAR.split() for end in (3, None)]
    + re.findall(r"\w+", "am pm utc gmt ns ms sec kb mb gb tb kib mib gib tib")
)
#: A place is for values if this many usual words take turns in it; with the second many, for any.
_SEVERAL, _MANY = 3, 8
#: A word is usual from this many lines.
_USUAL = 3
#: A fit learns from at most this many different lines, the most frequent.
_LEARNED = 20_000
_NO_WORDS, _EDGE, _CACHE = "(no words)", "|", 2**15


@attrs.frozen
class LogLines:
    """Lines are alike if they share words, rare ones above all, whatever their numbers and ids.

    Times, amounts, addresses and words with a digit are left out. So are the values that `fit`
    finds: words that take turns between the same neighbours, as the names of users do.
    """

    input_kind: ClassVar[str] = "text"
    #: For each place of values, those that it may hold; with none listed, any word.
    places: dict[str, list[str]] = attrs.field(factory=dict, init=False, repr=False, hash=False)
    #: Under 1, for the words of several training lines. Any other word weighs 1.
    weights: dict[str, float] = attrs.field(factory=dict, init=False, repr=False, hash=False)

    def fit(self, X: Rows) -> Self:
        lines = _commonest(collections.Counter(_words_of(X)))
        fitted = type(self)()
        fitted.places.update(_places_of_values(lines))
        counts = _lines_with((fitted._fixed(words), count) for words, count in lines.items())
        most = 1 + math.log(sum(lines.values()) or 1)
        fitted.weights.update(
            {w: 1 - math.log(n) / most for w, n in sorted(counts.items()) if n > 1}
        )
        return fitted

    def __call__(self, X: Rows, Y: Rows) -> Matrix:
        first = self.templates(X)
        features = self._features(first + self.templates(Y))[0]
        return (features[: len(first)] @ features[len(first) :].T).toarray()

    def diagonal(self, X: Rows) -> Vector:
        return np.ones(len(read_texts(X)))

    def templates(self, X: Rows) -> list[str]:
        """The words that count in each line."""
        template = functools.lru_cache(_CACHE)(lambda words: " ".join(self._fixed(words)))
        return list(map(template, _words_of(X)))

    def named_features(self, X: Rows) -> tuple[sparse.csr_array, list[str]]:
        """Return ``F`` with ``F @ F.T == k(X, X)``, and the word of each of its columns."""
        return self._features(self.templates(X))

    def _fixed(self, words: Words) -> list[str]:
        def is_value(place: str, word: str) -> bool:
            return place in self.places and word in (self.places[place] or [word])

        return [word for place, word in _in_places(words) if not is_value(place, word)]

    def _features(self, templates: list[str]) -> tuple[sparse.csr_array, list[str]]:
        lines = [sorted(set(template.split())) or [_NO_WORDS] for template in templates]
        names = sorted(set().union(*lines))
        column = dict(zip(names, itertools.count(), strict=False))
        columns = np.array([column[word] for words in lines for word in words], dtype=np.intp)
        rows = np.repeat(np.arange(len(lines)), list(map(len, lines)))
        values = np.array([self.weights.get(name, 1.0) for name in names])[columns]
        values /= np.sqrt(np.bincount(rows, values**2))[rows]
        return sparse.csr_array((values, (rows, columns)), shape=(len(lines), len(names))), names


def _words_of(X: Rows) -> Iterator[Words]:
    """Many lines have been seen before once all digits are alike, and most once all numbers are."""
    of_token = functools.lru_cache(_CACHE)(_words_in)

    @functools.lru_cache(_CACHE)
    def of_masked(line: str) -> Words:
        return tuple(itertools.chain.from_iterable(map(of_token, _TOKEN.findall(line))))

    @functools.lru_cache(_CACHE)
    def of_line(line: str) -> Words:
        line = line if line.isascii() else _UNSPACED.sub(r" \g<0> ", line)
        return of_masked(_NUMBER.sub("0", _COLOUR.sub("", line)))

    return (of_line(line.translate(_ZEROS)) for line in read_texts(X))


def _words_in(token: str) -> list[str]:
    parts = [] if _ADDRESS.search(token) else [part.strip("@-") for part in token.split(".")]
    return [part for part in parts if not _ID.fullmatch(part) and part.lower() not in _MEASURES]


def _in_places(words: Words) -> Iterator[tuple[str, str]]:
    """Each word, after its place: the two words before it and the one that follows."""
    padded = (_EDGE, _EDGE, *words, _EDGE)
    return zip(map(" ".join, zip(padded, padded[1:], padded[3:], strict=False)), words, strict=True)


def _places_of_values(lines: Mapping[Words, int]) -> dict[str, list[str]]:
    """A place with few values has no room for a stranger, nor has one with few neighbours."""
    counts, found = _lines_with(lines.items()), collections.defaultdict(set)
    for words in lines:
        for place, word in _in_places(words):
            found[place].add(word)
    usual = {
        place: tuple(sorted(word for word in held if counts[word] >= _USUAL))
        for place, held in sorted(found.items())
        if len(held) > 1 and place.count(_EDGE) <= 2
    }
    # Two words suffice if they take turns with others elsewhere.
    lists = sorted({held for held in usual.values() if _SEVERAL <= len(held) < _MANY}, key=_by_size)
    whole: dict[Words, Words] = {
        pair: held for held in lists for pair in itertools.combinations(held, 2)
    }
    places = {
        place: list(whole.get(held, held))
        for place, held in usual.items()
        if len(held) >= _SEVERAL or held in whole
    }
    return places | {p: [] for p in usual if len(found[p]) >= _MANY and p.count(_EDGE) <= 1}


def _by_size(words: Words) -> tuple[int, Words]:
    return len(words), words


def _lines_with(lines: Iterable[tuple[Iterable[str], int]]) -> collections.Counter[str]:
    """How many lines have each word."""
    counts: collections.Counter[str] = collections.Counter()
    for words, count in lines:
        counts.update(dict.fromkeys(words, count))
    return counts


def _commonest(lines: Mapping[Words, int]) -> dict[Words, int]:
    """Ties go by a checksum, which favours neither a part of the file nor of the alphabet."""

    def rank(words: Words) -> tuple[int, int, Words]:
        return lines[words], zlib.crc32(" ".join(words).encode()), words

    return {words: lines[words] for words in heapq.nlargest(_LEARNED, lines, key=rank)}
