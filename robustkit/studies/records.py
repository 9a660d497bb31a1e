"""What scenarios, methods and metrics are, and the records that pass between them."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import attrs
import numpy as np
from attrs.converters import optional
from numpy.typing import ArrayLike

from robustkit.engine.sources import row_count
from robustkit.interfaces import Mask, Matrix, Rows, Vector


def _mask(values: ArrayLike) -> Mask:
    array = np.asarray(values)
    if array.ndim != 1:
        raise ValueError(f"a mask has shape {array.shape}; give one True or False per row")
    if array.dtype != bool and (odd := array[~np.isin(array, (0, 1))].tolist()):
        raise ValueError(f"a mask holds {odd[0]!r}; give one True or False (1 or 0) per row")
    return array.astype(bool)


def _scores(values: ArrayLike) -> Vector:
    scores = np.asarray(values, dtype=float)
    if scores.ndim != 1:
        raise ValueError(f"the scores have shape {scores.shape}; give one number per row")
    if np.isnan(scores).any():
        raise ValueError(f"{np.isnan(scores).sum()} of the {len(scores)} scores are NaN")
    return scores


def _square(values: ArrayLike) -> Matrix:
    matrix = np.asarray(values, dtype=float)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"the covariance has shape {matrix.shape}; give a square matrix")
    return matrix


@attrs.frozen(eq=False)
class Dataset:
    """Rows, and the truth about them.

    Parameters
    ----------
    X : ndarray of shape (n, p), or any rows that the methods take
    outliers : array-like of bool, shape (n,)
        True, or 1, for an outlier.
    covariance : ndarray of shape (p, p), optional
        The covariance matrix of the regular rows' distribution, for ``kl`` and ``mse``.
    given : mapping, optional
        What a method gets besides `X`, as keyword arguments: for a classifier ``y`` and ``X_test``,
        and for a detector ``train``, regular rows to fit on.
    truth : mapping, optional
        What only the metrics see, such as the labels ``y_test``.
    """

    X: Rows
    outliers: Mask = attrs.field(converter=_mask)
    covariance: Matrix | None = attrs.field(default=None, converter=optional(_square), kw_only=True)
    given: Mapping[str, Any] = attrs.field(factory=dict, kw_only=True)
    truth: Mapping[str, Any] = attrs.field(factory=dict, kw_only=True)

    def __attrs_post_init__(self) -> None:
        n = row_count(self.X)
        if n != len(self.outliers):
            raise ValueError(f"there are {n} rows but {len(self.outliers)} outlier labels")


@attrs.frozen(eq=False)
class Detection:
    """What a method found. A metric that needs a part that is left out stays empty.

    Parameters
    ----------
    scores : array-like of shape (n,)
        Higher is more outlying.
    flagged, support : array-like of bool, shape (n,), optional
        The rows called outliers, and the subset H on which the estimate rests.
    covariance : ndarray of shape (p, p), optional
    rho : float, optional
    starts : sequence of robustkit.Start, optional
    timings : mapping, optional
        Seconds per stage.
    extras : mapping, optional
        Whatever else a metric needs, such as the ``predicted`` labels of the test rows.
    """

    scores: Vector = attrs.field(converter=_scores)
    flagged: Mask | None = attrs.field(default=None, converter=optional(_mask), kw_only=True)
    support: Mask | None = attrs.field(default=None, converter=optional(_mask), kw_only=True)
    covariance: Matrix | None = attrs.field(default=None, converter=optional(_square), kw_only=True)
    rho: float | None = attrs.field(default=None, kw_only=True)
    starts: Sequence[Any] = attrs.field(default=(), kw_only=True)
    timings: Mapping[str, float] = attrs.field(factory=dict, kw_only=True)
    extras: Mapping[str, Any] = attrs.field(factory=dict, kw_only=True)

    def __attrs_post_init__(self) -> None:
        for name, mask in (("flagged", self.flagged), ("support", self.support)):
            if mask is not None and len(mask) != len(self.scores):
                raise ValueError(
                    f"there are {len(self.scores)} scores but {name} has {len(mask)} entries; "
                    "give one True or False per row"
                )


class Scenario(Protocol):
    """A source of labelled data.

    A scenario that stands for several data sets offers ``parts()``, which returns
    ``{name: scenario}``. A study then runs each part in its place.
    """

    def __call__(self, rng: np.random.Generator, /) -> Dataset:
        """Return the data of one replication, using no randomness but `rng`."""
        ...


class Method(Protocol):
    """An outlier detector, as a study sees it. A data set's ``given`` come as keyword arguments."""

    def __call__(self, X: Rows, rng: np.random.Generator, /) -> Detection:
        """Fit to the rows and score them, using no randomness but `rng`."""
        ...


class Metric(Protocol):
    """A measure of a detection. With an attribute ``higher_is_better`` it can rank methods."""

    def __call__(self, data: Dataset, found: Detection, /) -> float | Mapping[str, float] | None:
        """Return a number, several named numbers, or None where the metric does not apply."""
        ...
