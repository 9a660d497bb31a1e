"""The (k, m)-mismatch kernel.

Its features, one for each of the ``len(alphabet) ** k`` words, are never formed. Two k-grams add
the number of words within m mismatches of both, which depends only on their Hamming distance. Any
such function is a weighted sum of spectrum kernels that each ignore some of the k positions.
"""

import itertools
import threading
from collections.abc import Iterator
from math import comb
from typing import Any, Self

import attrs
import numpy as np
from attrs.validators import instance_of, min_len, optional

from robustkit import Matrix, Rows, Vector, parallel_map
from robustkit_defaults.strings.base import Sequences, StringKernel, code_points, switch, whole
from robustkit_defaults.strings.grams import (
    Grams,
    inner_products,
    number_tuples,
    squared_lengths,
    tally,
)

#: More ways to ignore positions than this would take hours on a handful of texts.
_MOST_PATTERNS = 1_000_000
_letters: Any = optional([instance_of(str), min_len(1)])


@attrs.frozen
class Mismatch(StringKernel):
    """Sequences are alike if they share runs of k letters, with up to m letters changed.

    Parameters
    ----------
    k : int, default 5
    m : int, default 1
        Less than `k`.
    alphabet : str, optional
        The letters that may replace one another; a run that holds any other matches only itself.
        By default those of the training texts or, before `fit`, of the texts in the call.
    normalize : bool, default True
    ignore_case : bool, default False
    """

    k: int = attrs.field(default=5, validator=whole(1))
    m: int = attrs.field(default=1, validator=whole(0))
    alphabet: str | None = attrs.field(default=None, kw_only=True, validator=_letters)
    normalize: bool = switch(True)
    ignore_case: bool = switch(False)

    def __attrs_post_init__(self) -> None:
        if self.m >= self.k:
            raise ValueError(f"m is {self.m}, so all runs of {self.k} match; m must be less than k")
        sizes = itertools.accumulate(comb(self.k, i) for i in range(2 * self.m + 1))
        if any(size > _MOST_PATTERNS for size in sizes):
            raise ValueError(
                f"k={self.k} with m={self.m} needs over {_MOST_PATTERNS:,} passes; lower m or k"
            )

    def fit(self, X: Rows) -> Self:
        if self.alphabet is not None:
            return self
        letters = set("".join(self._read(X)))
        return attrs.evolve(self, alphabet="".join(sorted(letters)) or None)

    def _products(self, texts: list[str], left: slice, right: slice) -> tuple[Matrix, Vector]:
        sequences = Sequences.of(texts)
        grams = Grams.of(sequences, self.k)
        counts, examples = grams.counts().tocsr(), grams.examples()
        letters = sequences.codes[examples + np.arange(self.k)[:, None]]
        alphabet = np.unique(sequences.codes if self.alphabet is None else self._alphabet_codes())
        foreign = np.where(np.isin(letters, alphabet).all(axis=0), 0, examples + 1)
        K, own = np.zeros((len(texts[left]), len(texts[right]))), np.zeros(len(texts))
        lock = threading.Lock()

        def add(pattern: tuple[float, list[int]]) -> None:
            weight, kept = pattern
            numbers = number_tuples([*letters[kept], foreign], len(examples))
            merged = tally(counts.data, numbers[counts.indices], counts.indptr)
            products, squares = inner_products(merged, left, right), squared_lengths(merged)
            products *= weight
            with lock:  # The terms are whole numbers, so their order does not matter.
                np.add(K, products, out=K)
                np.add(own, weight * squares, out=own)

        patterns = list(_patterns(self.k, self.m, len(alphabet)))
        parallel_map(add, patterns, description="Mismatch kernel", cost=100 * (K.size + counts.nnz))
        return K, own

    def _alphabet_codes(self) -> np.ndarray:
        # One by one: joined, a letter and an accent that follows it would merge.
        return code_points("".join(self._read(list(self.alphabet or ""))))


def _patterns(k: int, m: int, letters: int) -> Iterator[tuple[float, list[int]]]:
    """Yield each choice of positions to compare, with its weight."""
    weights: dict[int, int] = {}
    for d in range(min(2 * m, k), -1, -1):
        # A pair at distance d also matches in comb(k - d, i - d) patterns that ignore i positions.
        counted = sum(weight * comb(k - d, i - d) for i, weight in weights.items())
        weights[d] = _shared_neighbors(k, m, max(letters, 1), d) - counted
        if weights[d]:
            for kept in itertools.combinations(range(k), k - d):
                yield float(weights[d]), list(kept)


def _shared_neighbors(k: int, m: int, letters: int, d: int) -> int:
    """Count the words within `m` mismatches of each of two k-grams that differ in `d` places."""
    # A word departs from both in `off` of the places where they agree. Of the other places, it
    # follows the first in `a`, the second in `b`, and neither in the rest.
    return sum(
        comb(k - d, off)
        * (letters - 1) ** off
        * comb(d, a)
        * comb(d - a, b)
        * (letters - 2) ** (d - a - b)
        for off in range(m + 1)
        for a in range(d + 1)
        for b in range(d - a + 1)
        if off + d - min(a, b) <= m
    )
