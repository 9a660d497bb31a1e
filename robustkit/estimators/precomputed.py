"""Precomputed kernel matrices, as kernels on row numbers."""

import attrs
import numpy as np
from numpy.typing import ArrayLike

from robustkit.engine.checked import CheckedKernel
from robustkit.engine.features.embedding import MatrixLookup
from robustkit.engine.sources import Source
from robustkit.interfaces import Vector


def training_lookup(kernel: CheckedKernel, matrix: Source) -> tuple[CheckedKernel, Source, Vector]:
    """Return the kernel that reads a square matrix, its rows, and its diagonal."""
    if len(matrix) != matrix.raw.shape[1]:
        raise ValueError(f"a precomputed kernel matrix must be square; it is {matrix.raw.shape}")
    K = matrix.take(slice(None))
    diagonal = K.diagonal().copy()
    lookup = attrs.evolve(kernel, component=MatrixLookup(K, diagonal))
    return lookup, Source(np.arange(len(K))), diagonal


def scoring_lookup(
    kernel: CheckedKernel, matrix: Source, diagonal: ArrayLike | None, trained: Vector
) -> tuple[CheckedKernel, Source]:
    """Return the kernel that reads new rows against the training rows, and those new rows."""
    K = matrix.take(slice(None))
    if diagonal is None:
        if len(K) == len(trained) and np.array_equal(K.diagonal(), trained):
            diagonal = trained
        elif np.allclose(trained, trained[0], rtol=1e-6, atol=0):
            diagonal = np.full(len(K), trained[0])
        else:
            raise ValueError("a precomputed kernel needs k(x, x) of new rows; pass diagonal=...")
    own = np.asarray(diagonal, dtype=np.float64)
    if own.shape != (len(K),) or not np.isfinite(own).all():
        raise ValueError(f"diagonal must hold one finite value for each of the {len(K)} rows")
    return attrs.evolve(kernel, component=MatrixLookup(K, own)), Source(np.arange(len(K)))
