"""The default cell model."""

import functools
from typing import Any, Self

import attrs
import numpy as np

from robustkit import Cells, Indices, Mask, Matrix
from robustkit.numerics import linked_groups, nearest_rows, squared_distances
from robustkit_defaults.cell_mixture.arrangement import Arrangement
from robustkit_defaults.cell_mixture.column_groups import related_columns
from robustkit_defaults.cell_mixture.joint import JointModel
from robustkit_defaults.cell_mixture.margins import Margins

#: Beyond this many columns of numbers, mixtures take long and each sees few of the columns.
_WIDE = 128
_CHOICE = attrs.validators.in_((None, True, False))


@attrs.frozen
class CellMixture:
    """Categories shift and widen the numbers, and a mixture of normals follows what remains.

    Parameters
    ----------
    flags_numbers : bool, optional
        Whether, in a table with categories, a number that its row grossly contradicts flags that
        row. By default it does if a category bears on any other column: the rows then fall into
        groups, which the kernel sees as one, so that it may miss what is wrong within a group.
    low_rank : bool, optional
        Whether one normal, with a covariance of low rank plus a diagonal, takes the place of the
        mixture. It follows no curve, but its cost grows only as the number of columns. By default
        it does beyond 128 columns of numbers.
    """

    flags_numbers: bool | None = attrs.field(default=None, validator=_CHOICE)
    low_rank: bool | None = attrs.field(default=None, validator=_CHOICE)
    #: The fields of a `JointModel` and its `Arrangement`, in a form that a saved model can hold.
    learned: dict[str, Any] = attrs.field(factory=dict, init=False, repr=False, hash=False)

    def fit(self, cells: Cells) -> Self:
        columns = Arrangement.fit(cells)
        model = JointModel.fit(cells := columns(cells), low_rank=self._is_low_rank(cells))
        flags = model.is_grouped if self.flags_numbers is None else self.flags_numbers
        return self._holding(model.gauged(cells) if flags and len(cells.sizes) else model, columns)

    def refit(self, cells: Cells, regular: Mask) -> Self:
        """Learn more closely and without the outliers, so that a cluster of them is no pattern."""
        columns = self._columns if self.learned and len(cells.sizes) else Arrangement.fit(cells)
        numbers = self.completed(cells)[0] if self.learned else cells.numbers
        cells = columns(cells).take(_with_neighbours(numbers[:, columns.numbers], regular))
        if len(cells.sizes):
            return self._holding(self._model.refitted(cells), columns)
        model = JointModel.fit(cells, low_rank=self._is_low_rank(cells), thorough=True)
        return self._holding(model, columns)

    def related(self, cells: Cells) -> Indices:
        """None in a wide table, for which the search would cost more than the fit."""
        if cells.numbers.shape[1] > _WIDE:
            return np.empty(0, dtype=np.intp)
        return related_columns(cells.numbers)

    def __call__(self, cells: Cells) -> tuple[Matrix, Matrix]:
        return self._columns.restored(cells, *self._model.check(self._columns(cells)))

    def drawn(self, cells: Cells) -> tuple[Matrix, Matrix]:
        return self.completed(cells, typical=False)

    def completed(self, cells: Cells, typical: bool = True) -> tuple[Matrix, Matrix]:
        numbers, residuals = self._model.completed(arranged := self._columns(cells), typical)
        values, residuals = self._columns.restored(cells, np.c_[numbers, arranged.codes], residuals)
        constant = self._columns.constant
        own = cells.numbers[:, constant]
        values[:, constant] = np.where(np.isnan(own), values[:, constant], own)
        residuals[:, constant] = 0
        return values, residuals

    @property
    def width(self) -> int:
        return self._model.width

    @functools.cached_property
    def _model(self) -> JointModel:
        return JointModel.of_fields(**{k: v for k, v in self.learned.items() if k != "columns"})

    @functools.cached_property
    def _columns(self) -> Arrangement:
        if "columns" in self.learned:
            return Arrangement(**self.learned["columns"])
        sizes = len(self._model.margins.unit), len(self._model.pairs.sizes)
        return Arrangement(np.arange(sizes[0]), np.arange(sizes[1]), np.empty(0))

    def _is_low_rank(self, cells: Cells) -> bool:
        p = cells.numbers.shape[1]
        return p > _WIDE if self.low_rank is None else bool(self.low_rank and p)

    def _holding(self, model: JointModel, columns: Arrangement) -> Self:
        fitted = attrs.evolve(self)
        fitted.learned.update(attrs.asdict(model), columns=attrs.asdict(columns))
        return fitted


def _with_neighbours(X: Matrix, regular: Mask) -> Mask:
    """Add the rows that ordinary steps lead to from the inliers.

    A detector may flag the end of a curve or of a tail, whose cells are right all the same.
    """
    if regular.all() or regular.sum() < 2 or not X.shape[1]:
        return np.ones(len(X), dtype=bool)
    Z = Margins.fit(X)(X).clip(-1e3, 1e3)
    keys = (Z[regular] * np.sqrt(2 + np.arange(Z.shape[1]))).sum(axis=1)
    distinct = Z[regular][np.unique(keys, return_index=True)[1]]
    to_second = nearest_rows(distinct[:: 1 + len(distinct) // 300], distinct, k=3)[1][:, -1]
    step, others = np.quantile(to_second, 0.99), Z[~regular]
    groups = linked_groups(squared_distances(others, others), step)
    reached = regular.copy()
    reached[~regular] = np.isin(groups, groups[nearest_rows(others, distinct)[1] <= step])
    return reached
