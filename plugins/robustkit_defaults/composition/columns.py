"""The parts of a composed kernel: building them, fitting them, and giving each its columns."""

import abc
import math
from numbers import Integral, Real
from typing import Any, Self

import attrs
import numpy as np

from robustkit import CompositeKernel, Kernel, Matrix, Rows, Vector, default_registry
from robustkit_defaults.tails import as_scaler


def as_part(setting: Any) -> Kernel:
    """Build a kernel from a name, a spec or an object."""
    kernel = default_registry().resolve("kernel", setting)
    if kind_of(kernel) == "precomputed":
        raise ValueError("a precomputed kernel cannot be a part; combine the matrices beforehand")
    return kernel


def kind_of(kernel: Kernel) -> str | None:
    return getattr(kernel, "input_kind", None)


def fitted(kernel: Any, X: Rows, unscaled: bool) -> Kernel:
    """Fit a part; `unscaled` says that the estimator has not standardized the numbers."""
    if isinstance(kernel, Composed):
        return kernel._fit(X, unscaled)
    return Composed.checked(kernel).fit(X).component


class Composed(CompositeKernel):
    """A composite kernel that tells its parts whether the numbers are standardized."""

    __slots__ = ()

    @abc.abstractmethod
    def _fit(self, X: Rows, unscaled: bool) -> Self: ...

    def by_position(self, names: list[str]) -> Any:
        """Return a copy for standardized numbers, if all parts take such from named columns."""
        parts = [
            part.by_position(names) if isinstance(part, Composed) else None for part in self.parts
        ]
        if None in parts:
            return None
        changes: Any = {"kernel": parts[0]} if hasattr(self, "kernel") else {"kernels": parts}
        return attrs.evolve(self, **changes)  # type: ignore[misc]

    def fit(self, X: Rows) -> Self:
        """Return a copy in which every part is fitted."""
        return self._fit(X, kind_of(self) == "table" or getattr(self, "unscaled", False))


def _selection(columns: Any) -> tuple[Any, ...] | None:
    if columns is None:
        return None
    items = [columns] if isinstance(columns, str | Integral) else list(columns)
    if items and all(isinstance(item, str) for item in items):
        return tuple(map(str, items))
    if items and all(isinstance(item, Integral) and not isinstance(item, bool) for item in items):
        return tuple(map(int, items))
    raise ValueError(f"columns is {columns!r}; give column names, or positions counting from 0")


@attrs.frozen
class Columns(Composed):
    """A kernel on the given columns alone, by name or by position from 0.

    Parameters
    ----------
    kernel : component
    columns : str, int, a list of either, or None for all
    scaler : component or None, default "mcd"
        Standardizes numeric columns where the estimator does not: when columns are chosen by
        name, or when the rows hold more than numbers.
    """

    kernel: Any = attrs.field(converter=as_part)
    columns: tuple[Any, ...] | None = attrs.field(default=None, converter=_selection)
    scaler: Any = attrs.field(default="mcd", kw_only=True, converter=as_scaler, repr=False)
    _center: tuple[float, ...] | None = attrs.field(default=None, init=False, repr=False)
    _scale: tuple[float, ...] | None = attrs.field(default=None, init=False, repr=False)

    def __call__(self, X: Rows, Y: Rows) -> Matrix:
        return self.checked(self.kernel)(self._read(X), self._read(Y))

    def diagonal(self, X: Rows) -> Vector:
        return self.checked(self.kernel).diagonal(self._read(X))

    @property
    def input_kind(self) -> str | None:
        return "table" if self.needed_columns or kind_of(self.kernel) in ("text", "table") else None

    @property
    def needed_columns(self) -> tuple[str, ...] | None:
        by_name = self.columns is not None and isinstance(self.columns[0], str)
        return self.columns if by_name else getattr(self.kernel, "needed_columns", None)

    @property
    def parts(self) -> tuple[Any, ...]:
        return (self.kernel,)

    def by_position(self, names: list[str]) -> Any:
        """Return a copy that takes its columns by their place among `names`."""
        plain = kind_of(self.kernel) in ("numeric", None) and self.scaler == as_scaler("mcd")
        if not (plain and self.columns and isinstance(self.columns[0], str)):
            return None
        return attrs.evolve(self, columns=[names.index(name) for name in self.columns])

    def _fit(self, X: Rows, unscaled: bool) -> Self:
        unscaled = unscaled or not (isinstance(X, np.ndarray) and X.dtype == np.float64)
        rows, state = self._chosen(X), {}
        kind = kind_of(self.kernel)
        if kind == "numeric" or (kind is None and _holds_numbers(rows)):
            rows = _as_numbers(rows)
            raw = getattr(self.kernel, "unscaled", False)
            center, scale = self.scaling(rows, self.scaler if unscaled and not raw else None)
            rows, unscaled = self.scaled(rows, center, scale), raw
            state = {"_center": tuple(center.tolist()), "_scale": tuple(scale.tolist())}
        result = attrs.evolve(self, kernel=fitted(self.kernel, rows, unscaled))
        for name, value in state.items():
            object.__setattr__(result, name, value)
        return result

    def _gradient(self, X: Matrix, Y: Matrix, weights: Matrix) -> Matrix:
        inner = self.kernel.gradient(self._read(X), self._read(Y), weights) / (self._scale or 1.0)
        result = np.zeros(X.shape)
        np.add.at(result.T, list(self.columns or range(X.shape[1])), inner.T)
        return result

    def _read(self, X: Rows) -> Rows:
        rows = self._chosen(X)
        if self._center is not None:
            return self.scaled(_as_numbers(rows), self._center, self._scale)
        return _as_numbers(rows) if kind_of(self.kernel) == "numeric" else rows

    def _chosen(self, X: Rows) -> Rows:
        if not hasattr(X, "iloc") and not isinstance(X, np.ndarray):
            X = np.array(X, dtype=object)
        if X.ndim != 2:
            raise ValueError(f"X has shape {X.shape}, and so no columns to choose from")
        if self.columns is None:
            return X
        if isinstance(self.columns[0], str):
            return _by_name(X, list(self.columns))
        if beyond := [i for i in self.columns if not -X.shape[1] <= i < X.shape[1]]:
            raise ValueError(f"X has no column {beyond[0]}; it has {X.shape[1]}, counted from 0")
        return (X.iloc if hasattr(X, "iloc") else X)[:, list(self.columns)]


def _by_name(X: Rows, names: list[str]) -> Rows:
    if not hasattr(X, "columns"):
        raise ValueError(f"X has no column names, so {names[0]!r} is unknown; pass a DataFrame")
    if missing := [name for name in names if name not in X.columns]:
        known = ", ".join(map(repr, X.columns[:20])) + (", ..." if X.shape[1] > 20 else "")
        raise ValueError(f"X has no column {missing[0]!r}; it has: {known}")
    return X[names]


def _holds_numbers(rows: Rows) -> bool:
    if hasattr(rows, "iloc"):
        return all(dtype.kind in "biuf" for dtype in rows.infer_objects().dtypes)
    return rows.dtype.kind in "biuf" or all(isinstance(cell, Real) for cell in rows.flat)


def _as_numbers(rows: Rows) -> Matrix:
    if _holds_numbers(rows):
        is_frame = hasattr(rows, "iloc")
        values = rows.to_numpy(np.float64, na_value=np.nan) if is_frame else rows.astype(np.float64)
        if np.isfinite(values).all():
            return np.ascontiguousarray(values)
    for (row, column), cell in np.ndenumerate(cells := np.asarray(rows, dtype=object)):
        if not (isinstance(cell, Real | np.bool_) and math.isfinite(cell)):
            place = (
                f"row {rows.index.tolist()[row]!r}, column {rows.columns.tolist()[column]!r}"
                if hasattr(rows, "iloc")
                else "a chosen column"
            )
            raise ValueError(
                f"{place} holds {cell!r:.40}, but its kernel needs finite numbers; "
                "fill it in, drop the row, or choose other columns"
            )
    return cells.astype(np.float64)
