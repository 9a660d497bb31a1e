"""From the MCD subset to all rows that agree with it, at any sample size.

The usual rule keeps the rows under a chi-squared quantile of the raw distance. In a small sample
that is hardly more than the subset itself, which was chosen to be thin: the others look far. So
rows are admitted by the F law of a new row's distance, and the estimate is renewed until none
follows. Repeated admission could creep into nearby outliers; a bound on the raw distance stops
that. As n grows, both laws become the chi-squared one, and this becomes the usual rule.
"""

import numpy as np
from scipy import special

from robustkit import numerics
from robustkit.engine.linalg import squared_norms, whitener
from robustkit.engine.moments import Moments
from robustkit.interfaces import Mask, Matrix

LEVEL = 0.975


def reweighted(Y: Matrix, support: Mask) -> Mask:
    """Mark the `support` and the rows that it admits. `Y` is sphered by the support."""
    (n, p), h = Y.shape, int(np.count_nonzero(support))
    if h == n or not p:
        return np.ones(n, dtype=bool)
    squared, inflation = squared_norms(Y), numerics.consistency_factor(h / n, p)
    bound = inflation * _hotelling(p, _raw_degrees_of_freedom(n, p, h), LEVEL)
    kept, waiting = support.copy(), np.flatnonzero(~support & (squared <= bound))
    moments, squared = Moments(h, np.zeros(p), (h - 1) * np.eye(p)), squared[waiting]
    while (admitted := squared <= inflation * new_row_quantile(p, moments.count, LEVEL)).any():
        kept[waiting[admitted]] = True
        moments = Moments.pool([moments, Moments.of(Y[waiting[admitted]])])
        waiting, inflation = waiting[~admitted], numerics.consistency_factor(LEVEL, p)
        W, _ = whitener(moments.scatter)
        squared = (moments.count - 1) * squared_norms((Y[waiting] - moments.mean) @ W.T)
    return kept


def new_row_quantile(p: int, m: int, level: float) -> float:
    """A quantile of the squared distance of a normal row to the mean and covariance of m others."""
    return (1 + 1 / m) * _hotelling(p, m - 1, level)


def _hotelling(p: int, df: float, level: float) -> float:
    if df <= p - 1:
        return np.inf
    return float(p * df / (df - p + 1) * special.fdtri(p, df - p + 1, level))


def _raw_degrees_of_freedom(n: int, p: int, h: int) -> float:
    """Those of the Wishart matrix whose diagonal varies as much as the raw MCD's.

    The asymptotic variance is from Croux and Haesbroeck (1999), and its use from Hardin and Rocke
    (2005).
    """
    share = h / n
    q = special.chdtri(p, 1 - share)
    second, fourth = special.chdtr(p + 2, q), special.chdtr(p + 4, q)
    c = share / second
    b1 = fourth / second
    b2 = 0.5 - (fourth + q / p * (share - second)) / (2 * second)
    trimming = (1 - share) * (c * q / p - 1) ** 2 - 1
    shape = 3 * (b1 - p * b2) ** 2 + (p + 2) * b2 * (2 * b1 - p * b2)
    variance = share * b1**2 * trimming + fourth * c**2 * shape
    return float(2 * n * (b1 * (b1 - p * b2) * share) ** 2 / variance)
