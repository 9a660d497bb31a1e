"""C-steps from hundreds of small subsets at once, where one at a time would be all overhead."""

import numpy as np

from robustkit.mrcd.search.csteps import improves, lowest
from robustkit.mrcd.search.solvers import gain
from robustkit.numerics.arrays import Indices, Matrix, Vector
from robustkit.numerics.linalg import invert_lower, whitened_lengths, whitener


def trial_steps(
    Y: Matrix, subsets: Indices, h: int, rho: float, steps: int
) -> tuple[Indices, Vector]:
    """Bring each row of `subsets` to size `h`, take up to `steps` C-steps, and give objectives."""
    if subsets.shape[1] != h:
        subsets = _nearest(_fits(Y, subsets, rho)[1], h)
    objectives, lengths = _fits(Y, subsets, rho, measure=steps > 0)
    active = np.arange(len(subsets))
    for left in reversed(range(steps)):
        nearest = _nearest(lengths, h)
        reached, lengths = _fits(Y, nearest, rho, measure=left > 0)
        better = improves(reached, objectives[active])
        active, lengths = active[better], lengths[better]
        subsets[active], objectives[active] = nearest[better], reached[better]
        if not len(active):
            break
    return subsets, objectives


def _fits(Y: Matrix, subsets: Indices, rho: float, measure: bool = True) -> tuple[Vector, Matrix]:
    """Each subset's objective and, to `measure`, every row's squared length under it."""
    (count, h), p = subsets.shape, Y.shape[1]
    centered = Y.take(subsets, axis=0)
    means = np.ones((1, h)) @ centered / h
    centered -= means
    A = gain(rho, h) * (centered.mT @ centered) + np.eye(p)
    try:
        W = np.linalg.cholesky(A)
        objectives = 2 * np.log(W.diagonal(axis1=1, axis2=2)).sum(axis=1)
        for L in W if measure else ():
            invert_lower(L)
    except np.linalg.LinAlgError:
        W, objectives = map(np.array, zip(*map(whitener, A), strict=True))
    if not measure:
        return objectives, np.empty((count, 0))
    if count == 1:
        return objectives, whitened_lengths(Y, W[0], means[0, 0])[None]
    whitened = (W.reshape(-1, p) @ Y.T).reshape(count, p, -1)
    whitened -= W @ means.mT
    return objectives, np.einsum("cpn,cpn->cn", whitened, whitened)


def _nearest(lengths: Matrix, h: int) -> Indices:
    masks = lengths <= np.partition(lengths, h - 1)[:, h - 1, None]
    for tied in np.flatnonzero(np.count_nonzero(masks, axis=1) != h):
        masks[tied] = lowest(lengths[tied], h)
    return np.flatnonzero(masks).reshape(-1, h) % masks.shape[1]
