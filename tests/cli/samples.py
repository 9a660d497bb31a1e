"""Small files with known outliers."""

import numpy as np
import pandas as pd

#: Counting from 1.
SPOILED = [4, 31]


def parts(n=60, seed=0):
    """Measurements of parts, of which those in `SPOILED` are far too wide."""
    values = np.random.default_rng(seed).uniform(-1, 1, size=(n, 3)) + np.array([20, 10, 5])
    frame = pd.DataFrame(values.round(3), columns=["length", "width", "mass"])
    frame.loc[np.array(SPOILED) - 1, "width"] += [30, 40]
    frame.insert(0, "part", [f"{7 * row:03}" for row in range(1, n + 1)])
    return frame


def birds(n=120, seed=0, spoilt=True):
    """Two kinds of bird, with a slipped decimal point, a misspelt kind and two gaps."""
    rng, is_lark = np.random.default_rng(seed), np.arange(n) % 2
    sizes = (1 + is_lark[:, None]) * (
        1 + rng.normal(0, 0.04, (n, 1)) + rng.normal(0, 0.015, (n, 3))
    )
    frame = pd.DataFrame((sizes * [48, 31, 10]).round(1), columns=["wing", "tail", "mass"])
    frame.insert(0, "kind", np.where(is_lark, "lark", "wren"))
    frame.insert(0, "ring", [f"{7 * row:03}" for row in range(1, n + 1)])
    if spoilt:
        frame.loc[4, "wing"] = round(10 * frame["wing"][4])
        frame.loc[8, "kind"], frame.loc[11, "mass"], frame.loc[19, "kind"] = "wrem", np.nan, None
    return frame


def sequences(n=60, seed=0):
    """Random DNA, in which those in `SPOILED` are one repeat."""
    letters = np.random.default_rng(seed).choice(list("ACGT"), size=(n, 200))
    return ["AT" * 100 if row + 1 in SPOILED else "".join(letters[row]) for row in range(n)]


def saved(frame, path, **settings):
    frame.to_csv(path, index=False, **settings)
    return path
