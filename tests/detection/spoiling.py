"""Trials in which known columns of a regular row are spoiled."""

import numpy as np


def gaussian(rng, n, p, correlation=0.0):
    """Rows whose neighbouring columns are correlated, each in a unit of its own."""
    lags = np.abs(np.subtract.outer(np.arange(p), np.arange(p)))
    root = np.linalg.cholesky(correlation**lags)
    return (rng.normal(size=(n, p)) @ root.T + 5) * 10 ** rng.uniform(-2, 2, p)


def ring(rng, n):
    angles = rng.uniform(0, 2 * np.pi, n)
    return np.column_stack([np.cos(angles), np.sin(angles)]) + rng.normal(0, 0.05, (n, 2))


def found_share(model, rows, deviations, rng, *, size=6.0, spoiled=1, trials=100):
    """The share of trials in which the columns moved by `size` deviations are ranked first."""
    X = rows[rng.integers(len(rows), size=trials)]
    columns = np.argsort(rng.random(X.shape) + (deviations == 0), axis=1)[:, :spoiled]
    shifts = size * deviations[columns] * rng.choice([-1, 1], columns.shape)
    X[np.arange(trials)[:, None], columns] += shifts
    first = np.argsort(-model.explain(X).to_numpy(), axis=1)[:, :spoiled]
    return float((np.sort(first) == np.sort(columns)).all(axis=1).mean())
