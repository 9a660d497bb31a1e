"""Dense linear algebra that releases the GIL, which SciPy's LAPACK wrappers hold."""

from typing import Literal

import numpy as np
from scipy.linalg import lapack
from scipy.sparse.linalg import eigsh

from robustkit.numerics.arrays import Matrix, Vector
from robustkit.runtime import blocks, parallel_map

#: SciPy inverts a triangle of this size before another thread would miss the GIL.
_SMALL = 128
#: A triangle is multiplied in bands of at least the first many rows, and at most the second many.
_BAND, _MOST_BANDS = 40, 6
#: The numbers of which a thread takes charge, and those that it handles at a time.
_BLOCK_NUMBERS, _CACHED_NUMBERS = 2**17, 2**16
#: Up to this size LAPACK finds one eigenvalue sooner than Lanczos iteration does.
_DENSE_EIGENVALUES = 200


def whitener(A: Matrix) -> tuple[Matrix, float]:
    """Return ``W`` with ``W.T @ W`` the inverse of `A`, and the log-determinant of `A`.

    `A` is the identity plus a positive semi-definite matrix.
    """
    try:
        L = np.asarray(np.linalg.cholesky(A), dtype=np.float64)
    except np.linalg.LinAlgError:  # Round-off from outlying rows has swamped the identity.
        values, vectors = np.linalg.eigh(A)
        values = np.maximum(values, max(1.0, np.finfo(float).eps * values[-1]))
        return (vectors / np.sqrt(values)).T, float(np.log(values).sum())
    log_determinant = 2 * float(np.log(L.diagonal()).sum())
    return invert_lower(L), log_determinant


def invert_lower(L: Matrix) -> Matrix:
    """Invert a lower-triangular matrix in place."""
    if len(L) <= _SMALL:
        L[:] = lapack.dtrtri(L.T, lower=False)[0].T
        return L
    k = len(L) // 2
    first, second = parallel_map(invert_lower, [L[:k, :k], L[k:, k:]], cost=k**3)
    L[k:, :k] = -sparing_zeros(second, sparing_zeros(first.T, L[k:, :k].T).T)
    return L


def sparing_zeros(A: Matrix, B: Matrix, order: Literal["C", "F"] = "C") -> Matrix:
    """``A @ B``, in about half the operations where `A` is triangular."""
    result = np.empty((len(A), B.shape[1]), order=order)

    def multiply(band: tuple[slice, slice]) -> None:
        np.matmul(A[band], B[band[1]], out=result[band[0]])

    parallel_map(multiply, _bands(A), cost=2 * _BAND * B.size)
    return result


def whitened_lengths(Z: Matrix, W: Matrix, mean: Vector) -> Vector:
    """``|W (z - mean)|^2`` for each row of `Z`; sooner where `W` is triangular."""
    bands, shift, lengths = _bands(W), (W @ mean)[:, None], np.zeros(len(Z))

    def measure(part: slice) -> None:
        rows, out = Z[part], lengths[part]
        for block in blocks(len(rows), max(_CACHED_NUMBERS // len(W), 512)):
            for axes, used in bands:
                whitened = W[axes, used] @ rows[block, used].T
                whitened -= shift[axes]
                out[block] += squared_norms(whitened.T)

    parts = blocks(len(Z), max(_BLOCK_NUMBERS // len(W), 256))
    parallel_map(measure, parts, cost=2.0 * parts[0].stop * (len(W) + 25) ** 2)
    return lengths


def _bands(A: Matrix) -> list[tuple[slice, slice]]:
    """Some rows at a time, and the columns outside of which they are zero."""
    if len(A) < 2 * _BAND:
        return [(slice(None), slice(None))]
    parts = blocks(len(A), -(-len(A) // min(len(A) // _BAND, _MOST_BANDS)))
    used = [np.asarray(A[rows].any(axis=0)) for rows in parts]
    spans = [slice(columns.argmax(), len(columns) - columns[::-1].argmax()) for columns in used]
    return list(zip(parts, spans, strict=True))


def largest_eigenvalue(A: Matrix) -> float:
    """The largest eigenvalue of a symmetric matrix."""
    if len(A) <= _DENSE_EIGENVALUES:
        values, _, found, *_ = lapack.dsyevx(A.T, compute_v=0, range="I", il=len(A), iu=len(A))
        return float(values[0] if found == 1 else np.linalg.eigvalsh(A)[-1])
    start = np.random.default_rng(0).standard_normal(len(A))
    # The eigenvalue's error is the square of the tolerance.
    return float(eigsh(A, k=1, which="LA", v0=start, tol=1e-6, return_eigenvectors=False)[0])


def squared_norms(X: Matrix) -> Matrix:
    """The squared length of each row."""
    return np.einsum("ij,ij->i", X, X)
