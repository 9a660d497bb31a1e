"""What the string kernels share: reading texts, and normalization."""

import abc
from numbers import Integral
from typing import Any, ClassVar

import attrs
import numpy as np

from robustkit import Matrix, Rows, Vector
from robustkit_defaults.strings.texts import read_texts, split_words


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
    of its own: at the origin, it would be nearer to the center than any regular text.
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
