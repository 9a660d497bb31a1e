"""Clean data of many shapes, and outliers planted in it. The outliers come first."""

import numpy as np

SHAPES = ("gaussian", "correlated", "t5", "lognormal", "uniform", "two groups", "ratings", "zeros")
WIDTHS = (1, 2, 3, 5, 10, 30)
SHARES = {"scattered": 0.03, "cluster": 0.12, "inside": 0.07, "beyond": 0.17}


def clean(shape, n, p, rng):
    if shape in ("ring", "arc"):
        return _circular(n, rng, 1.0, 2 * np.pi if shape == "ring" else np.pi)
    X = rng.normal(size=(n, p))
    correlated = X @ np.linalg.cholesky(0.8 ** np.abs(np.subtract.outer(range(p), range(p)))).T
    return {
        "gaussian": X,
        "correlated": correlated,
        "t5": rng.standard_t(5, (n, p)),
        "lognormal": np.exp(0.5 * X),
        "uniform": rng.random((n, p)),
        "two groups": X + 6 * np.outer(rng.random(n) < 0.35, np.eye(p)[0]),
        "ratings": np.clip(np.round(3 + correlated), 1, 5),
        "zeros": rng.gamma(4, size=(n, p)) * (rng.random((n, p)) > 0.6),
    }[shape]


def planted(shape, kind, n, p, rng):
    """Return the rows and the number of outliers."""
    X, count = clean(shape, n, p, rng), round(SHARES[kind] * n)
    if kind == "inside":
        X[:count] = rng.normal(size=(count, 2)) * rng.choice([0.05, 0.1, 0.2])
    elif kind == "beyond":
        X[:count] = _circular(count, rng, rng.choice([1.6, 2.0]), np.pi)
    else:
        # Four standard deviations beyond the radius that holds 99% of the standardized rows.
        mean, deviation = X.mean(axis=0), X.std(axis=0)
        radius = np.quantile(np.linalg.norm((X - mean) / deviation, axis=1), 0.99) + 4
        places = rng.normal(size=(count if kind == "scattered" else 1, p))
        places *= radius / np.linalg.norm(places, axis=1, keepdims=True)
        noise = 0.2 * rng.normal(size=(count, p)) * (kind == "cluster")
        X[:count] = mean + deviation * (places + noise)
    return X, count


def _circular(n, rng, radius, span):
    angles = rng.uniform(0, span, n)
    return np.column_stack([np.cos(angles), np.sin(angles)]) * rng.normal(radius, 0.05, (n, 1))
