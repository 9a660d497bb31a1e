"""Dense linear algebra that releases the GIL, which SciPy's LAPACK wrappers hold."""

import numpy as np
from scipy.linalg import lapack
from scipy.sparse.linalg import eigsh

from robustkit.interfaces import Matrix
from robustkit.runtime import blocks, parallel_map

#: SciPy inverts a triangle of this size before another thread would miss the GIL.
_SMALL = 128
#: Up to this size LAPACK finds one eigenvalue sooner than Lanczos iteration does.
_DENSE_EIGENVALUES = 200


def whitener(A: Matrix) -> tuple[Matrix, float]:
    """Return ``W`` with ``W.T @ W`` the inverse of `A`, and the log-determinant of `A`.

    `A` is the identity plus a positive semi-definite matrix.
    """
    try:
        L = np.asarray(np.linalg.cholesky(A), dtype=np.float64)
    except np.linalg.LinAlgError:  # Round-off from wild rows has swamped the identity.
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


def sparing_zeros(A: Matrix, B: Matrix) -> Matrix:
    """``A @ B``, in about half the operations where `A` is triangular."""
    if len(A) < 2 * _SMALL:
        return A @ B
    result = np.empty((len(A), B.shape[1]))

    def multiply(rows: slice) -> None:
        used = np.asarray(A[rows].any(axis=0))
        span = slice(used.argmax(), len(used) - used[::-1].argmax())
        np.matmul(A[rows, span], B[span], out=result[rows])

    parallel_map(multiply, blocks(len(A), _SMALL), cost=_SMALL * B.size)
    return result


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
