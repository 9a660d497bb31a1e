"""What a regression has learned: the expected target of any row, and its standard deviation."""

from typing import Self

import attrs
import numpy as np

from robustkit.components.checked import CheckedKernel
from robustkit.mrcd.features.maps import Basis
from robustkit.numerics.arrays import Matrix, Rows, Vector
from robustkit.numerics.linalg import squared_norms
from robustkit.numerics.sources import Source
from robustkit.prediction.ridge.trimming import Round


@attrs.frozen(eq=False)
class KernelFunction:
    """A linear function of the basis values."""

    basis: Basis
    weights: Vector
    intercept: float

    @classmethod
    def of(cls, found: Round) -> Self:
        weights, intercept = found.fit.coefficients(found.ridge)
        return cls(found.fit.coordinates.basis, weights[:, 0], float(intercept[0]))

    def with_kernel(self, kernel: CheckedKernel) -> Self:
        return attrs.evolve(self, basis=attrs.evolve(self.basis, kernel=kernel))

    def __call__(self, rows: Rows) -> Vector:
        return self.basis(rows)[0] @ self.weights + self.intercept


@attrs.frozen(eq=False)
class Noise:
    """The standard deviation of the target about its expected value."""

    #: Of the square root, which is kept within the `limits` and then multiplied by `unit`.
    root: KernelFunction
    limits: Vector
    unit: float

    def of_root(self, root: Vector) -> Vector:
        return self.unit * root.clip(*self.limits) ** 2


@attrs.frozen(eq=False)
class Surface:
    """The target is ``center + scale * mean(row)``, give or take the noise and the fit's error."""

    mean: KernelFunction
    noise: Noise
    #: See `Ridge.uncertainty`.
    factor: Matrix
    offset: Vector
    center: float = 0.0
    scale: float = 1.0
    #: The least and the greatest value of each column, so that a cellwise outlier hides no others.
    bounds: Matrix | None = None
    #: What each column is multiplied by on its way to the `mean`.
    relevance: Vector | None = None

    def with_kernels(self, of_mean: CheckedKernel, of_noise: CheckedKernel) -> Self:
        noise = attrs.evolve(self.noise, root=self.noise.root.with_kernel(of_noise))
        return attrs.evolve(self, mean=self.mean.with_kernel(of_mean), noise=noise)

    def score(self, source: Source, spread: bool) -> Matrix:
        """A column of expected values and, if asked for, one of their scales."""
        if not len(source):
            return np.empty((0, 2 if spread else 1))
        function = self._with_spread if spread else self._expected
        return source.apply(function, np.concatenate, width=len(self.mean.basis))

    def _expected(self, rows: Rows) -> Matrix:
        return self.center + self.scale * self.mean(self._weighed(self._bounded(rows)))[:, None]

    def _with_spread(self, rows: Rows) -> Matrix:
        rows = self._bounded(rows)
        values = self.mean.basis(self._weighed(rows))[0]
        inflation = 1 + squared_norms(values @ self.factor - self.offset)
        spread = self.noise.of_root(self.noise.root(rows)) * np.sqrt(inflation)
        expected = values @ self.mean.weights + self.mean.intercept
        return np.column_stack([self.center + self.scale * expected, self.scale * spread])

    def _bounded(self, rows: Rows) -> Rows:
        return rows if self.bounds is None else rows.clip(*self.bounds)

    def _weighed(self, rows: Rows) -> Rows:
        return rows if self.relevance is None else rows * self.relevance
