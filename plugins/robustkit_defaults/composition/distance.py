"""A kernel made from any distance between two rows."""

import contextlib
import math
from collections.abc import Callable
from typing import Any, ClassVar

import attrs
import numpy as np
from attrs.validators import gt, lt, optional
from scipy.spatial.distance import cdist

from robustkit import CompositeKernel, Kernel, Matrix, Rows, Vector, default_registry
from robustkit_defaults.composition.repaired import Repaired
from robustkit_defaults.kernels import decay

#: A distance under this share of the median one is zero, but for round-off.
_ZERO = 1e-4
#: A kernel is indefinite if an eigenvalue lies below zero by this share of the largest.
_NEGATIVE = 1e-9
_positive: Any = optional([gt(0), lt(math.inf)])


def _check_metric(_: Any, __: Any, metric: Any) -> None:
    if not (callable(metric) or isinstance(metric, str)):
        raise ValueError(f"metric is {metric!r:.60}; give a function of two rows, or a name")
    if metric == "precomputed":
        raise ValueError(
            "for a matrix D of distances, give lambda i, j: D[i, j] as the metric, "
            "and the row numbers as X"
        )


@attrs.frozen
class DistanceKernel(CompositeKernel):
    """exp(-d^2 / (2 bandwidth^2)) for any distance d between objects, which arrive as given.

    See `robustkit.distance_kernel` for the parameters.
    """

    input_kind: ClassVar[str] = "objects"
    metric: Callable[..., Any] | str = attrs.field(validator=_check_metric)
    bandwidth: float | None = attrs.field(default=None, validator=_positive)
    of_sets: bool | None = attrs.field(default=None, kw_only=True)

    @property
    def parts(self) -> tuple[Any, ...]:
        """The metric, which may say how its rows are stored."""
        for entry in default_registry().entries("kernel") if isinstance(self.metric, str) else ():
            if entry.answers_to(str(self.metric)):
                return (default_registry().resolve("kernel", self.metric),)
        return (self.metric,)

    def fit(self, X: Rows) -> Kernel:
        """Return a copy with the width resolved, and repaired if it needs that."""
        of_sets = _takes_sets(self.parts[0], X) if self.of_sets is None else self.of_sets
        D = attrs.evolve(self, of_sets=of_sets)._measured(X, X)
        differing = D[_ZERO * D.mean() < D]
        median = float(np.median(differing)) if len(differing) else 1.0
        if max(D.diagonal().max(), -D.min()) > _ZERO * median:
            raise ValueError(
                "the metric must be 0 between equal rows, and never negative; "
                "if it is a similarity, give it as the kernel itself"
            )
        if np.abs(D - D.T).max() > _ZERO * median:
            raise ValueError("the metric is not symmetric; take the mean of d(x, y) and d(y, x)")
        fitted = attrs.evolve(self, bandwidth=self.bandwidth or median, of_sets=of_sets)
        if self.bandwidth and self.of_sets is not None:  # It has been fitted, and may be a part.
            return fitted
        lowest, *_, highest = np.linalg.eigvalsh(fitted(X, X))
        if lowest >= -_NEGATIVE * highest:
            return fitted
        return Repaired(fitted, landmarks=len(X), unbounded=True).fit(X)

    def __call__(self, X: Rows, Y: Rows) -> Matrix:
        if self.bandwidth is None:
            raise ValueError("the kernel has no bandwidth yet; give one, or use kernel.fit(X)")
        return decay(np.square(self._measured(X, Y)), 2 * self.bandwidth**2)

    def diagonal(self, X: Rows) -> Vector:
        return np.ones(len(X))

    def _measured(self, X: Rows, Y: Rows) -> Matrix:
        (metric,) = self.parts
        of_sets = _takes_sets(metric, X) if self.of_sets is None else self.of_sets
        return self.checked(_Distances(metric, of_sets))(X, Y)


@attrs.frozen
class _Distances:
    """The matrix of a metric. It is called as a kernel is, so that a fit keeps its values."""

    input_kind: ClassVar[str] = "objects"
    metric: Any
    of_sets: bool

    @property
    def __name__(self) -> str:
        return f"distance_kernel({getattr(self.metric, '__name__', self.metric)})"

    def __call__(self, X: Rows, Y: Rows) -> Any:
        if isinstance(self.metric, str):
            flat = [np.array([np.ravel(row) for row in rows]) for rows in (X, Y)]
            if any(isinstance(cell, str) for cell in flat[0][:1].flat):
                raise ValueError(f"the metric {self.metric!r} needs numbers; leave out the texts")
            flat = [rows.astype(float) for rows in flat]
            return cdist(*flat, self.metric)
        if self.of_sets:
            return self.metric(_as_set(X), _as_set(Y))
        return [[self._between(x, y) for y in Y] for x in X]

    def _between(self, x: Any, y: Any) -> Any:
        try:
            if not np.isfinite(distance := self.metric(x, y)).all():
                raise ValueError(f"the metric returned {distance}; it must be finite")
        except Exception as error:
            error.add_note(f"between {x!r:.80} and {y!r:.80}")
            raise
        return distance


def _takes_sets(metric: Any, X: Rows) -> bool:
    """A function that fails on two rows and on two sets is taken for the first, and reported so."""
    with contextlib.suppress(Exception):
        if np.ndim(metric(X[0], X[-1])) == 0:
            return False
    with contextlib.suppress(Exception):
        return np.ndim(metric(_as_set(X[:1]), _as_set(X[:2]))) == 2
    return False


def _as_set(rows: Rows) -> Rows:
    """Arrays of one shape are stacked, as the libraries for them expect."""
    items = list(rows)
    shapes = {item.shape if isinstance(item, np.ndarray) else None for item in items}
    return np.array(items) if len(shapes) == 1 and None not in shapes else items
