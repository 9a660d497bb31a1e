"""How often `explain` finds a spoiled column, and what it costs.

python -m docs.benchmarks.explanations [FOLDER of .npz files with X and y, y == 1 an outlier]
"""

import collections
import sys
from pathlib import Path

import numpy as np

from docs.benchmarks.timing import best_seconds, report
from robustkit import KMRCD
from tests.detection.spoiling import found_share, gaussian, ring

KERNELS = ("linear", "rbf")
SYNTHETIC = {
    "10 independent columns": lambda rng: gaussian(rng, 400, 10),
    "10 correlated columns": lambda rng: gaussian(rng, 400, 10, 0.9),
    "200 independent columns": lambda rng: gaussian(rng, 400, 200),
    "200 correlated columns": lambda rng: gaussian(rng, 400, 200, 0.9),
    "ring": lambda rng: ring(rng, 400),
}


def held_out(
    kernel: str, X: np.ndarray, rng: np.random.Generator
) -> tuple[KMRCD, np.ndarray, np.ndarray]:
    """Fit on three quarters of the rows; return the model, the other rows and the deviations."""
    train, test = np.split(rng.permutation(X), [3 * len(X) // 4])
    return KMRCD(kernel).fit(train), test, train.std(axis=0)


def synthetic(kernel: str) -> None:
    for name, draw in SYNTHETIC.items():
        rng = np.random.default_rng(0)
        fits = [held_out(kernel, draw(rng), rng) for _ in range(10)]
        for size, spoiled in [(4, 1), (6, 1), (1e6, 2)]:
            share = np.mean([found_share(*fit, rng, size=size, spoiled=spoiled) for fit in fits])
            case = f"{name}, {kernel}, {spoiled} by {size:g} sd"
            report(case, share, at_least=0.95 if size > 4 else None)


def real(kernel: str, folder: str) -> None:
    """Real rows may be odd before they are spoiled, so those that pass are counted apart too."""
    shares: dict[str, dict[str, float]] = collections.defaultdict(dict)
    for path in sorted(Path(folder).glob("*.npz")):
        data, rng = np.load(path), np.random.default_rng(0)
        model, test, deviations = held_out(kernel, data["X"][data["y"] == 0].astype(float), rng)
        for which, rows in [("any", test), ("unflagged", test[model.predict(test) == 1])]:
            for size in (6, 10):
                share = found_share(model, rows, deviations, rng, size=size)
                shares[f"{which} rows, 1 by {size} sd"][path.stem] = share
    for case, by_set in shares.items():
        worst, mean = min(by_set, key=by_set.__getitem__), float(np.mean(list(by_set.values())))
        detail = f"lowest: {worst}, {by_set[worst]}"
        report(f"{len(by_set)} real sets, {kernel}, {case}", mean, at_least=0.95, detail=detail)


def cost(p: int) -> None:
    X = np.random.default_rng(0).normal(size=(400, p))
    model = KMRCD().fit(X)
    ratio = best_seconds(lambda: model.explain(X), 1) / best_seconds(lambda: model.distance(X))
    report(f"explain / distance, RBF, 400 x {p}", ratio)


if __name__ == "__main__":
    for kernel in KERNELS:
        synthetic(kernel)
        if len(sys.argv) > 1:
            real(kernel, sys.argv[1])
    for p in (10, 200, 2000):
        cost(p)
