"""Findings in sound and in broken batches. Give a folder of CSV files for the sound ones."""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from robustkit import KMRCD
from tests.designs.batches import FAULTS, stones

SPLITS = 2


def broken(rng: np.random.Generator) -> None:
    model = KMRCD(n_jobs=1).fit(stones(rng, 2000))
    for n in (2000, 50_000):
        batch = stones(rng, n)
        slight = batch.assign(price=1.02 * batch["price"], depth=batch["depth"] + 0.1)
        print(n, "rows, sound or slightly changed:", *map(model.check_batch, (batch, slight)))
        for name, (column, kind, spoil) in FAULTS.items():
            found = model.check_batch(spoil(batch))
            is_right = (column, kind) in [(f.column, f.kind) for f in found]
            print(f"  {name}: {is_right};", "; ".join(map(str, found)), flush=True)


def sound(rng: np.random.Generator, folder: str) -> None:
    alarms = []
    for path in sorted(Path(folder).glob("*.csv")):
        table = pd.read_csv(path)
        for share in np.linspace(0.3, 0.7, SPLITS):
            is_training = rng.random(len(table)) < share
            found = KMRCD(n_jobs=1).fit(table[is_training]).check_batch(table[~is_training])
            alarms.append(bool(found))
            if found:
                print(path.stem, is_training.sum(), *found, sep="; ", flush=True)
    print(f"{sum(alarms)} of {len(alarms)} sound batches have a finding")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    broken(np.random.default_rng(0))
    if len(sys.argv) > 1:
        sound(np.random.default_rng(0), sys.argv[1])
