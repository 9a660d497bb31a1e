"""How often three clusters and ten scattered rows are grouped as planted, and what that costs."""

import time
import warnings

import numpy as np

from robustkit import KMRCD
from tests.designs.findings import is_recovered, planted


def recovery() -> None:
    for p, sd in (2, 0.3), (5, 0.3), (5, 1), (10, 0.5), (30, 1):
        cases = [planted(np.random.default_rng(seed), 400, p, sd) for seed in range(100, 110)]
        count = sum(is_recovered(KMRCD(n_jobs=1).fit(X).groups_, truth) for X, truth in cases)
        print(f"{p} columns, sd {sd}: {count} of {len(cases)}", flush=True)


def cost(n: int = 200000) -> None:
    X = np.random.default_rng(0).normal(size=(n, 10))
    X[: n // 10, 0] += 12
    start = time.process_time()
    model = KMRCD(n_jobs=1).fit(X)
    fitted = time.process_time()
    sizes = np.bincount(model.groups_[model.outliers_])
    ratio = (time.process_time() - fitted) / (fitted - start)
    print(f"{sizes.sum():,} flags, {sizes[0]:,} in one group; groups_ over the fit: {ratio:.2f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    recovery()
    cost()
