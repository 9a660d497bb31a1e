"""The default fit and its scoring against Isolation Forest, from 100 rows to a million.

python -m docs.benchmarks.everyday [--parts fits scoring sizes million]
"""

import argparse
import itertools
import resource
import sys
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from sklearn.ensemble import IsolationForest

from docs.benchmarks.timing import in_turns, report
from robustkit import KMRCD
from robustkit.numerics.pairwise_scale import use_compiled_loops
from tests import samples
from tests.designs import kernels

#: The sizes after which the default fit changes its way, for ten columns and for many.
SEAMS = (512, 1000, 4000, 5000, 20_000)
TURNS = 11


def rows(n: int, p: int = 10) -> np.ndarray:
    return samples.scattered(n, p, n // 20)


def untidy(n: int, p: int) -> pd.DataFrame:
    """A tenth of the numbers are missing, and the last column is a category that shifts one."""
    rng = np.random.default_rng(0)
    frame, codes = pd.DataFrame(rows(n, p - 1)).add_prefix("x"), rng.integers(5, size=n)
    frame["x0"] += codes
    return frame.mask(rng.random(frame.shape) < 0.1).assign(kind=np.array(list("abcde"))[codes])


def forest_fit_and_score(X: np.ndarray) -> np.ndarray:
    return IsolationForest(random_state=0).fit(X).score_samples(X)


def compare(
    case: str,
    ours: Callable[[], object],
    theirs: Callable[[], object],
    turns: int,
    target: float | None,
    alone: Callable[[], object] | None = None,
) -> None:
    times = in_turns([ours, theirs, *filter(None, [alone])], 1 + turns)[1:]
    detail = "{:.3g} s against {:.3g} s".format(*np.median(times, axis=0))
    if alone:
        detail += f"; on one thread {np.median(times[:, 2] / times[:, 1]):.3g}"
    report(f"{case} / forest", np.median(times[:, 0] / times[:, 1]), at_most=target, detail=detail)


def fits() -> None:
    for n, p, target in (500, 10, 1), (2000, 10, 1), (20_000, 10, 0.8), (20_000, 50, 1.5):
        sides = partial(KMRCD().fit, X := rows(n, p)), partial(forest_fit_and_score, X)
        compare(f"fit {n:,} x {p}", *sides, TURNS, target, partial(KMRCD(n_jobs=1).fit, X))
    frame = untidy(10_000, 12)
    filled = pd.get_dummies(frame.fillna(frame.median(numeric_only=True)), dtype=float).to_numpy()
    sides = partial(KMRCD().fit, frame), partial(forest_fit_and_score, filled)
    alone = partial(KMRCD(n_jobs=1).fit, frame)
    compare("fit 10,000 x 12, holes and a category", *sides, TURNS, 1.5, alone)
    own = KMRCD(partial(kernels.rbf, width=4.5)), KMRCD("rbf(4.5)")
    times = in_turns([partial(model.fit, rows(20_000)) for model in own], 4)[1:]
    report("a plain function / the built-in RBF", np.median(times[:, 0] / times[:, 1]), at_most=2)


def scoring() -> None:
    new = rows(102_000)
    new, X = new[2000:], np.concatenate([new[:100], new[-1900:]])
    models = KMRCD().fit(X), IsolationForest(random_state=0).fit(X)
    for case, Y, turns, target in (
        ("100,000 rows", new, 5, 2),
        ("one row", new[-2000:][:1], 101, 0.1),
    ):
        ours, theirs = (partial(model.score_samples, Y) for model in models)
        compare(f"score {case}", ours, theirs, turns, target)


def sizes() -> None:
    """One row more must not make a fit quicker. Other rows take other steps, hence the margin."""
    for p, novelty in (2, False), (10, False), (150, False), (10, True):
        X, fit = rows(SEAMS[-1] + 1, p), KMRCD(novelty=novelty).fit
        X = np.random.default_rng(0).permutation(X)
        counts = [count for seam in SEAMS for count in (seam, seam + 1)]
        seconds = in_turns([partial(fit, X[:n]) for n in counts], 2 if p > 10 else 3).min(axis=0)
        pairs = itertools.combinations(zip(counts, seconds, strict=True), 2)
        drop, fewer, more = max((a / b, m, n) for (m, a), (n, b) in pairs)
        case = f"{p} columns{', novelty' * novelty}: fewer rows / more rows"
        detail = f"at {fewer:,} and {more:,}; seconds: {' '.join(f'{s:.2f}' for s in seconds)}"
        report(case, drop, at_most=1.25, detail=detail)


def million() -> None:
    X = rows(1_000_000)
    KMRCD().fit(X)
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9
    report("fit 1,000,000 x 10: peak memory of the process, GB", peak, at_most=1)
    compare("fit 1,000,000 x 10", partial(KMRCD().fit, X), partial(forest_fit_and_score, X), 1, 1.5)


if __name__ == "__main__":
    use_compiled_loops()  # Or a turn would be charged for loading them.
    parts = {part.__name__: part for part in (fits, scoring, million, sizes)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    for name in parser.parse_args().parts:
        parts[name]()
