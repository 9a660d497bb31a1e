"""Gaussian data with the random correlation matrices of Agostinelli, Leung, Yohai and Zamar."""

import math

import attrs
import numpy as np
from attrs.validators import ge, in_, lt
from numpy.random import Generator

from robustkit import Matrix
from robustkit.studies import Dataset
from robustkit_defaults.scenarios.mixture import is_count, is_share, shuffled, split

_CLUSTER_SPREAD = 0.05
_TOLERANCE = 1e-5
_MOST_ITERATIONS = 1000


@attrs.frozen
class ALYZ:
    """Gaussian rows with a random correlation matrix, and outliers along its last eigenvector.

    The outliers' center lies at a Mahalanobis distance of ``k sqrt(p)``. They all equal it
    ("point"), scatter around it like the inliers ("shift"), or with a standard deviation of
    0.05 ("cluster"). A condition number of 1 gives independent columns.
    """

    n: int = attrs.field(default=400, validator=is_count)
    p: int = attrs.field(default=200, validator=is_count)
    eps: float = attrs.field(default=0.1, validator=is_share)
    contamination: str = attrs.field(default="point", validator=in_(("point", "shift", "cluster")))
    condition_number: float = attrs.field(default=100.0, validator=[ge(1.0), lt(1e9)])
    k: float = attrs.field(default=200.0, validator=[ge(0.0), lt(math.inf)])

    def __call__(self, rng: Generator) -> Dataset:
        covariance = random_correlation(self.p, self.condition_number, rng)
        variances, directions = np.linalg.eigh(covariance)
        # The symmetric root and a fixed sign do not depend on the signs that LAPACK picks.
        root = (directions * np.sqrt(variances)) @ directions.T
        last = directions[:, 0] * math.copysign(1, directions[0, 0])
        center = self.k * math.sqrt(self.p * variances[0]) * last
        regular, noise = (rng.standard_normal((m, self.p)) for m in split(self.n, self.eps))
        if self.contamination == "shift":
            noise = noise @ root
        else:
            noise *= _CLUSTER_SPREAD if self.contamination == "cluster" else 0.0
        return shuffled(regular @ root, center + noise, rng, covariance)


def random_correlation(p: int, condition_number: float, rng: Generator) -> Matrix:
    """Draw eigenvectors and eigenvalues, then restore the diagonal and their ratio in turn."""
    if p == 1 or condition_number == 1:
        return np.eye(p)
    values = np.r_[1, np.sort(rng.uniform(1, condition_number, p - 2)), condition_number]
    vectors, _ = np.linalg.qr(rng.standard_normal((p, p)))
    for _ in range(_MOST_ITERATIONS):
        root = vectors * np.sqrt(values)
        root /= np.linalg.norm(root, axis=1, keepdims=True)
        correlation = root @ root.T
        values, vectors = np.linalg.eigh(correlation)
        largest = condition_number * values[0]
        if abs(values[-1] / largest - 1) < _TOLERANCE:
            return correlation
        values = np.r_[np.minimum(values[:-1], largest), largest]
    raise ValueError(
        f"found no {p} x {p} correlation matrix with condition number {condition_number}; lower it"
    )
