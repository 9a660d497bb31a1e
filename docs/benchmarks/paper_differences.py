"""Why some of our figures differ from the paper's: the experiments in docs/paper-tables.md.

Run as ``python -m docs.benchmarks.paper_differences [REPLICATIONS]``. These are diagnoses; the
shipped studies keep the settings that the paper states.
"""

import math
import sys
from typing import Any

import numpy as np
from scipy import optimize

from robustkit import KMRCD, Weights, default_registry
from robustkit.studies import Dataset, Detection, Study

PUBLISHED: dict[str, Any] = {"support_fraction": 0.75, "distances": "in_sample", "screen": False}
COUNTS = ["outliers_in_support", "outliers_in_lowest"]


def by_correlation(replications: int) -> Study:
    """MRCD has no kernel to tune, so its counts show what data the paper had."""
    points = [(0.1, gap) for gap in (0, 0.03, 0.07, 0.1)]
    points += [(0.5, 0.05), (0.81, 0.05), (0.81, 0.07), (0.81, 0.1), (0.9, 0.1)]
    scenarios = [
        {"use": "t_copula(eps=0.2)", "grid": {"correlation, gap": points}},
        {"use": "frank_copula(eps=0.2)", "grid": {"gap": [0.045, 0.1]}},
    ]
    methods = {"MRCD": {"use": "mrcd", **PUBLISHED}, "KMRCD": {"use": "kmrcd", **PUBLISHED}}
    return Study(scenarios, methods, COUNTS, replications=replications)


def fewest_in_an_ellipse(data: Dataset, found: Detection) -> float:
    """Search, knowing the labels, for the ellipse around 75% of the rows with fewest outliers."""
    h = int(0.75 * len(data.X))

    def count(shape: np.ndarray) -> int:
        x, y, angle, log_ratio = shape
        turned = ((data.X - (x, y)) @ (1, 1j)) * np.exp(1j * angle)
        distances = np.hypot(turned.real, turned.imag * np.exp(log_ratio))
        return data.outliers[np.argpartition(distances, h)[:h]].sum()

    bounds = [(0, 1), (0, 1), (0, math.pi), (0, 3)]
    return optimize.differential_evolution(count, bounds, maxiter=60, polish=False, seed=0).fun


def by_any_ellipse(replications: int) -> Study:
    """No linear method can do better than the best ellipse."""
    scenario = {"use": "t_copula(eps=0.2)", "grid": {"gap": [0.03, 0.07, 0.1]}}
    unused = {"best ellipse": lambda X, rng: Detection(X[:, 0])}
    return Study(scenario, unused, fewest_in_an_ellipse, replications=replications)


def regular_rows_first(rng: np.random.Generator) -> Dataset:
    data = default_registry().resolve("scenario", "t_copula(eps=0.2)")(rng)
    order = np.argsort(data.outliers, kind="stable")
    return Dataset(data.X[order], data.outliers[order])


def from_a_clean_start(X: np.ndarray, rng: np.random.Generator, factor: float) -> Detection:
    """Fit from the usual starts, and then, with the same rho, from h regular rows."""
    bandwidth = factor * KMRCD(**PUBLISHED).fit(X).kernel_.bandwidth
    usual = KMRCD(f"rbf({bandwidth})", **PUBLISHED).fit(X)
    clean = KMRCD(
        f"rbf({bandwidth})",
        initial_estimators=[
            lambda space, h, rng: Weights.of_lowest(np.arange(len(space), dtype=float), h)
        ],
        refinement="none",
        regularization=f"fixed({usual.rho_})",
        **PUBLISHED,
    ).fit(X)
    return Detection(usual.distances_, starts=(usual, clean))


def compared(data: Dataset, found: Detection) -> dict[str, float]:
    usual, clean = found.starts
    return {
        "usual starts": data.outliers[usual.support_].sum(),
        "clean start": data.outliers[clean.support_].sum(),
        "share where clean is lower": clean.objective_ < usual.objective_ - 1e-9,
    }


def by_bandwidth(replications: int) -> Study:
    """Whether the search misses a clean subset, or the objective does not want one."""
    method = {"use": from_a_clean_start, "grid": {"factor": [1, 0.5, 0.25]}}
    return Study(regular_rows_first, method, compared, replications=replications)


def by_distance(replications: int) -> Study:
    """Where KMRCD breaks down, rho shows how far away the outliers are."""
    sizes = [(400, 200), (200, 400)]
    points = [(n, p, k) for n, p in sizes for k in (200, round(200 / math.sqrt(p), 2))]
    scenario = {"use": "alyz(eps=0.3)", "grid": {"n, p, k": points}}
    method = {
        "use": "kmrcd(kernel='linear', distances='in_sample', screen=False)",
        "grid": {"support_fraction": [0.75, 0.9]},
    }
    return Study(scenario, method, ["rho", "kl"], replications=replications)


def by_kappa(replications: int) -> Study:
    """The circle, as published and with the default screen."""
    scenario = {"use": "circle", "grid": {"eps": [0.1, 0.2]}}
    grid = {"screen": [False, True], "regularization__kappa": [50, 100, 200, 1000]}
    method = {
        "use": "kmrcd(kernel='polynomial', support_fraction=0.75, distances='in_sample')",
        "grid": grid,
    }
    table = {"metric": "outliers_in_support", "columns": "regularization__kappa"}
    return Study(scenario, method, COUNTS[0], replications=5 * replications, tables=[table])


def by_screen(replications: int) -> Study:
    """The cells of Table 4 in which the published algorithm takes in outliers."""
    grid = {"contamination": ["point", "shift", "cluster"], "condition_number": [300, 1000]}
    scenario = {"use": "alyz(n=200, p=400, eps=0.3)", "grid": grid}
    grid = {"screen": [False, True], "regularization__kappa": [50, 1000]}
    method = {
        "use": "kmrcd(kernel='linear', support_fraction=0.5, distances='in_sample')",
        "grid": grid,
    }
    return Study(scenario, method, ["kl", COUNTS[0]], replications=replications)


if __name__ == "__main__":
    copulas = (by_correlation, by_any_ellipse, by_bandwidth)
    for experiment in (*copulas, by_distance, by_kappa, by_screen):
        study = experiment(int(sys.argv[1]) if sys.argv[1:] else 10)
        print(f"# {experiment.__doc__}\n\n{study.run(n_jobs=1).to_markdown()}", flush=True)
