"""From class scores to probabilities, under a model in which some labels are wrong.

The true class has the probabilities ``p = softmax(slope * scores + bias)``. Whatever the row, its
label is replaced by class k with probability ``noise[k]``, so that a label k has the probability
``(1 - sum(noise)) p[k] + noise[k]``. Classes that overlap lower the slope; only labels that are
wrong where the scores leave no doubt raise the noise.
"""

from typing import Self

import attrs
import numpy as np
from scipy import optimize, special

from robustkit.numerics.arrays import Indices, Matrix, Vector

#: The prior on the slope is lognormal. Where classes lie apart, a low slope would explain stray
#: labels as well as noise does, and the prior decides for noise.
_SLOPE, _SLOPE_SCALE = 10.0, 0.4
#: The prior on each bias is normal. Its standard deviation is this for classes of equal size, where
#: a wider one would let the bias explain wrong labels, and grows as they become unequal.
_BIAS = 0.5
#: The prior on the wrong labels, as numbers of right and wrong ones seen before.
_RIGHT, _WRONG = 3.0, 0.5
#: No more than this share of a class's labels is taken to be wrong.
_MOST_WRONG = 0.8
#: A label is judged as if this share more were wrong, so that a lone mistake is found too.
_SUSPICION = 0.02
#: Up to this much of the noise may be right labels that the scores cannot explain.
_SURPRISE = 0.04


@attrs.frozen(eq=False)
class ProbabilityMap:
    slope: float
    bias: Vector
    noise: Vector
    shares: Vector

    @classmethod
    def of(cls, scores: Matrix, codes: Indices) -> Self:
        """The most probable parameters, given scores that did not see their row's label."""
        k = scores.shape[1]
        shares = class_shares(codes)
        start = np.concatenate([[np.log(_SLOPE)], np.zeros(k), np.full(k, -3.0)])
        bounds = [(-10, 6)] + [(None, None)] * k + [(-20, special.logit(_MOST_WRONG))] * k
        given = np.ascontiguousarray(scores.T), codes, shares
        best = optimize.minimize(_objective, start, given, "L-BFGS-B", jac=True, bounds=bounds).x
        noise = shares * special.expit(best[k + 1 :])
        return cls(float(np.exp(best[0])), best[1 : k + 1], noise, shares)

    @property
    def surprise(self) -> float:
        """The probability that a new row's class has nothing to do with its scores."""
        return min(float(self.noise.sum()), _SURPRISE)

    def probabilities(self, scores: Matrix) -> Matrix:
        return special.softmax(self.slope * scores + self.bias, axis=1)

    def quality(self, probabilities: Matrix, codes: Indices) -> Vector:
        """The probability that each row's true class is the one on its label."""
        own = probabilities[np.arange(len(codes)), codes]
        # The rate of one class is unsteady, so it is drawn halfway to that of all.
        total = self.noise.sum()
        noise = (self.noise / 2 + (total / 2 + _SUSPICION) * self.shares)[codes]
        kept = 1 - total
        return own * (kept + noise) / (own * kept + noise)


def class_shares(codes: Indices) -> Vector:
    return np.bincount(codes) / len(codes)


def label_losses(scores: Matrix, codes: Indices) -> Vector:
    """Minus the log-likelihood of each label, at the best of a few slopes and levels of noise."""
    n, k = scores.shape
    odds, own = np.array(scores.T, order="C"), []
    odds = np.exp(1.5 * (odds - odds.max(axis=0)))
    for _ in range(4):  # Slopes of 3, 6, 12 and 24.
        odds *= odds
        own.append(odds[codes, np.arange(n)] / odds.sum(axis=0))
    losses = (-np.log((1 - noise) * p + noise / k) for p in own for noise in (0.02, 0.1, 0.25))
    return min(losses, key=np.sum)


def _objective(
    parameters: Vector, scores: Matrix, codes: Indices, shares: Vector
) -> tuple[float, Vector]:
    """Minus the log posterior, and its gradient, in the log slope, the bias and the logit rates.

    The `scores` have a row for each class, so that operations run along the longer axis.
    """
    k, n = scores.shape
    slope, bias = np.exp(parameters[0]), parameters[1 : k + 1]
    steepness = np.log(slope / _SLOPE) / _SLOPE_SCALE
    rates = special.expit(parameters[k + 1 :])
    kept = 1 - shares @ rates
    variance = (_BIAS + np.ptp(np.log(shares))) ** 2
    right, wrong = 1 + _RIGHT / k, _WRONG / k
    errors = special.softmax(slope * scores + bias[:, None], axis=0)
    own = codes * n + np.arange(n)  # The flat position of each row's own class.
    true = kept * errors.take(own)
    likelihood = true + (shares * rates)[codes]
    genuine = true / likelihood
    errors.ravel()[own] -= 1
    errors *= genuine
    value = (
        (steepness**2 + bias @ bias / variance) / 2
        - np.log(likelihood).sum()
        - np.sum(right * np.log1p(-rates) + wrong * np.log(rates))
    )
    replaced = np.bincount(codes, 1 - genuine, k) + wrong
    by_rates = rates * right + (1 - rates) * (genuine.sum() * shares * rates / kept - replaced)
    by_slope = slope * np.vdot(errors, scores) + steepness / _SLOPE_SCALE
    return value, np.concatenate([[by_slope], errors.sum(axis=1) + bias / variance, by_rates])
