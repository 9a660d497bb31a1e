"""Sparse counts of k-grams, and their inner products."""

from collections.abc import Iterable
from typing import Self

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from robustkit import Indices, Matrix, Vector, parallel_map
from robustkit.numerics import compiled
from robustkit_defaults.strings.base import Sequences

#: BLAS multiplies this many pairs in the time that a sparse product takes for one.
_DENSE_ADVANTAGE = 40
#: The dense part of the counts holds at most this many numbers.
_DENSE_NUMBERS = 2**24
_BLOCK = 512

Compressed = tuple[Indices, Indices, Vector]


def number_tuples(columns: Iterable[NDArray[np.int64]], size: int) -> Indices:
    """Number `size` tuples of non-negative integers from 0, equal ones alike. Nothing collides."""
    from pandas import factorize

    keys, bound = np.zeros(size, dtype=np.int64), 1
    for column in columns:
        base = int(column.max(initial=0)) + 1
        if bound * base >= 2**63:
            keys, bound = factorize(keys)[0].astype(np.int64), size
        keys *= base
        keys += column
        bound *= base
    return factorize(keys)[0]


@attrs.frozen(eq=False)
class Grams:
    """Every k-gram of some texts: text ``i`` has those from ``edges[i]`` to ``edges[i + 1]``."""

    #: Where each k-gram starts in the codes, and its number, which equal k-grams share.
    starts: Indices
    numbers: Indices
    edges: Indices

    @classmethod
    def of(cls, sequences: Sequences, k: int) -> Self:
        sizes = np.maximum(sequences.lengths - k + 1, 0)
        edges = np.concatenate([[0], np.cumsum(sizes)])
        starts = np.arange(edges[-1]) + np.repeat(sequences.edges[:-1] - edges[:-1], sizes)
        columns = (sequences.codes[offset:][starts] for offset in range(k if len(starts) else 0))
        return cls(starts, number_tuples(columns, len(starts)), edges)

    def examples(self) -> Indices:
        """For each number, where a k-gram that has it starts."""
        starts = np.empty(self.numbers.max(initial=-1) + 1, dtype=np.intp)
        starts[self.numbers] = self.starts
        return starts

    def counts(self) -> sparse.csc_array:
        """How often each k-gram (a column) occurs in each text (a row)."""
        return tally(np.ones(len(self.numbers)), self.numbers, self.edges)


def tally(values: Vector, columns: Indices, edges: Indices) -> sparse.csc_array:
    """Add up the values that fall in one cell, given row after row."""
    shape = (len(edges) - 1, columns.max(initial=-1) + 1)
    # Transposing puts the duplicates side by side, so that summing them needs no sort.
    counts = sparse.csr_array((values, columns, edges), shape=shape).tocsc()
    counts.sum_duplicates()
    return counts


def squared_lengths(counts: sparse.csc_array) -> Vector:
    return np.bincount(counts.indices, counts.data**2, counts.shape[0]).astype(np.float64)


def inner_products(
    counts: sparse.csc_array, left: slice, right: slice, description: str | None = None
) -> Matrix:
    """Return ``counts[left] @ counts[right].T``: dense for common k-grams, sparse for the rest."""
    A = counts[left]
    B = A if left == right else counts[right]
    (n, m), pairs = (A.shape[0], B.shape[0]), np.diff(A.indptr) * np.diff(B.indptr).astype(float)
    common = np.flatnonzero(pairs * _DENSE_ADVANTAGE > n * m)
    common = common[np.argsort(-pairs[common])[: _DENSE_NUMBERS // max(n + m, 1)]]
    pairs[common] = 0
    rare = np.flatnonzero(pairs)
    dense_a, dense_b = A[:, common].toarray(), B[:, common].toarray().T
    by_row, by_column = _arrays(A[:, rare].tocsr()), _arrays(B[:, rare])
    K = np.empty((n, m))

    def fill(start: int) -> None:
        rows = slice(start, start + _BLOCK)
        np.matmul(dense_a[rows], dense_b, out=K[rows])
        if len(rare):
            _add_products(K[rows], start, by_row, by_column)

    parallel_map(
        fill, range(0, n, _BLOCK), description=description, cost=_BLOCK * m * (len(common) + 100)
    )
    return K


def _arrays(matrix: sparse.csr_array | sparse.csc_array) -> Compressed:
    return matrix.indptr.astype(np.intp), matrix.indices.astype(np.intp), matrix.data


@compiled
def _add_products(K: Matrix, first_row: int, by_row: Compressed, by_column: Compressed) -> None:
    """Add a sparse product to `K`. SciPy would build it as a sparse matrix, though it is full."""
    (row_edges, grams, a), (column_edges, texts, b) = by_row, by_column
    for i in range(len(K)):
        for p in range(row_edges[first_row + i], row_edges[first_row + i + 1]):
            for q in range(column_edges[grams[p]], column_edges[grams[p] + 1]):
                K[i, texts[q]] += a[p] * b[q]
