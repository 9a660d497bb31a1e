"""The kind of component that says what a cell should be, given the rest of its row."""

import copy
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, Self

import attrs
import numpy as np

from robustkit.components.checked import Checked
from robustkit.numerics.arrays import Indices, Mask, Matrix

#: A cell is flagged if its residual is larger than this.
THRESHOLD = 3.0


class Cells(NamedTuple):
    """Rows of a table, as a `CellModel` gets them."""

    #: Of shape (n, u), in their own units, with NaN for a missing one.
    numbers: Matrix
    #: Of shape (n, q): the level of each category, from 0 for the commonest. It is -1 where the
    #: level is missing, misspelt or too rare to learn from.
    codes: Indices
    #: How many levels each of the q columns has; it may be none.
    sizes: Indices

    def take(self, rows: Indices | Mask | slice) -> "Cells":
        """Select rows."""
        return Cells(self.numbers[rows], self.codes[rows], self.sizes)


class CellModel(Protocol):
    """What each cell should be, given the other cells of its row.

    Its matrices have the u columns of numbers and then the q of categories, which a model of
    numbers alone may leave out. A saved model holds its attributes, which must therefore be
    arrays, plain values, or lists and dicts of them. It may offer any of `CellModelMembers`.
    """

    def fit(self, cells: Cells, /) -> "CellModel":
        """Learn from rows that may hold wrong cells, and return the fitted model.

        They come shuffled, by their content and ``random_state``: for a sample, take the first.
        """
        ...

    def __call__(self, cells: Cells, /) -> tuple[Matrix, Matrix]:
        """Return each cell's expected number or level, and its residual as a normal score."""
        ...


class CellModelMembers(Protocol):
    """What a `CellModel` may offer."""

    #: About how many numbers it makes of one row, which sets the size of a block of rows.
    width: int

    def refit(self, cells: Cells, regular: Mask, /) -> CellModel:
        """In place of a ``fit`` to the inliers, before cells are first checked.

        It is called on what ``fit`` returned, or on a new model if the training rows were complete
        numbers and so needed none.
        """

    def related(self, cells: Cells, /) -> Indices:
        """A quick look for the columns of numbers that may determine one another.

        Only those are searched for relations. Without this method all are, at the cost of a fit.
        """

    def completed(self, cells: Cells, /) -> tuple[Matrix, Matrix]:
        """The (n, u) numbers that the kernel is to see, and residuals.

        In a table with categories, a residual of 3 or more flags its row. Without this method,
        missing cells get their expected values, and only the residuals of categories count.
        """

    def drawn(self, cells: Cells, /) -> tuple[Matrix, Matrix]:
        """As `completed`, with random draws for missing cells. `MCD` and `MRCD` fit on these."""


class CheckedCellModel(Checked):
    kind = "cell_model"

    @property
    def width(self) -> int:
        return int(getattr(self.component, "width", 1))

    def fit(self, cells: Cells) -> Self:
        return self._learned("fit", cells)

    def refit(self, cells: Cells, regular: Mask) -> Self:
        if hasattr(self.component, "refit"):
            return self._learned("refit", cells, regular)
        return self.fit(cells.take(regular) if regular.sum() > 1 else cells)

    def related(self, cells: Cells) -> Indices:
        count = cells.numbers.shape[1]
        if not hasattr(self.component, "related"):
            return np.arange(count)
        return self._indices(self._run(self.component.related, cells), count)

    def __call__(self, cells: Cells) -> tuple[Matrix, Matrix]:
        expected, residuals = self._answer(self.component, cells)
        levels = expected[:, cells.numbers.shape[1] :]
        if ((levels % 1 != 0) | (levels < -1) | (levels >= cells.sizes)).any():
            raise self.broke("expected a level that its column does not have")
        return expected, residuals

    def completed(self, cells: Cells, draws: bool = False) -> tuple[Matrix, Matrix]:
        u = cells.numbers.shape[1]
        name = "drawn" if draws and hasattr(self.component, "drawn") else "completed"
        if hasattr(self.component, name):
            values, residuals = self._answer(getattr(self.component, name), cells)
            return values[:, :u], residuals
        expected, residuals = self(cells)
        residuals[:, :u] = 0
        return np.where(np.isnan(cells.numbers), expected[:, :u], cells.numbers), residuals

    def _learned(self, method: str, *arguments: Any) -> Self:
        if not hasattr(self.component, method):
            raise self.broke(f"has no method {method}")
        # On a copy, so that it may keep what it learns in its own attributes.
        fitted = self._run(getattr(copy.deepcopy(self.component), method), *arguments)
        if not callable(fitted):
            raise self.broke(f"returned {fitted!r:.60} from {method}; it must return a cell model")
        return attrs.evolve(self, component=fitted)

    def _answer(self, method: Callable[..., Any], cells: Cells) -> tuple[Matrix, Matrix]:
        """Values and residuals for all columns; the residual of an absent cell is zero."""
        answer, absent = self._run(method, cells), np.c_[np.isnan(cells.numbers), cells.codes < 0]
        try:
            values, residuals = (
                np.c_[x, rest] if np.shape(x) == cells.numbers.shape else np.asarray(x, dtype=float)
                for x, rest in zip(answer, (cells.codes, 0 * cells.codes), strict=True)
            )
        except (TypeError, ValueError):
            raise self.broke("must return two matrices: values and residuals") from None
        if residuals.shape == absent.shape:
            residuals = np.where(absent, 0, residuals)
        shape, most = absent.shape, np.finfo(float).max
        return (
            self._numbers(values.clip(-most, most), shape, "values"),
            self._numbers(residuals.clip(-most, most), shape, "residuals"),
        )
