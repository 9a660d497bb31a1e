"""Reading a table: the roles of its columns, its missing values, and what is too sparse to use."""

import functools
import warnings
from collections.abc import Container, Hashable, Iterable, Sequence
from numbers import Integral
from typing import Any

import attrs
import numpy as np
import pandas as pd

from robustkit.components.presets import TEXT_KERNEL
from robustkit.numerics.arrays import Indices, Mask, Matrix
from robustkit.numerics.sources import Source, as_floats, is_dask_array
from robustkit.tables import roles
from robustkit.tables.cell_model import CheckedCellModel
from robustkit.tables.schema import Schema, given_column
from robustkit.wording import listed, option


class LeftOutWarning(UserWarning):
    """Some rows or columns of a table were left out of a fit."""


def _missing(_: Any, __: Any, missing: Any) -> None:
    if not isinstance(missing, str) or missing not in ("impute", "error"):
        raise ValueError(f'missing is {missing!r}; give "impute" or "error"')


def _names(given: Any) -> tuple[Hashable, ...]:
    if given is None:
        return ()
    return tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else (given,)


@attrs.frozen
class TableSettings:
    """An estimator's parameters of the same names."""

    missing: str = attrs.field(default="impute", validator=_missing)
    categories: tuple[Hashable, ...] = attrs.field(default=(), converter=_names)
    numbers: Any = None
    cell_model: CheckedCellModel | None = None
    #: Drawn from its ``random_state``.
    seed: int = 0
    #: See `TableModel.draws`.
    draws: bool = False
    given: tuple[Hashable, ...] = attrs.field(default=(), converter=_names)
    #: Whether the time between two columns of dates is judged.
    durations: bool = False

    def declared(self, table: Any) -> dict[int, str]:
        """The roles that the user gives to columns of a frame or a 2-D array, by position."""
        if isinstance(self.numbers, str) and self.numbers == "all":
            dtypes = getattr(table, "dtypes", None)
            kinds = "f" * table.shape[1] if dtypes is None else [dtype.kind for dtype in dtypes]
            numbers = [j for j, kind in enumerate(kinds) if kind in "iuf"]
        else:
            numbers = positions_of("numbers", _names(self.numbers), table)
        categories = positions_of("categories", self.categories, table)
        found = dict.fromkeys(numbers, roles.NUMBERS) | dict.fromkeys(categories, roles.CATEGORIES)
        return found | dict.fromkeys(positions_of("given", self.given, table), "context")


def schema_of(table: Any, declared: dict[int, str], *, booleans: bool) -> Schema:
    """The roles of the columns of a frame; those of an array are numbers unless declared."""
    if isinstance(table, pd.DataFrame):
        columns = {j: column for j, (_, column) in enumerate(table.items())}
    else:
        columns = {j: _column(table, j) for j in declared if declared[j] == roles.CATEGORIES}
    return Schema.of(table.shape[1], columns, declared, booleans)


def with_context(schema: Schema, table: Any, settings: TableSettings) -> Schema:
    """Make the `given` columns covariates."""
    if not (positions := sorted(set(positions_of("given", settings.given, table)))):
        return schema
    declared, given = attrs.evolve(settings, numbers=None, given=()).declared(table), []
    rest, is_frame = schema.skipping(dict.fromkeys(positions, "")), isinstance(table, pd.DataFrame)
    measured = [table.iloc[:, j] for j in rest.numbers] if is_frame else []
    for j in positions:
        cells = table.iloc[:, j] if is_frame else _column(table, j)
        given.append(given_column(j, cells, declared.get(j), measured))
    if not len(rest.numbers):
        raise ValueError(
            "no column of numbers is left to judge beside the given covariates; leave one out of "
            "them, or to check a column of labels use KMRCDClassifier"
        )
    skipped = [(j, reason) for j, reason in rest.skipped if j not in positions]
    return attrs.evolve(rest, skipped=skipped, given=tuple(given))


def _column(array: Any, j: int) -> pd.Series:
    return pd.Series(
        as_floats(array[:, [j]].compute() if is_dask_array(array) else array[:, [j]])[:, 0]
    )


def positions_of(setting: str, names: Iterable[Any], table: Any) -> list[int]:
    """Of the columns that a `setting` gives, by label or by position."""
    found, width, labels = [], table.shape[1], list(getattr(table, "columns", ()))
    for name in names:
        if isinstance(name, Hashable) and not isinstance(name, bool) and name in labels:
            found.append(labels.index(name))
        elif isinstance(name, Integral) and not isinstance(name, bool) and -width <= name < width:
            found.append(int(name) % width)
        else:
            has = f"the columns {listed(labels)}" if labels else f"{width} unnamed columns"
            raise ValueError(
                f"{setting} has {name!r}, but the table has {has}; give names, or positions from 0"
            )
    return found


def surveyed(source: Source, schema: Schema | None, labels: Sequence[Any], holes: bool) -> Source:
    """Note whether coded rows have NaN. Refuse infinity, and NaN unless `holes` allows it."""
    used = slice(None) if schema is None or schema.is_plain else np.sort(schema.used)
    if len(source) == 1 and np.isfinite(source.take(slice(None))).all():
        return source
    states = functools.partial(_row_states, used)
    worst = source.apply(states, np.concatenate, width=1) if len(source) else np.empty(0)
    if not (refused := worst > holes).any():
        return attrs.evolve(source, has_holes=bool(worst.any()))
    row = int(refused.argmax())
    values = source.take(slice(row, row + 1))[0]
    column = np.arange(len(values))[used][(_states(values[used]) > holes).argmax()]
    found = "NaN" if np.isnan(values[column]) else "infinity"
    raise ValueError(
        f"row {row}, column {labels[column]!r} is {found} (counting from 0); "
        "fill it in or drop the row"
    )


def _states(X: Matrix) -> Any:
    """1 for missing and 2 for infinity."""
    return np.isnan(X) + np.uint8(2) * np.isinf(X)


def _row_states(used: Any, X: Matrix) -> Any:
    X = X[:, used]
    return np.zeros(len(X), np.uint8) if np.isfinite(X).all() else _states(X).max(axis=1)


def without_sparse_columns(
    schema: Schema, source: Source, kept: Container[int], every: bool
) -> Schema:
    """Skip the empty columns, and the mostly empty ones that are not to be `kept`; or, if `every`
    column is needed, only see that none is empty."""
    if not source.has_holes:
        return schema
    present = source.apply(_present, functools.partial(np.sum, axis=0), width=1)
    if not every:
        used = schema.used.tolist()
        sparse = ((used[at], why) for at, why in roles.sparse_roles(present[used]).items())
        return schema.skipping({j: why for j, why in sparse if not (present[j] and j in kept)})
    if not present.all():
        raise ValueError(
            f"column {present.argmin()} is empty (counting from 0), and the kernel may rely on the "
            "positions of the columns; leave it out"
        )
    return schema


def _present(X: Matrix) -> Any:
    return np.count_nonzero(~np.isnan(X), axis=0)


def announce_skipped(schema: Schema, labels: Sequence[Any]) -> None:
    groups = roles.by_reason({labels[j]: reason for j, reason in schema.skipped})
    for read_otherwise in roles.UNREAD, roles.START:
        groups.pop(read_otherwise, None)
    found = "; ".join(f"{listed(names)} ({reason})" for reason, names in groups.items())
    if not len(schema.used):
        raise ValueError(
            f"X has no column of numbers or categories: {found}. Name some with categories=[...], "
            f"or for texts use KMRCD with a string kernel, such as {option('kernel', TEXT_KERNEL)}"
        )
    if found:
        advice = "; to use one, name it in numbers=[...] or categories=[...]"
        advice *= set(groups) != {roles.EMPTY}
        warnings.warn(f"columns left out: {found}{advice}", LeftOutWarning, stacklevel=6)


def announce_spellings(schema: Schema, labels: Sequence[Any]) -> None:
    found = [
        f"{alias[:40]!r} as {str(levels.values[at])[:40]!r} in column {labels[levels.column]!r}"
        for levels in schema.categories
        for alias, at in levels.aliases
    ]
    if found:
        how = "; ".join(found[:5]) + f"; and {len(found) - 5:,} more" * (len(found) > 5)
        warnings.warn(f"categories that are spelt in several ways: read {how}", stacklevel=6)


def announce_constants(source: Source, columns: Indices, labels: Sequence[Any]) -> None:
    """Such a column, like the month of an export, may flag every row of the next file."""
    low, high = _extremes(source.apply(_extremes, np.vstack, width=1))
    if names := [labels[j] for j in columns if low[j] == high[j]]:
        warnings.warn(
            f"constant columns: {listed(names)}; the fit learns nothing from them, and a new row "
            "with another value is flagged, so leave out any that may change",
            LeftOutWarning,
            stacklevel=6,
        )


def _extremes(X: Matrix) -> Matrix:
    return np.array([np.fmin.reduce(X), np.fmax.reduce(X)])


def rows_to_fit(source: Source, columns: Any) -> Mask:
    """Mark the rows that have a cell in any of these columns, and announce those without any."""
    if not source.has_holes:
        return np.ones(len(source), dtype=bool)
    kept = source.apply(functools.partial(_has_any, columns), np.concatenate, width=1)
    if len(rest := np.flatnonzero(~kept)):
        rest = rest[np.isnan(source.take(rest)).all(axis=1)]
    if len(rest):
        warnings.warn(
            f"rows left out of the fit: {listed(rest.tolist())} (counting from 0), which are empty",
            LeftOutWarning,
            stacklevel=6,
        )
    return kept


def _has_any(columns: Any, X: Matrix) -> Mask:
    return np.asarray(~np.isnan(X[:, columns]).all(axis=1))
