"""Building and fitting the kernels inside a composed kernel."""

import abc
from typing import Any, Self

from robustkit import CompositeKernel, Kernel, Rows, default_registry


def as_part(setting: Any) -> Kernel:
    """Build a kernel from a name, a spec or an object."""
    kernel = default_registry().resolve("kernel", setting)
    if kind_of(kernel) == "precomputed":
        raise ValueError("a precomputed kernel cannot be a part; combine the matrices beforehand")
    return kernel


def kind_of(kernel: Kernel) -> str | None:
    return getattr(kernel, "input_kind", None)


def fitted(kernel: Any, X: Rows, unscaled: bool) -> Kernel:
    """Fit a part; `unscaled` says that the estimator has not standardized the numbers."""
    if isinstance(kernel, Composed):
        return kernel._fit(X, unscaled)
    return Composed.checked(kernel).fit(X).component


class Composed(CompositeKernel):
    """A composite kernel that tells its parts whether the numbers are standardized."""

    __slots__ = ()

    @abc.abstractmethod
    def _fit(self, X: Rows, unscaled: bool) -> Self: ...

    def fit(self, X: Rows) -> Self:
        """Return a copy in which every part is fitted."""
        return self._fit(X, kind_of(self) == "table")
