"""Whole jobs beside their peers, at a usual size and at ten times the rows, columns or classes.

python -m docs.benchmarks.jobs [--jobs detect score clean classify regress denoise wide]

Memory is the peak of what Python and NumPy allocate during the job, measured in a run of its own.
``wide`` runs the commands on a file of 1,000 x 3,000, each against its own ``--top 0``.
"""

import argparse
import tempfile
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.decomposition import KernelPCA
from sklearn.ensemble import IsolationForest, RandomForestClassifier, RandomForestRegressor

import robustkit
from docs.benchmarks.timing import best_seconds, in_turns, report
from robustkit.numerics.pairwise_scale import use_compiled_loops
from tests.cli.running import run

ROWS, COLUMNS, CLASSES = 2000, 12, 3


def table(n: int, p: int, classes: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Related columns around each class's center, and a wrong cell in one row of a hundred."""
    rng = np.random.default_rng(0)
    labels = rng.integers(classes, size=n)
    factors = rng.normal(size=(n, 3)) + rng.normal(size=(classes, 3))[labels]
    X = factors @ rng.normal(size=(3, p)) + 0.5 * rng.normal(size=(n, p))
    X[::100, 0] += 30
    return X, labels, np.sin(factors[:, 0]) + factors[:, 1] + 0.2 * rng.normal(size=n)


def forest(X: np.ndarray) -> np.ndarray:
    return IsolationForest(random_state=0).fit(X).score_samples(X)


def detect(
    X: np.ndarray, labels: np.ndarray, target: np.ndarray
) -> tuple[Callable[[], object], Callable[[], object]]:
    def with_reasons() -> object:
        model = robustkit.KMRCD().fit(X)
        worst = X[np.argsort(-model.distances_)[:20]]
        return model.explain(worst), model.check_cells(worst), model.groups_

    return with_reasons, partial(forest, X)


def score(
    X: np.ndarray, labels: np.ndarray, target: np.ndarray
) -> tuple[Callable[[], object], ...]:
    models = robustkit.KMRCD().fit(X[:ROWS]), IsolationForest(random_state=0).fit(X[:ROWS])
    return tuple(partial(model.score_samples, X) for model in models)


def clean(
    X: np.ndarray, labels: np.ndarray, target: np.ndarray
) -> tuple[Callable[[], object], Callable[[], object]]:
    return partial(robustkit.clean, pd.DataFrame(X.round(2)).add_prefix("x")), partial(forest, X)


def classify(
    X: np.ndarray, labels: np.ndarray, target: np.ndarray
) -> tuple[Callable[[], object], ...]:
    models = robustkit.KMRCDClassifier(), RandomForestClassifier(random_state=0)
    return tuple(partial(model.fit, X, labels) for model in models)


def regress(
    X: np.ndarray, labels: np.ndarray, target: np.ndarray
) -> tuple[Callable[[], object], ...]:
    models = robustkit.KMRCDRegressor(), RandomForestRegressor(random_state=0)
    return tuple(partial(model.fit, X, target) for model in models)


def denoise(
    X: np.ndarray, labels: np.ndarray, target: np.ndarray
) -> tuple[Callable[[], object], Callable[[], object]]:
    """The peer is one untuned fit, on no more than the usual rows, as its cost is cubic."""

    def peer() -> np.ndarray:
        model = KernelPCA(5, kernel="rbf", fit_inverse_transform=True).fit(X[:ROWS])
        return model.inverse_transform(model.transform(X))

    return partial(robustkit.KernelPCADenoiser().fit_transform, X), peer


def megabytes(job: Callable[[], object]) -> float:
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def measure(job: Callable[..., tuple[Callable[[], object], ...]], peers: bool) -> None:
    sizes = {"usual": (ROWS, COLUMNS, CLASSES), "rows": (10 * ROWS, COLUMNS, CLASSES)}
    sizes["columns"] = ROWS, 10 * COLUMNS, CLASSES
    if job is classify:
        sizes["classes"] = ROWS, COLUMNS, 10 * CLASSES
    usual = None
    for name, size in sizes.items():
        ours, theirs = job(*table(*size))
        memory = megabytes(ours)  # It is the warm-up too.
        repeats = 1 if usual else 2
        seconds = best_seconds(ours, repeats, warm_up=False)
        peer = best_seconds(theirs, repeats, warm_up=False) if peers or not usual else np.nan
        usual = usual or (seconds, megabytes(ours))
        print(
            f"{job.__name__:<9}{name:<8}{seconds:7.2f} s  {seconds / peer:6.2f} x peer  "
            f"{usual[1] if name == 'usual' else memory:7.1f} MB  "
            + f"growth {seconds / usual[0]:.1f} and {memory / usual[1]:.1f}"
            * (name != "usual"),
            flush=True,
        )


def wide_file(path: Path, n: int, p: int) -> pd.DataFrame:
    """Five factors and long-tailed noise, with a slip in one column of a hundred."""
    rng = np.random.default_rng(0)
    X = 50 + rng.normal(size=(n, 5)) @ rng.normal(size=(5, p)) + rng.standard_t(5, (n, p))
    X = X.round(2)
    X[rng.integers(n, size=len(X[0, ::100])), np.arange(0, p, 100)] *= 10
    frame = pd.DataFrame(X.round(2)).add_prefix("x")
    frame.to_csv(path, index=False)
    return frame


def command(*arguments: object) -> None:
    result = run(*arguments)
    assert result.code in (0, 1), result.err


def wide_commands(folder: Path, n: int, p: int) -> tuple[tuple[Callable[[], object], ...], ...]:
    """The row that is scored has a wrong cell in one column of ten."""
    file, row, model, out = (folder / name for name in ("in.csv", "row.csv", "m.rkm", "out.csv"))
    frame = wide_file(file, n, p)
    (frame[:1] + 30 * (np.arange(p) % 10 == 0)).round(2).to_csv(row, index=False)
    detect, score = partial(command, "detect", file), partial(command, "score", model, row)
    detect("--save", model)
    fits = detect, partial(detect, "--top", 0), partial(command, "clean", file, "-o", out)
    return fits, (score, partial(score, "--top", 0))


def wide() -> None:
    with tempfile.TemporaryDirectory() as folder:
        in_turns(wide_commands(Path(folder), 100, 150)[0], 1)  # To load the code.
        fits, scores = wide_commands(Path(folder), 1000, 3000)
        (reasons, bare, cleaning), scoring = in_turns(fits, 3).T, in_turns(scores, 7).T
    cases = {
        "detect with reasons": (reasons, bare, 1.5),
        "clean": (cleaning, bare, 4),
        "score one row": (*scoring, 1.3),
    }
    for case, (ours, least, target) in cases.items():
        detail = f"{np.median(ours):.1f} s against {np.median(least):.1f} s"
        report(f"{case} / --top 0", np.median(ours / least), at_most=target, detail=detail)


if __name__ == "__main__":
    jobs = {job.__name__: job for job in (detect, score, clean, classify, regress, denoise)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", nargs="+", choices=[*jobs, "wide"], default=[*jobs, "wide"])
    parser.add_argument("--no-large-peers", action="store_true", help="they can take minutes")
    arguments = parser.parse_args()
    use_compiled_loops()
    warnings.simplefilter("ignore", UserWarning)
    for name in arguments.jobs:
        if name == "wide":
            wide()
        else:
            measure(jobs[name], not arguments.no_large_peers)
