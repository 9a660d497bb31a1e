"""Masking and accuracy of the adaptive fraction: ``python -m docs.benchmarks.adaptive``."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from robustkit import KMRCD
from tests.designs.groups import DESIGNS, SPREADS, spoiled

FRACTIONS = (0.5, 0.75, "adaptive")


def fits(kernel: str, X: np.ndarray) -> dict[str, KMRCD]:
    return {str(f): KMRCD(kernel, support_fraction=f, n_jobs=1).fit(X) for f in FRACTIONS}


def masking(rng: np.random.Generator) -> Iterator[dict[str, Any]]:
    """A fit masks if it takes in over 10% of the outliers, where the fit at 0.5 took in none."""
    plans = itertools.product(DESIGNS, (1.5, 2, 3), (0.1, 0.2, 0.3, 0.4), SPREADS, range(3))
    for (kernel, shape), radii, share, kind, _ in plans:
        X, outlying = spoiled(rng, *shape, share, kind, radii)
        models = fits(kernel, X)
        kept_out = not models["0.5"].support_[outlying].any()
        for fraction, model in models.items():
            yield {
                "case": (radii, share),
                "setting": fraction,
                "fraction": model.support_fraction_,
                "recall": model.outliers_[outlying].mean(),
                "kept out at 0.5": kept_out,
                "masked": kept_out and model.support_[outlying].mean() > 0.1,
            }


def accuracy(rng: np.random.Generator) -> Iterator[dict[str, Any]]:
    """On clean rows: how well new rows are ranked, and the center's variance against the mean's."""
    for (kernel, shape), _ in itertools.product(DESIGNS, range(30)):
        X, fresh = rng.normal(size=shape), rng.normal(size=(300, shape[1]))
        for fraction, model in fits(kernel, X).items():
            ranks = stats.spearmanr(model.distance(fresh), np.linalg.norm(fresh, axis=1))
            error = np.mean(model.location_**2) if kernel == "linear" else np.nan
            yield {
                "case": (kernel, shape),
                "setting": fraction,
                "fraction": model.support_fraction_,
                "flagged": model.outliers_.mean(),
                "rank correlation": ranks.statistic,
                "variance ratio": len(X) * error,
            }


def main() -> None:
    rng = np.random.default_rng(2024)
    groups = pd.DataFrame(masking(rng)).groupby(["case", "setting"])
    counts = groups[["kept out at 0.5", "masked"]].sum()
    print(groups[["fraction", "recall"]].mean().round(2).join(counts).to_string(), flush=True)
    print(pd.DataFrame(accuracy(rng)).groupby(["case", "setting"]).mean().round(3).to_string())


if __name__ == "__main__":
    main()
