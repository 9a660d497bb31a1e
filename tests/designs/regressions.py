"""Regressions with wrong targets and wild cells, and panels and series with wrong values."""

from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.datasets import load_diabetes, make_friedman1
from sklearn.model_selection import train_test_split


def regressions(folder):
    """The tables in `folder` have the target last."""
    tables = {n: pd.read_csv(Path(folder, f"{n}.csv")) for n in ("Auto", "Carseats", "concrete")}
    found = {name: (table.iloc[:, :-1], table.iloc[:, -1]) for name, table in tables.items()}
    found["diabetes"] = load_diabetes(return_X_y=True)
    found["friedman"] = make_friedman1(600, noise=1, random_state=0)
    return {name: (pd.DataFrame(X), np.asarray(y, dtype=float)) for name, (X, y) in found.items()}


def split(X, y, seed, dirty):
    """Dirty training rows have 15% of targets raised by 2 to 6 sd, and in 5% a cell by 100 sd."""
    X, X_test, y, y_test = train_test_split(X, y, test_size=0.4, random_state=seed)
    if dirty:
        rng, numbers = np.random.default_rng(seed), X.select_dtypes("number").columns
        wrong = rng.permutation(len(y)) < 0.15 * len(y)
        y = y + wrong * rng.uniform(2, 6, len(y)) * y.std()
        wild = np.eye(len(numbers))[rng.integers(len(numbers), size=len(y))]
        wild[rng.permutation(len(y)) >= 0.05 * len(y)] = 0
        X = X.copy()
        X[numbers] = X[numbers] + 100 * wild * X[numbers].std().to_numpy()
    return X, y, X_test, y_test


def wave(n, seed=0, growing=False):
    """A smooth target of two of three columns. A `growing` noise has a tenfold range."""
    rng = np.random.default_rng(seed)
    X = rng.uniform(-2, 2, size=(n, 3))
    truth = 2 * np.sin(1.5 * X[:, 0]) + X[:, 1]
    noise = 0.1 + 0.225 * (X[:, 2] + 2) if growing else 0.3
    return X, truth + noise * rng.normal(size=n), truth


def misplaced(values, seed):
    """1% of the values, and at least 8, become one that is 30 or more percentiles away."""
    rng, n = np.random.default_rng(seed), len(values)
    ranks, planted = values.argsort().argsort() / n, values.astype(float)
    rows = rng.choice(n, max(n // 100, 8), replace=False)
    for row in rows:
        planted[row] = rng.choice(values[np.abs(ranks - ranks[row]) >= 0.3])
    return planted, np.isin(np.arange(n), rows)


def panel(groups, years, columns=1, seed=0):
    """Each group has a level and a trend of its own in each column; the noise is standard."""
    rng, (group, year) = np.random.default_rng(seed), np.divmod(np.arange(groups * years), years)
    levels, slopes = rng.normal(size=(2, columns, groups))[..., group]
    values = 10 * levels + 0.5 * slopes * year + rng.normal(size=levels.shape)
    table = pd.DataFrame(values.T, columns=list("abcdefgh"[:columns]))
    return table.assign(group=[f"site {number}" for number in group], year=2000 + year)
