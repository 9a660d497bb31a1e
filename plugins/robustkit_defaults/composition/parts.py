"""Calling the kernels inside a composed kernel, which may be any that fit the interface."""

import abc
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from scipy import sparse

from robustkit import ComponentError, Kernel, Matrix, Rows, Vector, default_registry

Gradient = Callable[[Matrix, Matrix, Matrix], Matrix]
_DIAGONAL_BLOCK = 32


def as_part(setting: Any) -> Kernel:
    """Build a kernel from a name, a spec or an object."""
    kernel = default_registry().resolve("kernel", setting)
    if kind_of(kernel) == "precomputed":
        raise ValueError("a precomputed kernel cannot be a part; combine the matrices beforehand")
    return kernel


def kind_of(kernel: Kernel) -> str | None:
    return getattr(kernel, "input_kind", None)


def by_position(X: Rows) -> Any:
    return getattr(X, "iloc", X)


def matrix_of(kernel: Kernel, X: Rows, Y: Rows) -> Matrix:
    return _of_shape(kernel, kernel(X, Y), (len(X), len(Y)))


def diagonal_of(kernel: Kernel, X: Rows) -> Vector:
    if hasattr(kernel, "diagonal"):
        return _of_shape(kernel, kernel.diagonal(X), (len(X),))
    rows, diagonal = by_position(X), np.empty(len(X))
    for start in range(0, len(X), _DIAGONAL_BLOCK):
        block = slice(start, start + _DIAGONAL_BLOCK)
        diagonal[block] = matrix_of(kernel, rows[block], rows[block]).diagonal()
    return diagonal


def fitted(kernel: Any, X: Rows, unscaled: bool) -> Kernel:
    """Fit a part; `unscaled` says that the estimator has not standardized the numbers."""
    if isinstance(kernel, Composed):
        return kernel._fit(X, unscaled)
    return kernel.fit(X) if hasattr(kernel, "fit") else kernel


def _of_shape(kernel: Kernel, values: Any, shape: tuple[int, ...]) -> Any:
    """Broadcasting would hide a wrong shape, and a sum would hide whose NaN it holds."""
    array = np.asarray(values.toarray() if sparse.issparse(values) else values, dtype=np.float64)
    if array.shape == shape and np.isfinite(array).all():
        return array
    name = getattr(kernel, "__name__", type(kernel).__name__)
    raise ComponentError(
        f"the kernel {name!r} returned NaN or infinity; all values must be finite"
        if array.shape == shape
        else f"the kernel {name!r} returned values of shape {array.shape}; it must be {shape}"
    )


class Composed(abc.ABC):
    """A kernel made of others. It takes the input that they take."""

    __slots__ = ()

    @property
    @abc.abstractmethod
    def _parts(self) -> tuple[Any, ...]: ...

    @abc.abstractmethod
    def _fit(self, X: Rows, unscaled: bool) -> Self: ...

    @abc.abstractmethod
    def _gradient(self, X: Matrix, Y: Matrix, weights: Matrix) -> Matrix: ...

    @abc.abstractmethod
    def __call__(self, X: Rows, Y: Rows, /) -> Matrix: ...

    def fit(self, X: Rows) -> Self:
        """Return a copy in which every part is fitted."""
        return self._fit(X, self.input_kind == "table")

    @property
    def input_kind(self) -> str | None:
        kinds = [kind_of(part) for part in self._parts]
        return next((kind for kind in ("table", "text", "numeric") if kind in kinds), None)

    @property
    def needed_columns(self) -> tuple[str, ...] | None:
        """The columns that some part asks for by name."""
        wishes = [getattr(part, "needed_columns", None) or () for part in self._parts]
        return tuple(dict.fromkeys(name for names in wishes for name in names)) or None

    @property
    def least_support(self) -> float:
        return max(getattr(part, "least_support", 0.5) for part in self._parts)

    @property
    def gradient(self) -> Gradient:
        """Present only if every part has a gradient."""
        if self.input_kind == "table" or not all(hasattr(p, "gradient") for p in self._parts):
            raise AttributeError("gradient")
        return self._gradient
