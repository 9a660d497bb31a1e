"""Robust location and scale of each column."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray
from scipy import special

from robustkit.numerics.arrays import Floats, Mask, Vector
from robustkit.numerics.columns import columns_of, sorted_columns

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
    with np.errstate(all="ignore"):
        location, scale = _reweighted_mcd(columns, h, reach)
    scale *= np.sqrt(consistency_factor(_REWEIGHTING_LEVEL))
    return (location, scale) if np.ndim(X) == 2 else (float(location[0]), float(scale[0]))


def median_and_mad(X: ArrayLike, *, center: float | None = None) -> tuple[Any, Any]:
    """Median and median absolute deviation of each column, consistent at the normal.

    Missing values (NaN) are skipped, and a column of nothing else gets NaN. A given `center`
    takes the place of the median, as zero does for residuals.
    """
    columns = columns_of(X, missing=True)
    medians = _medians_of_present if np.isnan(columns).any() else _medians
    median = medians(columns) if center is None else np.full(len(columns), float(center))
    deviations = np.abs(np.subtract(columns, median[:, None], out=columns), out=columns)
    mad = medians(deviations) / special.ndtri(0.75)
    return (median, mad) if np.ndim(X) == 2 else (float(median[0]), float(mad[0]))


def tied_scale(x: ArrayLike, value: float) -> float:
    """A scale for a column in which many entries equal `value`; zero if all do.

    It is the root mean square deviation from `value`, were all other entries at their median
    deviation. It ignores outlying entries, and is near the standard deviation of a 0/1 column.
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


def _medians(rows: Floats) -> Floats:
    """The median of each row, which is reordered."""
    n = rows.shape[1]
    rows.partition(n // 2, axis=1)
    return rows[:, : (n + 1) // 2].max(axis=1) / 2 + rows[:, n // 2] / 2


def _medians_of_present(rows: Floats) -> Floats:
    """As `_medians`, past NaN. `np.nanmedian` loops over the rows, and warns of empty ones."""
    rows.sort(axis=1)
    present, each = np.count_nonzero(~np.isnan(rows), axis=1), np.arange(len(rows))
    return rows[each, (present - 1) // 2] / 2 + rows[each, present // 2] / 2


def _reweighted_mcd(x: Floats, h: int, reach: float) -> tuple[Floats, Floats]:
    """Of each sorted row of `x`, which is overwritten."""
    n = x.shape[1]
    # In units of the shortest window no square that matters can overflow or underflow.
    median, unit = x[:, n // 2].copy(), (x[:, h - 1 :] - x[:, : n - h + 1]).min(axis=1)
    x -= median[:, None]
    x /= unit[:, None]
    raw = sliding_window_view(x, h, axis=1)[np.arange(len(x)), _tightest_windows(x, h)]
    dropped = ~(np.abs(x - raw.mean(axis=1)[:, None]) <= reach * raw.std(axis=1)[:, None])
    count = n - dropped.sum(axis=1)
    x[dropped] = 0.0
    mean = x.sum(axis=1) / count
    x -= mean[:, None]
    x[dropped] = 0.0
    spread = np.sqrt(np.einsum("ij,ij->i", x, x) / (count - 1))
    return median + np.where(unit, unit * mean, 0.0), np.where(unit, unit * spread, 0.0)


def _tightest_windows(z: Floats, h: int) -> NDArray[np.intp]:
    """Where the `h` consecutive values of least variance begin, in sorted rows with median zero."""
    spreads = _window_sums(z * z, h) - _window_sums(z, h) ** 2 / h
    spreads[~(spreads >= 0)] = np.inf
    # Rounded data give equal windows. So that round-off cannot choose among them, a window must
    # beat the best one before it by a margin. One that beats all before it so is sure to.
    lowest, margin = np.minimum.accumulate(spreads, axis=1), 1 - 1e-6
    sure = np.column_stack([np.ones(len(z), dtype=bool), spreads[:, 1:] < margin * lowest[:, :-1]])
    best = sure.shape[1] - 1 - sure[:, ::-1].argmax(axis=1)
    for j in np.flatnonzero(lowest[:, -1] < margin * spreads[np.arange(len(z)), best]):
        rising = -lowest[j]
        while (i := rising.searchsorted(margin * rising[best[j]], side="right")) < len(rising):
            best[j] = i
    return best


def _window_sums(z: Floats, h: int) -> Floats:
    """Sums run outward from the middle, so that an outlier spoils only windows that hold it."""
    n = z.shape[1]
    sums = z[:, n // 2 :].cumsum(axis=1)[:, h - n // 2 - 1 :]
    lower = z[:, : n // 2][:, ::-1].cumsum(axis=1)[:, ::-1][:, : sums.shape[1]]
    sums[:, : lower.shape[1]] += lower
    return sums


#: From the first share on, a value is tied. Beyond the second, all other values may be errors.
TIED_SHARES = (0.3, 0.93)


def untied(y: Vector, most: float = TIED_SHARES[1]) -> Mask:
    """The targets apart from a value that very many share, as zero may be.

    A constant fits those exactly, so their residuals say nothing of the noise.
    """
    values, counts = np.unique(y, return_counts=True)
    is_tied = len(values) > 1 and TIED_SHARES[0] <= counts.max() / len(y) <= most
    return y != values[counts.argmax()] if is_tied else np.ones(len(y), dtype=bool)
