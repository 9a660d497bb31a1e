"""What the string kernels share: texts as sequences of whole numbers, and normalization."""

import abc
import itertools
import unicodedata
from collections.abc import Sequence
from numbers import Integral
from typing import Any, ClassVar, Self

import attrs
import numpy as np
from numpy.typing import NDArray

from robustkit import Indices, Matrix, Rows, Vector

UNITS = ("char", "word")
#: Chinese and Japanese put no spaces between words.
_UNSPACED = ("CJK ", "HIRAGANA ", "KATAKANA ")


def read_texts(X: Rows, ignore_case: bool = False) -> list[str]:
    """Return the texts of a list or of a single column, in Unicode's composed form (NFC)."""
    if isinstance(X, str | bytes):
        raise ValueError("X is a single text; pass a list of texts, one per row")
    rows = np.asarray(X, dtype=object)
    if rows.ndim != 1 and rows.shape[1:] != (1,):
        raise ValueError(
            f"a string kernel takes one text a row, and X has shape {rows.shape}; "
            "pass a single column, or choose it with columns('spectrum', 'name')"
        )
    texts = rows.ravel().tolist()
    for text in texts:
        if not isinstance(text, str):
            remedy = "decode it" if isinstance(text, bytes) else "make it a text or drop the row"
            raise ValueError(f"a string kernel takes texts, and X holds {text!r:.40}; {remedy}")
    if ignore_case:  # Folding is only defined on the decomposed form.
        texts = [unicodedata.normalize("NFD", text).casefold() for text in texts]
    return [unicodedata.normalize("NFC", text) for text in texts]


def split_words(texts: Sequence[str]) -> list[list[str]]:
    """Split at white space. A punctuation mark, symbol or ideograph is a word by itself."""
    spaced = {ord(c): f" {c} " if _stands_alone(c) else c for c in set("".join(texts))}
    return [text.translate(spaced).split() for text in texts]


def _stands_alone(character: str) -> bool:
    is_sign = unicodedata.category(character)[0] in "PS" and character != "_"
    return is_sign or unicodedata.name(character, "").startswith(_UNSPACED)


def code_points(text: str) -> NDArray[np.int64]:
    encoded = text.encode("utf-32-le", "surrogatepass")
    return np.frombuffer(encoded, dtype="<u4").astype(np.int64)


@attrs.frozen(eq=False)
class Sequences:
    """Texts laid end to end: text ``i`` is ``codes[edges[i] : edges[i + 1]]``."""

    codes: NDArray[np.int64]
    edges: Indices
    #: The word of each code; None where the codes are code points.
    words: list[str] | None = None

    @classmethod
    def of(cls, texts: Sequence[str], unit: str = "char") -> Self:
        """Number the characters, or the words between white space."""
        if unit == "char":
            return cls(code_points("".join(texts)), np.cumsum([0, *map(len, texts)]))
        sentences = [text.split() for text in texts]
        words = list(itertools.chain.from_iterable(sentences))
        code_of = dict(zip(dict.fromkeys(words), itertools.count(), strict=False))
        codes = np.fromiter(map(code_of.__getitem__, words), np.int64, len(words))
        return cls(codes, np.cumsum([0, *map(len, sentences)]), list(code_of))

    @property
    def lengths(self) -> Indices:
        return np.diff(self.edges)

    def spell(self, start: int, length: int) -> str:
        """Turn a run of codes back into text."""
        codes = self.codes[start : start + length].tolist()
        if self.words is None:
            return "".join(map(chr, codes))
        return " ".join(self.words[code] for code in codes)


def is_whole(value: Any, minimum: int) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= minimum


def whole(minimum: int) -> Any:
    """An attrs validator for a whole number of at least `minimum`."""

    def check(_: object, attribute: attrs.Attribute, value: Any) -> None:
        if not is_whole(value, minimum):
            raise ValueError(f"{attribute.name} is {value!r}; give a whole number from {minimum}")

    return check


def switch(default: bool) -> Any:
    """A keyword-only attrs field that is True or False; the text "no" would count as true."""
    return attrs.field(default=default, kw_only=True, validator=attrs.validators.in_((True, False)))


class StringKernel(abc.ABC):
    """A kernel that counts the patterns that two texts share.

    Normalized, every text is a unit vector. One that is too short to hold a pattern gets an axis
    of its own: at the origin, it would be nearer to the center than any inlier.
    """

    __slots__ = ()
    input_kind: ClassVar[str] = "text"
    normalize: bool
    ignore_case: bool

    def __call__(self, X: Rows, Y: Rows) -> Matrix:
        first, second = self._read(X), self._read(Y)
        texts = first if first == second else first + second
        left, right = slice(0, len(first)), slice(len(texts) - len(second), len(texts))
        K, own = self._products(texts, left, right)
        if not self.normalize:
            return K
        lengths = np.sqrt(np.where(own > 0, own, 1.0))
        K /= lengths[left, None]
        K /= lengths[right]
        rows, columns = np.flatnonzero(own[left] == 0), np.flatnonzero(own[right] == 0)
        axes = {first[i]: int(i) for i in rows}
        K[np.ix_(rows, columns)] = np.equal.outer(
            [axes[first[i]] for i in rows], [axes.get(second[j], -1) for j in columns]
        )
        return K

    def diagonal(self, X: Rows) -> Vector:
        if self.normalize:
            return np.ones(len(read_texts(X)))
        return self._products(self._read(X), slice(0, 0), slice(0, 0))[1]

    def _read(self, X: Rows) -> list[str]:
        """The texts in one spelling; as words, with one space between each two."""
        texts = read_texts(X, self.ignore_case)
        by_word = getattr(self, "unit", None) == "word"
        return list(map(" ".join, split_words(texts))) if by_word else texts

    @abc.abstractmethod
    def _products(self, texts: list[str], left: slice, right: slice) -> tuple[Matrix, Vector]:
        """The raw kernel of ``texts[left]`` with ``texts[right]``, and of each text with itself."""
