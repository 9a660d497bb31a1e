"""A kernel made from a similarity that is not positive semi-definite."""

import copy
import pickle
from typing import Any, Self

import attrs
import numpy as np

from robustkit import CompositeKernel, Matrix, Rows, Vector, default_registry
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
    unbounded : bool, default False
        For a similarity that decays to zero: the last feature keeps growing as it does.
    """

    kernel: Any = attrs.field(converter=_as_kernel)
    landmarks: int = attrs.field(default=500, validator=attrs.validators.ge(2))
    unbounded: bool = attrs.field(default=False, kw_only=True)
    #: The landmarks, or of a matrix their columns; the axes; and the usual ``k(x, x)``.
    _learned: Any = attrs.field(default=None, init=False, repr=False)
    #: Where each landmark stands, by its content.
    _places: dict[bytes, int] | None = attrs.field(default=None, init=False, repr=False, eq=False)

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
        if not K.diagonal().any() and K.min() >= 0:
            raise ValueError(
                "every row has similarity 0 with itself, as under a distance; give the metric to "
                "distance_kernel, or for a matrix D take np.exp(-(D / np.median(D)) ** 2 / 2)"
            )
        values, vectors = np.linalg.eigh((K + K.T) / 2)
        kept = values >= min(max(-values[0], 1e-8 * values[-1]), values[-1])
        result._learned = basis, vectors[:, kept] / np.sqrt(values[kept]), float(K.trace() / len(K))
        result._places = None
        return result

    def features(self, X: Rows) -> Matrix:
        if self._learned is None:
            raise ValueError("the kernel is not repaired yet; use kernel.fit(X)")
        basis, axes, own = self._learned
        Z = self._projected(X, basis, axes)
        own = own if self._is_matrix else self.checked(self.kernel).diagonal(X)
        explained = np.square(Z).sum(axis=1)
        rest = own - explained
        if self.unbounded:  # To first order it is the same.
            rest = -own * np.log(np.maximum(explained / own, np.finfo(float).tiny))
        return np.column_stack([Z, np.sqrt(np.maximum(rest, 0))])

    def __call__(self, X: Rows, Y: Rows) -> Matrix:
        return self.features(X) @ self.features(Y).T

    def diagonal(self, X: Rows) -> Vector:
        return np.square(self.features(X)).sum(axis=1)

    @property
    def _is_matrix(self) -> bool:
        return kind_of(self.kernel) == "precomputed"

    def _projected(self, X: Rows, basis: Any, axes: Matrix) -> Matrix:
        """An object that is a landmark is known by the axes, which spares a row of similarities."""
        if kind_of(self.kernel) != "objects":
            return self._similarities(X, basis) @ axes
        if self._places is None:
            self._places = {_content(row): i for i, row in enumerate(basis)}
        places = np.array([self._places.get(_content(row), -1) for row in X], dtype=np.intp)
        Z = axes[places] / np.square(axes).sum(axis=0)
        if len(new := np.flatnonzero(places < 0)):
            Z[new] = self._similarities(X[new], basis) @ axes
        return Z

    def _similarities(self, X: Rows, basis: Any) -> Matrix:
        if self._is_matrix:
            return np.asarray(X, dtype=np.float64)[:, basis]
        return self.checked(self.kernel)(X, basis)


def _content(row: Any) -> bytes:
    """The pickle is only compared, and never loaded."""
    try:
        return pickle.dumps(np.ascontiguousarray(row) if type(row) is np.ndarray else row)
    except Exception:  # An object may refuse in any way, and is then known by its address.
        return str(id(row)).encode()
