"""How alike two rows are, whether or not either is regular."""

import functools
from typing import Self

import attrs
import numpy as np

from robustkit.components.checked import CheckedKernel
from robustkit.mrcd.features.maps import FactoredRows
from robustkit.mrcd.standardization import Standardization
from robustkit.numerics import nearest_rows, squared_distances
from robustkit.numerics.arrays import Indices, Matrix, Rows, Vector
from robustkit.numerics.ordering import cell_keys
from robustkit.numerics.sources import Source, as_floats, stack
from robustkit.tables.model import TableModel

#: A wrong category is one of the corners of a cube with this many dimensions.
_CORNER_BITS = 16
#: In a column without regular spread, the median departure counts as this many deviations.
_APART = 8
#: `nearest_rows` makes its own blocks, so it gets as many rows as if each had this width.
_SEARCH_WIDTH = 128


@attrs.frozen(eq=False)
class Likeness:
    """Rows of numbers are compared on a common scale, since a kernel that decays finds all far rows
    equally unlike. Any other rows are compared in the kernel's feature space."""

    table: TableModel | None
    scaling: Standardization | None
    kernel: CheckedKernel
    #: For a precomputed kernel, whose rows are row numbers.
    training_diagonal: Vector | None

    def among(self, flagged: Rows, regular: Rows) -> Self:
        """A scaler that compresses the tails heaps up the far rows, so the inliers' standard
        deviations take its place. A column in which those are all equal goes by the others."""
        if self.scaling is None or self.scaling.transform is None or not len(regular):
            return self
        numbers = self._completed(stack(regular, flagged))[0].take(slice(None)).clip(-1e150, 1e150)
        center, scale = np.median(usual := numbers[: len(regular)], axis=0), usual.std(axis=0)
        for j in np.flatnonzero(scale <= 1e-12 * np.abs(center)):
            gaps = np.abs(numbers[:, j] - center[j])
            gaps = gaps[gaps > 1e-9 * abs(center[j])]
            scale[j] = np.median(gaps) / _APART if len(gaps) else 1e-6 * (abs(center[j]) or 1.0)
        return attrs.evolve(self, scaling=Standardization(center, scale, self.scaling.limit))

    def placed(self, rows: Rows) -> Rows:
        """Turn rows, as the layout reads them, into the points that are compared."""
        if self.table is None or self.scaling is None:
            return rows
        numbers, wrong = self._completed(rows)
        points = numbers.prepared_by(self.scaling).take(slice(None))
        if not self.table.schema.categories:
            return points
        return np.hstack([points, _corners(self.table, rows, np.flatnonzero(wrong.any(axis=1)))])

    def between(self, points: Rows, known: Rows) -> Matrix:
        """The distance from each of the `points` to each of the `known` ones, of training rows."""
        if self.scaling is not None:
            return np.sqrt(squared_distances(points, known))
        trained = self.training_diagonal
        own = self.kernel.diagonal(known) if trained is None else trained[known]
        squared = self.kernel.diagonal(points)[:, None] + own - 2 * self.kernel(points, known)
        return np.sqrt(np.maximum(squared, 0.0))

    def coordinates(self, first: Rows, second: Rows) -> tuple[Matrix, Matrix]:
        """Two sets of points as matrices, in which their distances are Euclidean."""
        if self.scaling is not None:
            return first, second
        both = np.array(FactoredRows.of(self.kernel, stack(first, second)).space.coordinates)
        return both[: len(first)], both[len(first) :]

    def nearest(
        self, source: Source, which: Indices, known: Rows, radii: Vector | float = 0.0
    ) -> tuple[Indices, Vector]:
        """For some rows, in ascending order: the nearest of the balls around the `known` rows, and
        how far outside of it the row is."""
        nearest = functools.partial(self._nearest_to, self.placed(known), radii)
        width = len(known) if self.scaling is None or np.any(radii) else _SEARCH_WIDTH
        found = source.apply(nearest, np.concatenate, width=width, which=which)
        return found[:, 0].astype(np.intp), found[:, 1]

    def _completed(self, rows: Matrix) -> tuple[Source, Matrix]:
        assert self.table is not None
        has_holes = bool(np.isnan(rows[:, self.table.schema.used]).any())
        return self.table.completed(Source(rows, as_floats, has_holes))

    def _nearest_to(self, known: Rows, radii: Vector | float, rows: Rows) -> Matrix:
        if self.scaling is not None and not np.any(radii):
            nearest, squared = nearest_rows(self.placed(rows), known)
            return np.column_stack([nearest, np.sqrt(squared)])
        beyond = self.between(self.placed(rows), known) - radii
        return np.column_stack([beyond.argmin(axis=1), beyond.min(axis=1)])


def _corners(table: TableModel, rows: Matrix, wrong: Indices) -> Matrix:
    """Zero for a sound category. A wrong one lies twice as far out as rows usually lie apart, in a
    direction of its level's own."""
    columns = [levels.column for levels in table.schema.categories]
    corners = np.zeros((len(rows), len(columns), _CORNER_BITS))
    if len(wrong):
        is_wrong = table.penalties(rows[wrong])[:, -len(columns) :, None] > 0
        keys = cell_keys(rows[wrong][:, columns] + 0.5)[..., None]
        bits = keys >> np.arange(_CORNER_BITS, dtype=np.uint64) & np.uint64(1)
        corners[wrong] = is_wrong * (2.0 * bits - 1) * np.sqrt(8 * len(table.seen) / _CORNER_BITS)
    return corners.reshape(len(rows), -1)
