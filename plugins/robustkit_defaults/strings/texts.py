"""From texts to sequences of whole numbers."""

import itertools
import unicodedata
from collections.abc import Sequence
from typing import Self

import attrs
import numpy as np
from numpy.typing import NDArray

from robustkit import Indices, Rows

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
