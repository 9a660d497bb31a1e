"""Objects have no columns to blame, so one is explained by the inliers that are nearest to it."""

from typing import Self

import attrs
import numpy as np
import pandas as pd

from robustkit.detection.groups.likeness import Likeness
from robustkit.numerics import evenly_spaced
from robustkit.numerics.arrays import Indices, Mask, Matrix, Rows
from robustkit.numerics.sources import Source, take

#: So many inliers are kept, so many of them tell the usual distance, and so many are named.
_KEPT, _PROBES, _NAMED = 1000, 100, 3


@attrs.frozen(eq=False)
class Inliers:
    """Training rows that pass, and where they stand among all."""

    rows: Rows
    positions: Indices
    #: The median distance in feature space from one of them to the nearest other.
    usual: float

    @classmethod
    def of(cls, likeness: Likeness, source: Source, passing: Mask) -> Self | None:
        if len(positions := evenly_spaced(np.flatnonzero(passing), _KEPT)) < 2:
            return None
        rows = source.take(positions)
        probes = take(rows, evenly_spaced(np.arange(len(positions)), _PROBES))
        to_nearest = np.partition(likeness.between(probes, rows), 1)[:, 1]
        return cls(rows, positions, float(np.median(to_nearest)))

    def nearest(self, likeness: Likeness, source: Source) -> pd.DataFrame:
        """What `Detector.explain` returns for objects."""
        named = min(_NAMED, len(self.positions))

        def of_block(rows: Rows) -> Matrix:
            gaps = likeness.between(rows, self.rows)
            nearest = np.argsort(gaps, kind="stable")[:, :named]
            return np.hstack([self.positions[nearest], np.take_along_axis(gaps, nearest, 1)])

        found = np.empty((0, 2 * named))
        if len(source):
            found = source.apply(of_block, np.concatenate, width=len(self.positions))
        places = {f"nearest_{k + 1}": found[:, k].astype(np.intp) for k in range(named)}
        gaps = {f"distance_{k + 1}": found[:, named + k] for k in range(named)}
        return pd.DataFrame(places | gaps).assign(usual_distance=self.usual)
