"""Any kernel of numbers at another width: ``k(X / s, Y / s)``."""

import math
from typing import Any, Self

import attrs
import numpy as np
from attrs.validators import gt, lt, optional

from robustkit.components.checked import CheckedKernel
from robustkit.mrcd.kernels.composite import CompositeKernel
from robustkit.mrcd.kernels.probing import median_factor
from robustkit.numerics.arrays import Matrix, Vector

_positive: Any = optional([gt(0), lt(math.inf)])


@attrs.frozen
class Widened(CompositeKernel):
    """A kernel of numbers at `factor` times its width.

    Parameters
    ----------
    kernel : kernel
    factor : float, optional
        By default `fit` chooses the median width, at which half the pairs of rows lie within the
        kernel's decay length.
    """

    kernel: Any
    factor: float | None = attrs.field(default=None, validator=_positive)

    @property
    def parts(self) -> tuple[Any, ...]:
        return (self.kernel,)

    @property
    def is_gaussian(self) -> bool:
        return getattr(self.kernel, "is_gaussian", False)

    def fit(self, X: Matrix) -> Self:
        """Return a copy whose kernel is fitted and whose factor is resolved."""
        inner = self.checked(self.kernel).fit(X)
        if not (factor := self.factor or median_factor(inner, X)):
            raise inner.broke("does not fall with the distance between rows, so it has no width")
        return attrs.evolve(self, kernel=inner.component, factor=factor)

    def __call__(self, X: Matrix, Y: Matrix) -> Matrix:
        return self.kernel(self._shrunk(X), self._shrunk(Y))

    def diagonal(self, X: Matrix) -> Vector:
        return self.checked(self.kernel).diagonal(self._shrunk(X))

    def _gradient(self, X: Matrix, Y: Matrix, weights: Matrix) -> Matrix:
        return self._shrunk(self.kernel.gradient(self._shrunk(X), self._shrunk(Y), weights))

    def _shrunk(self, X: Matrix) -> Matrix:
        if self.factor is None:
            raise ValueError("the kernel has no width yet; give a factor, or use kernel.fit(X)")
        return np.divide(X, self.factor)


def widened(kernel: CheckedKernel, factor: float) -> CheckedKernel:
    """A fitted kernel at `factor` times its width; of its own class, if it knows how."""
    if factor == 1:
        return kernel
    wider = kernel.widened(factor) if kernel.widened else Widened(kernel.component, factor)
    return attrs.evolve(kernel, component=wider)


def tunable_base(given: CheckedKernel, fitted: CheckedKernel, X: Any) -> float | None:
    """The factor around which to tune the width of a kernel that was `fitted` to the rows `X`.

    None if it has no width, or if the user has `given` it with a declared one.
    """
    if getattr(given.component, "decay_length", None) is not None:
        return None
    return 1.0 if hasattr(given.component, "decay_length") else median_factor(fitted, X)
