"""The spectrum kernel."""

from typing import Any

import attrs
import numpy as np
from attrs.validators import in_
from scipy import sparse

from robustkit import Matrix, Rows, Vector
from robustkit_defaults.strings.base import UNITS, Sequences, StringKernel, is_whole, switch
from robustkit_defaults.strings.grams import Grams, inner_products, squared_lengths, tally


def _length_or_range(k: Any) -> int | tuple[int, int]:
    if is_whole(k, 1):
        return int(k)
    if isinstance(k, list | tuple) and len(k) == 2 and is_whole(k[0], 1) and is_whole(k[1], k[0]):
        return int(k[0]), int(k[1])
    raise ValueError(f"k is {k!r}; give a whole number from 1, or a range such as (1, 3)")


@attrs.frozen
class Spectrum(StringKernel):
    """Texts are alike if they share runs of k characters or words.

    Parameters
    ----------
    k : int or (int, int), default 3
        The length of a run, or the shortest and the longest length.
    unit : {"char", "word"}, default "char"
    normalize : bool, default True
        Divide by the lengths of the count vectors, so that a text's size does not matter.
    ignore_case : bool, default False
    """

    k: int | tuple[int, int] = attrs.field(default=3, converter=_length_or_range)
    unit: str = attrs.field(default="char", kw_only=True, validator=in_(UNITS))
    normalize: bool = switch(True)
    ignore_case: bool = switch(False)

    def named_features(self, X: Rows) -> tuple[sparse.csr_array, list[str]]:
        """Return ``F`` with ``F @ F.T == k(X, X)``, and the k-gram of each of its columns."""
        texts = self._read(X)
        sequences = Sequences.of(texts, self.unit)
        grams = self._grams(sequences)
        names = [sequences.spell(start, k) for k in grams for start in grams[k].examples()]
        counts = _side_by_side([part.counts() for part in grams.values()])
        if self.normalize:
            short = squared_lengths(counts) == 0
            wholes, axes = np.unique(np.array(texts, dtype=object)[short], return_inverse=True)
            names += wholes.tolist()
            counts = _side_by_side(
                [counts, tally(np.ones(len(axes)), axes, np.cumsum([0, *short]))]
            )
            counts.data /= np.sqrt(squared_lengths(counts))[counts.indices]
        return counts.tocsr(), names

    def _products(self, texts: list[str], left: slice, right: slice) -> tuple[Matrix, Vector]:
        grams = self._grams(Sequences.of(texts, self.unit))
        counts = _side_by_side([part.counts() for part in grams.values()])
        return inner_products(counts, left, right, "Spectrum kernel"), squared_lengths(counts)

    def _grams(self, sequences: Sequences) -> dict[int, Grams]:
        shortest, longest = self.k if isinstance(self.k, tuple) else (self.k, self.k)
        longest = max(min(longest, sequences.lengths.max(initial=0)), shortest)
        return {k: Grams.of(sequences, k) for k in range(shortest, longest + 1)}


def _side_by_side(parts: list[sparse.csc_array]) -> sparse.csc_array:
    return parts[0] if len(parts) == 1 else sparse.hstack(parts, format="csc")
