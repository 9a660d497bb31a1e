"""Cheap components, and ways to compare results."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

from robustkit.studies import Dataset, Detection


def blob(rng, n=30, shift=3.0):
    X = rng.normal(size=(n, 2))
    X[:3] += shift
    return Dataset(X, np.arange(n) < 3)


def norm(X, rng, cutoff=2.5):
    note_call()
    scores = np.linalg.norm(X, axis=1)
    return Detection(scores, flagged=scores > cutoff)


def guess(X, rng):
    note_call()
    return Detection(rng.random(len(X)))


def broken(X, rng):
    raise RuntimeError("no luck")


def note_call():
    """Count a fit in a file, since a counter in a variable would be part of the method."""
    if path := os.environ.get("STUDY_TEST_CALLS"):
        with Path(path).open("a") as file:
            file.write(".")


def assert_same(first, second):
    """Equal to the last bit, times aside."""
    kept = [name for name in first.frame.columns if "seconds" not in name]
    assert list(first.frame.columns) == list(second.frame.columns)
    pd.testing.assert_frame_equal(first.frame[kept], second.frame[kept], check_exact=True)
