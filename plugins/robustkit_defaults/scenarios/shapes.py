"""Shapes: a cluster, and the circle and the two toy examples of Schreurs et al. (2021).

The paper shows the toy examples without their parameters, so those here are our own.
"""

import math

import attrs
import numpy as np
from attrs.validators import ge
from numpy.random import Generator
from scipy import special

from robustkit import Matrix, Vector
from robustkit.studies import Dataset
from robustkit_defaults.scenarios.mixture import is_count, is_share, shuffled, split


@attrs.frozen
class Circle:
    """Rows on the unit circle, and Gaussian outliers with variance 0.04 at its center."""

    n: int = attrs.field(default=500, validator=is_count)
    eps: float = attrs.field(default=0.1, validator=is_share)
    noise: float = attrs.field(default=0.0, validator=ge(0))

    def __call__(self, rng: Generator) -> Dataset:
        regular, outliers = split(self.n, self.eps)
        ring = _polar(rng.normal(1, self.noise, regular), rng.uniform(0, 2 * math.pi, regular))
        return shuffled(ring, rng.normal(0, 0.2, (outliers, 2)), rng)


@attrs.frozen
class ToyEllipse:
    """Gaussian rows with correlation 0.8, and a round cloud of outliers off their main axis."""

    n: int = attrs.field(default=1000, validator=is_count)
    eps: float = attrs.field(default=0.2, validator=is_share)

    def __call__(self, rng: Generator) -> Dataset:
        regular, outliers = split(self.n, self.eps)
        covariance = np.array([[1.0, 0.8], [0.8, 1.0]])
        ellipse = rng.multivariate_normal([0, 0], covariance, regular, method="cholesky")
        return shuffled(ellipse, rng.normal([-2.5, 2.5], 0.5, (outliers, 2)), rng, covariance)


@attrs.frozen
class ToyArcs:
    """Rows along a half circle of radius 1, and outliers along an outer one of radius 2."""

    n: int = attrs.field(default=1000, validator=is_count)
    eps: float = attrs.field(default=0.2, validator=is_share)
    noise: float = attrs.field(default=0.1, validator=ge(0))

    def __call__(self, rng: Generator) -> Dataset:
        inner, outer = (
            _polar(rng.normal(radius, self.noise, count), rng.uniform(0, math.pi, count))
            for radius, count in zip((1, 2), split(self.n, self.eps), strict=True)
        )
        return shuffled(inner, outer, rng)


@attrs.frozen
class Cluster:
    """Normal rows, and one cluster so far `beyond` the radius that holds 99% of them."""

    n: int = attrs.field(default=300, validator=is_count)
    p: int = attrs.field(default=10, validator=ge(1))
    eps: float = attrs.field(default=0.2, validator=is_share)
    sd: float = attrs.field(default=0.3, validator=ge(0))
    beyond: float = 1.5

    def __call__(self, rng: Generator) -> Dataset:
        regular, outliers = split(self.n, self.eps)
        center = rng.normal(size=self.p)
        center *= (math.sqrt(special.chdtri(self.p, 0.01)) + self.beyond) / np.linalg.norm(center)
        cluster = rng.normal(center, self.sd, (outliers, self.p))
        return shuffled(rng.normal(size=(regular, self.p)), cluster, rng, np.eye(self.p))


def _polar(radius: Vector, angle: Vector) -> Matrix:
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])
