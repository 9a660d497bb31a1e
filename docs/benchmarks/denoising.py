"""The denoiser's errors, time and memory: ``python -m docs.benchmarks.denoising [PART ...]``."""

import argparse
import itertools
import time
import tracemalloc
from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.decomposition import KernelPCA

from docs.benchmarks.timing import in_turns, report
from robustkit import KMRCD, KernelPCADenoiser, RobustKernelPCA
from robustkit_defaults.scenarios import signals
from tests.designs import denoising


def errors() -> None:
    tasks: dict[str, tuple[Any, float]] = dict(denoising.TASKS)
    for name, (task, target) in tasks.items():
        data = task(rng := np.random.default_rng(0))
        plain, own = denoising.error(data), denoising.error(data, kernel=denoising.cauchy)
        holes = denoising.error(denoising.with_holes(data, rng))
        spikes = denoising.error(denoising.with_spikes(data, rng))
        report(f"{name}: error", plain, at_most=target)
        report(f"{name}: Cauchy function", own, at_most=None if "rank" in name else 1.1 * target)
        report(f"{name}: 10% holes / none", holes / plain, at_most=1.25)
        report(f"{name}: 1% spikes / none", spikes / plain, at_most=1.25)


def speed() -> None:
    X = signals.peaks(np.random.default_rng(0), 1000)[0]

    def grid() -> None:
        for q, gamma, alpha in itertools.product((5, 10, 20, 40), (0.01, 0.1), (0.01, 1)):
            peer = KernelPCA(q, kernel="rbf", gamma=gamma, alpha=alpha, fit_inverse_transform=True)
            peer.inverse_transform(peer.fit_transform(X))

    _compare("tuned fit / KernelPCA's grid of 16", lambda: KernelPCADenoiser().fit(X), grid, 1)
    T = np.random.default_rng(0).normal(size=(5000, 10))
    pair = lambda: RobustKernelPCA(5).fit(T), lambda: KMRCD().fit(T)
    _compare("RobustKernelPCA(5) / KMRCD, 5,000 x 10", *pair, 2)


def growth() -> None:
    _cost(100, 50)
    usual = _cost(1000, 200)
    for name, shape, limit in (("rows", (10_000, 200), 12), ("columns", (1000, 2000), 15)):
        ratios = _cost(*shape) / usual
        report(f"10 times the {name}: time", ratios[0], at_most=limit)
        report(f"10 times the {name}: memory", ratios[1], at_most=limit)


def large() -> None:
    seconds, peak = _cost(100_000, 200)
    report("100,000 x 200: GB, input included", peak / 1e9, at_most=2, detail=f"{seconds:.0f} s")


def _compare(
    case: str, ours: Callable[[], object], theirs: Callable[[], object], limit: float
) -> None:
    first, second = in_turns([ours, theirs], 3).min(axis=0)
    report(case, first / second, at_most=limit, detail=f"{first:.2f} s against {second:.2f} s")


def _cost(n: int, p: int) -> np.ndarray:
    X = signals.peaks(np.random.default_rng(0), n, p)[0]
    tracemalloc.start()
    began = time.perf_counter()
    KernelPCADenoiser().fit_transform(X)
    seconds, peak = time.perf_counter() - began, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([seconds, peak + X.nbytes])


def main() -> None:
    parts = {part.__name__: part for part in (errors, speed, growth, large)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    for name in parser.parse_args().parts or parts:
        parts[name]()


if __name__ == "__main__":
    main()
