"""The columns that a model sees, and the reason for each that it does not."""

import functools
import unicodedata
import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd
import pyarrow as pa

from robustkit.io.table_files.names import match_names, resolve
from robustkit.io.table_files.numbers import Numbers, holds_numbers, plain_fractions, read_numbers
from robustkit.io.table_files.oddities import Oddities
from robustkit.io.table_files.table import Table, as_text
from robustkit.io.table_files.workbook import UNSAVED
from robustkit.numerics.arrays import Mask
from robustkit.runtime import track
from robustkit.tables import roles
from robustkit.tables.durations import durations_between
from robustkit.tables.notation import are_levels
from robustkit.wording import listed, quoted

#: The columns that the commands add to their output.
RESULT_NAMES = ("distance", "outlier", "p_value")
#: A detector adds these after them.
FINDING_NAMES = ("reason", "group", "type")
#: A classifier adds these after them, the last two only for its training rows.
_CLASS_RESULTS = ("predicted", "probability", "label_quality", "mislabeled")
EXCLUDED, NOT_CHOSEN, NOT_IN_MODEL = "excluded", "not chosen", "not in the model"
LABELS = "the labels"
EARLIER_RESULT, UNSAVED_FORMULAS = "an earlier result", "formulas without a value"


@attrs.frozen(eq=False)
class Features:
    """The chosen columns of a table, with all of its rows."""

    #: Numbers are float64, with NaN where they are missing. Categories and texts are strings.
    frame: pd.DataFrame
    #: The reason for each column of the table that is not in the frame.
    skipped: dict[str, str]
    #: The columns of the frame, as the table names them.
    sources: list[str]

    @property
    def names(self) -> list[str]:
        return list(self.frame.columns)

    @property
    def complete(self) -> Mask:
        """Whether each row has a value in every column."""
        return self.frame.notna().all(axis=1).to_numpy()


def select_features(
    table: Table,
    columns: Sequence[str] | None = None,
    exclude: Sequence[str] | None = None,
    *,
    categories: bool = False,
    needed: Collection[str] = (),
    declared: Collection[str] = (),
    given: Collection[str] = (),
) -> Features:
    """Take the measurements of a table, or else the requested `columns`, less those in `exclude`.

    With `categories`, columns of repeated words are taken too; those in `needed` are, whatever
    they hold, and those in `declared` are categories even if they hold numbers.
    A cell that cannot be read as a number counts as missing, with a warning.
    """
    requested = resolve(columns or (), table.names, "--columns")
    named = dict.fromkeys([*declared, *given])
    if requested:
        requested += [name for name in named if name not in requested]
        skipped = dict.fromkeys(set(table.names) - set(requested), NOT_CHOSEN)
    else:
        skipped = dict.fromkeys(_earlier_results(table), EARLIER_RESULT)
        skipped |= dict.fromkeys(table.index, roles.IDENTIFIERS)
    skipped = {name: reason for name, reason in skipped.items() if name not in named}
    skipped |= dict.fromkeys(resolve(exclude or (), table.names, "--exclude"), EXCLUDED)
    chosen, names = {*requested, *needed, *named}, requested or table.names
    found = {
        name: _categories(table, name)
        if name in declared
        else (_requested if name in chosen else _offered)(table, name, categories or name in given)
        for name in track(names, "Columns", len(names))
        if name not in skipped
    }
    sparse = roles.sparse_roles(np.array(list(map(_present, found.values())), dtype=np.intp))
    for j, (name, values) in enumerate(found.items()):
        if isinstance(values, str) or (j in sparse and name not in chosen):
            skipped[name] = values if isinstance(values, str) else sparse[j]
    taken = {name: values for name, values in found.items() if name not in skipped}
    skipped = {name: skipped[name] for name in table.names if name in skipped}
    if not taken:
        raise _nothing_to_use(table, skipped)
    return _features(table, taken, skipped, None)


def match_features(table: Table, names: Sequence[str]) -> Features:
    """Take the columns that a model was fitted on, by name, and label them as it does."""
    return relabelled_features(table, matched_labels(table, names))


def matched_labels(table: Table, names: Sequence[str]) -> dict[str, str]:
    """For each of a model's columns, the table's name for it and the model's."""
    found = match_names(names, table.names)
    if missing := [name for name, match in zip(names, found, strict=True) if match is None]:
        others = [name for name in table.names if name not in set(found)]
        has = f"it has {listed(others)}" if others else "add them, or fit again without them"
        raise ValueError(
            f"{table.source} lacks columns that the model was fitted on: {listed(missing)}; "
            + (has if table.has_header else "it has no header, so give --columns in that order")
        )
    return dict(zip(filter(None, found), names, strict=True))


def relabelled_features(
    table: Table,
    labels: dict[str, str],
    categorical: Collection[str] | None = (),
    oddities: Oddities | None = None,
) -> Features:
    """Take the columns that are the keys of `labels`, under the names that are its values.

    `categorical` has the labels of the columns that are not numbers; None judges by their cells.
    Odd cells are noted in `oddities`, or else warned of at once.
    """

    def values(name: str) -> Any:
        if categorical is None:
            return _requested(table, name, categories=True)
        return (_categories if labels[name] in categorical else read_numbers)(table, name)

    taken = {name: values(name) for name in labels}
    skipped = {name: NOT_IN_MODEL for name in table.names if name not in labels}
    features = _features(table, taken, skipped, oddities)
    return attrs.evolve(features, frame=features.frame.rename(columns=labels))


def unused_role(table: Table, name: str, titled: bool = True) -> str | None:
    """Why a column holds no measurements, if it does not. Its decimal mark does not matter."""
    try:
        with warnings.catch_warnings(action="ignore"):
            role = _role(table, name, functools.cache(lambda: read_numbers(table, name)), titled)
    except ValueError:
        return None
    return {roles.NUMBERS: None, roles.CATEGORIES: roles.TEXT}.get(role, role)


def _role(table: Table, name: str, read: Callable[[], Numbers], titled: bool = True) -> str:
    column = table[name]
    title = table.header[table.positions[name]] if table.header and titled else None
    if holds_numbers(column):
        if table.dialect.format == "npy" and not table.has_header:  # As any array.
            return roles.NUMBERS
        return roles.role_of_numbers(title, read().present, pa.types.is_integer(column.type))
    if pa.types.is_duration(column.type):
        return roles.NUMBERS
    if pa.types.is_temporal(column.type) or pa.types.is_nested(column.type):
        return roles.DATES if pa.types.is_temporal(column.type) else roles.TEXT
    texts = _texts(table, name)
    role = roles.role_of_texts(title, texts, lambda: (read().present, len(read().unread)))
    is_unsaved = role == roles.EMPTY and table.sheet and (texts == UNSAVED).any()
    return UNSAVED_FORMULAS if is_unsaved else role


def _texts(table: Table, name: str) -> pd.Series:
    return pd.Series(pd.arrays.ArrowExtensionArray(as_text(table[name])))


def _offered(table: Table, name: str, categories: bool) -> Any:
    """A column's values, or the reason to skip it."""
    if plain := plain_fractions(table, name):
        title = table.header[table.positions[name]] if table.header else None
        role = roles.role_of_numbers(title, plain.present, integers=False)
        return plain if role == roles.NUMBERS else role
    read = functools.cache(functools.partial(read_numbers, table, name))
    role = _role(table, name, read)
    if role == roles.MIXED:
        odd = Oddities()
        odd.note_unread(table, name, read())
        odd.warn(table.source, "so the column is skipped; --columns can name it")
    if role == roles.CATEGORIES:
        return _categories(table, name) if categories else roles.TEXT
    return read() if role == roles.NUMBERS else role


def _present(found: Numbers | pd.Series | str) -> int:
    if isinstance(found, pd.Series):
        return int(_levels(found).notna().sum())
    return len(found.present) if isinstance(found, Numbers) else 0


def _requested(table: Table, name: str, categories: bool) -> Any:
    is_typed = holds_numbers(table[name]) or pa.types.is_duration(table[name].type)
    if is_typed or roles.may_be_numbers(_texts(table, name)):
        numbers = read_numbers(table, name)
        if len(numbers.present) >= max(1, len(numbers.unread)):
            return numbers
    if categories:
        return _categories(table, name)
    raise ValueError(
        f"{table.source}: column {quoted(name)} does not hold numbers (row 1 is "
        f"{quoted(table.text(name)[0].as_py())}); leave it out, or give it as --text-column"
    )


def _categories(table: Table, name: str) -> pd.Series:
    """An empty cell is a category of its own."""
    coded = table.text(name).combine_chunks().dictionary_encode()
    codes = set(table.missing_codes.get(name, ()))
    cells = (cell.strip() for cell in coded.dictionary.to_pylist())
    labels = ["" if cell in codes else unicodedata.normalize("NFC", cell) for cell in cells]
    return pd.Series(np.array(labels, dtype=object)[coded.indices.to_numpy()], dtype=object)


def with_levels(features: Features, known: Mapping[Any, Collection[Any]] | None = None) -> Features:
    """Turn columns of words into categoricals. A fit may have `known` the levels of each."""
    frame = features.frame.copy(deep=False)
    for name in frame.select_dtypes(exclude="number"):
        frame[name] = _levels(frame[name], (known or {}).get(name, ()))
    return attrs.evolve(features, frame=frame)


def with_dates(table: Table, features: Features) -> Features:
    """Add the skipped columns of dates between which a detector will take the time."""
    names = [name for name, reason in features.skipped.items() if reason == roles.DATES]
    cells = [_categories(table, name).replace("", None) for name in names if len(names) > 1]
    durations = durations_between(dict(enumerate(cells)))
    if not (
        dated := {names[s.column]: cells[s.column] for d in durations for s in (d.start, d.end)}
    ):
        return features
    columns = dict(features.frame.items()) | dated
    sources = [name for name in table.names if name in columns]
    skipped = {name: reason for name, reason in features.skipped.items() if name not in dated}
    return Features(pd.DataFrame({name: columns[name] for name in sources}), skipped, sources)


def _levels(words: pd.Series, known: Collection[Any] = ()) -> Any:
    codes, cells = pd.factorize(words)
    present = np.array(are_levels(cells, set(known)), dtype=bool)
    renumbered = np.where(present, present.cumsum() - 1, -1)
    return pd.Categorical.from_codes(renumbered[codes], cells[present])


def _features(
    table: Table, taken: dict[str, Any], skipped: dict[str, str], oddities: Oddities | None
) -> Features:
    odd, values = oddities or Oddities(), dict(taken)
    for name, found in taken.items():
        if isinstance(found, Numbers):
            odd.note_unread(table, name, found)
            odd.note_codes(table, name, found)
            values[name] = found.values
    if oddities is None:
        odd.warn(table.source)
    return Features(pd.DataFrame(values), skipped, list(values))


def _earlier_results(table: Table) -> list[str]:
    """The columns that runs with ``--output`` have appended; release 0.1.0 wrote no p-value."""
    found: list[str] = []
    stems = tuple(name.rstrip("0123456789").removesuffix("_") for name in table.names)
    for at in range(len(stems)):
        if stems[at : at + 2] == RESULT_NAMES[:2]:
            flags = {cell.lower() for cell in table.text(table.names[at + 1]).unique().to_pylist()}
            is_explained = stems[at + 3 : at + 5] == FINDING_NAMES[:2]
            names = RESULT_NAMES + (FINDING_NAMES if is_explained else _CLASS_RESULTS)
            count = max(n for n in (2, 3, 5, 6, 7) if stems[at : at + n] == names[:n])
            found += table.names[at : at + count] if flags <= {"true", "false", ""} else []
    return found


def _nothing_to_use(table: Table, skipped: dict[str, str]) -> ValueError:
    groups = roles.by_reason(skipped)
    found = "; ".join(f"{listed(names, 4)}: {reason}" for reason, names in groups.items())
    advice = "name some with --columns"
    if roles.TEXT in groups:
        advice = "to compare texts give --text-column or --lines, or else check --separator"
    return ValueError(f"{table.source} has no column of measurements ({found}); {advice}")
