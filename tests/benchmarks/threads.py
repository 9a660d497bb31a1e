"""Two threads against one, from tiny fits to large ones."""

import time

import numpy as np

from robustkit import KMRCD
from tests import samples
from tests.benchmarks.timing import report

SHAPES = [(30, 2), (100, 10), (200, 2), (200, 50), (200, 400), (400, 2), (400, 20), (400, 200)]
SHAPES += [(1000, 2), (1000, 50), (4000, 2), (50_000, 10)]
#: Up to a few percent, two runs of the same work differ too.
NOISE = 1.03


def seconds(model, X):
    began = time.perf_counter()
    model.fit(X)
    return time.perf_counter() - began


def main():
    for kernel in ("rbf", "linear"):
        for n, p in SHAPES:
            X = samples.scattered(n, p, n // 10)
            one, two = KMRCD(kernel, n_jobs=1), KMRCD(kernel, n_jobs=2)
            repeats = int(np.clip(1 / max(seconds(one, X), seconds(two, X)), 2, 60))
            pairs = np.array([(seconds(one, X), seconds(two, X)) for _ in range(repeats)])
            ratio = np.median(pairs[:, 1] / pairs[:, 0])
            detail = f"one thread {np.median(pairs[:, 0]):.4f} s"
            report(f"{kernel} {n}x{p}: two threads / one", ratio, at_most=NOISE, detail=detail)


if __name__ == "__main__":
    main()
