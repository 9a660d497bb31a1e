"""False alarms and recall of the default flags, and the calibration of novelty p-values.

python -m docs.benchmarks.flags [--seeds 5] [--kernel rbf] [--parts shapes novelty]
"""

import argparse
import itertools
import warnings
from typing import Any

import numpy as np
import pandas as pd

from robustkit import KMRCD, ExactFitWarning
from tests.designs.shapes import SHAPES, WIDTHS, clean, planted

N = 300
CASES = [*itertools.product(SHAPES, WIDTHS), ("ring", 2)]


def generator(shape: str, p: int, seed: int) -> np.random.Generator:
    return np.random.default_rng([1000 + seed, p, *shape.encode()])


def shapes(kernel: str, seeds: int) -> None:
    records = []
    for (shape, p), seed in itertools.product(CASES, range(seeds)):
        rng = generator(shape, p, seed)
        record = {"clean": KMRCD(kernel).fit(clean(shape, N, p, rng)).outliers_.mean()}
        for kind in ("scattered", "cluster"):
            X, count = planted(shape, kind, N, p, rng)
            record[kind] = KMRCD(kernel).fit(X).outliers_[:count].mean()
        records.append({"shape": shape, "p": p, **record})
    means = pd.DataFrame(records).groupby(["shape", "p"]).mean()
    print((100 * means).unstack().round(1).to_string(na_rep=""))
    print(f"means: {means.mean().round(4).to_dict()}, worst clean: {means['clean'].max():.4f}")
    for shape, kind in (("ring", "inside"), ("arc", "beyond")):
        results = []
        for seed in range(20):
            X, count = planted(shape, kind, N, 2, generator(shape, 2, seed))
            flags = KMRCD(kernel).fit(X).outliers_
            results.append((flags[:count].mean(), flags[count:].mean()))
        print(f"{kind} the {shape}: recall, false alarms", np.mean(results, axis=0).round(3))


def novelty(kernel: str, seeds: int) -> None:
    records = []
    for (shape, p), seed in itertools.product(CASES, range(seeds)):
        rng = generator(shape, p, seed)
        model = KMRCD(kernel, novelty=True, cutoff="fdr(0.1)").fit(clean(shape, N, p, rng))
        p_values = model.p_values(clean(shape, 1000, p, rng))
        record: dict[str, Any] = {
            "p <= 0.01": np.mean(p_values <= 0.01),
            "p <= 0.05": np.mean(p_values <= 0.05),
        }
        for kind in ("scattered", "cluster"):
            X, count = planted(shape, kind, 1000, p, rng)
            flags = model.predict(X) < 0
            record[f"false share, {kind}"] = flags[count:].sum() / max(flags.sum(), 1)
            record[f"recall, {kind}"] = flags[:count].mean()
        record["false share, no outliers"] = (model.predict(clean(shape, 1000, p, rng)) < 0).any()
        records.append(record)
    print(pd.DataFrame(records).mean().round(4).to_string())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--kernel", default="rbf")
    parser.add_argument("--parts", nargs="+", default=["shapes", "novelty"])
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ExactFitWarning)
    for part in arguments.parts:
        {"shapes": shapes, "novelty": novelty}[part](arguments.kernel, arguments.seeds)
