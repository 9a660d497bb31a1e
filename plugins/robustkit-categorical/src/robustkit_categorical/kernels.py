"""Kernels on tables that hold categories."""

from collections.abc import Hashable, Iterable
from typing import Any, ClassVar, Self

import attrs
import numpy as np
from attrs.validators import gt, lt

from robustkit import Matrix, Rows, Vector, default_registry
from robustkit_categorical.tables import as_table, category_codes, support_for


@attrs.define
class Overlap:
    """The share of the columns in which two rows have the same value.

    Every column is read as categories. Missing values are a category of their own.
    """

    #: Rows arrive as they were given: not scaled, and a DataFrame if they were one.
    input_kind: ClassVar[str] = "table"
    #: Learned in `fit`, and used by ``support_fraction="auto"``.
    least_support: float = attrs.field(default=0.75, init=False)

    def fit(self, X: Rows) -> Self:
        fitted = attrs.evolve(self)
        fitted.least_support = support_for(X)
        return fitted

    def __call__(self, X: Rows, Y: Rows) -> Matrix:
        columns = category_codes(X, Y)
        matches = np.zeros((len(X), len(Y)), dtype=np.int32)
        for codes in columns:
            matches += codes[: len(X), None] == codes[len(X) :]
        return matches / len(columns)

    def diagonal(self, X: Rows) -> Vector:
        return np.ones(len(X))


def _labels(columns: Any) -> tuple[Hashable, ...]:
    several = isinstance(columns, Iterable) and not isinstance(columns, str)
    return tuple(columns) if several else (columns,)


def _kernel(setting: Any) -> Any:
    return default_registry().resolve("kernel", setting)


@attrs.define
class Mixed:
    """For tables of numbers and categories: a kernel on the numbers, plus overlap on the rest.

    Parameters
    ----------
    categorical : list of column labels, optional
        Columns to read as categories although they hold numbers, such as postal codes. Columns of
        text, booleans and pandas categories always are.
    kernel : component, default "rbf"
        For the numeric columns, which are standardized robustly first.
    weight : float, default 0.5
        The share of the categories in the sum, between 0 and 1.
    """

    input_kind: ClassVar[str] = "table"

    categorical: tuple[Hashable, ...] = attrs.field(default=(), converter=_labels)
    kernel: Any = attrs.field(default="rbf", kw_only=True, converter=_kernel)
    weight: float = attrs.field(default=0.5, kw_only=True, validator=[gt(0), lt(1)])
    least_support: float = attrs.field(default=0.75, init=False)
    _is_fitted: bool = attrs.field(default=False, init=False, repr=False)

    @property
    def needed_columns(self) -> tuple[str, ...]:
        """The command line passes these on, even if they look like identifiers."""
        return tuple(label for label in self.categorical if isinstance(label, str))

    def fit(self, X: Rows) -> Self:
        """Return a copy that knows its categorical columns, and the scales of the others."""
        table = as_table(X)
        if unknown := [label for label in self.categorical if label not in table.columns]:
            raise ValueError(f"X has no column {unknown[0]!r}; it has: {list(table.columns)}")
        categorical = [
            label
            for label, dtype in table.infer_objects().dtypes.items()
            if label in self.categorical or dtype.kind not in "iuf"
        ]
        fitted = attrs.evolve(self, categorical=categorical)
        if categorical:
            fitted.least_support = support_for(table[categorical])
        if len(categorical) < len(table.columns):
            # The kernel "columns" standardizes numbers, and names any that is missing.
            columns = default_registry().find("kernel", "robustkit-kmrcd:columns").factory
            fitted.kernel = columns(self.kernel, None).fit(table.drop(columns=categorical))
        fitted._is_fitted = True
        return fitted

    def __call__(self, X: Rows, Y: Rows) -> Any:
        pairs = zip(self._terms(X), self._terms(Y), strict=True)
        return sum(weight * kernel(A, B) for (weight, kernel, A), (_, _, B) in pairs)

    def diagonal(self, X: Rows) -> Any:
        return sum(weight * kernel.diagonal(rows) for weight, kernel, rows in self._terms(X))

    def _terms(self, X: Rows) -> list[tuple[float, Any, Rows]]:
        """The weight, the kernel and the columns of each part that the table has."""
        if not self._is_fitted:
            raise ValueError("the kernel does not know its columns yet; use kernel.fit(X)")
        table, categorical = as_table(X), list(self.categorical)
        categories, numbers = table[categorical], table.drop(columns=categorical)
        if not categorical:
            return [(1.0, self.kernel, numbers)]
        if not len(numbers.columns):
            return [(1.0, Overlap(), categories)]
        return [(self.weight, Overlap(), categories), (1 - self.weight, self.kernel, numbers)]
