"""The distance of a row to the training rows most like it, for rows that have no one center."""

import zlib
from collections.abc import Iterator
from typing import Self

import attrs
import numpy as np

from robustkit.components.checked import CheckedKernel
from robustkit.numerics.arrays import Indices, Rows, Vector
from robustkit.numerics.sources import take
from robustkit.runtime import blocks

_BLOCK_NUMBERS = 2**21


@attrs.frozen(eq=False)
class Peers:
    """Distinct training rows, and how many rows each stands for.

    A row is as far as its `size`-th nearest training row, with both scaled to unit length in
    feature space. A training row counts itself, so that a new row like it gets the same distance.
    """

    rows: Rows
    counts: Vector
    #: ``k(x, x)`` of the `rows`.
    diagonal: Vector
    size: int

    @classmethod
    def of(cls, kernel: CheckedKernel, rows: Rows, size: int, most: int) -> tuple[Self, Vector]:
        """Return at `most` so many peers among the `rows`, and the squared distances of all."""
        keys, first, key_of_row = _distinct(kernel, rows)
        kept, counts = _priority_sample(keys, np.bincount(key_of_row), most, size / 2)
        examples = take(rows, first[kept])
        peers = cls(examples, counts, kernel.diagonal(examples), size)
        return peers, peers._nearest(kernel, take(rows, first))[0][key_of_row]

    def nearest(self, kernel: CheckedKernel, rows: Rows) -> tuple[Vector, Indices]:
        """The squared distance of each row, and the peer at which it lies."""
        if not len(rows):
            return np.empty(0), np.empty(0, dtype=np.intp)
        _, first, key_of_row = _distinct(kernel, rows)
        squared, which = self._nearest(kernel, take(rows, first))
        return squared[key_of_row], which[key_of_row]

    def _nearest(self, kernel: CheckedKernel, rows: Rows) -> tuple[Vector, Indices]:
        cosines, which = map(np.concatenate, zip(*self._by_block(kernel, rows), strict=True))
        return np.maximum(2 - 2 * cosines, 0.0).round(12), which

    def _by_block(self, kernel: CheckedKernel, rows: Rows) -> Iterator[tuple[Vector, Indices]]:
        """There are only kernel values here, and no coordinates for `nearest_rows`."""
        few = min(self.size, len(self.counts))
        for block in blocks(len(rows), 1 + _BLOCK_NUMBERS // len(self.counts)):
            part = take(rows, block)
            own = _lengths(kernel.diagonal(part))[:, None]
            theirs = _lengths(self.diagonal)
            # Under a linear kernel a row's length says how far out it is, so that must agree too.
            cosines = kernel(part, self.rows) / (
                (own**2 + theirs**2) / 2 if kernel.is_linear else own * theirs
            )
            each = np.arange(len(part))[:, None]
            best = np.argpartition(cosines, -few, axis=1)[:, -few:]
            best = best[each, np.argsort(-cosines[each, best], axis=1)]
            short = np.count_nonzero(self.counts[best].cumsum(axis=1)[:, :-1] < self.size, axis=1)
            which = best[each[:, 0], short]
            yield cosines[each[:, 0], which], which


def _lengths(diagonal: Vector) -> Vector:
    return np.sqrt(np.where(diagonal > 0, diagonal, 1.0))


def _distinct(kernel: CheckedKernel, rows: Rows) -> tuple[list[str], Indices, Indices]:
    """The keys of the rows that differ, where each comes first, and the key of every row."""
    if kernel.templates:
        keys = list(map(str, kernel.templates(rows)))
        if len(keys) != len(rows):
            raise kernel.broke(f"returned {len(keys)} templates for {len(rows)} rows")
    else:
        cells = np.asarray(rows).ravel().tolist()
        are_texts = len(cells) == len(rows) and all(isinstance(cell, str) for cell in cells)
        keys = cells if are_texts else list(map(str, range(len(rows))))
    numbers: dict[str, int] = {}
    key_of_row = np.array([numbers.setdefault(key, len(numbers)) for key in keys], dtype=np.intp)
    return list(numbers), np.unique(key_of_row, return_index=True)[1], key_of_row


def _priority_sample(
    keys: list[str], counts: Indices, most: int, cap: float
) -> tuple[Indices, Vector]:
    """Keep the frequent keys, and others by their checksums, in an order that is their own.

    A rare one that is kept also stands for those that are not, but for at most `cap` rows, so
    that no row passes only because it was drawn. `Draws` has no such weights.
    """
    sums = np.array([zlib.crc32(key.encode("utf-8", "replace")) for key in keys], dtype=np.uint32)
    chances = (sums * np.uint32(0x9E3779B1) + 1.0) / 2**32  # Like keys have like checksums.
    priorities = counts / chances
    order = np.argsort(-priorities, kind="stable")
    kept, least = order[:most], priorities[order[most:]].max(initial=0.0)
    return kept, np.maximum(counts[kept], min(least, cap))
