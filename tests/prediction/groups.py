"""Seeded classes, of which the first rows have the wrong label."""

import numpy as np

NAMES = np.array(["bean", "pea", "lentil"])


def blobs(n=240, wrong=0, p=4, seed=0):
    """Return the rows, their labels and their true classes."""
    codes = np.arange(n) % 3
    X = np.random.default_rng(seed).normal(size=(n, p)) + 7 * np.eye(3, p)[codes]
    return X, NAMES[(codes + (np.arange(n) < wrong)) % 3], NAMES[codes]
