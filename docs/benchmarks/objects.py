"""Outliers among objects, beside the distance to the tenth neighbour.

python -m docs.benchmarks.objects
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import linalg, stats
from sklearn.metrics import average_precision_score

from robustkit import KMRCD, distance_kernel

INLIERS, OUTLIERS, NEIGHBOUR = 135, 15, 10


def jaccard(a: set[int], b: set[int]) -> float:
    return 1 - len(a & b) / len(a | b)


def riemann(a: np.ndarray, b: np.ndarray) -> float:
    return float(np.linalg.norm(np.log(linalg.eigvalsh(a, b))))


def designs(rng: np.random.Generator) -> Iterator[tuple[str, list[Any], Callable[..., float]]]:
    """The outliers come last, and are like one another."""
    odd = np.arange(INLIERS + OUTLIERS) >= INLIERS
    yield "sets", [set(15 * o + rng.choice(30, 10, replace=False)) for o in odd], jaccard
    usual = 0.6 ** np.abs(np.subtract.outer(range(4), range(4)))
    draws = (rng.multivariate_normal(np.zeros(4), np.eye(4) if o else usual, 60) for o in odd)
    yield "covariance matrices", [np.cov(Z.T) for Z in draws], riemann
    samples = [rng.normal(0, 1 + o, rng.integers(40, 80)) for o in odd]
    yield "samples", samples, stats.wasserstein_distance


if __name__ == "__main__":
    is_outlier = np.arange(INLIERS + OUTLIERS) >= INLIERS
    results: dict[str, list[list[float]]] = {}
    for seed in range(3):
        for name, objects, metric in designs(np.random.default_rng(seed)):
            D = np.array([[metric(a, b) for b in objects] for a in objects])
            model = KMRCD(distance_kernel(lambda i, j, D=D: D[i, j])).fit(list(range(len(D))))
            scores = model.distances_, np.sort(D)[:, NEIGHBOUR]
            precisions = [average_precision_score(is_outlier, each) for each in scores]
            rates = [model.outliers_[rows].mean() for rows in (is_outlier, ~is_outlier)]
            results.setdefault(name, []).append([*precisions, *rates])
    for name, found in results.items():
        text = "average precision {:.2f}, neighbour {:.2f}; recall {:.0%}; false alarms {:.1%}"
        print(f"{name}: {text.format(*np.mean(found, axis=0))}")
