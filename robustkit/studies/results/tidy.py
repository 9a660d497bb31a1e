"""The table of results: a row per cell, and the columns that say which cell it is."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from robustkit.io.table_files.writing import FORMULA_START

_SELF_EVIDENT = ("scenario", "method", "part", "scenario.dataset")
#: How the ``warning`` of a fit begins if its method cannot be used on its data.
NOT_APPLICABLE = "not applicable: "
_TYPES = {"text": "string", "integer": "Int64", "number": "float64"}


def key_columns(columns: Iterable[str], *kinds: str) -> list[str]:
    """The label and the grid parameters of the scenario, of the method, or of both."""
    return [column for column in columns if column.partition(".")[0] in kinds]


def metric_columns(columns: Iterable[str], *metrics: str) -> list[str]:
    """The column of a metric, or all of its parts, such as ``stage_seconds.starts``."""
    return [c for c in columns if c in metrics or c.partition(".")[0] in metrics]


def short_name(column: str) -> str:
    return column.partition(".")[2] or column


def describe(key: Mapping[Any, Any]) -> str:
    """One line for a scenario or a method, such as ``alyz, n=400, contamination=point``."""
    return ", ".join(
        shown(value) if column in _SELF_EVIDENT else f"{short_name(column)}={shown(value)}"
        for column, value in key.items()
        if not pd.isna(value)
    )


def shown(value: Any) -> str:
    if pd.isna(value):
        return ""
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def telling(frame: pd.DataFrame, columns: Sequence[str]) -> list[str]:
    """Those of the columns that differ between rows."""
    return [column for column in columns if frame[column].nunique(dropna=False) > 1]


def names(frame: pd.DataFrame, kind: str) -> pd.Series:
    """For each row, a name that tells its scenario, or its method, from the others."""
    columns = key_columns(frame.columns, kind)
    columns = telling(frame, columns) or columns
    described = [describe(key) for key in frame[columns].to_dict("records")]
    return pd.Series(described, index=frame.index, dtype=object)


def inapplicable(frame: pd.DataFrame) -> pd.Series:
    return frame["warning"].fillna("").astype(str).str.startswith(NOT_APPLICABLE)


def column_named(name: str, keys: Sequence[str]) -> str | None:
    """The key column that has this name, in full or for short."""
    found = [key for key in keys if name in (key, short_name(key))]
    return name if name in keys else found[0] if len(found) == 1 else None


def method_named(frame: pd.DataFrame, text: str) -> str:
    """The name of the one method that has this name, label or value of a grid parameter."""
    keys = frame[key_columns(frame.columns, "method")].drop_duplicates()
    known = names(keys, "method")
    in_full = [describe(key) == text for key in keys.to_dict("records")]
    in_part = keys.astype(object).map(shown).eq(text).any(axis=1)
    for found in (known[known == text], known[in_full], known[in_part]):
        if len(found) == 1:
            return str(found.iloc[0])
    choices = "; ".join(found if len(found) else known)
    raise ValueError(f"the baseline is {text!r:.80}; name one of these methods: {choices}")


def matching(frame: pd.DataFrame, where: Mapping[str, Any]) -> pd.Series:
    """The rows that have, in each of these key columns, the value or one of the values."""
    keys = key_columns(frame.columns, "scenario", "method")
    rows = pd.Series(True, index=frame.index)
    for name, wanted in where.items():
        if (column := column_named(name, keys)) is None:
            raise ValueError(f"cannot choose by {name!r}; write one of: {', '.join(keys)}")
        texts = [shown(v) for v in (wanted if pd.api.types.is_list_like(wanted) else [wanted])]
        have = [frame[column].astype(object).map(shown)]
        have += [names(frame, column)] if column in ("scenario", "method") else []
        if unknown := [text for text in texts if not any(h.eq(text).any() for h in have)]:
            known = "; ".join(have[0].unique())
            raise ValueError(f"no {name} is {unknown[0]!r:.80}; there are: {known}")
        rows &= have[0].isin(texts) | have[-1].isin(texts)
    return rows


def assemble(
    keys: dict[str, list[Any]], outcomes: Sequence[Mapping[str, Any]], metrics: Sequence[str]
) -> tuple[pd.DataFrame, dict[str, str]]:
    """Put each cell's outcome beside its keys. Return the table, and the type of each column."""
    columns = dict(keys)
    types = {name: _type_of(values) for name, values in columns.items()}
    measured = dict.fromkeys(name for outcome in outcomes for name in outcome["values"])
    for metric in metrics:
        for name in metric_columns(measured, metric) or [metric]:
            columns[name], types[name] = [o["values"].get(name) for o in outcomes], "number"
    for name in ("error", "warning"):
        columns[name], types[name] = [o[name] or None for o in outcomes], "text"
    typed = {name: pd.Series(values, dtype=_TYPES[types[name]]) for name, values in columns.items()}
    return pd.DataFrame(typed), types


def read_csv(path: Path, types: Mapping[str, str]) -> pd.DataFrame:
    """Read the table back as it was before it was written."""
    try:
        # As text first: pandas' own parser may be off in the last digit.
        cells = pd.read_csv(path, dtype=object, keep_default_na=False, na_values=[""])
        frame = cells[list(types)].astype({name: _TYPES[kind] for name, kind in types.items()})
    except (ValueError, KeyError, TypeError) as error:
        raise ValueError(
            f"{path} is not as the study wrote it ({error}); run the study again to restore it"
        ) from None
    for name in (name for name, kind in types.items() if kind == "text"):
        # The apostrophe is there to keep a spreadsheet from evaluating the text.
        frame[name] = frame[name].str.replace(f"^'({FORMULA_START})", r"\1", regex=True)
    return frame


def _type_of(values: Sequence[Any]) -> str:
    kinds = {type(value) for value in values if value is not None}
    return "integer" if kinds <= {int} else "number" if kinds <= {int, float} else "text"
