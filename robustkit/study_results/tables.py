"""Tables of means with standard errors, in Markdown and LaTeX, in which a label stays text."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, Self

import attrs
import numpy as np
import pandas as pd
from attrs.validators import ge, instance_of, le, optional
from rich.cells import cell_len

from robustkit.study_results import tidy

#: The column that names the part of a metric that has several, such as a stage.
_PART = "part"
#: An underscore inside a word starts no emphasis, so names stay readable as plain text.
_MARKDOWN = re.compile(r"[\\`*|<>\[\]$~&#]|(?<![^\W_])_|_(?![^\W_])")
_LATEX = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "[": "{[}",  # At the start of a row, these two would be taken for part of \\.
        "*": "{*}",
        "±": r"$\pm$",
        "†": r"$\dagger$",
    }
)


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


@attrs.frozen
class TextTable:
    """Cells of plain text. The first `stubs` columns say what a row is about."""

    title: str
    header: list[str]
    rows: list[list[str]]
    stubs: int
    note: str


def build(frame: pd.DataFrame, layout: Layout) -> TextTable:
    """Average over replications, with scenarios down and, by default, methods across."""
    values = _long(frame, layout)
    title = layout.title or layout.metric
    if values.empty:
        return TextTable(title, [], [], 0, "No method gives this metric on these scenarios.")
    across = _across(values, layout)
    keys = [c for c in values.columns if c not in (*across, "replication", "value", "failed")]
    down = tidy.telling(values, keys) or keys[:1]
    # Texts are the keys here: unlike missing values, they are equal to themselves.
    row_of = [tuple(map(tidy.shown, key)) for key in values[down].to_numpy(dtype=object)]
    column_of, legend = _headings(values, across, layout.metric)
    cells = _statistics(values.assign(row=pd.Series(row_of), column=column_of))
    headings = list(dict.fromkeys(column_of))
    if layout.overall and down:
        cells |= _overall(cells, ("Mean", *[""] * (len(down) - 1)))
    decimals = _decimals(cells) if layout.decimals is None else layout.decimals
    rows = [
        [*row, *(_text(cells.get((row, heading)), decimals) for heading in headings)]
        for row in dict.fromkeys(row for row, _ in cells)
    ]
    header = [*map(tidy.short_name, down), *headings]
    return TextTable(title, header, rows, len(down), legend + _note(values, layout))


@attrs.frozen
class _Cell:
    mean: float
    error: float
    failed: bool


def _full_name(name: str, keys: list[str]) -> str:
    found = [key for key in (*keys, _PART) if name in (key, key.partition(".")[2])]
    if len(found) != 1:
        raise ValueError(f"a table has {name!r} among its columns; write one of: {', '.join(keys)}")
    return found[0]


def _long(frame: pd.DataFrame, layout: Layout) -> pd.DataFrame:
    """A row per value. Cells to which the metric does not apply are left out."""
    keys = tidy.key_columns(frame.columns, "scenario", "method")
    parts = []
    for column in tidy.metric_columns(frame.columns, layout.metric):
        part = frame[[*keys, "replication"]].assign(
            value=frame[column], failed=frame["error"].notna() & frame[column].isna()
        )
        if layout.relative_to is not None:
            part = _relative(part, layout.relative_to)
        named = {} if column == layout.metric else {_PART: column.partition(".")[2]}
        parts.append(part.assign(value=part["value"] * layout.scale, **named))
    if not parts:
        return pd.DataFrame()
    values = pd.concat(parts).sort_index(kind="stable")
    return values[values["value"].notna() | values["failed"]].reset_index(drop=True)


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
        key: _Cell(*mean_and_error(group["value"]), bool(group["failed"].any()))
        for key, group in values.groupby(["row", "column"], sort=False)
    }


def _overall(cells: dict[Any, _Cell], row: tuple[str, ...]) -> dict[Any, _Cell]:
    """The mean of each column, whose standard error is that between its rows."""
    columns: dict[str, list[_Cell]] = {}
    for (_, heading), cell in cells.items():
        columns.setdefault(heading, []).append(cell)
    return {
        (row, heading): _Cell(*mean_and_error([c.mean for c in own]), any(c.failed for c in own))
        for heading, own in columns.items()
    }


def _decimals(cells: dict[Any, _Cell]) -> int:
    """Enough for the first digits of a typical standard error, up to four digits of a mean."""
    means = [abs(cell.mean) for cell in cells.values() if 0 < abs(cell.mean) < math.inf]
    if not means:
        return 1
    typical = float(np.median(means))
    errors = [cell.error for cell in cells.values() if 1e-9 * typical < cell.error < math.inf]
    finest = max(float(np.median(errors)) / 3, typical / 1000) if errors else typical / 100
    return int(np.clip(-math.floor(math.log10(finest)), 0, 15))


def _text(cell: _Cell | None, decimals: int) -> str:
    if cell is None:
        return ""
    if math.isnan(cell.mean):
        return "failed" if cell.failed else "nan"
    form = f".{decimals}f" if abs(cell.mean) < 1e9 else ".2e"
    error = "" if math.isnan(cell.error) else f" ± {cell.error:{form}}"
    return f"{cell.mean:{form}}{error}{' †' * cell.failed}"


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
        notes.append("The standard error in the last row is that between the rows.")
    if values["failed"].any():
        notes.append("† Fits that failed are left out; the results give their errors.")
    return " ".join(notes)


def markdown(table: TextTable) -> str:
    lines = [f"## {_markdown(table.title)}", ""]
    if table.header:
        cells = [list(map(_markdown, row)) for row in (table.header, *table.rows)]
        widths = [max(3, *map(cell_len, column)) for column in zip(*cells, strict=True)]
        rule = ["-" * (w - 1) + "-:"[i >= table.stubs] for i, w in enumerate(widths)]
        cells.insert(1, rule)
        for row in cells:
            padded = (_padded(cell, widths[i], i >= table.stubs) for i, cell in enumerate(row))
            lines.append(f"| {' | '.join(padded)} |")
        lines.append("")
    return "\n".join([*lines, _markdown(table.note), ""])


def latex(table: TextTable) -> str:
    """A floating table; it needs the package booktabs."""
    lines = [r"\begin{table}", r"\centering"]
    lines.append(rf"\caption{{{_latex(table.title.rstrip('.'))}. {_latex(table.note)}}}")
    if table.header:
        alignment = "l" * table.stubs + "r" * (len(table.header) - table.stubs)
        header, *rows = (" & ".join(map(_latex, r)) + r" \\" for r in (table.header, *table.rows))
        lines += [rf"\begin{{tabular}}{{{alignment}}}", r"\toprule", header, r"\midrule", *rows]
        lines += [r"\bottomrule", r"\end{tabular}"]
    return "\n".join([*lines, r"\end{table}", ""])


def _padded(cell: str, width: int, right: bool) -> str:
    padding = " " * (width - cell_len(cell))
    return padding + cell if right else cell + padding


def _markdown(text: str) -> str:
    return _MARKDOWN.sub(r"\\\g<0>", _one_line(text))


def _latex(text: str) -> str:
    return _one_line(text).translate(_LATEX)


def _one_line(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)
