"""Normal rows with three clusters and ten scattered rows beyond them."""

import numpy as np
from scipy import stats
from scipy.spatial.distance import pdist

SIZES, SCATTERED = (25, 15, 8), 10


def planted(rng, n=600, p=5, sd=0.3):
    """The rows, and for each its cluster, a number of its own if it is scattered, or else -1.

    No two of the centers and scattered rows lie within 2 + 6 sd, or they would belong together.
    """
    count, edge = len(SIZES) + SCATTERED, np.sqrt(stats.chi2.ppf(0.99, p))
    centers = np.empty((0, p))
    while len(centers) < count:
        point = rng.normal(size=p)
        point *= (edge + rng.uniform(4, 8 if len(centers) < 3 else 14)) / np.linalg.norm(point)
        if pdist(longer := np.vstack([centers, point])).min(initial=np.inf) > 2 + 6 * sd:
            centers = longer
    truth = np.repeat(np.arange(count), [*SIZES, *[1] * SCATTERED])
    X = rng.normal(size=(n, p))
    X[: len(truth)] = centers[truth] + sd * X[: len(truth)] * (truth < len(SIZES))[:, None]
    return X, np.r_[truth, np.full(n - len(truth), -1)]


def is_recovered(groups, truth):
    """Whether the planted rows are flagged and grouped as planted, and no others are grouped."""
    found, planted = groups[truth >= 0], truth[truth >= 0]
    same = np.array_equal(found[:, None] == found, planted[:, None] == planted)
    return bool(same and found.min() >= 0 and (np.bincount(groups + 1)[1:] > 1).sum() == len(SIZES))
