"""Samples that leave no class out, which `Draws` could."""

import numpy as np

from robustkit.numerics.arrays import Indices, Mask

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
