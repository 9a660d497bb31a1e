"""The rows as points in a kernel's feature space."""

import threading
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from robustkit import numerics
from robustkit.components.interfaces import Weights
from robustkit.numerics.arrays import Indices, Matrix, Vector
from robustkit.numerics.linalg import largest_eigenvalue, squared_norms
from robustkit.numerics.moments import Moments

#: Squared distances under this share of the squared lengths are round-off.
_COINCIDENT = 1e-12
#: Eigenvalues under this share of the largest count as zero.
_NULL_EIGENVALUE = 1e-10


class FeatureSpace:
    """Coordinates ``Z`` whose inner products are the kernel: ``Z @ Z.T == K``.

    Explicit features, such as the data under a linear kernel, are shifted to their column
    medians, which changes no distance. All arrays are read-only, and shared between threads.

    Parameters
    ----------
    coordinates : array-like of shape (n, r)
    gram : ndarray of shape (n, n), optional
        The kernel matrix, if it is at hand.
    inputs : ndarray of shape (n, p), optional
    order : ndarray of shape (n,), optional

    Attributes
    ----------
    coordinates : ndarray of shape (n, r)
    inputs : ndarray of shape (n, p) or None
        The scaled numbers behind the coordinates, each column weighed as the kernel weighs it.
        None if the rows are not numbers, and under a kernel of counts.
    order : ndarray of shape (n,)
        The rows in a random order that follows their content. Draw through it, as ``order[i]``,
        and the result does not depend on how the table was sorted.
    """

    def __init__(
        self,
        coordinates: ArrayLike,
        gram: Matrix | None = None,
        inputs: Matrix | None = None,
        order: Indices | None = None,
    ) -> None:
        self.inputs = None if inputs is None else _read_only(inputs)
        self.coordinates: Matrix = _read_only(np.ascontiguousarray(coordinates, dtype=np.float64))
        self._cache: dict[str, Any] = {} if gram is None else {"gram": _read_only(gram)}
        self.order = _read_only(np.arange(len(self)) if order is None else order)
        self._lengths = squared_norms(self.coordinates)
        self._lock = threading.RLock()

    def __len__(self) -> int:
        return len(self.coordinates)

    def __reduce__(self) -> tuple[Any, ...]:
        return FeatureSpace, (self.coordinates, self._cache.get("gram"), self.inputs, self.order)

    @property
    def rank(self) -> int:
        """The number of coordinates."""
        return self.coordinates.shape[1]

    @property
    def gram(self) -> Matrix:
        """The n x n kernel matrix, formed on first use."""
        return self._cached("gram", lambda: _read_only(self.coordinates @ self.coordinates.T))

    @property
    def spatial_median(self) -> tuple[Vector, Vector]:
        """The weight of each row in the spatial median, and each row's distance to it."""

        def compute() -> tuple[Vector, Vector]:
            weights, distances = numerics.spatial_median(self.coordinates)
            distances[distances**2 <= _COINCIDENT * self._lengths] = 0.0
            return _read_only(weights), _read_only(distances)

        return self._cached("spatial_median", compute)

    def take(self, rows: Indices) -> "FeatureSpace":
        """Return the space of the given rows."""
        gram = self.gram.take(rows, axis=0).take(rows, axis=1) if self._is_wide else None
        inputs = None if self.inputs is None else self.inputs[rows]
        return FeatureSpace(
            self.coordinates[rows], gram, inputs, self.order.argsort()[rows].argsort()
        )

    def squared_distances(
        self, rows: Indices | slice = slice(None), others: Indices | slice = slice(None)
    ) -> Matrix:
        """Squared distances from `rows` to `others`; exactly zero between those that coincide."""
        Z = self.coordinates
        result = -2 * self.gram[rows][:, others] if self._is_wide else (-2 * Z[rows]) @ Z[others].T
        lengths = self._lengths[rows, None]
        result += self._lengths[others]
        result += lengths
        result[result <= _COINCIDENT * lengths] = 0.0
        return result

    def project_on_differences(self, first: Indices, second: Indices) -> Matrix:
        """Project all rows on each ``z[first] - z[second]``, in units of that difference.

        The result has one column per pair; pairs that coincide are left out.
        """
        Z = self.coordinates
        if self._is_wide:
            products = self.gram[first] - self.gram[second]
        else:
            products = (Z[first] - Z[second]) @ Z.T
        pairs = np.arange(len(first))
        squared = products[pairs, first] - products[pairs, second]
        apart = squared > _COINCIDENT * self._lengths[first]
        products = products if apart.all() else products[apart]
        products /= squared[apart, None]
        return products.T

    def principal_scores(self, weights: Weights) -> tuple[Matrix, Vector]:
        """Project all rows on the axes of a weighted scatter matrix.

        Returns
        -------
        scores : ndarray of shape (n, q)
            Centered at the weighted location; one column per axis with a non-zero eigenvalue.
        variances : ndarray of shape (q,)
            Those eigenvalues, ascending.
        """
        location = weights.location / weights.location.sum()
        rows = np.flatnonzero(weights.scatter)
        roots = np.sqrt(weights.scatter[rows] / weights.scatter.sum())[:, None]
        noise = 1e-2 * _COINCIDENT * np.median(self._lengths[rows])
        if self._prefers_gram(rows):
            return self._scores_from_gram(location, rows, roots, noise)
        centered = self.coordinates - location @ self.coordinates
        weighted = centered[rows] * roots
        variances, axes = _nonzero_axes(weighted.T @ weighted, noise)
        return (axes.T @ centered.T).T, variances

    def leading_scores(self, weights: Weights, count: int) -> tuple[Matrix, Vector, Vector]:
        """As `principal_scores`, for about the `count` longest axes alone, and much sooner.

        Also returns the squared length of each centered row beyond those axes.
        """
        rows = self.order[weights.scatter[self.order] > 0]
        centered = self.coordinates - weights.location / weights.location.sum() @ self.coordinates
        weighted = centered.take(rows, axis=0)
        weighted *= (roots := np.sqrt(weights.scatter[rows] / weights.scatter.sum())[:, None])
        # One step of subspace iteration, from random sums of the rows.
        span = weighted.T @ np.random.default_rng(0).standard_normal((len(rows), count))
        projected = centered @ np.linalg.qr(weighted.T @ (weighted @ span))[0]
        noise, within = 1e-2 * _COINCIDENT * np.median(self._lengths[rows]), projected[rows] * roots
        variances, axes = _nonzero_axes(within.T @ within, noise)
        scores = projected @ axes
        return scores, variances, np.maximum(squared_norms(centered) - squared_norms(scores), 0.0)

    def largest_variance(self, rows: Indices) -> float:
        """The largest eigenvalue of the covariance of `rows`; exactly zero if they coincide."""
        if self._prefers_gram(rows):
            scatter = self.gram.take(rows, axis=0).take(rows, axis=1)
            scatter -= scatter.mean(axis=0)
            scatter -= scatter.mean(axis=1)[:, None]
        else:
            scatter = Moments.of(self.coordinates[rows]).scatter
        if scatter.trace() <= _COINCIDENT * self._lengths[rows].sum():
            return 0.0
        return largest_eigenvalue(scatter) / (len(rows) - 1)

    def _scores_from_gram(
        self, location: Vector, rows: Indices, roots: Matrix, noise: float
    ) -> tuple[Matrix, Vector]:
        means = self.gram @ location
        weighted = self.gram[rows] - means
        weighted -= (means[rows] - location @ means)[:, None]
        weighted *= roots
        variances, axes = _nonzero_axes(weighted.take(rows, axis=1) * roots.T, noise)
        # The eigenvectors are the scores of the weighted rows, but for a factor that may be tiny.
        heavy = roots[:, 0] > 0.1 * np.median(roots)
        others = np.setdiff1d(np.arange(len(self)), rows[heavy], assume_unique=True)
        scores, deviations = np.empty((len(self), len(variances))), np.sqrt(variances)
        scores[rows[heavy]] = axes[heavy] * (deviations / roots[heavy])
        scores[others] = weighted.take(others, axis=1).T @ axes / deviations
        return scores, variances

    def _prefers_gram(self, rows: Indices) -> bool:
        """Whether the kernel matrix of `rows` is no bigger, or hardly, than their scatter."""
        return self._is_wide and self.rank > 0.9 * len(rows)

    @property
    def _is_wide(self) -> bool:
        """Whether the kernel matrix is no bigger, or hardly, than the coordinates."""
        return 3 * self.rank > len(self)

    def _cached(self, name: str, compute: Callable[[], Any]) -> Any:
        if name not in self._cache:
            with self._lock:
                if name not in self._cache:
                    self._cache[name] = compute()
        return self._cache[name]


def _nonzero_axes(scatter: Matrix, noise: float) -> tuple[Vector, Matrix]:
    values, vectors = np.linalg.eigh(scatter)
    first = np.searchsorted(values, max(_NULL_EIGENVALUE * values[-1], noise), side="right")
    return values[first:], vectors[:, first:]


def _read_only(array: Any) -> Any:
    view = array.view()
    view.flags.writeable = False
    return view
