"""Data-entry errors in writing a category."""

import collections
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator

import attrs
from attrs.validators import gt

from robustkit import Slip, Suspects

_INVISIBLE = re.compile("[\u00ad\u200b-\u200f\u202a-\u202e\u2060\ufeff]")
#: A level that is misspelt has so many rows, and so many times those of its misspelling.
_FEWEST_ROWS, _RATIO = 5, 4
#: A letter case with this many rows is the usual one, however narrow its majority.
_MANY = 20
_LONGEST = 100


def _tidied(text: str) -> str:
    return " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).split())


@attrs.frozen
class CaseAndSpaces:
    """A category in another letter case, or with other spaces or invisible characters."""

    prior: float = attrs.field(default=1000, validator=gt(0))

    def __call__(self, suspects: Suspects) -> Iterator[Slip]:
        if suspects.is_numeric:
            return
        counts, forms = collections.Counter(suspects.usual), collections.defaultdict(list)
        for text in suspects.values:
            forms[_tidied(text).casefold()].append(text)
        spaces, case = {}, {}
        for texts in forms.values():
            usual = _usual(texts, counts)
            for text in texts:
                alike = [other for other in texts if _tidied(other) == _tidied(text)]
                spaces[text] = _usual(alike, counts)
                # In a short code, such as the genotype Aa, case may be all that matters.
                if len(_tidied(text)) > 3 or 10 * counts[text] <= counts[usual]:
                    case[text] = usual if usual not in alike else None
        meant = [None if case.get(text) else spaces[text] for text in suspects.values]
        yield Slip("spaces or invisible characters", meant, 1000 * self.prior)
        # Among a few rows, a small majority does not show which case is the usual one.
        meant = list(map(case.get, suspects.values))
        pairs = zip(suspects.values, meant, strict=True)
        is_shown = [counts[usual] >= min(_MANY, _RATIO * counts[text]) for text, usual in pairs]
        yield Slip("letter case", meant, [self.prior / (1 if x else 100) for x in is_shown])


def _usual(texts: Iterable[str], counts: collections.Counter[str]) -> str:
    """The commonest form, with a preference for one that has nothing stray in it."""
    return max(texts, key=lambda text: (counts[text] * (1 + 4 * (text == _tidied(text))), text))


@attrs.frozen
class Misspelling:
    """A rare category that is a common one with a letter added, lost, changed or out of turn."""

    prior: float = attrs.field(default=3000, validator=gt(0))

    def __call__(self, suspects: Suspects) -> Iterator[Slip]:
        if suspects.is_numeric:
            return
        counts = collections.Counter(suspects.usual)
        index = collections.defaultdict(set)
        for level in (text for text in counts if counts[text] >= _FEWEST_ROWS):
            for key in _shortenings(level):
                index[key].add(level)

        def near(text: str) -> list[str]:
            levels = set().union(*(index.get(key, ()) for key in _shortenings(text)))
            return sorted(level for level in levels if _likeness(text, level))

        found = {text: self._meant(text, near(text), counts) for text in suspects.values}
        # Where many true levels are rare, or common ones differ by a letter, so may one more.
        rare = sum(counts[text] <= 2 and not meant for text, (meant, _) in found.items())
        prior = [
            meant and odds / (1 + rare) ** 0.5 / (1 + 30 * _has_twin(meant, near(meant), counts))
            for meant, odds in found.values()
        ]
        yield Slip("misspelling", [meant for meant, _ in found.values()], [p or 0 for p in prior])

    def _meant(
        self, text: str, levels: list[str], counts: collections.Counter[str]
    ) -> tuple[str | None, float]:
        levels = [level for level in levels if counts[level] >= _RATIO * counts[text]]
        odds = sorted((_likeness(text, level), level) for level in levels)
        if not odds or counts[text] >= _FEWEST_ROWS:
            return None, 0.0
        likeness, level = odds[-1]
        # The same error is seldom made twice, unless a level is typed very often.
        repeats = min(0.1 + counts[level] / 1000, 0.5) ** ((counts[text] - 1) ** 2)
        prior = self.prior * likeness * repeats
        return level, min(prior, 3 * likeness / odds[-2][0]) if len(odds) > 1 else prior


def _has_twin(level: str, near: list[str], counts: collections.Counter[str]) -> bool:
    return any(counts[other] >= min(10, counts[level] / _RATIO) for other in near)


def _shortenings(text: str) -> set[str]:
    """Two texts that are one edit apart share one of these."""
    text = _tidied(text).casefold()
    return {text, *(text[:i] + text[i + 1 :] for i in range(len(text) * (len(text) <= _LONGEST)))}


def _shared(a: str, b: str) -> int:
    """The length of the start that two texts have in common."""
    pairs = enumerate(zip(a, b, strict=False))
    return next((i for i, (x, y) in pairs if x != y), min(len(a), len(b)))


def _difference(a: str, b: str) -> tuple[int, str, str]:
    """Where two texts part, and what each has up to their common end."""
    start = _shared(a, b)
    end = _shared(a[start:][::-1], b[start:][::-1])
    return start, a[start : len(a) - end], b[start : len(b) - end]


def _likeness(text: str, level: str) -> float:
    """Zero unless the two are one edit apart; then lower, the oftener real words differ so."""
    text, level = _tidied(text), _tidied(level)
    start, typed, meant = _difference(text.lower(), level.lower())
    is_turned = len(typed) == 2 and typed == meant[::-1]
    if len(level) < 4 or not (is_turned or max(len(typed), len(meant)) == 1):
        return 0.0
    words = (w[0] for w in re.finditer(r"[^\W\d_]+", level) if w.start() <= start <= w.end())
    word = max(words, key=len, default="")
    if len(word) < 3 or re.search(r"[^\w ]|\d", typed + meant) or re.fullmatch("[IVXivx]+", word):
        return 0.0  # Types A and B, 1 and 2, or A+ and A-; stages II and III.
    is_replaced = bool(typed and meant and not is_turned)
    at_an_end = not start or start + len(meant) == len(level)
    # A capital within a word marks a code, such as GasA beside GasW.
    is_code = is_replaced and re.search("[a-z][A-Z]|[A-Z]{2}[a-z]", f"{text} {level}")
    in_other_case = max(map(len, _difference(text, level)[1:])) > max(len(typed), len(meant))
    discounts = (
        (is_replaced, 0.2),
        (at_an_end and not is_turned, 0.5),
        (len(word) <= 4, 0.4),
        (is_code, 0.1),
        (in_other_case, 0.1),
    )
    return math.prod(factor for applies, factor in discounts if applies)
