"""Tables in which some columns determine another, and rows that break the relation."""

import numpy as np

RELATIONS = ("sum", "product", "ratio", "circle", "near copy")


def related(kind, n, rng, others=5):
    """Return the rows and the position of the determined column, which has 1% of noise."""
    a, b, c = rng.lognormal(0, 0.5, (3, n)) if rng.random() < 0.5 else rng.uniform(1, 5, (3, n))
    angle = rng.uniform(0, 2 * np.pi, n)
    columns = {
        "sum": [a, b, c, a + b + c],
        "product": [a, b, a * b],
        "ratio": [a, b, a / b],
        "circle": [np.cos(angle), np.sin(angle)],
        "near copy": [a, a],
    }[kind]
    X, j = np.column_stack([*columns, *rng.normal(size=(others, n))]), len(columns) - 1
    X[:, j] += 0.01 * X[:, j].std() * rng.normal(size=n)
    return X, j


def broken(kind, n, rng):
    """The first 2% of the rows get another row's value. Return the rows, and how many did."""
    (X, j), count = related(kind, n, rng), n // 50
    values = X[:, j].copy()
    for i, own in enumerate(values[:count]):
        differs = np.abs(values - own) > values.std()
        if kind == "circle":  # The mirror image lies on it too.
            differs &= np.abs(np.abs(values) - abs(own)) > 0.3
        X[i, j] = rng.choice(values[differs])
    return X, count


def autocorrelated(n, p, rng):
    """A stationary process in which each row is much like the one before."""
    X = rng.normal(size=(n, p))
    for t in range(1, n):
        X[t] = 0.95 * X[t - 1] + np.sqrt(1 - 0.95**2) * X[t]
    return X
