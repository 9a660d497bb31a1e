"""The default fit against ``rank="exact"``: AUROC, flags, and how many of the flags agree.

python -m docs.benchmarks.landmark_accuracy [FILE.npz ...] [--rows 2000]

With no files it fits simulated shapes. A file has ``X`` and ``y``; a longer one is cut at random.
"""

import argparse
import itertools
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score

from docs.benchmarks.timing import report
from robustkit import KMRCD
from tests.designs.shapes import SHAPES, planted


def simulated(n: int) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    kinds = itertools.cycle(["scattered", "cluster", "cluster", "scattered"])
    cases = [(*case, next(kinds)) for case in itertools.product(SHAPES, (3, 10))]
    cases += [("ring", 2, "inside"), ("arc", 2, "beyond")]
    cases += [("correlated", 50, "scattered"), ("t5", 150, "cluster")]
    for seed, (shape, p, kind) in enumerate(cases):
        X, count = planted(shape, kind, n, p, np.random.default_rng(seed))
        yield f"{shape}, {p}, {kind}", X, np.arange(n) < count


def stored(paths: list[Path], n: int) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    for path in paths:
        with np.load(path) as data:
            X, y = data["X"], data["y"] == 1
        rows = np.sort(np.random.default_rng(0).permutation(len(X))[:n])
        yield path.stem, X[rows], y[rows]


def compare(X: np.ndarray, y: np.ndarray) -> dict[str, float | None]:
    default = KMRCD().fit(X)
    exact = KMRCD(rank="exact").fit(X) if default.n_landmarks_ else default
    record: dict[str, float | None] = {"landmarks": default.n_landmarks_}
    for name, model in ("exact", exact), ("default", default):
        record[f"AUROC {name}"] = roc_auc_score(y, model.distances_)
        record[f"alarms {name}"] = model.outliers_[~y].mean()
        record[f"recall {name}"] = model.outliers_[y].mean()
    return record | {"agree": np.mean(default.outliers_ == exact.outliers_)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--rows", type=int, default=2000)
    arguments = parser.parse_args()
    files, n = arguments.files, arguments.rows
    warnings.simplefilter("ignore")
    cases = stored(files, n) if files else simulated(n)
    table = pd.DataFrame({name: compare(X, y) for name, X, y in cases}).T.astype(float)
    table.loc["mean"] = means = table.mean()
    print(table.round(4).to_string(na_rep=""))
    report("mean AUROC lost", means["AUROC exact"] - means["AUROC default"], at_most=0.002)
    report("share of flags that agree", means["agree"], at_least=0.99)


if __name__ == "__main__":
    main()
