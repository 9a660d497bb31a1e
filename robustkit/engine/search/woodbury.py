"""A subset's fit from that of a nearby subset, by Woodbury's identity.

With ``y`` a row less the old mean, and ``s`` = 1 or -1 for each of the k rows that enter or leave,
``S / rho`` gains ``Y_k' M Y_k`` for ``M = g (diag(s) - ss' / h)``, and the mean moves by
``Y_k' s / h``. So only a k x k matrix needs to be inverted.
"""

from collections.abc import Callable

import numpy as np

from robustkit.interfaces import Indices, Mask, Matrix, Vector

#: A correction that would lose more digits than this number has is given up for a fresh fit.
_AMPLIFICATION = 1e4


def corrected(
    old: Mask, new: Mask, h: int, lengths: Vector, g: float, products: Callable[[Indices], Matrix]
) -> tuple[Vector, float] | None:
    """Return the new `lengths` and the growth of the log-determinant, or None if not safe.

    `lengths` holds ``y' inv(S / rho) y`` for each row under the old scatter matrix, and
    ``products(rows)`` the same form between those rows and all rows.
    """
    changed = np.flatnonzero(old ^ new)
    if g * lengths[changed].max(initial=0.0) > _AMPLIFICATION:
        return None
    G = products(changed)
    signs = np.where(new[changed], 1.0, -1.0)
    M = g * (np.diag(signs) - np.outer(signs, signs) / h)
    core = np.eye(len(changed)) + M @ G[:, changed]
    sign, growth = np.linalg.slogdet(core)
    if sign <= 0 or np.abs(inverse := np.linalg.inv(core)).max(initial=0.0) > _AMPLIFICATION:
        return None
    to_mean = signs @ G / h
    lengths = lengths - 2 * to_mean + to_mean[changed] @ signs / h
    G -= to_mean[changed, None]
    lengths -= np.einsum("ki,ki->i", G, inverse @ M @ G)
    return np.maximum(lengths, 0.0), float(growth)
