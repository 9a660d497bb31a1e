"""Rank-revealing factors of a kernel matrix: ``K = Z @ Z.T``, with ``Z[pivots]`` triangular."""

import attrs
import numpy as np
from scipy.linalg import lapack

from robustkit.components.checked import CheckedKernel
from robustkit.numerics.arrays import Indices, Matrix, Rows, Vector
from robustkit.numerics.linalg import squared_norms
from robustkit.numerics.memory import require_memory
from robustkit.numerics.sources import take
from robustkit.runtime import blocks, parallel_map, stage
from robustkit.wording import option

#: A row is represented once this share of its diagonal entry, or of the median one, is left.
_TOLERANCE = 1e-12
#: Departures from symmetry or definiteness up to this share are round-off, of float32 too.
_ROUND_OFF = 1e-3
#: At its peak an exact fit holds about this many copies of the coordinates.
_COPIES = 16
_BLOCK = 256


@attrs.frozen(eq=False)
class Factor:
    coordinates: Matrix
    pivots: Indices
    gram: Matrix | None = None


def factorize(kernel: CheckedKernel, rows: Rows) -> Factor:
    """Factor the kernel matrix, without forming it if a few rows show its rank to be low."""
    n = len(rows)
    probe = take(rows, slice(None, None, max(n // int(np.clip(n // 8, 192, 2000)), 1)))
    # Columns are cheap on numbers. Other kernels would read all rows anew for each column.
    are_numbers = isinstance(rows, np.ndarray) and not kernel.are_objects(rows)
    if 2 * len(probe) <= n and are_numbers and rows.dtype == np.float64:
        rank = len(_factor_matrix(kernel, kernel(probe, probe)).pivots)
        if rank < 0.75 * len(probe) and (factor := _factor_by_columns(kernel, rows, 2 * rank + 1)):
            return factor
    require_exact_memory(n, n)
    parts = parallel_map(
        lambda block: kernel(take(rows, block) if are_numbers else rows, rows),
        blocks(n, _BLOCK if are_numbers else n),
        description="Kernel matrix",
        cost=100 * _BLOCK * n,
    )
    with stage("Factoring the kernel matrix"):
        return _factor_matrix(kernel, np.concatenate(parts))


def require_exact_memory(n: int, rank: int) -> None:
    require_memory(_COPIES * n * rank, f"an exact fit of {n:,} rows", _remedy())


def pivoted_cholesky(K: Matrix, tolerance: float) -> Factor:
    """Factor a symmetric matrix, greedily, until no diagonal entry over `tolerance` is left."""
    lower, order, rank, _ = lapack.dpstrf(K.T, tol=tolerance, lower=True)
    Z = np.empty((len(K), rank))
    Z[order - 1] = np.triu(lower.T[:rank]).T
    return Factor(Z, (order[:rank] - 1).astype(np.intp))


def _units(diagonal: Vector) -> Vector:
    """The length to which each row's error is compared. Outliers cannot move the median."""
    positive = diagonal[diagonal > 0]
    return np.sqrt(np.maximum(diagonal, np.median(positive) if len(positive) else 1.0))


def _factor_matrix(kernel: CheckedKernel, K: Matrix) -> Factor:
    units = _units(K.diagonal())
    plain = np.allclose(units, 1.0, rtol=1e-9, atol=0)
    scaled = K if plain else K / units / units[:, None]
    _check_symmetry(kernel, scaled)
    factor = pivoted_cholesky(scaled, _TOLERANCE)
    rank = _reliable_rank(scaled.diagonal(), factor)
    Z, pivots = factor.coordinates[:, :rank], factor.pivots[:rank]
    rest = np.setdiff1d(np.arange(len(K)), pivots)
    if len(rest) and np.abs(scaled[np.ix_(rest, rest)] - Z[rest] @ Z[rest].T).max() > _ROUND_OFF:
        raise kernel.broke(
            "gave a matrix that is clearly indefinite; it must be positive semi-definite. "
            "If it holds distances, turn them into similarities first; if it is an indefinite "
            f"similarity, wrap it, as in {option('kernel', 'repaired(NAME)')}"
        )
    return Factor(Z if plain else Z * units[:, None], pivots, K)


def _check_symmetry(kernel: CheckedKernel, K: Matrix) -> None:
    for block in blocks(len(K), _BLOCK):
        gaps = np.abs(K[block, : block.stop] - K[: block.stop, block].T)
        if gaps.max() > _ROUND_OFF / 10:
            raise kernel.broke("gave a matrix that is not symmetric; k(x, y) must equal k(y, x)")


def _reliable_rank(diagonal: Vector, factor: Factor) -> int:
    """Where the entries carry noise, the last pivots amplify it: stop where the error is least."""
    Z = factor.coordinates
    if not Z.size or np.abs(diagonal - squared_norms(Z)).max() <= 100 * _TOLERANCE:
        return Z.shape[1]
    return int(np.abs(diagonal[:, None] - np.cumsum(Z**2, axis=1)).max(axis=0).argmin()) + 1


def _factor_by_columns(kernel: CheckedKernel, rows: Matrix, capacity: int) -> Factor | None:
    """Pivoted Cholesky that asks for each column as needed; None if the kernel is too noisy."""
    n = len(rows)
    residuals = kernel.diagonal(rows).copy()
    weights = _units(residuals) ** -2
    columns = np.empty((0, n))
    pivots: list[int] = []
    while residuals[pivot := int((residuals * weights).argmax())] * weights[pivot] > _TOLERANCE:
        rank = len(pivots)
        if rank == len(columns):
            require_exact_memory(n, max(rank, capacity // 2))
            columns = np.concatenate([columns, np.empty((max(rank, capacity), n))])
        column = (
            kernel(rows, rows[pivot : pivot + 1])[:, 0] - columns[:rank, pivot] @ columns[:rank]
        )
        if abs(column[pivot] - residuals[pivot]) * weights[pivot] > _TOLERANCE / 2:
            return None
        columns[rank] = column / np.sqrt(residuals[pivot])
        residuals -= columns[rank] ** 2
        residuals[pivot] = 0.0
        pivots.append(pivot)
    if (residuals * weights).min() < -100 * _TOLERANCE:
        return None
    return Factor(columns[: len(pivots)].T, np.array(pivots, dtype=np.intp))


def _remedy() -> str:
    return f"set {option('rank', 'auto')}, or {option('rank')} to a number of landmarks"
