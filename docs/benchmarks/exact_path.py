"""A whole warm fit against one single-threaded eigh of its kernel matrix, and against R's MRCD."""

import argparse
from functools import partial

import numpy as np
from threadpoolctl import ThreadpoolController

from docs.benchmarks.timing import in_r, in_turns, report
from robustkit import KMRCD
from tests import samples

#: Kernel, rows, columns, the most multiples of eigh, the least speed-up over CovMrcd.
CASES = [
    ("rbf", 1000, 2, 0.45, None),
    ("rbf", 4000, 2, 0.1, None),
    ("rbf", 2000, 50, 1.8, None),
    ("linear", 400, 200, 3.5, 150),
    ("linear", 200, 400, 7, 500),
]


BLAS = ThreadpoolController()


def single_threaded_eigh(K: np.ndarray) -> None:
    with BLAS.limit(limits=1):
        np.linalg.eigh(K)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--without-r", action="store_true")
    without_r = parser.parse_args().without_r
    for kernel, n, p, multiple, speed_up in CASES:
        X, repeats = samples.scattered(n, p, n // 10), 31 if n <= 1000 else 3
        model, alone = KMRCD(kernel, rank="exact").fit(X), KMRCD(kernel, rank="exact", n_jobs=1)
        scaled = (X - X.mean(axis=0)) / X.std(axis=0)
        K = model.kernel_(scaled, scaled)
        sides = partial(model.fit, X), partial(alone.fit, X), partial(single_threaded_eigh, K)
        times = in_turns(sides, repeats)
        ratio, ratio_alone, _ = np.median(times / times[:, 2:], axis=0)
        fit, _, eigh = np.median(times, axis=0)
        detail = f"fit {fit:.3f} s, eigh {eigh:.3f} s; on one thread {ratio_alone:.3g}"
        report(f"{kernel} {n}x{p}: fit / eigh", ratio, at_most=multiple, detail=detail)
        if speed_up and not without_r and (r := in_r("rrcov", X, "CovMrcd(x, alpha = 0.75)")):
            case = f"{kernel} {n}x{p}: CovMrcd / fit"
            report(case, r / fit, at_least=speed_up, detail=f"CovMrcd {r:.1f} s")


if __name__ == "__main__":
    main()
