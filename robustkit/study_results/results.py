"""The results of a study, in memory and in a folder."""

import json
import math
import os
from pathlib import Path
from typing import Any, Self

import attrs
import pandas as pd

from robustkit.io.atomic import atomic_write
from robustkit.io.table_files import write_table
from robustkit.study_results import tables, tidy

FORMAT = 1
#: What a finished study leaves in its folder.
OUTPUTS = ("results.csv", "study.json", "tables.md", "tables.tex", "plots")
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
        measured = tidy.metric_columns(self.frame.columns, *self.metadata["metrics"])
        if metric not in measured:
            raise ValueError(
                f"the results have no metric {metric!r}; they have: {', '.join(measured)}"
            )
        if higher_is_better is None:
            higher_is_better = self.metadata["metrics"][metric.partition(".")[0]][
                "higher_is_better"
            ]
        if higher_is_better is None:
            raise ValueError(f"{metric} has no better end; give higher_is_better=True or False")
        return _ranks(self.frame, metric, higher_is_better)

    def to_markdown(self, metric: str | None = None, **layout: Any) -> str:
        """Tabulate means and standard errors.

        Parameters
        ----------
        metric : str, optional
            By default, all of the study's tables.
        **layout
            The keys of a table in a study file: ``title``, ``columns``, ``scale``, ``decimals``,
            ``relative_to`` and ``overall``.
        """
        return "\n".join(map(tables.markdown, self._tables(metric, layout)))

    def to_latex(self, metric: str | None = None, **layout: Any) -> str:
        """Like `to_markdown`. The tables need the LaTeX package booktabs."""
        return "\n".join(map(tables.latex, self._tables(metric, layout)))

    def __repr__(self) -> str:
        failed = f", {len(self.failures)} failed" if len(self.failures) else ""
        return f"<Results of {self.metadata['name']!r}: {len(self.frame)} fits{failed}>"

    def _tables(self, metric: str | None, layout: dict[str, Any]) -> list[tables.TextTable]:
        settings = self.metadata["tables"] if metric is None else [{"metric": metric}]
        keys = tidy.key_columns(self.frame.columns, "scenario", "method")
        known = list(self.metadata["metrics"]), keys, self.frame["method"].tolist()
        return [tables.build(self.frame, tables.Layout.read(s | layout, *known)) for s in settings]


def _ranks(frame: pd.DataFrame, column: str, higher_is_better: bool) -> pd.DataFrame:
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


def _mean(values: pd.Series) -> float:
    """Rounded, so that the order of a sum cannot break a tie."""
    return float(f"{sum(values.tolist()) / len(values):.12g}")


def write(results: Results, folder: Path) -> None:
    """Write the results, and then what can be made again from them."""
    write_table(folder / "results.csv", results.frame)
    _write_text(folder / "study.json", json.dumps(results.metadata, indent=2) + "\n")
    _write_text(folder / "tables.md", results.to_markdown())
    _write_text(folder / "tables.tex", results.to_latex())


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


def _write_text(path: Path, text: str) -> None:
    with atomic_write(path) as file:
        file.write(text.encode())
