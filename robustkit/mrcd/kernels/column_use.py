"""What a kernel makes of the columns of numbers, found by calling it."""

import numpy as np

from robustkit.components.checked import CheckedKernel
from robustkit.mrcd.kernels.probing import trial, trial_values
from robustkit.numerics.arrays import Mask, Matrix
from robustkit.runtime import blocks

_ROWS, _COLUMNS_AT_ONCE = 8, 64


def treats_columns_alike(kernel: CheckedKernel, p: int) -> bool:
    """Whether it is blind to the order of `p` columns, and so can do without any of them."""
    X = np.random.default_rng(0).uniform(size=(_ROWS, p)) / np.sqrt(max(p, 1))
    K, turned = trial_values(kernel, X), trial_values(kernel, np.roll(X, 1, axis=1))
    if K is None or turned is None or (p > 1 and trial_values(kernel, X[:, 1:]) is None):
        return False
    return bool(np.abs(K - turned).max() < 1e-6 * np.ptp(K[0, 1:]))


def ignored_columns(kernel: CheckedKernel, rows: Matrix) -> Mask:
    """Mark the columns in which a long step from some `rows` changes no value of the kernel."""
    rows, p = rows[:_ROWS], rows.shape[1]
    step = np.pi * (1 + np.abs(rows).max())
    with trial():
        if _is_symmetric(kernel, rows):
            return np.zeros(p, dtype=bool)
        ignored = np.ones(p, dtype=bool)
        for row, values in zip(rows, kernel(rows, rows), strict=True):
            for block in blocks(p, _COLUMNS_AT_ONCE):
                if len(at := block.start + np.flatnonzero(ignored[block])):
                    moved = row + step * (at[:, None] == np.arange(p))
                    ignored[at] = np.isclose(kernel(moved, rows), values, 1e-12, 0).all(axis=1)
        if not ignored.all():
            return ignored
    return np.zeros(p, dtype=bool)


def _is_symmetric(kernel: CheckedKernel, rows: Matrix) -> bool:
    """Whether each column can take the place of the next, so that none counts for less."""
    near = rows[0] + np.random.default_rng(0).normal(0, 0.3, (_ROWS, rows.shape[1]))
    K, turned = (kernel(X, X) for X in (near, np.roll(near, 1, axis=1)))
    return bool(np.abs(K - turned).max() < 1e-9 * np.ptp(K[0, 1:]))
