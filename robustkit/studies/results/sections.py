"""What a study's output is made of: each table with its comparisons, and the fits that failed."""

import contextlib
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import attrs
import pandas as pd

from robustkit.studies.results import tables, tidy
from robustkit.studies.results.comparison import LEVEL, Comparison, compared, tabulated
from robustkit.studies.results.markup import TextTable, slug
from robustkit.studies.results.standings import Standings


@attrs.frozen
class Group:
    """The comparison within a group of a table's columns."""

    #: Such as "auroc, novelty", and the same as a file's name that no other group has.
    subject: str
    name: str
    comparison: Comparison
    tables: list[TextTable]


@attrs.frozen
class Section:
    metric: str
    table: TextTable
    groups: list[Group]

    @property
    def tables(self) -> list[TextTable]:
        return [self.table, *(table for group in self.groups for table in group.tables)]


def of(frame: pd.DataFrame, metadata: Mapping[str, Any], settings: Sequence[Any]) -> list[Section]:
    """A section for each table's settings, with labels and names that differ."""
    keys = tidy.key_columns(frame.columns, "scenario", "method")
    known = list(metadata["metrics"]), keys, frame["method"].tolist()
    found: list[Section] = []
    for setting in settings:
        layout = tables.Layout.read(setting, *known)
        label = layout.label or f"tab:{slug(metadata['name'])}-{slug(layout.metric)}"
        layout = attrs.evolve(layout, label=_unused(label, [s.table.label for s in found]))
        taken = [group.name for section in found for group in section.groups]
        found.append(_section(frame, metadata, layout, taken))
    return found


def _section(
    frame: pd.DataFrame, metadata: Mapping[str, Any], layout: tables.Layout, taken: list[str]
) -> Section:
    if (higher := direction(metadata, layout.metric)) is None or not layout.groups(frame):
        return Section(layout.metric, tables.build(frame, layout), [])
    standings = Standings.of(frame, layout.metric, higher)
    groups: list[Group] = []
    for where in layout.groups(frame):
        own = standings.among(tidy.matching(frame, where))
        means = own.means()
        if min(means.shape) > 1:
            found = compared(own, means, usual_baseline(frame, metadata, means), LEVEL)
            subject = ", ".join(filter(None, [layout.metric, tidy.describe(where)]))
            name = _unused(slug(subject) or "metric", [*taken, *(group.name for group in groups)])
            label = f"{layout.label}-{len(groups) + 1}" if where else layout.label or ""
            groups.append(Group(subject, name, found, tabulated(found, subject, label)))
    table = tables.build(frame, layout, standings, [group.comparison for group in groups])
    return Section(layout.metric, table, groups)


def direction(metadata: Mapping[str, Any], metric: str) -> bool | None:
    """Whether higher is better, if the metric says."""
    return metadata["metrics"][metric.partition(".")[0]]["higher_is_better"]


def usual_baseline(frame: pd.DataFrame, metadata: Mapping[str, Any], means: pd.DataFrame) -> str:
    """The study's own, if it has one and that is among the methods compared; or else the first."""
    with contextlib.suppress(ValueError):  # The frame may be a part of the study's.
        if baseline := metadata.get("baseline"):
            name = tidy.method_named(frame, baseline)
            if name in means:
                return name
    return str(means.columns[0])


def fits_without_values(frame: pd.DataFrame) -> list[TextTable]:
    """A table of the fits that failed or do not apply, if there are any."""
    rows = list(_reasons(frame))
    header = ["method", "first reason", "failed", "not applicable", "of"]
    note = "The columns error and warning of the results give the reason for each fit."
    return [TextTable("Fits without a value", header, rows, 2, note)] if rows else []


def _reasons(frame: pd.DataFrame) -> Iterator[list[str]]:
    for method, fits in frame.groupby(tidy.names(frame, "method"), sort=False):
        errors, skipped = fits["error"].dropna(), fits.loc[tidy.inapplicable(fits), "warning"]
        if reasons := [*errors, *(text.removeprefix(tidy.NOT_APPLICABLE) for text in skipped)]:
            yield [str(method), reasons[0], *(str(len(part)) for part in (errors, skipped, fits))]


def _unused(name: str, taken: Collection[str]) -> str:
    candidates = [name, *(f"{name}.{number}" for number in range(2, len(taken) + 2))]
    return next(candidate for candidate in candidates if candidate not in taken)
