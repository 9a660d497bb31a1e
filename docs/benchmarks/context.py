"""KMRCDRegressor and KMRCD(given=...): accuracy on real tables, and time beside their peers.

python -m docs.benchmarks.context PATH [--parts regressions intervals panels series events ...]

PATH holds Auto, Carseats, concrete, gapminder, Produc, ChickWeight and AirPassengers as CSV files.
"""

import argparse
import functools
import tracemalloc
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.datasets import make_classification, make_friedman1
from sklearn.ensemble import (
    HistGradientBoostingRegressor,
    RandomForestClassifier,
    RandomForestRegressor,
)
from sklearn.metrics import average_precision_score

from docs.benchmarks.timing import in_turns, report
from robustkit import KMRCD, KMRCDClassifier, KMRCDRegressor
from tests.designs import regressions as designs
from tests.designs.series import events_found


def covered(model: KMRCDRegressor, X: np.ndarray, y: np.ndarray) -> float:
    low, high = model.predict_interval(X, 0.9).T
    return np.mean((low <= y) & (y <= high))


def regressions(folder: Path) -> None:
    for dirty, target in (False, 0.77), (True, 0.755):
        found = []
        for X, y in designs.regressions(folder).values():
            for X_train, y_train, *test in (designs.split(X, y, seed, dirty) for seed in (0, 1)):
                model = KMRCDRegressor().fit(X_train, y_train)
                peer = HistGradientBoostingRegressor(loss="absolute_error")
                peer.fit(pd.get_dummies(X_train), y_train)
                theirs = peer.score(pd.get_dummies(test[0]), test[1])
                found.append(
                    (model.score(*test), theirs, covered(model, *test), model.outliers_.mean())
                )
        ours, theirs, cover, flagged = np.mean(found, axis=0)
        detail = f"boosting {theirs:.3f}; intervals cover {cover:.1%}; {flagged:.1%} flagged"
        report(f"R2, {'dirty' if dirty else 'clean'} rows", ours, at_least=target, detail=detail)


def intervals(_: Path) -> None:
    for growing in False, True:
        models = [KMRCDRegressor().fit(*designs.wave(400, seed, growing)[:2]) for seed in range(4)]
        test = designs.wave(5000, 9, growing)[:2]
        cover = float(np.mean([covered(model, *test) for model in models]))
        report(f"90% intervals cover, {'growing' if growing else 'even'} spread", cover)


def panels(folder: Path) -> None:
    for name in "gapminder", "Produc", "ChickWeight":
        table, found = pd.read_csv(folder / f"{name}.csv"), []
        for seed in range(10, 15):
            values, wrong = designs.misplaced(table.iloc[:, 2].to_numpy(), seed)
            model = KMRCD(given=[0, 1]).fit(table.assign(**{table.columns[2]: values}))
            precision = average_precision_score(wrong, model.distances_)
            found.append((precision, model.outliers_[wrong].mean(), model.outliers_[~wrong].mean()))
        precision, recall, others = np.mean(found, axis=0)
        detail = f"recall {recall:.2f}; {others:.1%} of the others flagged"
        report(f"average precision, {name}", precision, at_least=0.9, detail=detail)


def series(folder: Path) -> None:
    table, found = pd.read_csv(folder / "AirPassengers.csv"), []
    report("true months flagged", KMRCD(given="month").fit(table).outliers_.sum(), at_most=2)
    for turn, month in enumerate(range(0, len(table), 5)):
        factors = np.where(table.index == month, 1.25 if turn % 2 else 0.75, 1)
        planted = table.assign(passengers=table["passengers"] * factors)
        flags = KMRCD(given="month").fit(planted).outliers_
        found.append((flags[month], flags.sum() - flags[month]))
    recall, others = np.mean(found, axis=0)
    report("a month 25% off is flagged", recall, at_least=0.9, detail=f"and {others:.1f} others")


def events(folder: Path) -> None:
    """The folder of labelled series lies beside `folder`."""
    ours, medians, alarms = [], [], []
    for path in sorted(folder.with_name("series").glob("*.csv")):
        table = pd.read_csv(path)
        labels, model = table.pop("event").to_numpy(), KMRCD(given="timestamp").fit(table)
        ours += list(events_found(model.distances_, labels))
        medians += list(events_found(abs(table["value"] - table["value"].median()), labels))
        alarms.append(model.outliers_[labels == 0].mean())
    detail = f"median {np.mean(medians):.2f}; at most {max(alarms):.1%} of the other rows flagged"
    report("events among the peaks", np.mean(ours), at_least=0.75, detail=detail)


def compare(
    case: str,
    ours: Callable[[], object],
    theirs: Callable[[], object],
    at_most: float | None = None,
) -> None:
    times = in_turns([ours, theirs], 2).min(axis=0)
    tracemalloc.start()
    ours()
    detail = f"{times[0]:.1f} s; {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB"
    tracemalloc.stop()
    report(case, times[0] / times[1], at_most=at_most, detail=detail)


def speed(_: Path) -> None:
    def classes(n: int, k: int) -> functools.partial[Any]:
        X, y = make_classification(n, 12, n_informative=8, n_classes=k, random_state=0)
        return functools.partial(KMRCDClassifier().fit, X, y)

    def numbers(n: int) -> functools.partial[Any]:
        return functools.partial(
            KMRCDRegressor().fit, *make_friedman1(n, 12, noise=1, random_state=0)
        )

    for name, fit, forest, larger in (
        ("classifier", classes(4000, 3), RandomForestClassifier(), classes(40_000, 3)),
        ("regressor", numbers(4000), RandomForestRegressor(), numbers(40_000)),
    ):
        compare(f"{name} / forest", fit, functools.partial(forest.fit, *fit.args), 1.5)
        compare(f"{name}, ten times the rows", larger, fit, 12)
    compare("classifier, ten times the classes", classes(4000, 30), classes(4000, 3), 12)


def groups(_: Path) -> None:
    """The plain fit has the groups as categories and skips the years."""
    for columns in 1, 3:
        table = designs.panel(5000, 20, columns)
        given = functools.partial(KMRCD(given=["group", "year"]).fit, table)
        plain = functools.partial(KMRCD(context=None).fit, table)
        compare(f"100,000 rows in 5,000 groups, {columns} columns / plain", given, plain, 3)


if __name__ == "__main__":
    parts = {f.__name__: f for f in (regressions, intervals, panels, series, events, speed, groups)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--parts", nargs="*", choices=parts, default=list(parts))
    arguments = parser.parse_args()
    for name in arguments.parts:
        parts[name](arguments.folder)
