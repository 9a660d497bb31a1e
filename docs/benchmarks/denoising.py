"""The denoiser's errors, time and memory: ``python -m docs.benchmarks.denoising [PART ...]``."""

import argparse
import itertools
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path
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


def curves(folder: Path) -> None:
    """Our error over that of PCA at its best rank."""
    rng, ratios = np.random.default_rng(2), []
    truths = {path.stem: np.load(path).astype(float) for path in sorted(folder.glob("*.npy"))}
    for name, truth in (truths | {"pulses": signals.pulses(rng)[2]}).items():
        for kind in signals.NOISES:
            model = KernelPCADenoiser().fit(X := signals.with_noise(truth, kind, 0.3, rng))
            error, theirs = (
                denoising.rms(model.transform(X) - truth),
                denoising.best_of_pca(X, truth),
            )
            ratios.append(error / theirs)
            unexplained = f"{model.unexplained(X).mean():.1%} unexplained"
            report(f"{name}, {kind}: error / PCA's", ratios[-1], at_most=1.15, detail=unexplained)
    report("mean", np.mean(ratios), at_most=1)


def monitor() -> None:
    results = []
    for seed, *design in itertools.product(range(10, 13), (1, 2, 3), (0.02, 0.05)):
        train, sound, faulty, wrong = denoising.sensors(np.random.default_rng(seed), *design)
        model = RobustKernelPCA().fit(train)
        is_named = model.explain(faulty).to_numpy().argmax(axis=1) == wrong
        found = is_named & (model.predict(faulty) == -1)
        results.append((found.mean(), np.mean(model.predict(sound) == -1)))
    found, false = np.transpose(results)
    report(
        "flagged, with the sensor", found.mean(), at_least=0.9, detail=f"least {found.min():.2f}"
    )
    report("sound rows flagged", false.mean(), at_most=0.03, detail=f"most {false.max():.3f}")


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
    parts = {part.__name__: part for part in (errors, monitor, speed, growth, large)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--curves", type=Path, metavar="FOLDER", help="of real curves, as .npy")
    arguments = parser.parse_args()
    if arguments.curves:
        curves(arguments.curves)
    for name in arguments.parts or ([] if arguments.curves else parts):
        parts[name]()


if __name__ == "__main__":
    main()
