"""The columns in an order that follows their content, so that no tie is broken by position."""

import functools
import math
from typing import Self

import attrs
import numpy as np

from robustkit import Cells, Indices, Matrix, Vector

#: A constant is taken to be known to this share of itself.
_PRECISION = 1e-10


@attrs.frozen(eq=False, slots=False)
class Arrangement:
    """Constant numbers are left out, since they say nothing of the other cells."""

    numbers: Indices
    categories: Indices
    #: The value of each column of numbers that is left out.
    constants: Vector

    @classmethod
    def fit(cls, cells: Cells) -> Self:
        low, high = np.fmin.reduce(cells.numbers), np.fmax.reduce(cells.numbers)
        varying = np.flatnonzero(low != high)
        keys = _signatures(np.c_[cells.numbers[:, varying], cells.codes])
        numbers, categories = (x.argsort(kind="stable") for x in np.split(keys, [len(varying)]))
        return cls(varying[numbers], categories, low[low == high])

    @functools.cached_property
    def constant(self) -> Indices:
        """The positions of the `constants`."""
        return np.delete(np.arange(len(self.numbers) + len(self.constants)), self.numbers)

    def __call__(self, cells: Cells) -> Cells:
        codes, sizes = cells.codes[:, self.categories], cells.sizes[self.categories]
        return Cells(cells.numbers.take(self.numbers, axis=1), codes, sizes)

    def restored(self, cells: Cells, values: Matrix, residuals: Matrix) -> tuple[Matrix, Matrix]:
        """Give an answer about the arranged `cells` the columns of those."""
        places = np.r_[self.numbers, cells.numbers.shape[1] + self.categories, self.constant]
        with np.errstate(over="ignore"):
            gaps = cells.numbers[:, self.constant] - self.constants
            off = gaps / np.where(self.constants, np.abs(self.constants), 1) / _PRECISION
        return (
            np.c_[values, np.broadcast_to(self.constants, off.shape)].take(places.argsort(), 1),
            np.c_[residuals, off.clip(-1e12, 1e12)].take(places.argsort(), 1),
        )


def _signatures(X: Matrix) -> Vector:
    """A number for each column, whatever its unit. Columns that have the same values differ in the
    rows that have them."""
    low, high = np.fmin.reduce(X) / 2, np.fmax.reduce(X) / 2
    shares = np.fmax((X / 2 - low) / np.where(high > low, high - low, 1), -0.3)
    bent = 1 / (math.e / 2 + shares)
    return np.square(bent.sum(axis=1)) @ bent
