"""Whether a whole batch of rows is like the training rows."""

from collections.abc import Hashable, Sequence
from typing import Any, Protocol

import attrs

from robustkit.components.checked import Checked
from robustkit.numerics.arrays import Vector

_BROKEN = ("empty", "constant", "unit", "categories", "duplicates")


@attrs.frozen
class BatchFinding:
    """One way in which a batch differs from the training rows.

    Parameters
    ----------
    column : label or None
        None for a finding about whole rows.
    kind : str
        Such as ``"shift"``, ``"unit"`` or ``"duplicates"``.
    size : float
        What it measures depends on the kind.
    p_value : float
        The chance that a sound batch shows any change as clear as this.
    description : str
        The finding in words, without the column.
    broken : bool, optional
        Whether the batch is faulty, and has not just drifted. By default that holds for the kinds
        ``"empty"``, ``"constant"``, ``"unit"``, ``"categories"`` and ``"duplicates"``.
    """

    column: Hashable | None
    kind: str
    size: float
    p_value: float
    description: str = ""
    broken: bool = attrs.field(
        default=attrs.Factory(lambda f: f.kind in _BROKEN, takes_self=True), converter=bool
    )

    def __str__(self) -> str:
        words = self.description or self.kind
        return words if self.column is None else f"{self.column}: {words}"


@attrs.frozen(eq=False)
class BatchColumn:
    """What is known of one column.

    Parameters
    ----------
    name : label
    empty : float
        The share of its cells that are missing.
    values : ndarray of shape (m,)
        A sample of the others. A category is a position among the `levels`, or negative if new.
    levels : list, optional
        The categories of the training rows; None for numbers.
    unseen : list
        Some of the new categories, the commonest first.
    given : bool
        Whether it is a covariate, whose values may well differ. Dates are in days since 1970.
    is_time : bool
        Whether it is a date, or the time along which series run.
    expected, scores : ndarray of shape (m,), optional
        In a batch, if the column has covariates: what they predict for each of the `values`, and
        the residual as a normal score. Those of a series are in order of time.
    """

    name: Hashable
    empty: float
    values: Vector
    levels: list[Any] | None = None
    unseen: list[Any] = attrs.field(factory=list)
    given: bool = False
    is_time: bool = attrs.field(default=False, kw_only=True)
    expected: Vector | None = attrs.field(default=None, kw_only=True)
    scores: Vector | None = attrs.field(default=None, kw_only=True)


@attrs.frozen(eq=False)
class Batch:
    """A summary of many rows, in a size that does not grow with them.

    Parameters
    ----------
    rows, flagged : int
    copies : ndarray of shape (k,)
        ``copies[i]`` different rows occur ``i`` times each; the last entry counts all the rest.
    counted : int
        The number of rows behind `copies` and the shares of empty cells; of many training rows, a
        sample.
    columns : list of BatchColumn
        Empty unless the rows are those of a table.
    """

    rows: int
    flagged: int
    copies: Vector
    counted: int
    columns: list[BatchColumn]


class BatchCheck(Protocol):
    """How a batch of rows differs from the training rows. It may have ``fewest_rows`` to judge."""

    def __call__(self, training: Batch, batch: Batch, /) -> Sequence[BatchFinding]:
        """Return the findings, the most telling first, or none for a sound batch."""
        ...


class CheckedBatchCheck(Checked):
    kind = "batch_check"

    def can_judge(self, rows: int) -> bool:
        return rows >= getattr(self.component, "fewest_rows", 1)

    def __call__(self, training: Batch, batch: Batch) -> list[BatchFinding]:
        found = self._run(self.component, training, batch)
        if not (isinstance(found, list | tuple) and all(type(f) is BatchFinding for f in found)):
            raise self.broke("must return a list of BatchFinding")
        if (abs(self._numbers([f.p_value for f in found], (-1,), "p-values") - 0.5) > 0.5).any():
            raise self.broke("returned a p-value that is not from 0 to 1")
        self._numbers([f.size for f in found], (-1,), "sizes")
        return list(found)
