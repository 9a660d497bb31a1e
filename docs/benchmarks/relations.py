"""Broken relations, rows in time order, and small tables.

python -m docs.benchmarks.relations [--tables FOLDER] [--process FILE] [--parts NAME ...]

FOLDER holds .npz files with rows X and labels y. FILE is an .npz file of the Tennessee Eastman
runs: train, normal, and fault1 and so on, whose faults begin at row 160.
"""

import argparse
import itertools
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from sklearn.covariance import EmpiricalCovariance
from sklearn.metrics import average_precision_score
from sklearn.preprocessing import scale

from docs.benchmarks.everyday import TURNS, compare, forest_fit_and_score, rows
from docs.benchmarks.timing import report
from robustkit import KMRCD
from robustkit.numerics import squared_distances
from tests.designs import relations, shapes

FAULT_BEGINS = 160


def cauchy(X: np.ndarray, Y: np.ndarray) -> np.ndarray:
    return 1 / (1 + squared_distances(X, Y) / (2 * X.shape[1]))


def simulated() -> None:
    models = {"RBF": KMRCD(), "Cauchy as a function": KMRCD(cauchy)}
    for (name, model), kind in itertools.product(models.items(), relations.RELATIONS):
        tables = [relations.broken(kind, 600, np.random.default_rng(seed)) for seed in range(4)]
        flags = [np.split(model.fit(X).outliers_, [count]) for X, count in tables]
        recall, others = np.mean([[part.mean() for part in pair] for pair in flags], axis=0)
        report(f"{kind}, {name}: recall", recall, at_least=0.8, detail=f"others {others:.3f}")


def real(folder: Path) -> None:
    figures = []
    for path in sorted(folder.glob("*.npz")):
        X, wrong = np.load(path)["X"].astype(float), np.load(path)["y"] == 1
        model, classical = KMRCD().fit(X), EmpiricalCovariance().fit(scale(X)).mahalanobis(scale(X))
        precisions = [average_precision_score(wrong, d) for d in (model.distances_, classical)]
        figures.append([*precisions, model.outliers_[wrong].mean(), model.outliers_[~wrong].mean()])
    ours, theirs, recall, others = np.mean(figures, axis=0)
    report("average precision", ours, at_least=0.65, detail=f"Mahalanobis {theirs:.3f}")
    report("recall", recall, at_least=0.7)
    report("other rows flagged", others, at_most=0.075)


def process(path: Path) -> None:
    runs = np.load(path)
    for ordered in (False, True):
        model = KMRCD(novelty=True, ordered=ordered).fit(runs["train"])
        normal = model.distance(runs["normal"])
        faulty = np.array([model.distance(runs[name]) for name in runs if name.startswith("fault")])
        caught = (faulty[:, FAULT_BEGINS:] > np.quantile(normal, 0.99)).mean()
        report(f"{ordered=}: caught at 1% false alarms", caught, at_least=0.96)
        report(
            f"{ordered=}: flagged before the fault",
            (faulty[:, :FAULT_BEGINS] > model.cutoff_).mean(),
            at_most=0.03 if ordered else None,
            detail=f"of the normal run {np.mean(normal > model.cutoff_):.3f}",
        )


def small() -> None:
    clean, recall = [], []
    designs = itertools.product(shapes.SHAPES, (30, 50, 100), (1, 2, 3), range(4))
    for seed, (shape, n, p, _) in enumerate(designs):
        rng = np.random.default_rng(seed)
        clean.append(KMRCD().fit(shapes.clean(shape, n, p, rng)).outliers_.mean())
        X, count = shapes.planted(shape, "cluster" if seed % 2 else "scattered", n, p, rng)
        recall.append(KMRCD().fit(X).outliers_[:count].mean())
    detail = f"recall {np.mean(recall):.3f}"
    report("small clean tables: rows flagged", np.mean(clean), at_most=0.02, detail=detail)
    report("those with over 8% flagged", np.greater(clean, 0.08).mean(), at_most=0.03)


def speed() -> None:
    with_a_sum = relations.related("sum", 2000, np.random.default_rng(0), others=6)[0]
    for name, X, target in ("no relation", rows(2000), 1.1), ("a sum", with_a_sum, 2):
        sides = partial(KMRCD().fit, X), partial(forest_fit_and_score, X)
        compare(f"fit 2,000 x 10, {name}", *sides, TURNS, target)


def main() -> None:
    parts = {part.__name__: part for part in (simulated, small, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", type=Path)
    parser.add_argument("--process", type=Path)
    parser.add_argument("--parts", nargs="*", choices=parts, default=list(parts))
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    for name in given.parts:
        parts[name]()
    if given.tables:
        real(given.tables)
    if given.process:
        process(given.process)


if __name__ == "__main__":
    main()
