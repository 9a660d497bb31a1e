"""Sums, products and normalization, each of which keeps a kernel positive semi-definite."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, ClassVar, Self

import attrs
import numpy as np

from robustkit import Matrix, Rows, Vector
from robustkit_defaults.composition.columns import Columns, Composed, as_part, fitted, kind_of


def _as_parts(settings: Sequence[Any]) -> tuple[Any, ...]:
    if not isinstance(settings, list | tuple) or not settings:
        raise ValueError(f"kernels is {settings!r}; give a list, such as ['rbf', 'linear']")
    parts = tuple(map(as_part, settings))
    if {"text", "numeric"} <= set(map(kind_of, parts)):
        raise ValueError("one part takes texts and another numbers; give each its columns(...)")
    return parts


def _as_weights(weights: Iterable[float] | None) -> tuple[float, ...] | None:
    if weights is None:
        return None
    values = np.asarray(weights, dtype=np.float64)
    if values.ndim != 1 or not (np.isfinite(values).all() and (values >= 0).all() and values.any()):
        raise ValueError(f"weights is {weights!r}; give a list of numbers from 0, not all zero")
    return tuple(values.tolist())


@attrs.frozen
class _Combination(Composed):
    kernels: tuple[Any, ...] = attrs.field(converter=_as_parts)
    _combined: ClassVar[Any]

    def __call__(self, X: Rows, Y: Rows) -> Matrix:
        return self._combined(self.checked(kernel)(X, Y) for kernel in self.kernels)

    def diagonal(self, X: Rows) -> Vector:
        return self._combined(self.checked(kernel).diagonal(X) for kernel in self.kernels)

    @property
    def parts(self) -> tuple[Any, ...]:
        return self.kernels

    def _fit(self, X: Rows, unscaled: bool) -> Self:
        """Beside a kernel on tables, a kernel on numbers must standardize them itself."""
        parts = [
            Columns(k, None) if unscaled and kind_of(k) == "numeric" else k for k in self.parts
        ]
        return attrs.evolve(self, kernels=[fitted(part, X, unscaled) for part in parts])


@attrs.frozen
class Sum(_Combination):
    """A weighted sum of kernels: rows are alike if they are so under any of them.

    Parameters
    ----------
    kernels : list of components
    weights : list of float, optional
        One for each kernel; all 1 by default.
    """

    weights: tuple[float, ...] | None = attrs.field(default=None, converter=_as_weights)

    def __attrs_post_init__(self) -> None:
        if self.weights is not None and len(self.weights) != len(self.kernels):
            raise ValueError(
                f"kernels has {len(self.kernels)} entries and weights {len(self.weights)}; "
                "give one weight for each kernel"
            )

    def _gradient(self, X: Matrix, Y: Matrix, weights: Matrix) -> Matrix:
        return self._combined(kernel.gradient(X, Y, weights) for kernel in self.kernels)

    def _combined(self, terms: Iterable[Any]) -> Any:
        weights = self.weights or [1.0] * len(self.kernels)
        return sum(weight * term for weight, term in zip(weights, terms, strict=True))


@attrs.frozen
class Product(_Combination):
    """A product of kernels: rows are alike only if they are so under all of them.

    Parameters
    ----------
    kernels : list of components
    """

    _combined = staticmethod(math.prod)

    def _gradient(self, X: Matrix, Y: Matrix, weights: Matrix) -> Any:
        factors = [self.checked(kernel)(X, Y) for kernel in self.kernels]
        return sum(
            kernel.gradient(X, Y, weights * math.prod(factors[:i] + factors[i + 1 :]))
            for i, kernel in enumerate(self.kernels)
        )


@attrs.frozen
class Normalized(Composed):
    """k(x, y) / sqrt(k(x, x) k(y, y)): the cosine in feature space.

    A row with ``k(x, x) = 0`` has no direction, and stays at the origin.

    Parameters
    ----------
    kernel : component
    """

    kernel: Any = attrs.field(converter=as_part)

    def __call__(self, X: Rows, Y: Rows) -> Matrix:
        K = self.checked(self.kernel)(X, Y)
        return K * self._inverse_lengths(X)[:, None] * self._inverse_lengths(Y)

    def diagonal(self, X: Rows) -> Vector:
        return np.sign(self._inverse_lengths(X))

    @property
    def parts(self) -> tuple[Any, ...]:
        return (self.kernel,)

    def _fit(self, X: Rows, unscaled: bool) -> Self:
        return attrs.evolve(self, kernel=fitted(self.kernel, X, unscaled))

    def _gradient(self, X: Matrix, Y: Matrix, weights: Matrix) -> Matrix:
        inverse = self._inverse_lengths(X)
        weights = weights * inverse[:, None] * self._inverse_lengths(Y)
        # The gradient of k(x, x) is twice that of k(x, y) at y = x.
        shrinkage = (weights * self.checked(self.kernel)(X, Y)).sum(axis=1) * inverse**2
        return self.kernel.gradient(X, Y, weights) - self.kernel.gradient(X, X, np.diag(shrinkage))

    def _inverse_lengths(self, X: Rows) -> Vector:
        diagonal = self.checked(self.kernel).diagonal(X)
        if (diagonal < 0).any():
            raise ValueError("the kernel to normalize has k(x, x) < 0; it must be 0 or more")
        return np.where(diagonal > 0, diagonal, np.inf) ** -0.5
