"""The landmark path against the exact one, and on large labelled data."""

import argparse
from pathlib import Path

import numpy as np
from sklearn.metrics import roc_auc_score

from robustkit import KMRCD
from tests import samples
from tests.benchmarks.timing import report

N, OUTLIERS, LANDMARKS = 3000, 150, 256


def quality(model, X, y):
    model.fit(X)
    return np.array([roc_auc_score(y, model.distances_), model.outliers_[~y].mean()])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, help=".npz files with X and 0/1 labels y")
    files, y = parser.parse_args().files, np.arange(N) < OUTLIERS
    for p in (2, 10, 50):
        X = samples.arcs(N, OUTLIERS) if p == 2 else samples.scattered(N, p, OUTLIERS, spread=1.3)
        exact, approximate = (
            quality(KMRCD(rank="exact"), X, y),
            quality(KMRCD(rank=LANDMARKS), X, y),
        )
        for name, a, b in zip(("AUROC", "false alarms"), exact, approximate, strict=True):
            detail = f"exact {a:.4f}, landmarks {b:.4f}"
            report(f"{N}x{p}: difference in {name}", abs(a - b), at_most=0.01, detail=detail)
    for file in files:
        data = np.load(file)
        auroc, alarms = quality(KMRCD(), data["X"], data["y"] == 1)
        report(f"{file.stem}: AUROC", auroc, at_least=0.98, detail=f"false alarms {alarms:.4f}")


if __name__ == "__main__":
    main()
