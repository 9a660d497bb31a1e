"""Kernels of other libraries that have scikit-learn's ``fit`` and ``transform``, and no call."""

import copy
from typing import Any, ClassVar

import numpy as np

from robustkit.numerics.arrays import Matrix, Rows


class FitTransformKernel:
    """``kernel.fit(Y).transform(X)`` is the matrix, as for GraKeL's graph kernels."""

    input_kind: ClassVar[str] = "objects"

    def __init__(self, kernel: Any) -> None:
        self.kernel = kernel

    def __call__(self, X: Rows, Y: Rows) -> Matrix:
        own = copy.deepcopy(self.kernel)  # It is changed by both steps, and threads share it.
        own.fit(_as_given(Y))
        return own.transform(_as_given(X))

    def __getattr__(self, name: str) -> Any:
        if name == "__name__":
            return type(self.kernel).__name__
        if name in ("to_plain", "from_plain"):
            return getattr(self.kernel, name)
        raise AttributeError(name)

    def __repr__(self) -> str:
        return repr(self.kernel)


def as_callable(kind: str, component: Any) -> Any:
    """Adapt such a kernel, and return any other component as it is."""
    is_transformer = hasattr(component, "fit") and hasattr(component, "transform")
    if kind == "kernel" and is_transformer and not callable(component):
        return FitTransformKernel(component)
    return component


def _as_given(rows: Rows) -> Rows:
    return rows.tolist() if isinstance(rows, np.ndarray) and rows.dtype == object else rows
