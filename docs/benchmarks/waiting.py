"""What a user waits for, beside what they would run instead. It prints the manual's table.

python -m docs.benchmarks.waiting [--parts commands long one_row exact untidy mcd dask million]
"""

import argparse
import resource
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
from sklearn.ensemble import IsolationForest
from sklearn.svm import OneClassSVM
from threadpoolctl import ThreadpoolController

from docs.benchmarks.timing import best_seconds, in_r, in_turns
from robustkit import KMRCD, MCD
from robustkit.numerics.pairwise_scale import use_compiled_loops
from tests import samples

SCRIPT = """
import sys
import pandas as pd
from sklearn.ensemble import IsolationForest
table = pd.read_csv(sys.argv[1])
scores = IsolationForest(random_state=0).fit(table).score_samples(table)
if sys.argv[2:]:
    table.assign(score=scores).to_csv(sys.argv[2], index=False)
"""


def row(case: str, value: float, target: float, detail: str = "") -> None:
    print(f"| {case} | {value:.2g} | {target:g} | {detail} |", flush=True)


def compare(
    case: str, ours: Callable[[], object], theirs: Callable[[], object], turns: int, target: float
) -> None:
    times = in_turns([ours, theirs], 1 + turns)[1:]
    detail = "{:.2g} s against {:.2g} s".format(*np.median(times, axis=0))
    row(case, np.median(times[:, 0] / times[:, 1]), target, detail)


def table(n: int, p: int) -> pd.DataFrame:
    return pd.DataFrame(samples.scattered(n, p, n // 20).round(4)).add_prefix("x")


def with_category(frame: pd.DataFrame) -> pd.DataFrame:
    codes = np.random.default_rng(0).integers(5, size=len(frame))
    return frame.assign(x0=frame["x0"] + codes, kind=np.array(list("abcde"))[codes])


def command(n: int, p: int, writes: bool, turns: int, target: float) -> None:
    with tempfile.TemporaryDirectory() as folder:
        table(n, p).to_csv(file := Path(folder, "in.csv"), index=False)
        out = [Path(folder, "out.csv")] if writes else []
        ours = [sys.executable, "-m", "robustkit", "detect", file, *["-o"] * writes, *out]
        lines = ours, [sys.executable, "-c", SCRIPT, file, *out]
        mine, theirs = (
            partial(subprocess.run, line, check=True, capture_output=True) for line in lines
        )
        case = f"`detect`{' with `--output`' * writes} / script, {n:,} x {p:,}"
        compare(case, mine, theirs, turns, target)


def commands() -> None:
    command(200, 12, False, 7, 1)
    command(500, 3000, False, 3, 1.5)


def long() -> None:
    command(300_000, 10, True, 2, 0.7)


def one_row() -> None:
    frame = table(2001, 10)
    X, mixed = frame.to_numpy(), with_category(frame.iloc[:, :9])
    theirs = partial(OneClassSVM(nu=0.05).fit(X[:-1]).predict, X[-1:])
    for name, rows, target in ("an array", X, 1.5), ("a frame with a category", mixed, 6):
        ours = partial(KMRCD().fit(rows[:-1]).predict, rows[-1:])
        compare(f"One row of {name} / one-class SVM", ours, theirs, 301, target)


def exact() -> None:
    blas = ThreadpoolController()

    def eigh(K: np.ndarray) -> None:
        with blas.limit(limits=1):
            np.linalg.eigh(K)

    cases = ("rbf", 1000, 2, 0.45), ("linear", 400, 200, 3.5), ("linear", 200, 400, 7)
    for kernel, n, p, target in cases:
        X = samples.scattered(n, p, n // 10)
        model, Z = KMRCD(kernel, rank="exact").fit(X), (X - X.mean(axis=0)) / X.std(axis=0)
        sides = partial(model.fit, X), partial(eigh, model.kernel_(Z, Z))
        compare(f"Exact fit, {kernel}, {n:,} x {p} / `eigh`", *sides, 21, target)


def untidy() -> None:
    """The forest gets the table filled and coded."""
    frame = with_category(table(10_000, 11))
    frame.iloc[:, :11] = frame.iloc[:, :11].mask(
        np.random.default_rng(0).random((10_000, 11)) < 0.1
    )
    X = pd.get_dummies(frame.fillna(frame.median(numeric_only=True)), dtype=float).to_numpy()
    forest = IsolationForest(random_state=0)
    sides = partial(KMRCD().fit, frame), lambda: forest.fit(X).score_samples(X)
    compare("Fit with missing values and a category, 10,000 x 12 / forest", *sides, 9, 1.5)


def mcd() -> None:
    X = samples.shifted(100_000, 10, 10_000)
    ours = partial(best_seconds, partial(MCD().fit, X), 1)
    times = [(ours(), in_r("robustbase", X, "covMcd(x)") or 0.0) for _ in range(5)]
    if all(theirs for _, theirs in times):
        ratio = np.median([mine / theirs for mine, theirs in times])
        detail = "{:.2g} s against {:.2g} s".format(*np.median(times, axis=0))
        row("`MCD`, 100,000 x 10 / R's `covMcd`", ratio, 0.5, detail)


def dask() -> None:
    reads = []

    def counted(X: np.ndarray) -> np.ndarray:
        reads.append(len(X))
        return X

    chunks = da.from_array(samples.scattered(200_000, 10, 10_000), chunks=(20_000, -1))
    KMRCD().fit(chunks.map_blocks(counted, meta=np.empty((0, 0))))
    row("Reads of each chunk in a Dask fit", sum(reads) / len(chunks), 6)


def million() -> None:
    """In a process of its own, whose peak counts."""
    fit = "robustkit.KMRCD().fit(samples.scattered(1_000_000, 10, 50_000))"
    code = f"import robustkit; from tests import samples; {fit}"
    subprocess.run([sys.executable, "-c", code], check=True)
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * unit / 1e9
    row("Peak memory for 1,000,000 x 10, GB", peak, 0.6)


if __name__ == "__main__":
    use_compiled_loops()  # Or a turn would be charged for loading them.
    parts = {f.__name__: f for f in (million, commands, long, one_row, exact, untidy, mcd, dask)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    names = parser.parse_args().parts
    print("| Case | Result | Aim, at most | Times |\n|---|--:|--:|---|")
    for name in names:
        parts[name]()
