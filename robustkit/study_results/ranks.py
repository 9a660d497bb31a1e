"""Ranks of methods within scenarios, as Demšar (2006) compares classifiers across data sets."""

import math

import pandas as pd

from robustkit.study_results import tidy


def ranks(frame: pd.DataFrame, column: str, higher_is_better: bool) -> pd.DataFrame:
    """Scenarios by methods; 1 is the best mean, ties share their ranks, and a failure is last."""
    worst = -math.inf if higher_is_better else math.inf
    failed = frame["error"].notna() & frame[column].isna()
    values = pd.DataFrame({kind: tidy.names(frame, kind) for kind in ("scenario", "method")})
    values["value"] = frame[column].mask(failed, worst)
    measured = values.loc[frame[column].notna(), "method"]
    values = values[values["method"].isin(measured)].dropna()
    means = values.groupby(["scenario", "method"], sort=False)["value"].agg(_mean).unstack()
    means = means.reindex(index=values["scenario"].unique(), columns=values["method"].unique())
    return means.dropna().rank(axis=1, ascending=not higher_is_better)


def critical_difference(methods: int, scenarios: int, level: float = 0.05) -> float:
    """The least gap between two average ranks that Nemenyi's test calls significant."""
    from scipy.stats import studentized_range

    quantile = studentized_range.ppf(1 - level, methods, math.inf) / math.sqrt(2)
    return float(quantile * math.sqrt(methods * (methods + 1) / (6 * scenarios)))


def _mean(values: pd.Series) -> float:
    """Rounded, so that the order of a sum cannot break a tie."""
    return float(f"{sum(values.tolist()) / len(values):.12g}")
