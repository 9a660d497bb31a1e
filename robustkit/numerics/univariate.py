"""Robust location and scale of each column."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from robustkit.numerics.columns import sorted_columns
from robustkit.numerics.compilation import compiled

_REWEIGHTING_LEVEL = 0.975


def consistency_factor(fraction: float, p: int = 1) -> float:
    """Return the factor that restores the covariance of a trimmed `p`-variate normal.

    `fraction` is the central share of the distribution that was kept.
    """
    if fraction >= 1:
        return 1.0
    return float(fraction / special.chdtr(p + 2, special.chdtri(p, 1 - fraction)))


def univariate_mcd(X: ArrayLike, h: int | None = None) -> tuple[Any, Any]:
    """Reweighted MCD location and scale of each column, consistent at the normal.

    Parameters
    ----------
    X : array-like of shape (n,) or (n, p)
    h : int, default n // 2 + 1
        The coverage.

    Returns
    -------
    location, scale : float or ndarray of shape (p,)
        The scale is zero where `h` values are tied.
    """
    columns = sorted_columns(X)
    n = columns.shape[1]
    h = n // 2 + 1 if h is None else int(h)
    if not n // 2 < h <= n:
        raise ValueError(f"h is {h}; for {n} values it must be from {n // 2 + 1} to {n}")
    reach = np.sqrt(special.chdtri(1, 1 - _REWEIGHTING_LEVEL) * consistency_factor(h / n))
    location, scale = _reweighted_mcd(columns, h, reach)
    scale *= np.sqrt(consistency_factor(_REWEIGHTING_LEVEL))
    return (location, scale) if np.ndim(X) == 2 else (float(location[0]), float(scale[0]))


def median_and_mad(X: ArrayLike) -> tuple[Any, Any]:
    """Median and median absolute deviation of each column, consistent at the normal."""
    columns = sorted_columns(X)
    median = _middle(columns)
    deviations = np.abs(np.subtract(columns, median[:, None], out=columns), out=columns)
    deviations.sort(axis=1)
    mad = _middle(deviations) / special.ndtri(0.75)
    return (median, mad) if np.ndim(X) == 2 else (float(median[0]), float(mad[0]))


def tied_scale(x: ArrayLike, value: float) -> float:
    """A scale for a column in which many entries equal `value`; zero if all do.

    It is the root mean square deviation from `value`, were all other entries at their median
    deviation. It ignores wild entries, and is near the standard deviation of a 0/1 column.
    """
    deviations = np.abs(np.asarray(x, dtype=np.float64) - value)
    others = deviations[deviations > 4 * np.finfo(float).eps * abs(value)]
    if not len(others):
        return 0.0
    return float(np.quantile(others, 0.5, method="lower") * np.sqrt(len(others) / len(deviations)))


def lognormal_cutoff(distances: ArrayLike, h: int, level: float = 0.995) -> float:
    """Return the `level` quantile of a lognormal fitted robustly to ``0.1 + distances``."""
    location, scale = univariate_mcd(np.log(0.1 + np.asarray(distances)), h)
    return max(float(np.exp(location + special.ndtri(level) * scale) - 0.1), 0.0)


def _middle(ordered: NDArray[np.float64]) -> NDArray[np.float64]:
    n = ordered.shape[1]
    return ordered[:, (n - 1) // 2] / 2 + ordered[:, n // 2] / 2


@compiled
def _reweighted_mcd(
    columns: NDArray[np.float64], h: int, reach: float
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    p, n = columns.shape
    location, scale = np.empty(p), np.zeros(p)
    for j in range(p):
        x = columns[j]
        location[j] = x[n // 2]
        # In units of the shortest window no square that matters can overflow or underflow.
        unit = (x[h - 1 :] - x[: n - h + 1]).min()
        if unit == 0:
            continue
        z = (x - x[n // 2]) / unit
        raw = _tightest_window(z, h)
        kept = z[np.abs(z - raw.mean()) <= reach * raw.std()]
        location[j] += unit * kept.mean()
        scale[j] = unit * kept.std() * np.sqrt(len(kept) / (len(kept) - 1))
    return location, scale


@compiled
def _tightest_window(z: NDArray[np.float64], h: int) -> NDArray[np.float64]:
    """Return the `h` consecutive values of least variance, for sorted `z` with median zero."""
    n = len(z)
    middle = n // 2
    # Sums run outward from the middle, so that a wild value spoils only the windows that hold it.
    sums, squares = np.zeros(n + 1), np.zeros(n + 1)
    for i in range(middle, n):
        sums[i + 1], squares[i + 1] = sums[i] + z[i], squares[i] + z[i] ** 2
    for i in range(middle - 1, -1, -1):
        sums[i], squares[i] = sums[i + 1] - z[i], squares[i + 1] - z[i] ** 2
    best, lowest = 0, np.inf
    for i in range(n - h + 1):
        spread = squares[i + h] - squares[i] - (sums[i + h] - sums[i]) ** 2 / h
        # Rounded data give equal windows; the margin keeps round-off from choosing among them.
        if 0 <= spread < lowest * (1 - 1e-6):
            best, lowest = i, spread
    return z[best : best + h]
