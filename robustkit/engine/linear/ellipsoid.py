"""A mean and a covariance matrix that may be singular, or nearly so, held as axes."""

from typing import Self

import attrs
import numpy as np

from robustkit.engine.linalg import squared_norms
from robustkit.engine.moments import Moments
from robustkit.engine.scatter.metrics import AxesMetric
from robustkit.interfaces import Mask, Matrix, Vector

#: A covariance matrix with a smaller eigenvalue ratio has lost digits that its rows still have.
_WELL_CONDITIONED = 1e-6
#: A row lies on a flat if it is within this many resolutions of it.
_ON_FLAT = 30.0
#: Distances take a flat to be this many resolutions thick, so that round-off does not show.
_THICKNESS = 1e4
_BULK_ROWS = 4000


@attrs.frozen(eq=False)
class Ellipsoid:
    """Orthonormal `axes` and the standard deviation along each, descending.

    The first `rank` axes span the flat on which the rows lie. `resolution` is the deviation, along
    each axis, that cannot be told from round-off.
    """

    center: Vector
    axes: Matrix
    deviations: Vector
    resolution: Vector
    rank: int

    @classmethod
    def of(cls, Z: Matrix, resolution: Vector) -> Self:
        """Of the mean and covariance of the rows; `resolution` is that of each column."""
        moments = Moments.of(Z)
        values, axes = np.linalg.eigh(moments.scatter)
        if values[0] > _WELL_CONDITIONED * values[-1]:
            center, roots, axes = moments.mean, np.sqrt(values[::-1]), axes[:, ::-1]
        else:
            center = moments.mean + (Z - moments.mean).mean(axis=0)
            _, roots, transposed = np.linalg.svd(np.linalg.qr(Z - center, mode="r"))
            roots, axes = np.pad(roots, (0, len(center) - len(roots))), transposed.T
        deviations = roots / np.sqrt(max(len(Z) - 1, 1))
        along = np.maximum(resolution @ np.abs(axes), 1e-15 * deviations[0])
        order = np.argsort(deviations <= along, kind="stable")
        rank = int(np.count_nonzero(deviations > along))
        return cls(center, axes[:, order], deviations[order], along[order], rank)

    @classmethod
    def of_bulk(cls, Z: Matrix, resolution: Vector) -> Self:
        """Of standardized rows, with the far ones pulled in, which keeps them on their flat."""
        Z = Z[:: 1 + len(Z) // max(_BULK_ROWS, 20 * Z.shape[1])]
        lengths = squared_norms(Z)
        middle = Z[lengths <= np.median(lengths)].mean(axis=0)
        radii = np.sqrt(squared_norms(Z - middle))
        reach = max(3 * float(np.median(radii)), 1.0)
        shrinkage = reach / np.maximum(radii, reach)
        return cls.of(middle + (Z - middle) * shrinkage[:, None], resolution)

    def sphered(self, Z: Matrix) -> Matrix:
        """Coordinates with unit variance on the flat; those across it keep their scale."""
        scales = np.where(np.arange(len(self.center)) < self.rank, self.deviations, 1.0)
        return (Z - self.center) @ (self.axes / scales)

    def holds(self, Z: Matrix) -> Mask:
        """Mark the rows that lie on the flat."""
        if self.rank == len(self.center):
            return np.ones(len(Z), dtype=bool)
        Y = Z - self.center
        slack = _ON_FLAT * self.resolution[self.rank :] + 1e-14 * np.abs(Y).max(axis=1)[:, None]
        return (np.abs(Y @ self.axes[:, self.rank :]) <= slack).all(axis=1)

    def metric(self) -> AxesMetric:
        """The metric of the covariance, for rows less the center."""
        variances = self.deviations**2
        variances[self.rank :] = (_THICKNESS * self.resolution[self.rank :]) ** 2
        return AxesMetric(self.axes, np.zeros(len(variances)), variances, 1.0)

    def log_determinant(self, units: Vector) -> float:
        """The sum of the logs of the non-zero eigenvalues, with each column times its unit."""
        if self.rank == len(units):
            stretches = units
        else:
            spanning = (self.axes[:, : self.rank] * units[:, None])[np.argsort(-units)]
            stretches = np.abs(np.linalg.qr(spanning).R.diagonal())
        return 2 * float(np.log(stretches).sum() + np.log(self.deviations[: self.rank]).sum())
