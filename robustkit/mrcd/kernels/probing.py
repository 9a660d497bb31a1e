"""What a kernel does not declare, found by calling it on a few rows of numbers."""

import contextlib
import math
from collections.abc import Callable, Iterator

import attrs
import numpy as np

from robustkit.components.checked import CheckedKernel
from robustkit.components.interfaces import KernelTraits
from robustkit.mrcd.standardization import Standardization
from robustkit.numerics import median_and_mad
from robustkit.numerics.arrays import Matrix, Rows, Vector

#: A kernel has decayed over its length when this share of its fall is left: RBF at one bandwidth.
_LEFT = math.exp(-0.5)
#: Values that differ by less than this share of k(x, x) are equal, also in single precision.
_EQUAL = 1e-4
#: A length is sought among the powers of 2 up to this far from 1, either way.
_OCTAVES = 40
_ROWS, _TRIAL_ROWS, _PAIR_ROWS = 4, 32, 128


@attrs.frozen(eq=False)
class Decay:
    """How a kernel falls with the distance between two rows, wherever they lie."""

    length: float
    #: ``k(x, x)``, less the value between rows that are far apart.
    height: float = 1.0
    #: What each column counts for in that distance, unless all count alike; 0 if it is ignored.
    weights: Vector | None = None

    def weighed(self, X: Matrix) -> Matrix:
        return X if self.weights is None else X * self.weights


def decay_of(kernel: CheckedKernel, X: Rows) -> Decay | None:
    """The decay of a fitted kernel near the rows `X`; None if it never falls so far."""
    if not _are_numbers(X) or kernel.is_linear:
        return None
    if kernel.decay_length is not None:
        return Decay(kernel.decay_length)
    with trial():
        rows = _central(X, _ROWS)
        if _is_stationary(kernel, rows):
            return _measured(kernel, np.zeros_like(rows[:1]))
    return None


def median_factor(kernel: CheckedKernel, X: Rows) -> float | None:
    """How much wider the kernel would be with half the pairs of rows within its decay length."""
    if (decay := decay_of(kernel, X)) is None:
        return None
    rows = np.unique(decay.weighed(X), axis=0, return_index=True)[1]
    rows = X[rows[:: 1 + len(rows) // _PAIR_ROWS]]
    if len(rows) < 2:
        return 1.0
    pairs, top = np.triu_indices(len(rows), 1), kernel.diagonal(rows[:1])[0]

    def left(shrink: Vector) -> Vector:
        fallen = top - np.median(kernel(rows * shrink, rows * shrink)[pairs])
        return np.array([1 - fallen / decay.height])

    return 1 / float(_crossing(left, 1, 14)[0])


def traits_of(kernel: CheckedKernel, X: Matrix) -> KernelTraits:
    """Try a kernel that is not fitted yet on some of the rows, as they are and standardized."""
    declared = KernelTraits(hasattr(kernel.component, "decay_length"), kernel.unscaled)
    if declared != KernelTraits() or kernel.is_linear:
        return declared
    raw = np.unique(X[:: 1 + len(X) // 1000], axis=0)
    raw = raw[:: 1 + len(raw) // _TRIAL_ROWS]
    scaled = Standardization.fit(raw, median_and_mad)(raw)
    K = _valid_matrix(kernel, scaled)
    if K is not None and decay_of(kernel.fit(scaled), scaled):
        return KernelTraits(decays=True)
    if X.min() < 0 or (own := _valid_matrix(kernel, raw)) is None:
        return declared
    # A similarity of counts is the same for every row with itself, and changes with the origin.
    are_counts = not (X % 1).any()
    lengths = own.diagonal()[raw.any(axis=1)]
    similarity = are_counts and len(lengths) and np.ptp(lengths) <= _EQUAL * lengths.max()
    return KernelTraits(unscaled=K is None or bool(similarity and np.abs(K - own).max() > _EQUAL))


def trial_values(kernel: CheckedKernel, rows: Rows) -> Matrix | None:
    """The kernel matrix of some rows, or None if the kernel objects to them in any way."""
    with trial():
        return kernel.fit(rows)(rows, rows)
    return None


def _valid_matrix(kernel: CheckedKernel, X: Matrix) -> Matrix | None:
    if (K := trial_values(kernel, X)) is not None:
        with trial():
            values = np.linalg.eigvalsh(K)
            return K if values[0] >= -_EQUAL * values[-1] else None
    return None


def _are_numbers(X: Rows) -> bool:
    return isinstance(X, np.ndarray) and X.ndim == 2 and X.dtype == np.float64


@contextlib.contextmanager
def trial() -> Iterator[None]:
    """A kernel may object in any way to rows that it was not made for."""
    with contextlib.suppress(Exception), np.errstate(all="ignore"):
        yield


def _central(X: Matrix, count: int) -> Matrix:
    some = np.unique(X[:: 1 + len(X) // _PAIR_ROWS], axis=0)
    return some[np.argsort(np.abs(some - np.median(some, axis=0)).max(axis=1))[:count]]


def _is_stationary(kernel: CheckedKernel, rows: Matrix) -> bool:
    """Whether moving all rows alike leaves the values as they are."""
    K, moved = kernel(rows, rows), rows + 1 + np.abs(rows).max()
    return bool(np.abs(kernel(moved, moved) - K).max() <= _EQUAL * np.abs(K).max())


def _measured(kernel: CheckedKernel, origin: Matrix) -> Decay | None:
    """Step along random directions and, unless those agree, along each column."""
    p, top = origin.shape[1], kernel(origin, origin)[0, 0]
    directions = np.random.default_rng(0).standard_normal((_ROWS, p))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)

    def falls(directions: Matrix, steps: Vector | float) -> Vector:
        return top - kernel(directions * np.reshape(steps, (-1, 1)), origin)[:, 0]

    def lengths(directions: Matrix) -> Vector:
        heights = falls(directions, 2.0**_OCTAVES)
        heights[heights <= _EQUAL * height] = np.nan
        found = _crossing(lambda t: 1 - falls(directions, t) / heights, len(directions), 36)
        return np.where(np.isnan(heights), np.inf, found)

    # A periodic kernel does not settle, and one of equality falls at once.
    far = np.concatenate([falls(directions, 2.0**_OCTAVES * share) for share in (1, 0.7)])
    height = float(far.min())
    if not height > max(_EQUAL * top, 0.99 * far.max()):
        return None
    if (found := lengths(directions)).min() < 2.0 ** (1 - _OCTAVES):
        return None
    length = float(np.median(found))
    if np.ptp(found) <= _EQUAL * length:
        return Decay(float(f"{length:.8g}"), height)
    by_column = np.concatenate([lengths(np.eye(min(256, p - j), p, j)) for j in range(0, p, 256)])
    length = float(np.median(by_column[np.isfinite(by_column)]))
    weights = np.minimum(length / by_column, 1 / _EQUAL)
    return Decay(length, height, None if np.ptp(weights) <= _EQUAL else weights)


def _crossing(left: Callable[[Vector], Vector], count: int, steps: int) -> Vector:
    """Where each of `count` falling functions reaches `_LEFT`, by bisection of the logarithm."""
    at = np.zeros(count)
    for step in _OCTAVES / 2.0 ** np.arange(1, steps + 1):
        at += np.where(left(2**at) > _LEFT, step, -step)
    return 2**at
