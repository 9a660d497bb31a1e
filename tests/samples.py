"""Seeded data with known outliers, which always come first."""

import numpy as np


def shifted(n, p, outliers, shift=6.0, seed=0):
    """Normal rows, of which the first are moved by `shift` in every column."""
    X = np.random.default_rng(seed).normal(size=(n, p))
    X[:outliers] += shift
    return X


def scattered(n, p, outliers, spread=2.0, seed=0):
    """Correlated normal rows, of which the first are wider and uncorrelated."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, p)) * np.geomspace(1, 0.3, p) @ np.linalg.qr(rng.normal(size=(p, p)))[0]
    X[:outliers] = rng.normal(size=(outliers, p)) * spread * X.std()
    return X


def arcs(n, outliers, seed=0):
    """A noisy half circle, after rows that are uniform around it and not on it."""
    rng = np.random.default_rng(seed)
    angle, radius = rng.uniform(0, np.pi, n), rng.normal(1, 0.05, n)
    X = np.column_stack([np.cos(angle), np.sin(angle)]) * radius[:, None]
    box = rng.uniform([-2, -1], [2, 2], size=(4 * outliers + 20, 2))
    X[:outliers] = box[(np.abs(np.hypot(*box.T) - 1) > 0.25) | (box[:, 1] < -0.25)][:outliers]
    return X
