"""What scenarios, methods and metrics are, and the records that pass between them."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol, Self

import attrs
import numpy as np
from attrs.converters import optional
from numpy.typing import ArrayLike

from robustkit.numerics.arrays import Mask, Matrix, Rows, Vector
from robustkit.numerics.sources import row_count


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


class NotApplicable(ValueError):
    """Raised by a method that cannot be used on a data set. This counts as no failure."""


@attrs.frozen(eq=False)
class Dataset:
    """Rows, and the truth about them.

    Parameters
    ----------
    X : ndarray of shape (n, p), or any rows that the methods take
    outliers : array-like of bool, shape (n,)
        True, or 1, for an outlier.
    covariance : ndarray of shape (p, p), optional
        The covariance matrix of the inliers' distribution, for ``kl`` and ``mse``.
    given : mapping, optional
        What a method gets besides `X`, as keyword arguments: for a classifier ``y`` and ``X_test``,
        for a detector ``train``, inliers to fit on, and for a denoiser ``noisy_train``.
    truth : mapping, optional
        What only the metrics see, such as the labels ``y_test`` or the ``clean`` rows.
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
    seconds, cpu_seconds : float, optional
        How long the method took. The study sets these before the metrics see them.
    """

    scores: Vector = attrs.field(converter=_scores)
    flagged: Mask | None = attrs.field(default=None, converter=optional(_mask), kw_only=True)
    support: Mask | None = attrs.field(default=None, converter=optional(_mask), kw_only=True)
    covariance: Matrix | None = attrs.field(default=None, converter=optional(_square), kw_only=True)
    rho: float | None = attrs.field(default=None, kw_only=True)
    starts: Sequence[Any] = attrs.field(default=(), kw_only=True)
    timings: Mapping[str, float] = attrs.field(factory=dict, kw_only=True)
    extras: Mapping[str, Any] = attrs.field(factory=dict, kw_only=True)
    seconds: float | None = attrs.field(default=None, kw_only=True)
    cpu_seconds: float | None = attrs.field(default=None, kw_only=True)

    @classmethod
    def of_denoised(cls, X: ArrayLike, denoised: ArrayLike, *others: ArrayLike) -> Self:
        """A denoiser's answer. A row's score is how far it has moved.

        Parameters
        ----------
        X, denoised : array-like of shape (n, ...)
        *others : array-like of shape (n, ...)
            The answers under other settings, for a peer that is to be tuned on the truth: a metric
            takes the best of all.
        """
        noisy, *answers = (np.asarray(rows, dtype=float) for rows in (X, denoised, *others))
        if odd := [answer.shape for answer in answers if answer.shape != noisy.shape]:
            raise ValueError(f"the denoised rows have shape {odd[0]}, and X has {noisy.shape}")
        moved = np.nan_to_num(answers[0] - noisy).reshape(len(noisy), -1)
        extras = {"denoised": answers[0], "alternatives": answers[1:]}
        return cls(np.linalg.norm(moved, axis=1), extras=extras)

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
    """A detector, a classifier or a denoiser, as a study sees it.

    A data set's ``given`` come as keyword arguments. It may raise `NotApplicable`.
    """

    def __call__(self, X: Rows, rng: np.random.Generator, /) -> Detection:
        """Fit to the rows and score them, using no randomness but `rng`."""
        ...


class Metric(Protocol):
    """A measure of a detection. With an attribute ``higher_is_better`` it can rank methods."""

    def __call__(self, data: Dataset, found: Detection, /) -> float | Mapping[str, float] | None:
        """Return a number, several named numbers, or None where the metric does not apply."""
        ...
