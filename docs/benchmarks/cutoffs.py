"""False alarms and recall of the cutoffs: ``python -m docs.benchmarks.cutoffs [DATA_FOLDER]``.

Each data set is fitted once, and every rule is applied to the same distances. The folder holds
octane.csv, hbk.csv, stars.csv, bushfire.csv, wood.csv, sayings.csv and adbench/*.npz.
"""

import itertools
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from robustkit import KMRCD, ExactFitWarning, Registry
from tests.designs import cutoff_cases

#: The constants of the gap rule were chosen on other seeds.
SEEDS = (2, 3)
RULES = ("auto", "lognormal", "gap")
TEXT_RULES = (*RULES, "auto(level=0.95)", "auto(level=0.9)", "contamination(0.1)")


def group(case: cutoff_cases.Case) -> str:
    if case.kind in ("adbench", "classic"):
        return f"{case.kernel}, {'ADBench' if case.kind == 'adbench' else case.family}"
    if case.family in ("markov", "sayings"):
        return "markov" if case.family == "markov" else f"sayings, {case.kernel}"
    if case.family in ("ring", "arc"):
        return "ring and arc"
    if case.kernel not in ("rbf", "linear"):
        return case.kernel
    n, p = np.asarray(case.X).shape
    if case.kernel == "rbf" and p <= 2:
        columns = str(p)
    else:
        columns = "10+" if p > 5 else "3-5" if case.kernel == "rbf" else "1-5"
    shape = "Gaussian" if case.family in ("gaussian", "correlated") else "other"
    return f"{case.kernel}, {shape}, p={columns}" + (", n=40" if n == 40 and p <= 5 else "")


def measure(case: cutoff_cases.Case, rules: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """One record for each rule. Simulated false alarms come from the clean data sets."""
    model = KMRCD(case.kernel, n_jobs=1).fit(case.X)
    regular, outlying = model.distances_[~case.outlying], model.distances_[case.outlying]
    simulated, clean = case.fresh is not None, not len(outlying)
    fresh = model.distance(case.fresh) if simulated and clean else None
    # No cutoff can flag outliers that the fit has not set apart, as when they entered its support.
    apart = not clean and np.mean(outlying > np.quantile(regular, 0.97)) > 0.9
    for name, rule in rules.items():
        if hasattr(rule, "from_null"):
            cutoff = rule.from_null(model.model_.null, model.distances_)
        else:
            cutoff = rule(model.distances_, int(model.support_.sum()))
        record = {"group": group(case), "rule": name}
        if clean or not simulated:
            record["false alarms"] = np.mean(regular > cutoff)
        if fresh is not None:
            record["on new rows"] = np.mean(fresh > cutoff)
        if not clean:
            record["recall"] = np.mean(outlying > cutoff)
        if apart and simulated:
            record["where apart"] = record["recall"]
        yield record


def compare(cases: Iterable[cutoff_cases.Case], names: Sequence[str]) -> None:
    registry = Registry()
    rules = {name: registry.resolve("cutoff", name) for name in names}
    frame = pd.DataFrame(record for case in cases for record in measure(case, rules))
    table = 100 * frame.groupby(["group", "rule"]).mean()
    table["fits"] = frame.groupby(["group", "rule"]).size()
    print(table.round(1).to_string(na_rep=""), end="\n\n", flush=True)


def main(folder: str | None = None) -> None:
    warnings.simplefilter("ignore", ExactFitWarning)
    if folder is not None:
        compare(cutoff_cases.sayings_cases(Path(folder)), TEXT_RULES)
        compare(cutoff_cases.real_cases(Path(folder)), RULES)
    compare(itertools.chain(*map(cutoff_cases.string_cases, SEEDS)), TEXT_RULES)
    compare(itertools.chain(*map(cutoff_cases.numeric_cases, SEEDS)), RULES)


if __name__ == "__main__":
    main(*sys.argv[1:])
