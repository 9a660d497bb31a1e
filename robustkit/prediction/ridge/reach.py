"""Rows and cells that lie so far out that a fit must not follow them."""

import functools
from collections.abc import Callable

import numpy as np

from robustkit.components.checked import CheckedKernel
from robustkit.mrcd.training import TrainingRows
from robustkit.numerics.arrays import Indices, Mask, Matrix, Rows, Vector
from robustkit.numerics.linalg import squared_norms
from robustkit.numerics.sources import Source

#: A row this many times as long as usual in feature space would bend the fit to itself.
_TOO_LONG = 5.0


def of_ordinary_length(rows: TrainingRows, strata: Indices) -> Mask:
    """The rows of ordinary length, for their stratum or for all; under a bounded kernel, all."""
    origin = None
    if rows.kernel.has_features:
        origin = np.median(rows.kernel.features(rows.sample), axis=0)
    measure = functools.partial(_squared_lengths, rows.kernel, origin)
    lengths = rows.source.apply(measure, np.concatenate, width=1)
    usual = [np.median(lengths[strata == code]) for code in range(strata.max() + 1)]
    return lengths <= _TOO_LONG**2 * np.maximum(usual, np.quantile(lengths, 0.75) or np.inf)[strata]


def decile_bounds(Z: Matrix, strata: Indices, margin: float) -> Matrix:
    """For each column, `margin` below and above the outermost decile of any stratum."""
    ends = np.vstack([np.quantile(Z[strata == k], [0.1, 0.9], axis=0) for k in np.unique(strata)])
    return np.array([ends.min(axis=0) - margin, ends.max(axis=0) + margin])


def followed_by(source: Source, function: Callable[[Rows], Rows]) -> Source:
    return source.prepared_by(functools.partial(_in_turn, source.prepare, function))


def _in_turn(first: Callable[[Rows], Rows], second: Callable[[Rows], Rows], rows: Rows) -> Rows:
    return second(first(rows))


def _squared_lengths(kernel: CheckedKernel, origin: Vector | None, rows: Rows) -> Vector:
    if origin is None:
        return kernel.diagonal(rows)
    return squared_norms(kernel.features(rows) - origin)
