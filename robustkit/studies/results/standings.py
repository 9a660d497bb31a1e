"""Where each method stands within each scenario, before any test across scenarios."""

import math
from typing import Any

import attrs
import numpy as np
import pandas as pd

from robustkit.studies.results import significance, tidy
from robustkit.studies.results.markup import BEST, NEAR


@attrs.frozen(eq=False)
class Standings:
    """The fits of a study, as one metric judges them."""

    metric: str
    higher_is_better: bool
    #: For each fit: ``scenario``, ``method``, ``replication``, ``value``, ``failed``, and the
    #: ``source``, which names its file if it has one. A failure has the worst value there is.
    fits: pd.DataFrame

    @classmethod
    def of(cls, frame: pd.DataFrame, metric: str, higher_is_better: bool) -> "Standings":
        failed = frame["error"].notna() & frame[metric].isna()
        fits: dict[str, Any] = {kind: tidy.names(frame, kind) for kind in ("scenario", "method")}
        fits["value"] = frame[metric].mask(failed, -math.inf if higher_is_better else math.inf)
        fits |= {"replication": frame["replication"], "failed": failed}
        fits["source"] = frame.get("scenario.dataset")
        return cls(metric, higher_is_better, pd.DataFrame(fits))

    def among(self, rows: pd.Series) -> "Standings":
        return attrs.evolve(self, fits=self.fits[rows])

    def means(self) -> pd.DataFrame:
        """Scenarios by methods: the methods that have values, on the scenarios where all do."""
        fits = self.fits.dropna(subset="value")
        fits = fits[fits["method"].isin(fits.loc[~fits["failed"], "method"])]
        means = fits.groupby(["scenario", "method"], sort=False)["value"].agg(mean).unstack()
        order = {"index": fits["scenario"].unique(), "columns": fits["method"].unique()}
        return means.reindex(**order).dropna().astype(float)

    def ranked(self, means: pd.DataFrame) -> pd.DataFrame:
        """1 is the best mean, ties share their ranks, and a failure is last."""
        return means.rank(axis=1, ascending=not self.higher_is_better)

    def marks(self, level: float) -> dict[tuple[Any, Any], str]:
        """By scenario and method: the best, and those that the replications do not show worse."""
        found: dict[tuple[Any, Any], str] = {}
        for scenario, fits in self.fits.dropna(subset="value").groupby("scenario", sort=False):
            values = fits.pivot_table("value", "replication", "method", "first")
            values = values.loc[:, ~values.columns.isin(fits.loc[fits["failed"], "method"])]
            if values.shape[1] and fits["method"].nunique() > 1:
                found |= {(scenario, m): mark for m, mark in self._row(values, level).items()}
        return found

    def _row(self, values: pd.DataFrame, level: float) -> dict[str, str]:
        means = np.array([mean(values[method].dropna()) for method in values])
        best = means == (max if self.higher_is_better else min)(means)
        near = np.zeros_like(best)
        if len(paired := values.dropna()) > 1 and not best.all():
            p_values = significance.paired_t(paired.to_numpy(dtype=float))
            near = (p_values[best.argmax()] > level) & np.isfinite(means)
        return dict.fromkeys(values.columns[near], NEAR) | dict.fromkeys(values.columns[best], BEST)


def mean(values: pd.Series) -> float:
    """Rounded, so that the order of a sum cannot break a tie."""
    return float(f"{sum(values.tolist()) / len(values):.12g}")
