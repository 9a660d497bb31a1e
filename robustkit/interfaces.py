"""What a component is: the call that each kind must answer."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Protocol, Self, TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from robustkit.engine.features.space import FeatureSpace

Vector: TypeAlias = NDArray[np.float64]
Matrix: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
#: A float matrix for numbers; otherwise an object array or a DataFrame, one entry per row.
Rows: TypeAlias = Any


class ComponentError(ValueError):
    """A component is unknown, cannot be built, or broke the rules of its kind."""


class PluginWarning(UserWarning):
    """A plugin could not be loaded."""


class ExactFitWarning(UserWarning):
    """The support has no spread in some direction, so that any departure from it is flagged."""


@attrs.frozen(eq=False)
class Weights:
    """An initial estimate, as the weight of each row in the location and in the scatter.

    Parameters
    ----------
    location, scatter : ndarray of shape (n,)
        Non-negative, and not all zero. They need not sum to one.
    """

    location: Vector
    scatter: Vector

    @classmethod
    def of_lowest(cls, outlyingness: Vector, h: int) -> Self:
        """Give weight one to the `h` least outlying rows and zero to the others."""
        weights = np.zeros(len(outlyingness))
        weights[np.argsort(outlyingness, kind="stable")[:h]] = 1.0
        return cls(weights, weights)


class Kernel(Protocol):
    """A positive semi-definite similarity between rows.

    A kernel may also offer:

    ``fit(X)``
        A copy of itself with data-dependent parameters resolved.
    ``diagonal(X)``
        ``k(x, x)`` for each row, faster than through the call.
    ``features(X)``
        A matrix ``F`` with ``F @ F.T == k(X, X)``, which then serves as the coordinates.
    ``input_kind``
        ``"numeric"`` (anything else is refused), ``"text"`` or ``"table"`` (rows arrive
        unchanged and unscaled, numbers too), or ``"precomputed"``. Without it, numbers arrive
        scaled and anything else unchanged.
    ``is_linear``
        True when ``features(X)`` is ``X``, which enables ``location_`` and ``covariance_``.
    ``needed_columns``
        For ``"table"``: names that the command line passes even if they look like identifiers.
    ``least_support``
        The lowest support fraction that suits the fitted kernel, which ``"auto"`` respects.
    ``is_gaussian``
        True for ``exp(-|x - y|^2 / c)``, which enables the fixed-point pre-image and rescaling.
    ``gradient(X, Y, weights)``
        Row ``i`` is ``sum_j weights[i, j] * dk(X[i], Y[j]) / dX[i]``; for pre-images.
    ``named_features(X)``
        A sparse ``F`` with ``F @ F.T == k(X, X)``, and a name for each column; for ``explain``.
    """

    def __call__(self, X: Rows, Y: Rows, /) -> Matrix:
        """Return the ``len(X)`` by ``len(Y)`` matrix of kernel values."""
        ...


class Scaler(Protocol):
    """A robust center and scale for each column."""

    def __call__(self, X: Matrix, /) -> tuple[Vector, Vector]:
        """Return ``(center, scale)``. A scale may be zero, where most values are tied."""
        ...


class InitialEstimator(Protocol):
    """A rough, robust estimate from which C-steps start."""

    def __call__(self, space: FeatureSpace, h: int, rng: np.random.Generator, /) -> Weights:
        """Weigh the rows of `space`, of which at least `h` are taken to be regular."""
        ...


class Refinement(Protocol):
    """The step from an initial estimate to a subset."""

    def __call__(self, space: FeatureSpace, weights: Weights, h: int, /) -> Indices:
        """Return `h` distinct row indices."""
        ...


class Regularization(Protocol):
    """The choice of ``rho`` in the scatter matrix ``(1 - rho) * cov + rho * I``."""

    def __call__(self, space: FeatureSpace, subsets: Sequence[Indices], /) -> float:
        """Return ``0 < rho <= 1``, given the refined subset of each start."""
        ...


class Cutoff(Protocol):
    """The distance above which a row is an outlier."""

    def __call__(self, distances: Vector, h: int, /) -> float:
        """Return the cutoff, given all training distances (not squared)."""
        ...
