"""Any kernel of numbers at another width: ``k(X / s, Y / s)``."""

import math
import warnings
from typing import Any, Self

import attrs
import numpy as np
from attrs.validators import gt, lt, optional

from robustkit.engine.checked import CheckedKernel
from robustkit.engine.composite import CompositeKernel
from robustkit.engine.probing import median_factor
from robustkit.engine.training import TrainingRows
from robustkit.interfaces import Matrix, Vector

_positive: Any = optional([gt(0), lt(math.inf)])
#: A kernel is too narrow if a usual row's nearest neighbour is less alike than the first, and too
#: wide if a usual pair is more alike than the second; unless its width is near the median one.
_LEAST_ALIKE, _MOST_ALIKE, _NEAR = 0.15, 0.995, 2.5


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


def warn_of_width(rows: TrainingRows) -> None:
    """Say so if the kernel finds all rows unlike one another, or all alike."""
    if (decay := rows.decay) is None:
        return
    space = rows.factored.space
    alike = 1 - space.squared_distances(slice(None, None, 1 + len(space) // 32)) / (
        2 * decay.height
    )
    others = np.where(alike < 1, alike, 0)
    usual = np.median(alike[alike < 1]) if (alike < 1).any() else 1.0
    if np.median(others.max(axis=1)) >= _LEAST_ALIKE and usual <= _MOST_ALIKE:
        return
    factor = median_factor(rows.kernel, rows.sample) or 1.0
    if not 1 / _NEAR < factor < _NEAR:
        warnings.warn(
            f"the kernel {rows.kernel.name!r} is far too {'narrow' if factor > 1 else 'wide'} for "
            f"these rows: it decays over a length of {decay.length:.3g}, and {factor:.3g} times "
            f"that width, {decay.length * factor:.3g}, would do. Change its width, or have that "
            'chosen, by kernel="widened(NAME)" or robustkit.Widened(kernel)',
            stacklevel=3,
        )
