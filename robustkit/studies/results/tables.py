"""Tables of means with standard errors, in which the best methods stand out."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Self

import attrs
import numpy as np
import pandas as pd
from attrs.validators import ge, instance_of, le, matches_re, optional

from robustkit.studies.results import tidy
from robustkit.studies.results.comparison import LEVEL, Comparison, rank_marks
from robustkit.studies.results.markup import BEST, NEAR, NEAR_STYLE, TextTable
from robustkit.studies.results.significance import is_round_off
from robustkit.studies.results.standings import Standings

#: The column that names the part of a metric that has several, such as a stage.
_PART = "part"
#: The columns of a value that do not say where in a table it belongs.
_ABOUT = ("replication", "value", "failed", "inapplicable", "fit")


def _names(value: Any) -> list[str] | None:
    if value is None:
        return None
    return list(map(str, value if isinstance(value, list | tuple) else [value]))


@attrs.frozen(kw_only=True)
class Layout:
    """What a table shows; docs/studies.md describes the fields."""

    metric: str = attrs.field(validator=instance_of(str))
    title: str | None = attrs.field(default=None, validator=optional(instance_of(str)))
    columns: Sequence[str] | None = attrs.field(default=None, converter=_names)
    scale: float = attrs.field(default=1, validator=instance_of((int, float)))
    decimals: int | None = attrs.field(
        default=None, validator=optional([instance_of(int), ge(0), le(15)])
    )
    relative_to: str | None = attrs.field(default=None, validator=optional(instance_of(str)))
    overall: bool = attrs.field(default=False, validator=instance_of(bool))
    label: str | None = attrs.field(
        default=None, validator=optional([instance_of(str), matches_re(r"[A-Za-z0-9_:.-]+")])
    )
    compare: bool = attrs.field(default=True, validator=instance_of(bool))

    @classmethod
    def read(cls, setting: Any, metrics: Sequence[str], keys: list[str], methods: Any) -> Self:
        """Check a table against the study's metrics, key columns and method labels."""
        fields = ", ".join(attrs.fields_dict(cls))
        try:
            layout = cls(**setting) if isinstance(setting, Mapping) else cls(metric=setting)
        except (TypeError, ValueError) as error:
            reason = str(error.args[0]).removeprefix("Layout.__init__() ")
            raise ValueError(f"cannot read a table: {reason}; its keys are: {fields}") from None
        if layout.metric.partition(".")[0] not in metrics:
            raise ValueError(
                f"the study does not measure {layout.metric!r}; it has: {', '.join(metrics)}"
            )
        if layout.relative_to is not None and layout.relative_to not in methods:
            known = ", ".join(dict.fromkeys(methods))
            raise ValueError(f"a table is relative to {layout.relative_to!r}; there are: {known}")
        columns = layout.columns and [_full_name(name, keys) for name in layout.columns]
        return attrs.evolve(layout, columns=columns)

    def groups(self, frame: pd.DataFrame) -> list[dict[Any, Any]]:
        """The scenario keys of each group of columns in which all methods stand side by side."""
        methods = tidy.telling(frame, tidy.key_columns(frame.columns, "method"))
        across = methods if self.columns is None else self.columns
        plain = self.relative_to is None and self.metric in frame
        if not (self.compare and plain and methods and set(methods) <= set(across)):
            return []
        split = tidy.telling(frame, tidy.key_columns(across, "scenario"))
        return frame[split].drop_duplicates().to_dict("records") if split else [{}]


@attrs.frozen
class _Cell:
    mean: float
    error: float
    failed: bool
    inapplicable: bool = False
    mark: str | None = None

    @property
    def is_constant(self) -> bool:
        return bool(is_round_off(self.error, self.mean))


def build(
    frame: pd.DataFrame,
    layout: Layout,
    standings: Standings | None = None,
    comparisons: Sequence[Comparison] = (),
) -> TextTable:
    """Average over replications, with scenarios down and, by default, methods across.

    The `standings` mark the best of each row, and the `comparisons` fill a row of mean ranks.
    """
    values = _long(frame, layout)
    title, label = layout.title or layout.metric, layout.label or ""
    if values.empty:
        return TextTable(title, [], [], 0, "No method gives this metric on these scenarios.", label)
    values, down, legend = _placed(values, layout, standings)
    cells, headings = _statistics(values), values["column"].unique().tolist()
    padding = [""] * (len(down) - 1)
    if layout.overall and down:
        cells |= _overall(cells, ("Mean", *padding), _rivals(values, comparisons), standings)
    decimals = _decimals(cells) if layout.decimals is None else layout.decimals
    texts = {place: (_text(cell, decimals), cell.mark) for place, cell in cells.items()}
    texts |= _ranks(values, comparisons, ("Mean rank", *padding))
    keys = list(dict.fromkeys(row for row, _ in texts))
    grid = [[texts.get((row, heading), ("", None)) for heading in headings] for row in keys]
    rows = [[*key, *(text for text, _ in line)] for key, line in zip(keys, grid, strict=True)]
    marks = {
        (i, j): m for i, line in enumerate(grid) for j, (_, m) in enumerate(line, len(down)) if m
    }
    header, note = [*map(tidy.short_name, down), *headings], legend + _note(values, layout)
    if any(cell.is_constant for cell in cells.values()):
        note += " A value that does not vary has no standard error."
    key, footer = _key(values, comparisons), len(rows) - values["row"].nunique()
    return TextTable(title, header, rows, len(down), note, label, marks, key, footer)


def _placed(
    values: pd.DataFrame, layout: Layout, standings: Standings | None
) -> tuple[pd.DataFrame, list[str], str]:
    """The values with their ``row``, ``column`` and ``mark``; the rows' keys; and a legend."""
    across = _across(values, layout)
    keys = [c for c in values.columns if c not in (*across, *_ABOUT)]
    down = tidy.telling(values, keys) or keys[:1]
    # Texts are the keys here: unlike missing values, they are equal to themselves.
    row_of = [tuple(map(tidy.shown, key)) for key in values[down].to_numpy(dtype=object)]
    column_of, legend = _headings(values, across, layout.metric)
    values = values.assign(row=pd.Series(row_of), column=column_of, mark=None)
    if standings is not None:
        fits, marks = standings.fits.iloc[values["fit"]], standings.marks(LEVEL)
        names = list(zip(fits["scenario"], fits["method"], strict=True))
        values["names"] = pd.Series(names)
        values["mark"] = pd.Series([marks.get(name) for name in names], dtype=object)
    return values, down, legend


def _full_name(name: str, keys: list[str]) -> str:
    if (found := tidy.column_named(name, [*keys, _PART])) is None:
        raise ValueError(f"a table has {name!r} among its columns; write one of: {', '.join(keys)}")
    return found


def _long(frame: pd.DataFrame, layout: Layout) -> pd.DataFrame:
    """A row per value. Cells to which the metric does not apply are left out."""
    keys = tidy.key_columns(frame.columns, "scenario", "method")
    parts = []
    for column in tidy.metric_columns(frame.columns, layout.metric):
        part = frame[[*keys, "replication"]].assign(
            value=frame[column],
            failed=frame["error"].notna() & frame[column].isna(),
            inapplicable=tidy.inapplicable(frame),
            fit=range(len(frame)),
        )
        if layout.relative_to is not None:
            part = _relative(part, layout.relative_to)
        named = {} if column == layout.metric else {_PART: column.partition(".")[2]}
        parts.append(part.assign(value=part["value"] * layout.scale, **named))
    if not parts:
        return pd.DataFrame()
    values = pd.concat(parts).sort_index(kind="stable")
    shown = values["value"].notna() | values["failed"]
    return values[shown | (values["inapplicable"] & bool(shown.any()))].reset_index(drop=True)


def _relative(values: pd.DataFrame, method: str) -> pd.DataFrame:
    """Divide by the value of another method on the same data, with the same parameters."""
    is_base = values["method"] == method
    base = values[is_base].drop(columns="method")
    varied = tidy.telling(base, tidy.key_columns(base.columns, "method"))
    on = [*tidy.key_columns(base.columns, "scenario"), *varied, "replication"]
    paired = values[~is_base].merge(base[[*on, "value", "failed"]], on=on, suffixes=("", " base"))
    paired["value"] /= paired.pop("value base")
    paired["failed"] |= paired.pop("failed base")
    return paired


def _across(values: pd.DataFrame, layout: Layout) -> list[str]:
    if layout.columns is not None:
        return [name for name in dict.fromkeys(layout.columns) if name in values]
    return [_PART] if _PART in values else tidy.key_columns(values.columns, "method")


def _headings(values: pd.DataFrame, across: list[str], metric: str) -> tuple[list[str], str]:
    """The heading of each value's column, and what the note must say of the headings."""
    if not across:
        return [metric] * len(values), ""
    keys = values[tidy.telling(values, across) or across]
    if len(keys.columns) == 1 or keys.isna().any(axis=None):
        return [tidy.describe(key) for key in keys.to_dict("records")], ""
    # A full grid would repeat its names in every heading.
    headings = [", ".join(map(tidy.shown, key)) for key in keys.to_numpy(dtype=object)]
    return headings, f"Across: {', '.join(map(tidy.short_name, keys.columns))}. "


def mean_and_error(values: Any) -> tuple[float, float]:
    """The mean of the values that are there, and its standard error if there are several."""
    present = np.asarray(values, dtype=float)
    present = present[~np.isnan(present)]
    with np.errstate(invalid="ignore", over="ignore"):
        mean = present.mean() if len(present) else math.nan
        error = present.std(ddof=1) / math.sqrt(len(present)) if len(present) > 1 else math.nan
    return float(mean), float(error)


def _statistics(values: pd.DataFrame) -> dict[Any, _Cell]:
    return {
        key: _Cell(
            *mean_and_error(group["value"]),
            bool(group["failed"].any()),
            bool(group["inapplicable"].any()),
            group["mark"].iloc[0],
        )
        for key, group in values.groupby(["row", "column"], sort=False)
    }


def _rivals(values: pd.DataFrame, comparisons: Sequence[Comparison]) -> list[dict[str, str]]:
    """For each comparison, the headings of its methods."""
    heading = dict(zip(values["names"], values["column"], strict=True)) if comparisons else {}
    return [{m: heading[c.means.index[0], m] for m in c.means.columns} for c in comparisons]


def _overall(
    cells: dict[Any, _Cell],
    row: tuple[str, ...],
    rivals: list[dict[str, str]],
    standings: Standings | None,
) -> dict[Any, _Cell]:
    """The mean of each column, whose standard error is that between its rows."""
    columns: dict[str, list[_Cell]] = {}
    for (_, heading), cell in cells.items():
        columns.setdefault(heading, []).append(cell)
    found, counts = {}, {}
    for heading, own in columns.items():
        flaws = any(c.failed for c in own), any(c.inapplicable for c in own)
        found[heading] = _Cell(*mean_and_error([c.mean for c in own]), *flaws)
        counts[heading] = 0 if any(flaws) else len(own)
    pick = max if standings is not None and standings.higher_is_better else min
    for headings in (list(group.values()) for group in rivals):
        # Only means over the same rows can be set against each other.
        whole = [h for h in headings if counts[h] == max(1, *map(counts.__getitem__, headings))]
        best = pick((found[h].mean for h in whole), default=None)
        found |= {h: attrs.evolve(found[h], mark=BEST) for h in whole if found[h].mean == best}
    return {(row, heading): cell for heading, cell in found.items()}


def _ranks(
    values: pd.DataFrame, comparisons: Sequence[Comparison], row: tuple[str, ...]
) -> dict[Any, tuple[str, str | None]]:
    cells = {}
    for comparison, headings in zip(comparisons, _rivals(values, comparisons), strict=True):
        marks = rank_marks(comparison)
        for method, heading in headings.items():
            cells[row, heading] = f"{comparison.ranks[method]:.2f}", marks.get(method)
    return cells


def _decimals(cells: dict[Any, _Cell]) -> int:
    """Enough for the first digits of a typical standard error, up to four digits of a mean."""
    means = [abs(cell.mean) for cell in cells.values() if 0 < abs(cell.mean) < math.inf]
    if not means:
        return 1
    typical = float(np.median(means))
    errors = [cell.error for cell in cells.values() if 1e-9 * typical < cell.error < math.inf]
    finest = max(float(np.median(errors)) / 3, typical / 1000) if errors else typical / 100
    return int(np.clip(-math.floor(math.log10(finest)), 0, 15))


def _text(cell: _Cell, decimals: int) -> str:
    if math.isnan(cell.mean):
        return "failed" if cell.failed else "n/a" if cell.inapplicable else "nan"
    form = f".{decimals}f" if abs(cell.mean) < 1e9 else ".2e"
    error = "" if math.isnan(cell.error) or cell.is_constant else f" ± {cell.error:{form}}"
    return f"{cell.mean:{form}}{error}{' †' if cell.failed else ''}"


def _note(values: pd.DataFrame, layout: Layout) -> str:
    count = values["replication"].nunique()
    notes = [
        "One replication." if count == 1 else f"Mean ± standard error of {count} replications."
    ]
    if layout.relative_to is not None:
        notes.append(f"Each value is divided by that of {layout.relative_to} on the same data.")
    if layout.scale != 1:
        notes.append(f"Multiplied by {layout.scale:g}.")
    if layout.overall:
        notes.append("The standard error in the row Mean is that between the rows.")
    if values["failed"].any():
        notes.append("† Fits that failed are left out; the results give their errors.")
    if values["inapplicable"].any():
        notes.append("n/a: the method does not apply there.")
    return " ".join(notes)


def _key(values: pd.DataFrame, comparisons: Sequence[Comparison]) -> str:
    tests = []
    if (values["mark"] == NEAR).any():
        tests.append("in a row by paired t-tests over the replications")
    if comparisons:
        tests.append("in rank by Wilcoxon's signed-rank tests over the rows")
    if not tests:
        return "Bold: the best." if values["mark"].notna().any() else ""
    return (
        f"Bold: the best. {NEAR_STYLE}: not shown to be worse {', or '.join(tests)} "
        f"(level {LEVEL:g}, with Holm's correction)."
    )
