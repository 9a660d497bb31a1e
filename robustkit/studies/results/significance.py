"""Tests of paired values. The rank tests follow the conventions of R 4.2."""

import itertools
import math
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from robustkit.numerics.arrays import Matrix, Vector

#: From this many pairs on, the signed-rank test uses the normal approximation.
_EXACT_BELOW = 50
#: Relative to the values, whose means are rounded to 12 digits.
_ROUND_OFF = 1e-11


def differences(first: Vector, second: Vector) -> Vector:
    """Sizes that are equal within round-off are made equal. Equal infinities differ by 0."""
    with np.errstate(invalid="ignore"):
        gaps = np.where(first == second, 0.0, first - second)
    finite = np.flatnonzero(np.isfinite(gaps) & (gaps != 0))
    order = finite[np.argsort(np.abs(gaps[finite]))]
    slack = _ROUND_OFF * np.maximum(np.abs(first), np.abs(second))
    for smaller, larger in itertools.pairwise(order):
        if abs(gaps[larger]) - abs(gaps[smaller]) <= slack[smaller] + slack[larger]:
            gaps[larger] = math.copysign(gaps[smaller], gaps[larger])
    return gaps


def is_round_off(deviation: Any, size: Any) -> Any:
    """Whether a standard deviation or error is no more than round-off in values of this size."""
    return deviation <= _ROUND_OFF * np.abs(size)


def friedman(ranks: Matrix) -> float:
    """The p-value for data sets by methods, corrected for ties; 1 if there is nothing but ties."""
    if not np.ptp(ranks, axis=1).any():
        return 1.0
    if ranks.shape[1] == 2:  # SciPy wants three. For two, it is the sign test's chi-squared form.
        return float(stats.chisquare((ranks == 1).sum(axis=0)).pvalue)
    return float(stats.friedmanchisquare(*ranks.T).pvalue)


def wilcoxon(gaps: Vector) -> float:
    """The two-sided p-value of the signed-rank test, in which zeros do not count."""
    nonzero = gaps[gaps != 0]
    sizes = np.abs(nonzero)
    if not len(sizes):
        return 1.0
    exact = len(np.unique(sizes)) == len(gaps) < _EXACT_BELOW
    signed = np.sign(nonzero) * stats.rankdata(sizes)  # An infinite loss has a finite rank.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sample size too small")
        found = stats.wilcoxon(signed, correction=True, method="exact" if exact else "approx")
    return float(found.pvalue)


def holm(p_values: Vector) -> Vector:
    """Adjust p-values, so that the level bounds the chance of any false claim among them."""
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return adjusted.clip(max=1)


def fewest_datasets(methods: int, level: float) -> int:
    """How many it takes to show that one of the methods beats another, if it always does."""
    return math.ceil(math.log2(2 * math.comb(methods, 2) / level))


def mean_interval(gaps: Vector, level: float) -> tuple[float, float, float]:
    """The mean, and the ends of its t interval."""
    if len(gaps) < 2:
        return float(gaps[0]) if len(gaps) else math.nan, math.nan, math.nan
    with np.errstate(over="ignore", invalid="ignore"):
        mean, error = gaps.mean(), gaps.std(ddof=1) / math.sqrt(len(gaps))
        reach = error * stats.t.isf(level / 2, len(gaps) - 1)
        return float(mean), float(mean - reach), float(mean + reach)


def paired_t(values: Matrix) -> Matrix:
    """Holm's p-values for all pairs of columns, as a symmetric matrix.

    A pair whose difference does not vary cannot be tested, and gets NaN.
    """
    first, second = np.triu_indices(values.shape[1], 1)
    a, b = values[:, first], values[:, second]
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        found = stats.ttest_rel(a, b).pvalue
        varies = ~is_round_off((a - b).std(axis=0), np.abs([a, b]).max(axis=(0, 1)))
    adjusted = np.full(len(first), np.nan)
    adjusted[varies] = holm(np.nan_to_num(found[varies], nan=1.0))
    square = np.ones((values.shape[1],) * 2)
    square[first, second] = square[second, first] = adjusted
    return square


def cliques(alike: NDArray[np.bool_]) -> list[list[int]]:
    """Maximal groups of mutually alike items, which between them hold every alike pair.

    To list all maximal groups could take exponential time, so each grows from a pair still open.
    """
    found: list[list[int]] = []
    items = range(len(alike))
    for pair in sorted(itertools.combinations(items, 2), key=lambda pair: pair[0] - pair[1]):
        if alike[pair] and not any(set(pair) <= set(group) for group in found):
            group = list(pair)
            for item in sorted(items, key=lambda item: abs(2 * item - sum(pair))):
                if item not in group and alike[item, group].all():
                    group.append(item)
            found.append(sorted(group))
    return sorted(found)
