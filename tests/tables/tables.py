"""Simulated tables, and the penguins."""

from pathlib import Path

import numpy as np
import pandas as pd

MEASURES = ["bill_length_mm", "bill_depth_mm", "flipper_length_mm", "body_mass_g"]


def gaussian(rng, n=400, p=5):
    lags = np.abs(np.subtract.outer(np.arange(p), np.arange(p)))
    return rng.normal(size=(n, p)) @ np.linalg.cholesky(0.8**lags).T


def curve(rng, n=400):
    t = rng.uniform(-1, 1, n)
    X = np.column_stack([t, t**2, np.sin(3 * t), np.cos(3 * t), t**3])
    return X / X.std(axis=0) + rng.normal(0, 0.1, X.shape)


def holed(rng, X, share=0.1):
    return np.where(rng.random(X.shape) < share, np.nan, X)


def shop(rng, n=400):
    """A size that shifts two of the numbers, and a currency that goes with the country."""
    frame = pd.DataFrame(gaussian(rng, n, 3), columns=["a", "b", "c"])
    frame["size"] = rng.choice(["small", "medium", "large"], n)
    shift = frame["size"].map({"small": -6.0, "medium": 0.0, "large": 6.0})
    frame["a"] += shift
    frame["b"] -= shift
    frame["country"] = rng.choice(["France", "Japan", "Italy"], n)
    frame["currency"] = np.where(frame["country"] == "Japan", "yen", "euro")
    return frame


def penguins():
    """Without the two birds that were not measured."""
    frame = pd.read_csv(Path(__file__).parents[2] / "tutorials" / "penguins.csv")
    return frame.drop(columns="year").dropna(subset=MEASURES).reset_index(drop=True)
