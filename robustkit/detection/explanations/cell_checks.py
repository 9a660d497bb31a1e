"""Which cells are wrong and what they should be, in the shape and kind of the caller's table."""

import contextlib
import decimal
from typing import Any, Self

import attrs
import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from robustkit.detection.scoring_model import ScoringModel
from robustkit.mrcd.kernels.column_use import ignored_columns
from robustkit.numerics.arrays import Mask, Matrix, Vector
from robustkit.numerics.sources import is_dask_array
from robustkit.tables import frames
from robustkit.tables.cell_model import THRESHOLD
from robustkit.tables.levels import Levels, key
from robustkit.tables.schema import censored_cells


@attrs.frozen(eq=False)
class CellCheck:
    """What `Detector.check_cells` finds. Each field is shaped like X, and a frame if X is one.

    Attributes
    ----------
    expected
        What the inliers suggest for each cell, given the other sound cells of its row: a
        number or a category. It is missing throughout a skipped column. For the later of two
        dates it is the time between them, in the unit that the reasons name.
    residuals
        How far off each cell is, on the scale of a standard normal: negative for a number that is
        too low, and positive for a category. NaN for a missing cell and in a skipped column.
    flagged
        Whether the residual is beyond 3, either way.
    """

    expected: Any
    residuals: Any
    flagged: Any


def has_cell_checks(model: ScoringModel) -> bool:
    """Whether cells can be checked, and are more than pixels."""
    table = model.layout.table
    return table is not None and table.cell_model is not None and model.layout.image_shape is None


def checked(model: ScoringModel, coded: Matrix) -> tuple[Matrix, Matrix]:
    """As `TableModel.checked`, but a number that the kernel ignores is neither judge nor judged."""
    table, ignored = model.layout.table, np.zeros(coded.shape[1], dtype=bool)
    assert table is not None
    if model.references is not None and len(table.schema.numbers):
        ignored[table.seen] = ignored_columns(model.kernel, model.references)
    expected, residuals = table.checked(np.where(ignored, np.nan, coded))
    return expected, np.where(ignored & ~np.isnan(coded), 0, residuals)


def check_cells(model: ScoringModel, X: Any, estimator: BaseEstimator | None = None) -> CellCheck:
    found = _Findings.of(model, X, estimator)
    expected = pd.DataFrame(found.expected)
    for j, levels in found.levels.items():
        expected.isetitem(j, _named(levels, found.expected[:, j], found.column(j)).array)
    if isinstance(found.table, pd.DataFrame):
        residuals, flagged = pd.DataFrame(found.residuals), pd.DataFrame(found.flagged)
        return CellCheck(
            *(frames.like(X, found.labelled(x)) for x in (expected, residuals, flagged))
        )
    wordy = any(dtype.kind not in "biuf" for dtype in expected.dtypes)
    values = expected.to_numpy(dtype=object if wordy else np.float64, copy=True)
    return CellCheck(*(x.reshape(found.shape) for x in (values, found.residuals, found.flagged)))


def impute(model: ScoringModel, X: Any, outliers: bool, estimator: BaseEstimator | None) -> Any:
    found = _Findings.of(model, X, estimator, everywhere=outliers)
    replaced = (np.isnan(found.residuals) & ~np.isnan(found.expected)) | (found.flagged & outliers)
    is_frame, table = isinstance(found.table, pd.DataFrame), model.layout.table
    assert table is not None
    replaced[:, np.isin(found.places, table.schema.dated)] = False
    result = found.table.copy() if is_frame else _with_room(found.table)
    for j in (changed := np.flatnonzero(replaced.any(axis=0)).tolist()):
        rows, column = replaced[:, j], found.column(j)
        if j in found.levels:
            named = _named(found.levels[j], found.expected[rows, j], column.iloc[:0])
            values = named.to_numpy(dtype=object)
        else:
            rows = rows & ~censored_cells(column)
            values = table.attainable(found.places[j], found.expected[rows, j])
        if is_frame:
            cells = _as_cells(column, rows, values)
            result.isetitem(j, frames.with_cells(column, np.flatnonzero(rows).tolist(), cells))
        else:
            result[rows, j] = values.astype(result.dtype)
    if is_frame:
        return frames.like(X, result, result.columns[changed])
    return result.reshape(found.shape)


@attrs.frozen(eq=False)
class _Findings:
    """Matrices whose columns are those of the caller's table, in its order."""

    #: As a frame of pandas or a 2-D array.
    table: Any
    shape: tuple[int, ...]
    #: Categories are coded by their `levels`.
    expected: Matrix
    residuals: Matrix
    levels: dict[int, Levels]
    #: The position of each column in the fit.
    places: list[int]

    @classmethod
    def of(
        cls, model: ScoringModel, X: Any, estimator: BaseEstimator | None, everywhere: bool = True
    ) -> Self:
        """Unless cells are wanted `everywhere`, only the rows with missing values are looked at."""
        layout, X = model.layout, frames.as_pandas(X)
        if layout.table is None:
            raise ValueError(_obstacle(model))
        X = frames.as_pandas(X.compute()) if is_dask_array(X) else X
        coded = attrs.evolve(layout, holes=True).read(X, model.kernel, estimator).take(slice(None))
        rows = everywhere | np.isnan(coded[:, layout.table.schema.used]).any(axis=1)
        expected, residuals = np.full((2, *coded.shape), np.nan)
        expected[rows], residuals[rows] = checked(model, coded[rows])
        at = np.arange(layout.width or 0)
        if not isinstance(X, pd.DataFrame):
            X = X.toarray() if hasattr(X, "toarray") else X
            X = np.asarray(X, dtype=None if layout.table.schema.is_plain else _dtype_of(X))
        elif layout.labels is not None and list(X.columns) != layout.labels:
            position = {label: j for j, label in enumerate(layout.labels)}
            at = np.array([position.get(label, -1) for label in X.columns])
            expected, residuals = (
                np.where(at < 0, np.nan, x[:, at]) for x in (expected, residuals)
            )
        by_column = {levels.column: levels for levels in layout.table.schema.categories}
        levels = {j: by_column[old] for j, old in enumerate(at.tolist()) if old in by_column}
        table = X if X.ndim == 2 else X.reshape(expected.shape)
        return cls(table, X.shape, expected, residuals, levels, at.tolist())

    @property
    def flagged(self) -> Mask:
        return np.abs(self.residuals) > THRESHOLD

    def column(self, j: int) -> pd.Series:
        return pd.DataFrame(self.table, copy=False).iloc[:, j]

    def labelled(self, frame: pd.DataFrame) -> pd.DataFrame:
        return frame.set_axis(self.table.index).set_axis(self.table.columns, axis=1)


def _obstacle(model: ScoringModel) -> str:
    if model.scaling is not None:
        return "this model was saved by a release that kept no rows to check cells by; fit it again"
    return (
        f"the kernel {model.kernel.name!r} takes its rows whole, so their cells cannot be checked; "
        "fit with a kernel for numbers, such as the default"
    )


def _dtype_of(X: Any) -> Any:
    """NumPy would turn the numbers in a list into text, if there is text beside them."""
    return object if np.asarray(X).dtype.kind in "UST" else None


def _with_room(array: Any) -> Any:
    return array.copy() if array.dtype.kind in "fOmM" else array.astype(np.float64)


def _named(levels: Levels, codes: Vector, column: pd.Series) -> pd.Series:
    """The levels of these codes; where there is none, the cell of `column` stands."""
    values = levels.values
    if isinstance(column.dtype, pd.CategoricalDtype):
        own = {key(value): value for value in column.cat.categories}
        values = [own.get(key(value), value) for value in values]
    named = np.fromiter(values, dtype=object)[codes.astype(np.intp)]
    if (unseen := codes < 0).any():
        named[unseen] = column.to_numpy(dtype=object)[unseen]
    return pd.Series(named).infer_objects()


def _as_cells(column: pd.Series, rows: Mask, values: Any) -> list[Any]:
    """Round or convert the expected values of these rows to what the column holds."""
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        return values.tolist()
    if dtype.kind == "m":
        values = pd.to_timedelta(values, unit="s").to_numpy(dtype=object)
    elif values.dtype.kind == "f" and dtype.kind in "iub":
        values = values.round().clip(*_limits(dtype))
        values = values.astype(bool) if dtype.kind == "b" else values
    elif values.dtype.kind == "f" and dtype.kind != "f":
        values = _like_cells(column[~rows].dropna(), values)
    cells = pd.Series(values, dtype=object)
    if dtype.kind not in "biuf":
        with contextlib.suppress(TypeError, ValueError):
            cells = cells.astype(dtype)
    return cells.tolist()


def _limits(dtype: Any) -> tuple[int, int]:
    if dtype.kind == "b":
        return 0, 1
    info = np.iinfo(getattr(dtype, "numpy_dtype", dtype))
    return info.min, info.max


def _like_cells(others: pd.Series, values: Vector) -> Any:
    """Among truth values a number is one, and among decimals a decimal with as many places."""
    if len(others) and all(isinstance(cell, bool | np.bool_) for cell in others):
        return values > 0.5
    if len(others) and isinstance(first := others.iloc[0], decimal.Decimal):
        places = -min(int(cell.as_tuple().exponent) for cell in [first, *others.iloc[:100]])
        return [decimal.Decimal(f"{value:.{max(places, 0)}f}") for value in values]
    return values
