"""Bivariate copulas, with uniform noise in the parts of the unit square that they leave empty.

An outlier is uniform on the points of the square that lie farther than `gap` from every
inlier. Of 400 independent uniform rows, a share exp(-400 pi gap^2) = 0.2% is as isolated as the
default gap of 0.07 asks, edges aside.
"""

import abc
import math

import attrs
import numpy as np
from attrs.validators import ge, gt, le, lt
from numpy.random import Generator

from robustkit import Matrix
from robustkit.studies import Dataset
from robustkit_defaults.scenarios.mixture import is_count, is_share, shuffled, split

_CANDIDATES = 4096
_MOST_ROUNDS = 200
# Beyond these, the samplers' powers and exponentials leave the range of a float.
_is_tau = [ge(0.001), le(0.95)]


@attrs.frozen
class _Copula(abc.ABC):
    n: int = attrs.field(default=500, validator=is_count)
    eps: float = attrs.field(default=0.1, validator=is_share)
    gap: float = attrs.field(default=0.07, validator=[ge(0), lt(1)], kw_only=True)

    @abc.abstractmethod
    def sample(self, n: int, rng: Generator) -> Matrix:
        """Draw `n` inliers."""

    def __call__(self, rng: Generator) -> Dataset:
        n_regular, n_outliers = split(self.n, self.eps)
        regular = self.sample(n_regular, rng)
        return shuffled(regular, self._noise(regular, n_outliers, rng), rng)

    def _noise(self, regular: Matrix, count: int, rng: Generator) -> Matrix:
        from scipy.spatial import KDTree

        tree, kept = KDTree(regular), np.empty((0, 2))
        for _ in range(_MOST_ROUNDS):
            candidates = rng.random((max(_CANDIDATES, count), 2))
            kept = np.vstack([kept, candidates[tree.query(candidates)[0] > self.gap]])
            if len(kept) >= count:
                return kept[:count]
        raise ValueError(
            f"{len(regular)} inliers leave next to no room for outliers at a distance of "
            f"{self.gap}; lower gap or n"
        )


@attrs.frozen
class TCopula(_Copula):
    """The t copula, X-shaped at one degree of freedom, with noise at least `gap` away from it."""

    correlation: float = attrs.field(default=0.1, validator=[gt(-1), lt(1)])
    df: float = attrs.field(default=1.0, validator=[ge(0.1), lt(math.inf)])

    def sample(self, n: int, rng: Generator) -> Matrix:
        from scipy.special import stdtr

        Z = rng.standard_normal((n, 2))
        Z[:, 1] = self.correlation * Z[:, 0] + math.sqrt(1 - self.correlation**2) * Z[:, 1]
        return stdtr(self.df, Z / np.sqrt(rng.chisquare(self.df, (n, 1)) / self.df))


@attrs.frozen
class FrankCopula(_Copula):
    """Frank's copula with Kendall's `tau`, with noise at least `gap` away from it."""

    tau: float = attrs.field(default=0.6, validator=_is_tau)

    def sample(self, n: int, rng: Generator) -> Matrix:
        # v is the quantile w of the second coordinate, given that the first is u.
        theta, (u, w) = _frank_parameter(self.tau), rng.random((2, n))
        shared = (1 - w) * np.exp(-theta * u)
        v = np.log((shared + w) / (shared + w * math.exp(-theta))) / theta
        return np.column_stack([u, v])


@attrs.frozen
class ClaytonCopula(_Copula):
    """Clayton's copula with Kendall's `tau`, with noise at least `gap` away from it."""

    tau: float = attrs.field(default=0.6, validator=_is_tau)

    def sample(self, n: int, rng: Generator) -> Matrix:
        theta, (u, w) = 2 * self.tau / (1 - self.tau), 1 - rng.random((2, n))
        v = u * (w ** (-theta / (1 + theta)) - 1 + u**theta) ** (-1 / theta)
        return np.column_stack([u, v])


@attrs.frozen
class GumbelCopula(_Copula):
    """Gumbel's copula with Kendall's `tau`, with noise at least `gap` away from it."""

    tau: float = attrs.field(default=0.6, validator=_is_tau)

    def sample(self, n: int, rng: Generator) -> Matrix:
        # exp(-(E / S)^alpha) with a shared positive stable S, drawn by Kanter's formula.
        alpha, angle = 1 - self.tau, rng.uniform(0, math.pi, (n, 1))
        stable_to_alpha = (
            np.sin(alpha * angle) ** alpha
            * (np.sin(self.tau * angle) / rng.exponential(size=(n, 1))) ** self.tau
            / np.sin(angle)
        )
        return np.exp(-(rng.exponential(size=(n, 2)) ** alpha) / stable_to_alpha)


def _frank_parameter(tau: float) -> float:
    """Solve tau = 1 - 4 (1 - D(theta)) / theta, with D the first Debye function."""
    from scipy import integrate, optimize

    def excess(theta: float) -> float:
        debye = integrate.quad(lambda t: t / math.expm1(t), 0, theta)[0] / theta
        return 1 - 4 * (1 - debye) / theta - tau

    return optimize.brentq(excess, 1e-3, 100)
