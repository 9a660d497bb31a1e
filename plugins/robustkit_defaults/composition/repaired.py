"""A kernel made from a similarity that is not positive semi-definite."""

import copy
from typing import Any, Self

import attrs
import numpy as np

from robustkit import CompositeKernel, Matrix, Rows, default_registry
from robustkit_defaults.composition.columns import fitted, kind_of


def _as_kernel(setting: Any) -> Any:
    return default_registry().resolve("kernel", setting)


@attrs.define(eq=False)
class Repaired(CompositeKernel):
    """An indefinite similarity, such as one from DTW, without its negative directions.

    A row's features are its similarities to training rows, along the eigenvectors that stand out
    above the most negative one. One more holds what those leave of ``k(x, x)``, so that a row
    unlike all others is not taken for a central one.

    Parameters
    ----------
    kernel : component
        ``"precomputed"`` too, if its diagonal is constant.
    landmarks : int, default 500
        The most training rows to compare with.
    """

    kernel: Any = attrs.field(converter=_as_kernel)
    landmarks: int = attrs.field(default=500, validator=attrs.validators.ge(2))
    #: The landmarks, or of a matrix their columns; the axes; and the usual ``k(x, x)``.
    _learned: Any = attrs.field(default=None, init=False, repr=False)

    @property
    def parts(self) -> tuple[Any, ...]:
        return (self.kernel,)

    @property
    def input_kind(self) -> str | None:
        return "table" if self._is_matrix else kind_of(self.kernel)

    def fit(self, X: Rows) -> Self:
        """Return a copy that knows the directions to keep."""
        if self._is_matrix and np.shape(X) != (len(X), len(X)):
            raise ValueError(f"a precomputed kernel matrix must be square; it is {np.shape(X)}")
        result, some = copy.copy(self), np.arange(0, len(X), -(-len(X) // self.landmarks))
        result.kernel, rows = (
            fitted(self.kernel, X, False),
            (X.iloc if hasattr(X, "iloc") else X)[some],
        )
        K = result._similarities(rows, basis := some if self._is_matrix else rows)
        values, vectors = np.linalg.eigh((K + K.T) / 2)
        kept = values >= min(max(-values[0], 1e-8 * values[-1]), values[-1])
        result._learned = basis, vectors[:, kept] / np.sqrt(values[kept]), float(K.trace() / len(K))
        return result

    def features(self, X: Rows) -> Matrix:
        if self._learned is None:
            raise ValueError("the kernel is not repaired yet; use kernel.fit(X)")
        basis, axes, own = self._learned
        Z = self._similarities(X, basis) @ axes
        own = own if self._is_matrix else self.checked(self.kernel).diagonal(X)
        return np.column_stack([Z, np.sqrt(np.maximum(own - np.square(Z).sum(axis=1), 0))])

    def __call__(self, X: Rows, Y: Rows) -> Matrix:
        return self.features(X) @ self.features(Y).T

    @property
    def _is_matrix(self) -> bool:
        return kind_of(self.kernel) == "precomputed"

    def _similarities(self, X: Rows, basis: Any) -> Matrix:
        if self._is_matrix:
            return np.asarray(X, dtype=np.float64)[:, basis]
        return self.checked(self.kernel)(X, basis)
