"""Kernels that declare nothing, beside the built-in RBF.

python -m docs.benchmarks.own_kernels [SHUTTLE.npz]
"""

import functools
import sys
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd

from docs.benchmarks.flags import CASES, N, generator
from robustkit import KMRCD, ExactFitWarning
from tests.designs import kernels
from tests.designs.shapes import clean, planted


def agreement(X: np.ndarray) -> dict[str, float]:
    width = round(KMRCD().fit(X).kernel_.bandwidth, 3)
    flags = KMRCD(f"rbf({width})").fit(X).outliers_
    spellings = kernels.spellings_of_rbf(width).items()
    return {name: np.mean(KMRCD(kernel).fit(X).outliers_ == flags) for name, kernel in spellings}


def flags(function: Callable[..., np.ndarray], shape: str, p: int) -> dict[str, float]:
    """The width is the distance between two standard normal rows, with no look at the data."""
    rng, model = generator(shape, p, 0), KMRCD(functools.partial(function, width=np.sqrt(2 * p)))
    record = {"clean": model.fit(X := clean(shape, N, p, rng)).outliers_.mean()}
    X[0, 0] = 1e6
    record["gross cell"] = model.fit(X).outliers_[0]
    for kind in ("scattered", "cluster"):
        X, count = planted(shape, kind, N, p, rng)
        record[kind] = model.fit(X).outliers_[:count].mean()
    return record


if __name__ == "__main__":
    warnings.simplefilter("ignore", ExactFitWarning)
    shapes = pd.DataFrame(agreement(clean(s, N, p, generator(s, p, 0))) for s, p in CASES)
    print("Flags equal to the built-in's, in the worst shape:", shapes.min().round(4).to_dict())
    for path in sys.argv[1:]:
        print("And on the file:", agreement(np.load(path)["X"]))
    for function in kernels.cauchy, kernels.matern, kernels.rational_quadratic:
        means = pd.DataFrame(flags(function, *case) for case in CASES).mean()
        print(function.__name__, means.round(4).to_dict())
