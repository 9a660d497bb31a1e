"""What the generators share: how many rows are outliers, and where they stand."""

import math
from numbers import Integral
from typing import Any

import numpy as np
from attrs.validators import ge, instance_of, lt
from numpy.random import Generator

from robustkit import Matrix
from robustkit.studies import Dataset

is_count: Any = [instance_of(Integral), ge(1)]  # type: ignore[type-abstract]
is_share = [ge(0.0), lt(1.0)]


def split(n: int, eps: float) -> tuple[int, int]:
    """The numbers of inliers and of outliers, ``floor(eps n)`` in spite of round-off."""
    outliers = min(math.floor(eps * n + 1e-9), n - 1)
    return n - outliers, outliers


def shuffled(
    regular: Matrix, outliers: Matrix, rng: Generator, covariance: Matrix | None = None
) -> Dataset:
    """Mix the rows, so that no method gains from the way it breaks ties."""
    order = rng.permutation(len(regular) + len(outliers))
    X = np.vstack([regular, outliers])[order]
    return Dataset(X, order >= len(regular), covariance=covariance)
