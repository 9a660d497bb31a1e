"""Which methods differ across the data sets of a study, and by how much."""

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import Any

import attrs
import numpy as np
import pandas as pd

from robustkit.studies.results import markup, significance
from robustkit.studies.results.markup import BEST, NEAR, NEAR_STYLE, TextTable
from robustkit.studies.results.standings import Standings

LEVEL = 0.05
_MOST_NAMED = 8


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Comparison:
    """What `Results.compare` returns. Each data set counts once, by its mean over replications.

    Attributes
    ----------
    metric, baseline : str
    level : float
    means : DataFrame
        Data sets by methods. Where any fit failed, it has the worst value there is, an infinity.
    ranks : Series
        Each method's mean rank over the data sets, the best first.
    friedman : float
        The p-value of Friedman's test, that no method differs from the others.
    pairs : DataFrame
        A row for each two methods ``a`` and ``b``, of which ``a`` has the better rank: the
        ``p_value`` of Wilcoxon's signed-rank test after Holm's correction, the ``unadjusted`` one,
        whether they ``differ`` at `level`, and the ``wins``, ``ties`` and ``losses`` of ``a``.
    intervals : DataFrame
        For each other method, its mean ``difference`` from the baseline, and the paired t interval
        from ``low`` to ``high``, over the ``datasets`` on which neither failed. Each interval has
        the confidence 1 - `level` on its own.
    failures : Series
        The number of failed fits of each method, whether it is ranked or not.
    notes : list of str
        What was left out, and what limits the tests.
    """

    metric: str
    baseline: str
    level: float
    means: pd.DataFrame
    ranks: pd.Series
    friedman: float
    pairs: pd.DataFrame
    intervals: pd.DataFrame
    failures: pd.Series
    notes: list[str]

    @property
    def cliques(self) -> list[list[str]]:
        """Groups within which no two methods are shown to differ. Every such pair is in one."""
        groups = significance.cliques(self._square("p_value").to_numpy() > self.level)
        return [self.ranks.index[group].tolist() for group in groups]

    def to_markdown(self) -> str:
        """Tabulate the ranks, the intervals and the tests."""
        return "\n".join(map(markup.markdown, tabulated(self)))

    def to_latex(self) -> str:
        """Like `to_markdown`. The tables need the LaTeX package booktabs."""
        return "\n".join(map(markup.latex, tabulated(self)))

    def __repr__(self) -> str:
        return self.to_markdown()

    def _square(self, column: str, mirrored: str | None = None) -> pd.DataFrame:
        """A column of `pairs` as methods by methods, with `mirrored` below the diagonal."""
        square, names = np.ones((len(self.ranks),) * 2), self.ranks.index
        a, b = np.triu_indices(len(names), 1)
        square[a, b], square[b, a] = self.pairs[column], self.pairs[mirrored or column]
        return pd.DataFrame(square, names, names)


def compared(standings: Standings, means: pd.DataFrame, baseline: str, level: float) -> Comparison:
    """Test the `means` of the standings, which have two methods or more."""
    places = standings.ranked(means)
    ranks = places.mean().sort_values(kind="stable").rename("rank")
    pairs = _pairs(means[ranks.index] * (1 if standings.higher_is_better else -1), level)
    failures = standings.fits.groupby("method", sort=False)["failed"].sum()
    notes = [*_omissions(standings.fits, means), *_limits(standings.fits, means, pairs, level)]
    return Comparison(
        metric=standings.metric,
        baseline=baseline,
        level=level,
        means=means,
        ranks=ranks,
        friedman=significance.friedman(places.to_numpy()),
        pairs=pairs,
        intervals=_intervals(means[ranks.index], baseline, level),
        failures=failures,
        notes=notes,
    )


def _pairs(merits: pd.DataFrame, level: float) -> pd.DataFrame:
    rows = []
    for a, b in itertools.combinations(merits.columns, 2):
        gaps = significance.differences(merits[a].to_numpy(), merits[b].to_numpy())
        counts = (gaps > 0).sum(), (gaps == 0).sum(), (gaps < 0).sum()
        rows.append([a, b, significance.wilcoxon(gaps), *counts])
    pairs = pd.DataFrame(rows, columns=["a", "b", "unadjusted", "wins", "ties", "losses"])
    pairs.insert(2, "p_value", significance.holm(pairs["unadjusted"].to_numpy()))
    pairs.insert(4, "differ", pairs["p_value"] <= level)
    return pairs


def _intervals(means: pd.DataFrame, baseline: str, level: float) -> pd.DataFrame:
    rows = {}
    for method in means.columns.drop(baseline):
        gaps = (means[method] - means[baseline]).to_numpy()
        gaps = gaps[np.isfinite(gaps)]
        rows[method] = [*significance.mean_interval(gaps, level), len(gaps)]
    columns = ["difference", "low", "high", "datasets"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("method")


def _omissions(fits: pd.DataFrame, means: pd.DataFrame) -> Iterator[str]:
    absent = fits[~fits["method"].isin(means.columns)].groupby("method", sort=False)["failed"].any()
    if absent.any():
        yield f"Left out, as no fit succeeded: {_listed(absent.index[absent])}."
    if not absent.all():
        yield f"Left out, as they or the metric do not apply: {_listed(absent.index[~absent])}."
    if len(lacking := fits.loc[~fits["scenario"].isin(means.index), "scenario"].unique()):
        yield f"Data sets left out, as a method has no value there: {_listed(lacking)}."


def _limits(
    fits: pd.DataFrame, means: pd.DataFrame, pairs: pd.DataFrame, level: float
) -> Iterator[str]:
    used = fits[fits["scenario"].isin(means.index) & fits["method"].isin(means.columns)]
    counts = used.loc[used["failed"], "method"].value_counts(sort=False)
    if counts.any():
        yield (
            f"Failed fits: {_listed(f'{n} of {m}' for m, n in counts.items())}. A method ranks "
            "last where any of its fits failed, and its interval leaves those data sets out."
        )
    if used.drop_duplicates("scenario")["source"].dropna().duplicated().any():
        yield "Some files count more than once, so the tests claim too much; compare each scenario."
    needed = significance.fewest_datasets(means.shape[1], level)
    if len(means) < needed and not pairs["differ"].any():
        yield f"To tell {means.shape[1]} methods apart takes at least {needed} data sets."


def _listed(names: Iterable[Any]) -> str:
    names = [str(name)[:60] for name in names]
    more = f"; and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return "; ".join(names[:_MOST_NAMED]) + more


def rank_marks(comparison: Comparison) -> dict[str, str]:
    """The methods of the best mean rank, and those that are not shown to differ from the first."""
    ranks, alike = comparison.ranks, comparison._square("p_value").iloc[0] > comparison.level
    best = ranks.index[np.isclose(ranks, ranks.iloc[0])]
    return dict.fromkeys(ranks.index[alike], NEAR) | dict.fromkeys(best, BEST)


def _p_text(p_value: float) -> str:
    return "<0.001" if p_value < 0.001 else f"{p_value:.3f}"


def extent(comparison: Comparison) -> str:
    return f"{len(comparison.means)} data set{'s' if len(comparison.means) > 1 else ''}"


def friedman_text(comparison: Comparison) -> str:
    return "p < 0.001" if comparison.friedman < 0.001 else f"p = {comparison.friedman:.3f}"


def tabulated(comparison: Comparison, subject: str = "", label: str = "") -> list[TextTable]:
    """The methods against the baseline; and against each other, if there are more than two."""
    subject = subject or comparison.metric
    label = label or f"tab:{markup.slug(subject)}"
    found = [_against_baseline(comparison, f"Comparison by {subject}", f"{label}-comparison")]
    if len(comparison.ranks) > 2:
        found.append(_all_pairs(comparison, f"Pairs by {subject}", f"{label}-pairs"))
    return found


def _against_baseline(found: Comparison, title: str, label: str) -> TextTable:
    interval = f"{100 * (1 - found.level):g}% interval"
    header = ["method", "rank", "difference", interval, "W:T:L", "p"]
    against = _baseline_cells(found)
    rows = [[str(m), f"{rank:.2f}", *against[m]] for m, rank in found.ranks.items()]
    marks = {(found.ranks.index.tolist().index(m), 1): s for m, s in rank_marks(found).items()}
    note = (
        f"Mean ranks over {extent(found)}; Friedman's test gives {friedman_text(found)}. Against "
        f"{found.baseline}: the mean difference with its paired t interval, the wins, ties and "
        "losses, and Wilcoxon's signed-rank test with Holm's correction for all pairs."
    )
    key = f"Bold: the best rank. {NEAR_STYLE}: not shown to be worse at the {found.level:g} level."
    return TextTable(title, header, rows, 1, " ".join([note, *found.notes]), label, marks, key)


def _baseline_cells(found: Comparison) -> dict[Any, list[str]]:
    sizes = found.intervals[["difference", "low", "high"]].abs().max(axis=1)
    typical = sizes[sizes > 0].median()
    decimals = int(np.clip(1 - math.floor(math.log10(typical)), 0, 12)) if typical > 0 else 2
    counts = found._square("wins", "losses"), found._square("ties"), found._square("losses", "wins")
    p_values = found._square("p_value")[found.baseline]
    cells: dict[Any, list[str]] = {found.baseline: ["baseline", "", "", ""]}
    for method in found.intervals.index:
        gap, low, high = (
            _signed(value, decimals) for value in found.intervals.loc[method].iloc[:3]
        )
        tally = ":".join(f"{count[found.baseline][method]:.0f}" for count in counts)
        cells[method] = [gap, low and f"{low} to {high}", tally, _p_text(p_values[method])]
    return cells


def _signed(value: float, decimals: int) -> str:
    form = f"+.{decimals}f" if abs(value) < 1e9 else "+.2e"
    return "" if math.isnan(value) else f"{value:{form}}"


def _all_pairs(found: Comparison, title: str, label: str) -> TextTable:
    count = len(found.ranks)
    rows = [[str(i), str(m), *[""] * count] for i, m in enumerate(found.ranks.index, 1)]
    marks = {}
    places = itertools.combinations(range(count), 2)
    for (a, b), pair in zip(places, found.pairs.to_dict("records"), strict=True):
        rows[a][2 + b] = _p_text(pair["p_value"])
        rows[b][2 + a] = f"{pair['losses']}:{pair['wins']}"
        if pair["differ"]:
            marks[a, 2 + b] = BEST
    note = (
        "Above the diagonal, the p-value of Wilcoxon's signed-rank test with Holm's correction, "
        f"in bold up to {found.level:g}. Below it, the data sets that the row's method won:lost."
    )
    header = ["", "method", *map(str, range(1, count + 1))]
    return TextTable(title, header, rows, 2, note, label, marks)
