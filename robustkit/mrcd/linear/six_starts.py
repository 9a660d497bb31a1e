"""The six starts of DetMCD and MRCD (Hubert, Rousseeuw and Verdonck 2012), and the best of them.

Each is a set of axes. Five come from the columns' own values, which a kernel's feature space does
not have, and so they are no initial-estimator plugins.
"""

import time
from collections.abc import Callable, Sequence

import numpy as np
from scipy import special, stats

from robustkit import numerics
from robustkit.mrcd.search.csteps import Descent, best_of, concentrate, lowest, mask_of
from robustkit.mrcd.search.solvers import Solver, SubsetFit
from robustkit.mrcd.search.starts import InitialSubset, Start, summarize
from robustkit.mrcd.standardization import Standardization
from robustkit.numerics import evenly_spaced
from robustkit.numerics.arrays import Indices, Mask, Matrix, Vector
from robustkit.numerics.linalg import squared_norms
from robustkit.runtime import parallel_map

#: Eigenvalues under this share of the largest count as zero.
_NULL_EIGENVALUE = 1e-12
#: The pairwise start takes two Qn scales a pair: of at most this many columns, on this many rows.
_PAIRED_COLUMNS, _PAIRED_ROWS = 250, 1000
_MEDIAN_ROWS = 5000


def six_subsets(X: Matrix, size: int) -> list[InitialSubset]:
    """Return the `size` rows nearest to each of the six estimates."""
    Z = Standardization.fit(X, lambda X: (np.median(X, axis=0), numerics.qn(X)))(X)

    def start(name: str) -> InitialSubset:
        began = time.perf_counter()
        rows = _nearest(Z, _AXES[name](Z), size)
        return InitialSubset(name, rows, time.perf_counter() - began)

    # The last start costs more than the others together, and spreads over the threads itself.
    *cheap, dear = _AXES
    cost = 10.0 * Z.size * (min(Z.shape) + 100)
    return [*parallel_map(start, cheap, description="Initial estimates", cost=cost), start(dear)]


def spaced_rows(Z: Matrix, count: int) -> Indices:
    """At most `count` rows, evenly spaced by length: a sample that needs no seed and no order."""
    if len(Z) <= count:
        return np.arange(len(Z))
    return evenly_spaced(np.argsort(squared_norms(Z), kind="stable"), count)


def _nearest(Z: Matrix, axes: Matrix, size: int) -> Indices:
    """Give each axis the Qn of its scores, and center at the median of the sphered columns."""
    if not axes.shape[1]:
        return np.flatnonzero(lowest(squared_norms(Z), size))
    scores = Z @ axes
    scores /= _scales(scores)
    scores -= np.median(scores @ axes.T, axis=0) @ axes
    return np.flatnonzero(lowest(squared_norms(scores), size))


def _scales(scores: Matrix) -> Vector:
    """Qn; where half of the scores are tied, a small scale that sets the others apart."""
    return np.maximum(numerics.qn(scores), 1e-7)


def _axes_of(Y: Matrix) -> Matrix:
    """The eigenvectors of ``Y'Y`` with a non-zero eigenvalue, ascending, from the smaller side."""
    wide = Y.shape[1] > len(Y)
    values, vectors = np.linalg.eigh(Y @ Y.T if wide else Y.T @ Y)
    kept = values > _NULL_EIGENVALUE * values[-1]
    return Y.T @ (vectors[:, kept] / np.sqrt(values[kept])) if wide else vectors[:, kept]


def _correlation_axes(Y: Matrix) -> Matrix:
    Y = Y - Y.mean(axis=0)
    return _axes_of(Y / np.maximum(np.linalg.norm(Y, axis=0), np.finfo(float).tiny))


def _normal_scores(Z: Matrix) -> Matrix:
    return _correlation_axes(special.ndtri((stats.rankdata(Z, axis=0) - 1 / 3) / (len(Z) + 1 / 3)))


def _spatial_sign(Z: Matrix) -> Matrix:
    lengths = np.sqrt(squared_norms(Z))
    return _axes_of(Z / np.where(lengths > 0, lengths, 1.0)[:, None])


def _bacon(Z: Matrix) -> Matrix:
    half = Z[lowest(squared_norms(Z), (len(Z) + 1) // 2)]
    return _axes_of(half - half.mean(axis=0))


def _ogk(Z: Matrix) -> Matrix:
    """The axes of the pairwise covariances of Gnanadesikan and Kettenring."""
    if Z.shape[1] <= min(len(Z), _PAIRED_COLUMNS):
        return np.linalg.eigh(_pairwise_covariances(Z))[1]
    # The rows span fewer dimensions than there are columns, or the pairs would be too many:
    # pair the leading spatial sign axes, and leave the others as they are.
    axes = _spatial_sign(Z)
    leading = axes[:, -_PAIRED_COLUMNS:]
    scores = Z @ leading
    scales = _scales(scores)
    covariance = _pairwise_covariances(scores / scales) * np.outer(scales, scales)
    leading[:] = leading @ np.linalg.eigh(covariance)[1]
    return axes


def _pairwise_covariances(Z: Matrix) -> Matrix:
    """``(Qn(x + y)^2 - Qn(x - y)^2) / 4`` for each pair of columns, which have unit scale."""
    columns = np.ascontiguousarray(Z[spaced_rows(Z, _PAIRED_ROWS)].T)

    def with_earlier(j: int) -> Vector:
        earlier, own = columns[:j], columns[j]
        return (numerics.qn((earlier + own).T) ** 2 - numerics.qn((earlier - own).T) ** 2) / 4

    lower = np.zeros((len(columns), len(columns)))
    later = range(1, len(columns))
    rows = parallel_map(with_earlier, later, description="Pairs of columns", cost=1e3 * Z.size)
    for j, row in zip(later, rows, strict=True):
        lower[j, :j] = row
    return lower + lower.T + np.eye(len(columns))


_AXES: dict[str, Callable[[Matrix], Matrix]] = {
    "tanh": lambda Z: _correlation_axes(np.tanh(Z)),
    "spearman": lambda Z: _correlation_axes(stats.rankdata(Z, axis=0)),
    "normal_scores": _normal_scores,
    "spatial_sign": _spatial_sign,
    "bacon": _bacon,
    "ogk": _ogk,
}


def varying_columns(Z: Matrix) -> Mask:
    """Mark the columns that are not constant; only they count as dimensions."""
    varying = (Z[:100] != Z[0]).any(axis=0)
    varying[~varying] = (Z[:, ~varying] != Z[0, ~varying]).any(axis=0)
    if not varying.any():
        raise ValueError(f"all {len(Z)} rows are equal, so none can stand out; check the data")
    return varying


def best_subset(
    solver: Solver, subsets: Sequence[InitialSubset], Z: Matrix, screen: bool
) -> tuple[SubsetFit, tuple[Start, ...]]:
    """Concentrate each subset of the standardized rows `Z`; return the best, and a record of each.

    With `screen`, a winner centered outside the ball gives way to the best subset centered in it,
    and the ball itself becomes one more start.

    That guards against a tight, far cluster, which adds variance in one direction and takes it away
    in all others, so that in enough dimensions the subset that holds it has the lowest determinant.
    Its mean then lies between the cluster and the other rows, outside the ball around the column
    medians that holds h rows. No mean of inliers does.
    """
    descents = concentrate(solver, [mask_of(subset.rows, len(Z)) for subset in subsets])
    best = best_of(descents)
    if screen:
        h, median = len(subsets[0].rows), np.median(Z[:: 1 + len(Z) // _MEDIAN_ROWS], axis=0)
        lengths = squared_norms(Z - median)
        ball = lowest(lengths, h)

        def is_inside(descent: Descent) -> bool:
            offset = descent.fit.support @ Z / h - median
            return bool(offset @ offset <= lengths[ball].max() * (1 + 1e-9) + 1e-20)

        if not is_inside(best):
            subsets = [*subsets, InitialSubset("median_ball", np.flatnonzero(ball))]
            descents += concentrate(solver, [ball])
            best = best_of([d for d in descents if is_inside(d)] or descents)
    return best.fit, summarize(subsets, descents, best.fit.support)
