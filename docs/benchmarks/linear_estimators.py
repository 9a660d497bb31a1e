"""MCD and MRCD against scikit-learn and R: ``python -m docs.benchmarks.linear_estimators``.

Each figure is the other side's time over ours, on the same data. It takes a few minutes.
"""

import functools

import numpy as np
from sklearn.covariance import MinCovDet

from docs.benchmarks.timing import best_seconds, in_r, report
from robustkit import MCD, MRCD
from tests import samples


def compare(case: str, ours: float, theirs: float | None, target: float | None) -> None:
    if theirs is not None:
        report(case, theirs / ours, at_least=target, detail=f"{ours:.3f} s against {theirs:.3f} s")


def main() -> None:
    for n, p in [(400, 200), (200, 400)]:
        X = samples.shifted(n, p, n // 10)
        ours = best_seconds(functools.partial(MRCD().fit, X), repeats=3)
        theirs = in_r("rrcov", X, "CovMrcd(x, alpha = 0.75)")
        compare(f"MRCD {n}x{p}, speed-up over CovMrcd", ours, theirs, 10)

    X = samples.shifted(100_000, 10, 10_000)
    ours = best_seconds(lambda: MCD().fit(X))
    theirs = best_seconds(lambda: MinCovDet(random_state=0).fit(X), repeats=1, warm_up=False)
    compare("MCD 100000x10, speed-up over MinCovDet", ours, theirs, 30)
    against_cov_mcd(X, 5, 2.5)
    against_cov_mcd(samples.shifted(1000, 300, 100), 1, 2)


def against_cov_mcd(X: np.ndarray, turns: int, target: float | None) -> None:
    """In turns, so that a slow spell hits both sides."""
    ours = functools.partial(best_seconds, functools.partial(MCD().fit, X), 1, warm_up=False)
    times = [(ours(), in_r("robustbase", X, "covMcd(x)")) for _ in range(turns)]
    if timed := [(mine, theirs) for mine, theirs in times if theirs is not None]:
        middle = sorted(timed, key=lambda pair: pair[1] / pair[0])[turns // 2]
        compare("MCD {}x{}, speed-up over covMcd".format(*X.shape), *middle, target)


if __name__ == "__main__":
    main()
