"""How far the flags of real tables depend on the order of rows and columns, and on the seed.

python -m docs.benchmarks.steady_flags FOLDER [--table FILE]

FOLDER holds CSV files. FILE is one more, whose flags are counted under ten seeds.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from docs.benchmarks.timing import report
from robustkit import KMRCD


def flagged(frame: pd.DataFrame, seed: int = 0) -> set[int]:
    return set(frame.index[KMRCD(random_state=seed).fit(frame).outliers_])


def shared(first: set[int], second: set[int]) -> float:
    """The flags that both have, over the mean of their counts."""
    return 2 * len(first & second) / (len(first) + len(second)) if first or second else 1.0


def compare(path: Path) -> tuple[bool, float]:
    frame = pd.read_csv(path)
    shuffled = frame.sample(frac=1, random_state=1).sample(frac=1, axis=1, random_state=1)
    first, reordered, reseeded = flagged(frame), flagged(shuffled), flagged(frame, 1)
    if first != reordered or shared(first, reseeded) < 0.8:
        counts = f"{len(first)} flags, {len(reordered)} reordered, {len(reseeded)} with seed 1"
        print(f"{path.stem}, {len(frame)} rows: {counts}", flush=True)
    return first == reordered, shared(first, reseeded)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--table", type=Path)
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    same, overlap = np.mean([compare(path) for path in sorted(given.folder.glob("*.csv"))], axis=0)
    report("share of tables whose flags survive a reordering", same, at_least=0.966)
    report("share of flags that two seeds have in common", overlap, at_least=0.9)
    if given.table:
        frame = pd.read_csv(given.table)
        counts = sorted(len(flagged(frame, seed)) for seed in range(10))
        spread = np.ptp(counts) / np.mean(counts)
        report(
            f"{given.table.stem}: range of counts / mean", spread, at_most=0.2, detail=str(counts)
        )


if __name__ == "__main__":
    main()
