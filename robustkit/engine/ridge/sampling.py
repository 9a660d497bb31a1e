"""Samples that leave no class out, and do not depend on the order of the rows."""

import numpy as np
from pandas.util import hash_array

from robustkit.interfaces import Indices, Mask, Matrix, Vector

_FEWEST = 20


def stratified(codes: Indices, eligible: Mask, size: int, rng: np.random.Generator) -> Indices:
    """About `size` of the eligible rows, ascending; a small class gets more than its share."""
    if (n := np.count_nonzero(eligible)) <= size:
        return np.flatnonzero(eligible)
    counts = np.bincount(codes[eligible])
    fewest = np.clip(size // (2 * len(counts)), 2, _FEWEST)
    quotas = np.minimum(np.maximum(counts * size // n, fewest), counts)
    chosen = [
        rng.choice(np.flatnonzero(eligible & (codes == code)), quota, replace=False)
        for code, quota in enumerate(quotas)
    ]
    return np.sort(np.concatenate(chosen))


def canonical_order(X: Matrix, y: Vector) -> Indices:
    """An order of the rows that looks random, and follows from their values alone: not from their
    order, nor from that of the columns or from their units."""
    keys = np.zeros(len(X), dtype=np.uint64)
    for column in (*X.T, y):
        _, levels, counts = np.unique(column, return_inverse=True, return_counts=True)
        keys += hash_array(counts.cumsum())[levels]
    return np.lexsort((y, keys))
