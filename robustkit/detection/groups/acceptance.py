"""Flagged rows that the user takes as regular, so that they and their like pass."""

import functools
from collections.abc import Callable
from typing import Any, Self

import attrs
import numpy as np

from robustkit.detection.groups.flagged import FlaggedRows, Groups
from robustkit.detection.groups.likeness import Likeness
from robustkit.numerics.arrays import Indices, Mask, Rows, Vector
from robustkit.numerics.sources import Source, stack, take

#: Scaled rows that are no farther apart differ by round-off.
_SAME = 1e-5


@attrs.frozen(eq=False)
class Accepted:
    """Balls around accepted rows. A row in one that is `above` the cutoff gets the `distance`."""

    rows: Rows
    radii: Vector
    above: float
    distance: float

    @classmethod
    def of(
        cls,
        likeness: Likeness,
        source: Source,
        flagged: FlaggedRows,
        groups: Groups,
        accepted: Mask,
        above: float,
        distance: float,
    ) -> Self:
        """Cover the `accepted` rows, all of them flagged, and no other flagged row but a copy."""
        chosen = np.flatnonzero(accepted[flagged.positions[flagged.picks]])
        rows, radii = take(flagged.examples, chosen), groups.radii[chosen]
        others = np.sort(flagged.positions[~accepted[flagged.positions]])
        if len(chosen) and len(others):
            room = functools.partial(_room, likeness, likeness.placed(rows), groups.tolerance)
            least = functools.partial(np.min, axis=0)
            radii = np.minimum(radii, source.apply(room, least, width=len(rows), which=others))
        left = np.flatnonzero(accepted)
        if len(chosen):
            left = left[likeness.nearest(source, left, rows, radii)[1] > 0]
        if flagged.broken is not None:
            left = np.union1d(
                left, flagged.positions[(flagged.broken >= 0) & accepted[flagged.positions]]
            )
        if len(left):  # They are no examples, and beyond the reach of those; or inconsistent.
            rows = stack(rows, source.take(left))
            radii = np.r_[radii, np.full(len(left), groups.tolerance)]
        return cls(rows, radii, above, distance)

    def capped(
        self, likeness: Likeness, source: Source, distances: Vector, broken: Callable[..., Indices]
    ) -> Vector:
        """An inconsistent row passes only if it was itself accepted. See `ScoringModel.broken`."""
        distances = distances.copy()
        if len(far := np.flatnonzero(distances > self.above)):
            near = far[likeness.nearest(source, far, self.rows, self.radii)[1] <= 0]
            if len(odd := near[broken(source, near, distances) >= 0]):
                gaps = likeness.nearest(source, odd, self.rows)[1]
                near = np.setdiff1d(near, odd[gaps > _SAME])
            distances[near] = self.distance
        return distances


def checked_mask(regular: Any, n: int) -> Mask:
    """Read the argument ``regular``."""
    mask = np.asarray(regular)
    if mask.shape != (n,) or mask.dtype != bool:
        raise ValueError(
            f"regular has shape {mask.shape} and type {mask.dtype}; give True or False for each "
            f"of the {n} rows, such as model.groups_ == 0"
        )
    return mask


def _room(likeness: Likeness, known: Rows, tolerance: float, rows: Rows) -> Vector:
    """How far each of the `known` points can reach without taking in one of the rows."""
    gaps = likeness.between(likeness.placed(rows), known)
    return np.where(gaps > tolerance, 0.99 * gaps, np.inf).min(axis=0)
