"""False alarms and recall of MCD and MRCD: ``python -m docs.benchmarks.linear_accuracy``.

The data are normal and seeded.
"""

import numpy as np
from scipy import stats
from sklearn.base import BaseEstimator
from sklearn.covariance import MinCovDet

from robustkit import KMRCD, MCD, MRCD, default_registry


class ChiSquaredMinCovDet(MinCovDet):
    def predict(self, X: np.ndarray) -> np.ndarray:
        return np.where(self.mahalanobis(X) > stats.chi2.ppf(0.975, X.shape[1]), -1, 1)


def on_clean_data(model: BaseEstimator, n: int, p: int, replications: int) -> str:
    """The share flagged of training rows and of new rows, and the mean estimated variance."""
    results = []
    for rng in map(np.random.default_rng, range(replications)):
        model.fit(X := rng.normal(size=(n, p)))
        flagged = [np.mean(model.predict(rows) < 0) for rows in (X, rng.normal(size=(1000, p)))]
        results.append([*flagged, model.covariance_.trace() / p])
    return "{:.1%} / {:.1%} | {:.2f}".format(*np.mean(results, axis=0))


def recall(model: BaseEstimator, n: int, p: int, share: float, replications: int) -> str:
    """Of rows that are shifted by twice the 97.5% radius."""
    results, outliers = [], int(share * n)
    for rng in map(np.random.default_rng, range(replications)):
        X = rng.normal(size=(n, p))
        X[:outliers, 0] += 2 * np.sqrt(stats.chi2.ppf(0.975, p))
        results.append(np.mean(model.fit(X).predict(X[:outliers]) < 0))
    return f"{np.mean(results):.0%}"


def divergence(model: BaseEstimator, n: int, p: int, replications: int) -> str:
    """Kullback-Leibler, on the linear simulation of Schreurs et al. (2021) without outliers."""
    scenario = default_registry().resolve("scenario", f"alyz(n={n}, p={p}, eps=0)")
    results = []
    for data in map(scenario, map(np.random.default_rng, range(replications))):
        ratio = np.linalg.solve(data.covariance, model.fit(data.X).covariance_)
        results.append(ratio.trace() - np.linalg.slogdet(ratio)[1] - p)
    return f"{np.mean(results):.1f}"


def row(*cells: str) -> None:
    print("|", " | ".join(cells), "|", flush=True)


def main() -> None:
    models = [MCD(), MCD(algorithm="deterministic"), ChiSquaredMinCovDet(random_state=0)]
    print("FastMCD, DetMCD and MinCovDet on clean data")
    for n, p in [(250, 2), (100, 25), (60, 30), (20, 5)]:
        row(f"{n} x {p}", *(on_clean_data(model, n, p, 40) for model in models))
    print("Their recall")
    for n, p, share in [(100, 5, 0.25), (100, 25, 0.1), (100, 25, 0.25)]:
        row(f"{n} x {p}", f"{share:.0%}", *(recall(model, n, p, share, 20) for model in models))
    print("MRCD on clean data, with leave-one-out and in-sample distances")
    for n, p, count in [(250, 2, 40), (100, 10, 40), (40, 200, 40), (400, 200, 4), (200, 400, 4)]:
        models = [MRCD(), MRCD(distances="in_sample")]
        row(f"{n} x {p}", *(on_clean_data(model, n, p, count).split(" |")[0] for model in models))
    print("Divergence of MRCD and of a linear KMRCD")
    for n, p in [(400, 200), (300, 300), (200, 400)]:
        row(f"{n} x {p}", *(divergence(model, n, p, 3) for model in (MRCD(), KMRCD("linear"))))


if __name__ == "__main__":
    main()
