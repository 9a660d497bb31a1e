"""The optional members of components.

A component offers any of them by having it. It does not inherit from these protocols, which would
give it all of them.
"""

from collections.abc import Hashable, Sequence
from typing import Any, Literal, Protocol

from robustkit.components.interfaces import Kernel, KernelTraits, Scaler
from robustkit.numerics import NullDistribution
from robustkit.numerics.arrays import Matrix, Rows, Vector


class KernelMembers(Protocol):
    """What a `Kernel` may offer: for speed, or because it cannot be found by calling the kernel."""

    #: ``"numeric"`` refuses all else. With ``"text"``, ``"table"`` or ``"objects"`` rows arrive
    #: unchanged and unscaled, numbers too. Without it, numbers arrive scaled, and images flattened
    #: if the kernel takes them so. A list of objects arrives as a 1-D array of those objects.
    input_kind: Literal["numeric", "text", "table", "objects", "precomputed"] | None
    #: For ``"table"``: names that the command line passes even if they look like identifiers.
    needed_columns: Sequence[str] | None
    #: The lowest support fraction that suits the fitted kernel, which ``"auto"`` respects.
    least_support: float
    #: The distance over which a kernel of numbers falls to ``exp(-1/2)``. Without it, that is
    #: found by calling the kernel; with it, no estimator tunes the width.
    decay_length: float | None
    #: Numbers must arrive as they are, such as counts. That too is found by calling the kernel.
    unscaled: bool
    #: ``features(X)`` is ``X``, which enables ``location_`` and ``covariance_``.
    is_linear: bool
    #: It is ``exp(-|x - y|^2 / c)``, which enables the fixed-point pre-image and rescaling.
    is_gaussian: bool

    def fit(self, X: Rows, /) -> Kernel:
        """A copy with data-dependent parameters resolved."""

    def diagonal(self, X: Rows, /) -> Vector:
        """``k(x, x)`` for each row, faster than through the call."""

    def features(self, X: Rows, /) -> Matrix:
        """A matrix ``F`` with ``F @ F.T == k(X, X)``, which then serves as the coordinates."""

    def named_features(self, X: Rows, /) -> tuple[Any, Sequence[str]]:
        """Such an ``F`` as a sparse matrix, and a name for each column; for ``explain``."""

    def gradient(self, X: Matrix, Y: Matrix, weights: Matrix, /) -> Matrix:
        """Row ``i`` is ``sum_j weights[i, j] * dk(X[i], Y[j]) / dX[i]``; for pre-images."""

    def widened(self, factor: float, /) -> Kernel:
        """A copy with `factor` times the width. Without it, the rows are scaled instead."""

    def by_position(self, names: Sequence[Hashable], /) -> Kernel | None:
        """The same kernel for standardized numbers in those columns, or None if it needs more.

        It then gets all that a kernel of numbers does.
        """

    def to_plain(self, row: Any, /) -> Any:
        """An object as numbers, texts, arrays, and lists, sets or dicts of them; for `save`."""

    def from_plain(self, stored: Any, /) -> Any:
        """The object again, from what `to_plain` made of it; for `load`."""

    def templates(self, X: Rows, /) -> Sequence[str]:
        """A text for each row, equal only for rows that coincide.

        It says that rows come in templates, as the lines of a log do. `fit` then gets all rows,
        and not a sample.
        """


class ScalerMembers(Protocol):
    """What a `Scaler` may offer."""

    #: Long tails are compressed after it, as under ``"auto"``.
    compresses_tails: bool

    def for_kernel(self, traits: KernelTraits, regular: float, /) -> Scaler | None:
        """The scaler to use in its place, if any; the share `regular` of the rows are inliers."""


class CutoffMembers(Protocol):
    """What a `Cutoff` may offer."""

    #: `from_null` is called again for each batch of new rows, with their distances.
    per_batch: bool

    def from_null(self, null: NullDistribution, distances: Vector, /) -> float:
        """Called in place of the cutoff itself, with the distribution that the fit estimated."""
