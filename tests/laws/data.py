"""Clean, seeded data that is awkward in ordinary ways."""

import attrs
import numpy as np
import pandas as pd
from scipy.ndimage import uniform_filter1d
from scipy.signal import lfilter

TABLES = (
    "normal",
    "mostly_zero",
    "few_values",
    "repeated_rows",
    "thirty_rows",
    "numbered_groups",
    "related_columns",
    "missing_values",
    "categories",
)


@attrs.frozen(eq=False)
class Table:
    """Rows, and a target for the estimators that need one. Column "a" bears the awkwardness."""

    X: pd.DataFrame
    y: np.ndarray

    def rows(self, positions):
        return Table(self.X.iloc[positions].reset_index(drop=True), self.y[positions])

    def numbers(self):
        return Table(self.X.select_dtypes("number"), self.y)


def table(shape, seed=0, n=80):
    rng = np.random.default_rng([seed, TABLES.index(shape)])
    n = 30 if shape == "thirty_rows" else n
    X = pd.DataFrame(rng.normal(10, 1, (n, 3)), columns=list("abc"))
    group = rng.permutation(n) % 3
    match shape:
        case "mostly_zero":
            X["a"] *= rng.permutation(n) < 0.3 * n
        case "few_values":
            X[["a", "b"]] = X[["a", "b"]].round()
        case "numbered_groups":
            X["a"] += 4 * group
            X["site"] = group + 1
        case "related_columns":
            X["a"] = X["b"] + X["c"] + rng.normal(0, 0.1, n)
        case "missing_values":
            X.loc[rng.permutation(n)[: n // 10], "a"] = np.nan
        case "categories":
            X["a"] += 4 * group
            X["site"] = np.array(["hill", "lake", "town"])[group]
    whole = Table(X.round(3), (X["b"] + X["c"] + rng.normal(0, 0.3, n)).to_numpy())
    return whole.rows(np.r_[: n // 2, : n // 2]) if shape == "repeated_rows" else whole


TARGETS = ("linear", "curved", "mostly_zero", "few_values", "repeated_rows", "thirty_rows")


def regression(shape, seed=0, n=100, noise=0.3):
    """Training rows, and 500 new ones."""
    rng = np.random.default_rng([seed, TARGETS.index(shape)])
    n = 30 if shape == "thirty_rows" else n
    X = rng.normal(size=(n + 500, 3))
    y = X[:, 0] + 0.5 * X[:, 1] + rng.normal(0, noise, len(X))
    match shape:
        case "curved":
            y += X[:, 2] ** 2
        case "mostly_zero":
            y = np.maximum(y - np.quantile(y, 0.65), 0)
        case "few_values":
            y = y.round()
    whole = Table(pd.DataFrame(X, columns=list("abc")), y)
    training = np.r_[:n, : n // 2] if shape == "repeated_rows" else np.r_[:n]
    return whole.rows(training), whole.rows(np.r_[n : len(X)])


#: Each kind of series, with the part of a date that its season follows.
SERIES = {
    "level": None,
    "mostly_zero": None,
    "few_values": None,
    "daily": "hour",
    "weekly": "day_of_week",
    "monthly": "day",
    "yearly": "month",
    "related_columns": None,
    "named_groups": "day_of_week",
    "numbered_groups": "day_of_week",
}


def series(shape, seed=0):
    """Columns "date" and "value", and "site" for a panel. The noise has a scale of about 1."""
    rng = np.random.default_rng(seed)
    step, n = {"daily": ("h", 400), "monthly": ("D", 550), "yearly": ("3D", 300)}.get(
        shape, ("D", 210)
    )
    date = pd.date_range("2021-03-15", periods=n, freq=step)
    frame = pd.DataFrame({"date": date, "value": rng.normal(50, 1, n)})
    match shape:
        case "mostly_zero":
            frame["value"] = rng.poisson(0.4, n).astype(float)
        case "few_values":
            frame["value"] = (frame["value"] / 2).round() * 2
        case "daily":
            frame["value"] += 12 * ((date.hour >= 8) & (date.hour < 18))
        case "weekly":
            frame["value"] += 12 * (date.day_of_week >= 5)
        case "monthly":
            frame["value"] += 12 * (date.day == 25)
        case "yearly":
            frame["value"] += 12 * np.sin(2 * np.pi * date.day_of_year.to_numpy() / 365.25)
        case "related_columns":
            frame["quarter"], frame["weekday"] = date.quarter, date.day_of_week
        case "named_groups" | "numbered_groups":
            site, day = np.arange(n) % 3, date[np.arange(n) // 3]
            names = np.array(["hill", "lake", "town"] if shape == "named_groups" else [1, 2, 3])
            frame["value"] += 25 * site + np.arange(n) / 20 + 12 * (day.day_of_week >= 5)
            frame["date"], frame["site"] = day, names[site]
    return frame.round({"value": 3})


def covariates(frame):
    return [name for name in ("site", "date") if name in frame]


NOISES = ("white", "autocorrelated", "smoothed", "counts", "bursts")


def curves(noise, seed=0, n=100, p=40):
    """The truth, which is a peak of varying place and height, and its measurements."""
    rng = np.random.default_rng(seed)
    place, height = rng.uniform(0.4, 0.6, (n, 1)), rng.uniform(1, 2, (n, 1))
    truth = height * np.exp(-0.5 * ((np.linspace(0, 1, p) - place) / 0.15) ** 2)
    errors = rng.normal(size=(n, p))
    match noise:
        case "autocorrelated":
            errors = lfilter([0.8], [1, -0.6], errors)
        case "smoothed":
            errors = uniform_filter1d(errors, 3) * np.sqrt(3)
        case "counts":
            errors = rng.poisson(100 * truth) / 10 - 10 * truth
        case "bursts":
            for row in range(0, n, 8):
                errors[row, rng.integers(p - 4) + np.arange(4)] += 15
    return truth, truth + 0.1 * errors


#: Ways to hold a row of four numbers in an object, and to get the numbers back.
OBJECTS = {
    "dicts": (lambda row, _: dict(enumerate(row)), lambda held: list(held.values())),
    "matrices": (lambda row, _: row.reshape(2, 2), lambda held: [*held[0], *held[1]]),
    "sequences": (lambda row, i: np.r_[row, np.zeros(i % 3)], lambda held: held[:4]),
    "texts": (lambda row, _: " ".join(map(str, row)), lambda held: held.split()),
}


def gaussian(X, Y):
    return np.exp(-((X[:, None] - Y[None]) ** 2).sum(axis=2) / 16)


def objects(form, seed=0, n=100):
    """Objects, a kernel of them, its matrix, and the mask of a small cluster of outliers."""
    X = np.random.default_rng(seed).normal(size=(n, 4))
    outliers = np.arange(n) < 8
    X[outliers] = 0.5 * X[outliers] + 4
    wrap, unwrap = OBJECTS[form]

    def kernel(A, B):
        return gaussian(*(np.array([unwrap(held) for held in side], float) for side in (A, B)))

    if form == "matrices":  # They would pass for images, which are flattened.
        kernel.input_kind = "objects"
    return [wrap(row, i) for i, row in enumerate(X)], kernel, gaussian(X, X), outliers


def log_lines(seed=0, n=80):
    rng = np.random.default_rng(seed)
    events = ["user {} logged in", "user {} logged out", "job {} finished without errors"]
    return [events[i % 3].format(rng.integers(1000, 9999)) for i in range(n)]
