"""Normal rows with a group of outliers among them."""

import itertools

import numpy as np
from scipy import stats

DESIGNS = list(itertools.product(("linear", "rbf"), [(150, 2), (150, 10), (100, 100)]))
SPREADS = {"point": 0.0, "cluster": 0.1, "shift": 1.0}


def spoiled(rng, n, p, share, kind, radii):
    """Normal rows, the first of them moved to `radii` times the radius that holds 99% of them."""
    X, m = rng.normal(size=(n, p)), round(share * n)
    direction = rng.normal(size=p)
    direction *= radii * np.sqrt(stats.chi2.ppf(0.99, p)) / np.linalg.norm(direction)
    X[:m] = direction + SPREADS[kind] * X[:m]
    return X, np.arange(n) < m
