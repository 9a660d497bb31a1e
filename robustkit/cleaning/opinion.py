"""What a detector expects in each cell. It sees the rows and columns in an order of their own."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import clone

from robustkit.cleaning.fields import Field
from robustkit.cleaning.levels import judge_within, levels_of
from robustkit.components.settings import given_parameters
from robustkit.numerics.arrays import Mask, Vector
from robustkit.tables.codes import MissingCodeWarning
from robustkit.tables.reading import LeftOutWarning


@attrs.frozen(eq=False)
class Opinion:
    #: Fitted to the repaired table.
    detector: Any
    #: What it was fitted to, indexed by the positions of the rows, and its cellwise outliers.
    table: pd.DataFrame
    flagged: Mask
    #: The rows that have a value in some column, and their distances as they were read.
    scored: Mask
    distances: Vector
    #: By column, for the repaired table.
    expected: dict[str, NDArray[Any]]
    residuals: dict[str, Vector]
    #: By column, for the table as it was read.
    first_residuals: dict[str, Vector]

    @classmethod
    def of(
        cls,
        detector: Any,
        fields: Sequence[Field],
        first: Mapping[str, NDArray[Any]],
        covariates: pd.DataFrame,
    ) -> "Opinion":
        varied = [f for f in fields if len(pd.unique(f.values[f.present])) > 1] or list(fields)
        if not _may_use_positions(detector):
            varied.sort(key=lambda field: (int(pd.util.hash_array(field.values).sum()), field.name))
        repaired = _frame({f.name: f.values for f in varied})
        original = _frame({f.name: first[f.name] for f in varied})
        if len(covariates.columns):
            repaired, original = repaired.join(covariates), original.join(covariates)
            detector = clone(detector).set_params(given=list(covariates.columns))
        scored = repaired.notna().any(axis=1).to_numpy()
        # `content_order` takes only numbers, and another order would move the fit's results.
        keys = pd.util.hash_pandas_object(repaired, index=False).to_numpy()
        rows = np.argsort(keys, kind="stable")
        rows = rows[scored[rows]]
        if len(rows) < 2:
            raise ValueError("the table has fewer than 2 rows with a value, and a fit needs 2")
        differs = np.any([_differs(f.values, first[f.name]) for f in varied], axis=0)
        redone = rows[differs[rows]]
        detector, cells, distances = _judged(detector, repaired.iloc[rows], original.iloc[redone])
        at = np.full(len(repaired), -1)  # A last row of NaN stands for those that are not scored.
        at[rows] = np.arange(len(rows))
        before = at.copy()
        before[redone] = len(rows) + np.arange(len(redone))
        residuals = {
            f.name: np.append(cells.residuals[f.name].to_numpy(float), np.nan) for f in varied
        }
        expected = {f.name: _expected(f, cells.expected.get(f.name), at) for f in fields}
        now = {name: column[at] for name, column in residuals.items()}
        levels = [levels_of(field) for field in varied if not field.is_numeric]
        for field in (field for field in varied if field.is_numeric):
            judge_within(levels, field, expected[field.name], now[field.name])
        return cls(
            detector,
            repaired.iloc[rows],
            cells.flagged.to_numpy(bool)[: len(rows)],
            scored,
            np.append(distances, np.nan)[before],
            expected,
            now,
            {name: np.where(differs, residuals[name][before], now[name]) for name in now},
        )


def _may_use_positions(detector: Any) -> bool:
    """Whether a setting could refer to a column by its position, as any function could."""

    def could(value: Any) -> bool:
        if isinstance(value, list | tuple):
            return any(map(could, value))
        if isinstance(value, str):
            return "[" in value or value.count("(") > 1
        return not isinstance(value, bool | float | None)

    names = detector.get_params(deep=False).keys() - {"random_state", "n_jobs", "rank"}
    return any(map(could, given_parameters(detector, names).values()))


def _frame(columns: Mapping[str, NDArray[Any]]) -> pd.DataFrame:
    return pd.DataFrame(
        {name: x if x.dtype.kind == "f" else pd.Categorical(x) for name, x in columns.items()}
    )


def _differs(new: NDArray[Any], old: NDArray[Any]) -> Mask:
    return (new != old) & (pd.notna(new) | pd.notna(old))


def _judged(detector: Any, X: pd.DataFrame, others: pd.DataFrame) -> tuple[Any, Any, Vector]:
    """Fit to `X`, and judge its rows followed by the `others`."""
    detector = clone(detector)
    if getattr(detector, "numbers", "") is None:
        detector.set_params(numbers="all")  # The roles are settled.
    with warnings.catch_warnings():
        for category in (MissingCodeWarning, LeftOutWarning):
            warnings.simplefilter("ignore", category)
        distances = detector.fit(X).distances_
        if len(others):
            distances = np.r_[distances, detector.distance(others)]
            X = pd.concat([X, others], ignore_index=True)
        return detector, detector.check_cells(X), distances


def _expected(field: Field, column: pd.Series | None, at: Any) -> NDArray[Any]:
    missing = np.nan if field.is_numeric else None
    if column is None:  # It has one value at most, which says nothing of a missing one.
        return np.where(field.present, field.values, missing)  # type: ignore[arg-type]
    values = column.to_numpy(dtype=float if field.is_numeric else object, copy=True)
    values[pd.isna(values)] = missing
    return np.append(values, missing).astype(field.values.dtype)[at]  # type: ignore[arg-type]
