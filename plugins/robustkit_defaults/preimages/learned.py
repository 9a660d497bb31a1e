"""Pre-images by regression, which asks nothing of the kernel but its values."""

import math
from collections.abc import Callable
from typing import Any, Self

import attrs
import numpy as np
from attrs.validators import gt, lt, optional
from scipy import linalg

from robustkit import Matrix, PreimageProblem, PreimageResult
from robustkit.numerics import evenly_spaced
from robustkit_defaults.kernels import RBF
from robustkit_defaults.preimages.search import are_numbers

_MOST_ROWS = 2000
#: Widths and ridges to tune over, from much noise to little.
_SETTINGS = (
    *((2.0, 1.0), (1.0, 3.0), (1.0, 1.0), (0.5, 1.0), (4.0, 0.1)),
    *((1.0, 0.3), (2.0, 0.1), (1.0, 0.03), (2.0, 0.001)),
)
_LEFT_OUT_RIDGES = np.geomspace(1e-6, 10, 15)
_positive: Any = optional([gt(0), lt(math.inf)])


@attrs.frozen
class LearnedPreimage:
    """A Gaussian ridge regression from the support's scores to its rows; any kernel on numbers.

    Parameters
    ----------
    width : float, optional
        The regression's bandwidth, in root mean square lengths of the scores. By default 1, or
        tuned.
    ridge : float, optional
        By default that of the least leave-one-out error, or tuned.
    """

    width: float | None = attrs.field(default=None, validator=_positive)
    ridge: float | None = attrs.field(default=None, validator=_positive)

    def __call__(self, problem: PreimageProblem) -> PreimageResult:
        if not are_numbers(problem.candidates):
            raise ValueError('the solver "learned" needs rows of numbers; use "nearest"')
        regression = problem.shared(self, lambda: self._regression(problem))
        return PreimageResult(regression(problem.scores), np.ones(len(problem), dtype=bool))

    def variants(self, kernel: Any) -> list[Self]:
        """The settings that a denoiser may choose among: any of those that were not given."""
        pairs = dict.fromkeys((self.width or w, self.ridge or r) for w, r in _SETTINGS)
        return [attrs.evolve(self, width=width, ridge=ridge) for width, ridge in pairs]

    def _regression(self, problem: PreimageProblem) -> Callable[[Matrix], Matrix]:
        some = evenly_spaced(np.arange(len(problem.candidates)), _MOST_ROWS)
        scores, rows = problem.candidate_scores[some], problem.candidates[some]
        length = float(np.linalg.norm(scores)) / math.sqrt(len(scores)) or 1.0
        kernel, mean = RBF((self.width or 1.0) * length), rows.mean(axis=0)
        weights = _ridge_weights(kernel(scores, scores), rows - mean, self.ridge)
        return lambda points: kernel(points, scores) @ weights + mean


def _ridge_weights(K: Matrix, Y: Matrix, ridge: float | None) -> Matrix:
    if ridge is not None:
        K.flat[:: len(K) + 1] += max(ridge, 1e-10)
        return np.asarray(linalg.cho_solve((np.linalg.cholesky(K), True), Y, check_finite=False))
    values, vectors = np.linalg.eigh(K)
    rotated, squares = vectors.T @ Y, vectors**2

    def weights(ridge: float) -> Matrix:
        return vectors @ (rotated / (values + ridge)[:, None])

    def left_out_error(ridge: float) -> float:
        return float(np.linalg.norm(weights(ridge).T / (squares @ (1 / (values + ridge)))))

    return weights(min(_LEFT_OUT_RIDGES, key=left_out_error))
