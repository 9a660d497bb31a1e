"""False alarms on tables with holes and categories, and how often a planted fault is named.

python -m docs.benchmarks.whole_tables [--parts incomplete real slips faults] [--tables FOLDER]
"""

import argparse
import itertools
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from docs.benchmarks.timing import report
from robustkit import KMRCD, MCD, MRCD, ExactFitWarning, LeftOutWarning
from tests.designs.shapes import SHAPES, clean
from tests.tables.tables import MEASURES, holed

PENGUINS = Path(__file__).parents[2] / "tutorials" / "penguins.csv"
CASES = [*itertools.product(SHAPES, (2, 3, 5, 10, 30)), ("ring", 2), ("arc", 2)]


def incomplete(arguments: argparse.Namespace) -> None:
    """Clean tables of 300 rows that lack 10% of their cells."""
    records = []
    for (shape, p), seed in itertools.product(CASES, range(arguments.seeds)):
        rng = np.random.default_rng([seed, p, *shape.encode()])
        X = holed(rng, clean(shape, 300, p, rng))
        model, lacking = KMRCD().fit(X), np.isnan(X).any(axis=1)
        cells = model.check_cells(X).flagged[~np.isnan(X)].mean()
        records.append((shape, p, model.outliers_[lacking].mean(), cells))
    frame = pd.DataFrame(records, columns=["shape", "p", "incomplete rows", "cells"])
    means = 100 * frame.groupby(["shape", "p"]).mean()
    print(means.unstack().round(1).to_string(na_rep=""))
    for name, most in (("incomplete rows", 3), ("cells", 1.5)):
        worst = f"worst: {means[name].max():.1f}"
        report(f"% of clean {name} flagged", means[name].mean(), at_most=most, detail=worst)


def real(arguments: argparse.Namespace) -> None:
    for path in sorted(arguments.tables.glob("*.csv")):
        frame = pd.read_csv(path)
        model = KMRCD().fit(frame)
        others = [f"{k.__name__} {100 * k().fit(frame).outliers_.mean():.1f}" for k in (MRCD, MCD)]
        cells = model.check_cells(frame).flagged.to_numpy().mean()
        detail = f"{', '.join(others)}; {100 * cells:.1f}% of the cells"
        share = 100 * model.outliers_.mean()
        report(f"{path.name}: % of rows flagged", share, at_most=6, detail=detail)


def slips(arguments: argparse.Namespace) -> None:
    """Each number that is not zero, in the columns with over 20 values, as a new row's slip."""
    for path in sorted(arguments.tables.glob("*.csv")):
        model, found = KMRCD().fit(frame := pd.read_csv(path)), []
        varied = [str(name) for name in frame.select_dtypes("number") if frame[name].nunique() > 20]
        for column, factor in itertools.product(varied, (0.1, 10)):
            new = frame[frame[column].abs() > 0].assign(**{column: frame[column] * factor})
            cells = model.check_cells(new).flagged[column]
            found.append([cells.mean(), (cells & (model.predict(new) < 0)).mean()])
        cell, both = 100 * np.mean(found, axis=0)
        detail = f"with its row: {both:.0f}"
        report(f"{path.name}: % of slipped cells flagged", cell, at_least=90, detail=detail)


def slipped(rng: np.random.Generator, frame: pd.DataFrame) -> tuple[int, str, float]:
    column = rng.choice(MEASURES)
    row = rng.choice(frame[column].dropna().index)
    return row, column, frame.loc[row, column] * rng.choice([0.1, 10])


def misspelt(rng: np.random.Generator, frame: pd.DataFrame) -> tuple[int, str, str]:
    column = rng.choice(["species", "island", "sex"])
    word = frame.loc[row := rng.choice(frame[column].dropna().index), column]
    at = rng.choice([i for i in range(len(word) - 1) if word[i] != word[i + 1]])
    a, b = word[at : at + 2]
    return row, column, word[:at] + rng.choice([b, b + a, a + a + b, "x" + b]) + word[at + 2 :]


def relabelled(rng: np.random.Generator, frame: pd.DataFrame) -> tuple[int, str, str]:
    measured = frame.dropna(subset=MEASURES)
    return rng.choice(measured.index[measured["species"] == "Gentoo"]), "species", "Adelie"


def faults(arguments: argparse.Namespace) -> None:
    """One fault in the penguins, before the fit. Its row and only its cell must be flagged."""
    for fault in (slipped, misspelt, relabelled):
        named = []
        for seed in range(20 * arguments.seeds):
            frame = pd.read_csv(PENGUINS)
            row, column, value = fault(np.random.default_rng(seed), frame)
            frame.loc[row, column] = value
            model = KMRCD().fit(frame)
            flagged = model.check_cells(frame.loc[[row]]).flagged.iloc[0]
            first = model.explain(frame.loc[[row]]).iloc[0].idxmax()
            named.append(model.outliers_[row] and flagged[column] and first == column)
        report(f"{fault.__name__}: % flagged and named", 100 * np.mean(named), at_least=90)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (incomplete, real, slips, faults)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", default=list(parts), choices=list(parts))
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--tables", type=Path, default=PENGUINS.parent, help="of CSV files")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", LeftOutWarning)
    warnings.simplefilter("ignore", ExactFitWarning)
    for name in arguments.parts:
        parts[name](arguments)
