"""Samples that leave no class out, and do not depend on the order of the rows."""

import numpy as np
from scipy import stats

from robustkit.numerics import content_order
from robustkit.numerics.arrays import Indices, Mask, Matrix, Vector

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


def canonical_order(X: Matrix, y: Vector | Indices) -> Indices:
    """An order of the rows that depends neither on the one they came in nor on their units."""
    ranks = stats.rankdata(np.nan_to_num(np.column_stack([X, y]), nan=-np.inf), axis=0)
    return content_order(ranks)
