"""What a component is. A kind that is called with a class of a later layer is defined beside it."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, Self

import attrs
import numpy as np

from robustkit.numerics.arrays import Indices, Mask, Matrix, Rows, Vector

if TYPE_CHECKING:
    from robustkit.numerics import NullDistribution


class ComponentError(ValueError):
    """A component is unknown, cannot be built, or broke the rules of its kind."""


class PluginWarning(UserWarning):
    """A plugin could not be loaded."""


class ExactFitWarning(UserWarning):
    """The support has zero scale in some direction, so that any departure from it is flagged."""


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
    """A positive semi-definite similarity between rows. It may offer any of `KernelMembers`."""

    def __call__(self, X: Rows, Y: Rows, /) -> Matrix:
        """Return the ``len(X)`` by ``len(Y)`` matrix of kernel values."""
        ...


class Member(NamedTuple):
    """An optional member of a kernel. A method needs neither field."""

    #: Its value for a kernel that lacks it.
    default: Any = None
    #: Its value for a composite kernel, from those of the parts.
    of_parts: Callable[[list[Any]], Any] | None = None


def _widest_input(kinds: list[str | None]) -> str | None:
    return next((kind for kind in ("table", "text", "objects", "numeric") if kind in kinds), None)


def _all_names(wishes: list[Any]) -> tuple[str, ...] | None:
    return tuple(dict.fromkeys(name for names in wishes for name in names or ())) or None


def _first_given(values: list[Any]) -> Any:
    return next(filter(None, values), None)


INPUT_KINDS = (None, "numeric", "text", "table", "objects", "precomputed")
#: Every wrapper takes the `KernelMembers` from here.
KERNEL_MEMBERS = {
    "input_kind": Member(None, _widest_input),
    "needed_columns": Member(None, _all_names),
    "least_support": Member(0.5, max),
    "unscaled": Member(False, any),
    "to_plain": Member(None, _first_given),
    "from_plain": Member(None, _first_given),
    "is_linear": Member(False),
    "is_gaussian": Member(False),
    "decay_length": Member(None),
    "fit": Member(),
    "diagonal": Member(),
    "features": Member(),
    "gradient": Member(),
    "widened": Member(),
    "by_position": Member(),
    "named_features": Member(),
    "templates": Member(),
}


@attrs.frozen
class KernelTraits:
    """What a scaler may want to know of the kernel that it scales for.

    Attributes
    ----------
    decays : bool
        It falls with the distance between two rows, wherever they lie.
    unscaled : bool
        It needs these rows as they are, as a kernel of counts does.
    """

    decays: bool = False
    unscaled: bool = False


class Scaler(Protocol):
    """Brings the numeric columns to a common scale. It may offer any of `ScalerMembers`."""

    def __call__(self, X: Matrix, /) -> Any:
        """Return ``(center, scale)``, where a scale may be zero if most values are tied.

        Or return a transform: a function of rows, or an object with ``transform`` and perhaps
        ``inverse_transform``. One that is a fitted copy of the scaler can be saved.
        """
        ...


@attrs.frozen(eq=False)
class SupportFit:
    """Where the C-steps ended, on all rows or on a sample of them.

    Attributes
    ----------
    rows
        As the kernel takes them.
    kernel : kernel
    inputs : ndarray of shape (n, p) or None
        As in `FeatureSpace`.
    distances : ndarray of shape (n,)
    support : ndarray of bool, shape (n,)
    order : ndarray of shape (n,)
        As in `FeatureSpace`.
    total : int, optional
        The number of training rows, of which these may be a sample.
    """

    rows: Rows
    kernel: Any
    inputs: Matrix | None
    distances: Vector
    support: Mask
    order: Indices = attrs.Factory(lambda fit: np.arange(len(fit.support)), takes_self=True)
    total: int | None = attrs.field(default=None, kw_only=True)

    @property
    def h(self) -> int:
        """The number of rows in the support."""
        return int(np.count_nonzero(self.support))


@attrs.frozen(eq=False)
class Reweighted:
    """The answer of a reweighting.

    Parameters
    ----------
    regular : ndarray of bool, shape (n,)
    refit : bool, default True
        Fit the scatter again on those rows. Otherwise they only inform the calibration.
    step : float, optional
        Passed on in the `Evidence`.
    apart : ndarray of bool, shape (n,), optional
        Rows that are surely outliers, such as a separate group. The calibration never sees them.
    peers : int, optional
        The rows have no one center: give each the distance to its `peers`-th nearest training row,
        both at unit length in feature space. A training row counts itself.
    limit : callable, optional
        From the final distances of these rows, or with `peers` of all, to the `Evidence`'s limit.
    """

    regular: Mask
    refit: bool = True
    step: float | None = None
    apart: Mask | None = None
    peers: int | None = attrs.field(default=None, kw_only=True)
    limit: Callable[[Vector], float] | None = attrs.field(default=None, kw_only=True)


class Reweighting(Protocol):
    """Which rows count as inliers once the C-steps have ended."""

    def __call__(self, fit: SupportFit, /) -> Reweighted | Mask | None:
        """A mask alone asks for a refit on its rows. None leaves all as it is."""
        ...


@attrs.frozen
class Evidence:
    """What a fit knows of its distances, besides their values.

    Parameters
    ----------
    h : int
        At least so many rows are inliers.
    regular : int, optional
        How many the reweighting found.
    step : float, optional
        The longest ordinary step between neighbouring rows, in median distances between rows.
        It is short in few dimensions.
    ceiling : float, optional
        The largest distance that a row can have.
    limit : float, optional
        The distance at which the inliers end, if the reweighting knows it.
    of_scores : callable, optional
        Where each row is a single normal score: from such scores to their distances.
    """

    h: int
    regular: int | None = None
    step: float | None = None
    ceiling: float = np.inf
    limit: float | None = attrs.field(default=None, kw_only=True)
    of_scores: Callable[[Vector], Vector] | None = attrs.field(default=None, kw_only=True)


class Calibration(Protocol):
    """How distances become p-values."""

    def __call__(self, distances: Vector, evidence: Evidence, /) -> "NullDistribution":
        """Return the distribution of an inlier's distance, given all training distances."""
        ...


class Cutoff(Protocol):
    """The distance above which a row is an outlier. It may offer any of `CutoffMembers`."""

    def __call__(self, distances: Vector, h: int, /) -> float:
        """Return the cutoff, given all training distances (not squared)."""
        ...
