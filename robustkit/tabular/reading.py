"""Reading a table: the roles of its columns, its holes, and what has too little in it to use."""

import collections
import functools
import numbers
import warnings
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from robustkit.engine.sources import Source, as_floats, is_dask_array
from robustkit.interfaces import Mask, Matrix
from robustkit.tabular import roles
from robustkit.tabular.schema import Schema


class LeftOutWarning(UserWarning):
    """Some rows or columns of a table were left out of a fit."""


def _missing(_: Any, __: Any, missing: Any) -> None:
    if not isinstance(missing, str) or missing not in ("impute", "error"):
        raise ValueError(f'missing is {missing!r}; give "impute" or "error"')


def _categories(given: Any) -> tuple[Hashable, ...]:
    if given is None:
        return ()
    return tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else (given,)


@attrs.frozen
class TableSettings:
    """An estimator's ``missing`` and ``categories``."""

    missing: str = attrs.field(default="impute", validator=_missing)
    categories: tuple[Hashable, ...] = attrs.field(default=(), converter=_categories)

    def schema(self, table: Any, *, booleans: bool) -> Schema:
        """The roles of the columns of a frame or a 2-D array; see `Schema.of`."""
        width, is_frame = table.shape[1], isinstance(table, pd.DataFrame)
        declared = self._positions(list(table.columns) if is_frame else [], width)
        columns = {}
        if not is_frame:
            for j in declared:
                cells = table[:, [j]].compute() if is_dask_array(table) else table[:, [j]]
                columns[j] = pd.Series(as_floats(cells)[:, 0])
        elif (
            declared
            or any(dtype.kind not in "iuf" for dtype in table.dtypes)
            or roles.is_stored_index(str(table.columns[-1]))
        ):
            columns = {j: table.iloc[:, j] for j in range(width)}
        return Schema.of(width, columns, declared, booleans)

    def _positions(self, labels: list[Hashable], width: int) -> list[int]:
        found = []
        for name in self.categories:
            is_position = isinstance(name, numbers.Integral) and not isinstance(name, bool)
            if isinstance(name, Hashable) and not isinstance(name, bool) and name in labels:
                found.append(labels.index(name))
            elif is_position and -width <= name < width:  # type: ignore[operator]
                found.append(int(name) % width)  # type: ignore[call-overload]
            else:
                has = f"the columns {listed(labels)}" if labels else f"{width} unnamed columns"
                raise ValueError(
                    f"categories has {name!r}, but X has {has}; give names, or positions from 0"
                )
        return found


def listed(labels: Sequence[Any]) -> str:
    return ", ".join(map(repr, labels[:10])) + (
        f" and {len(labels) - 10} more" * (len(labels) > 10)
    )


def surveyed(source: Source, schema: Schema | None, labels: Sequence[Any], holes: bool) -> Source:
    """Note whether coded rows have holes. Refuse infinity, and NaN unless there may be `holes`."""
    used = slice(None) if schema is None or not schema.skipped else np.sort(schema.used)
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
    """1 for a hole and 2 for infinity."""
    return np.isnan(X) + np.uint8(2) * np.isinf(X)


def _row_states(used: Any, X: Matrix) -> Any:
    X = X[:, used]
    return np.zeros(len(X), np.uint8) if np.isfinite(X).all() else _states(X).max(axis=1)


def without_sparse_columns(schema: Schema, source: Source, every: bool) -> Schema:
    """Skip the columns with under half as many cells as the fullest; or, if `every` column is
    needed, only see that none is empty."""
    if not source.has_holes:
        return schema
    present = source.apply(_present, functools.partial(np.sum, axis=0), width=1)
    sparse = schema.used[2 * present[schema.used] < max(present.max(), 1)]
    if not every:
        return schema.skipping(
            {j: roles.MOSTLY_EMPTY if present[j] else roles.EMPTY for j in sparse.tolist()}
        )
    if not present.all():
        raise ValueError(
            f"column {present.argmin()} is empty (counting from 0), and the kernel may rely on the "
            "positions of the columns; leave it out"
        )
    return schema


def _present(X: Matrix) -> Any:
    return np.count_nonzero(~np.isnan(X), axis=0)


def announce_skipped(schema: Schema, labels: Sequence[Any]) -> None:
    groups = collections.defaultdict(list)
    for j, reason in schema.skipped:
        groups[reason].append(labels[j])
    found = "; ".join(f"{listed(names)} ({reason})" for reason, names in groups.items())
    if not len(schema.used):
        raise ValueError(
            f"X has no column of numbers or categories: {found}. Name some with categories=[...], "
            'or for texts use KMRCD with a string kernel, such as kernel="spectrum"'
        )
    if found:
        warnings.warn(f"columns left out: {found}", LeftOutWarning, stacklevel=6)


def rows_to_fit(source: Source, columns: Any) -> Mask:
    """Mark the rows that have a cell in any of these columns, and announce the others."""
    if not source.has_holes:
        return np.ones(len(source), dtype=bool)
    kept = source.apply(functools.partial(_has_any, columns), np.concatenate, width=1)
    if len(rest := np.flatnonzero(~kept)):
        warnings.warn(
            f"rows left out of the fit: {listed(rest.tolist())} (counting from 0), "
            "which have no measurement",
            LeftOutWarning,
            stacklevel=6,
        )
    return kept


def _has_any(columns: Any, X: Matrix) -> Mask:
    return np.asarray(~np.isnan(X[:, columns]).all(axis=1))
