"""Two threads against one, from tiny fits to large ones."""

from functools import partial

import numpy as np

from docs.benchmarks.timing import in_turns, report
from robustkit import KMRCD
from tests import samples

SHAPES = [(30, 2), (100, 10), (200, 2), (200, 50), (200, 400), (400, 2), (400, 20), (400, 200)]
SHAPES += [(1000, 2), (1000, 50), (4000, 2), (50_000, 10)]
#: Up to a few percent, two runs of the same work differ too.
NOISE = 1.03


def main() -> None:
    for kernel in ("rbf", "linear"):
        for n, p in SHAPES:
            X = samples.scattered(n, p, n // 10)
            sides = [partial(KMRCD(kernel, n_jobs=n_jobs).fit, X) for n_jobs in (1, 2)]
            pairs = in_turns(sides, int(np.clip(2 / in_turns(sides, 1).min(), 3, 101)))
            ratio = np.median(pairs[:, 1] / pairs[:, 0])
            detail = f"one thread {np.median(pairs[:, 0]):.4f} s"
            report(f"{kernel} {n}x{p}: two threads / one", ratio, at_most=NOISE, detail=detail)


if __name__ == "__main__":
    main()
