"""The results of a study, in memory and in a folder."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import attrs
import pandas as pd

from robustkit.studies.results import markup, sections, tables, tidy
from robustkit.studies.results.comparison import LEVEL, Comparison, compared
from robustkit.studies.results.standings import Standings

FORMAT = 1
#: What a finished study leaves in its folder.
OUTPUTS = ("results.csv", "study.json", "tables.md", "tables.tex", "study.html", "plots")
_REQUIRED = {"format": int, "name": str, "metrics": dict, "columns": dict, "tables": list}


@attrs.frozen(eq=False, repr=False)
class Results:
    """What `Study.run` returns. Every table and plot comes from `frame`.

    Attributes
    ----------
    frame : DataFrame
        A row for each scenario, method and replication. Its columns are ``scenario``, ``method``,
        their grid parameters (``scenario.n``), ``replication``, the metrics, ``error`` and
        ``warning``.
    metadata : dict
        The study's name and seed, the library versions and the machine.
    """

    frame: pd.DataFrame
    metadata: dict[str, Any]

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> Self:
        """Read the output folder of a finished study."""
        metadata = read_metadata(Path(folder))
        return cls(tidy.read_csv(Path(folder) / "results.csv", metadata["columns"]), metadata)

    @property
    def failures(self) -> pd.DataFrame:
        """The rows that have an error."""
        return self.frame[self.frame["error"].notna()]

    def summary(self) -> pd.DataFrame:
        """Average over replications.

        Returns
        -------
        DataFrame
            A row for each scenario, method and ``metric``, with its ``mean``, its
            ``standard_error``, the ``count`` of values and the number of fits that ``failed``.
        """
        keys = tidy.key_columns(self.frame.columns, "scenario", "method")
        columns = tidy.metric_columns(self.frame.columns, *self.metadata["metrics"])
        rows = []
        for key, group in self.frame.groupby(keys, sort=False, dropna=False):
            for name in columns:
                count, failed = group[name].count(), group["error"][group[name].isna()].count()
                if count or failed:
                    rows.append([*key, name, *tables.mean_and_error(group[name]), count, failed])
        header = [*keys, "metric", "mean", "standard_error", "count", "failed"]
        return pd.DataFrame(rows, columns=header).astype(self.frame.dtypes[keys].to_dict())

    def ranks(self, metric: str, *, higher_is_better: bool | None = None) -> pd.DataFrame:
        """Rank the methods within each scenario, by their mean; 1 is best.

        Parameters
        ----------
        metric : str
        higher_is_better : bool, optional
            Needed where the metric does not say.

        Returns
        -------
        DataFrame
            Scenarios by methods; its ``mean()`` gives the average ranks. A method that failed in
            any replication comes last. Methods that never give the metric are left out, and so are
            scenarios in which one of the others does not.
        """
        standings = self._standings(metric, higher_is_better)
        return standings.ranked(standings.means())

    def compare(
        self,
        metric: str,
        *,
        baseline: str | None = None,
        where: Mapping[str, Any] | None = None,
        level: float = LEVEL,
        higher_is_better: bool | None = None,
    ) -> Comparison:
        """Test which methods differ across the scenarios, each of which counts as one data set.

        The methods and scenarios are those of `ranks`; the result's ``notes`` name any others.

        Parameters
        ----------
        metric : str
        baseline : str, optional
            The method from which the intervals measure; by default the study's, or the first.
        where : mapping, optional
            Compare only the fits with these labels or grid parameters, such as
            ``{"scenario": "novelty", "method": ["KMRCD", "kNN"]}``.
        level : float, default 0.05
            The chance of claiming any difference between methods that are equally good.
        higher_is_better : bool, optional
            Needed where the metric does not say.
        """
        if not (isinstance(level, float) and 0 < level < 1):
            raise ValueError(f"level is {level!r}; give a chance between 0 and 1, such as 0.05")
        if not isinstance(where, Mapping | None):
            raise ValueError(f'where is {where!r}; give a dict, such as {{"scenario": "label"}}')
        standings = self._standings(metric, higher_is_better)
        standings = standings.among(tidy.matching(self.frame, where or {}))
        if (means := standings.means()).empty or means.shape[1] < 2:
            raise ValueError(f"no scenario has a value of {metric!r} from two or more methods")
        if baseline is None:
            baseline = sections.usual_baseline(self.frame, self.metadata, means)
        elif (baseline := tidy.method_named(self.frame, str(baseline))) not in means:
            known = "; ".join(means.columns)
            raise ValueError(f"the baseline {baseline!r} is not among those compared: {known}")
        return compared(standings, means, baseline, level)

    def to_markdown(self, metric: str | None = None, **layout: Any) -> str:
        """Tabulate means and standard errors, with the best in bold and a row of mean ranks.

        Parameters
        ----------
        metric : str, optional
            By default, all of the study's tables, each with its `compare`, and the failed fits.
        **layout
            The keys of a table in a study file: ``title``, ``label``, ``columns``, ``scale``,
            ``decimals``, ``relative_to``, ``overall`` and ``compare``.
        """
        found = self._tables(metric, layout)
        if metric is None and layout.get("compare", True):
            found += sections.fits_without_values(self.frame)
        return "\n".join(map(markup.markdown, found))

    def to_latex(self, metric: str | None = None, **layout: Any) -> str:
        """Like `to_markdown`, without the list of failed fits. It needs the package booktabs."""
        return "\n".join(map(markup.latex, self._tables(metric, layout)))

    def __repr__(self) -> str:
        failed = f", {len(self.failures)} failed" if len(self.failures) else ""
        return f"<Results of {self.metadata['name']!r}: {len(self.frame)} fits{failed}>"

    def _standings(self, metric: str, higher_is_better: bool | None) -> Standings:
        measured = tidy.metric_columns(self.frame.columns, *self.metadata["metrics"])
        if metric not in measured:
            raise ValueError(
                f"the results have no metric {metric!r}; they have: {', '.join(measured)}"
            )
        if higher_is_better is None:
            higher_is_better = sections.direction(self.metadata, metric)
        if higher_is_better is None:
            raise ValueError(f"{metric} has no better end; give higher_is_better=True or False")
        return Standings.of(self.frame, metric, higher_is_better)

    def _tables(self, metric: str | None, layout: dict[str, Any]) -> list[markup.TextTable]:
        settings = self.metadata["tables"] if metric is None else [{"metric": metric}]
        found = sections.of(self.frame, self.metadata, [item | layout for item in settings])
        return [found[0].table] if metric else [table for s in found for table in s.tables]


def read_metadata(folder: Path) -> dict[str, Any]:
    path = folder / "study.json"
    try:
        metadata = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        raise ValueError(f"{folder} has no study.json; give a finished study's folder") from None
    except (ValueError, RecursionError):
        metadata = None
    metadata = metadata if isinstance(metadata, dict) else {}
    if isinstance(metadata.get("format"), int) and metadata["format"] > FORMAT:
        raise ValueError(f"{path} has format {metadata['format']}; upgrade robustkit to read it")
    if not all(isinstance(metadata.get(key), kind) for key, kind in _REQUIRED.items()):
        raise ValueError(f"{path} is damaged, or no study wrote it; move it, or use another folder")
    return metadata
