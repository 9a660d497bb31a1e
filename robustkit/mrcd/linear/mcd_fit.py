"""From the subset that the search found to the raw and the reweighted MCD estimates."""

from typing import Self

import attrs
import numpy as np
from scipy import special

from robustkit import numerics
from robustkit.components.checked import CheckedKernel
from robustkit.mrcd.features.maps import FeatureBasis
from robustkit.mrcd.linear.mcd_search import VANISHING_RHO
from robustkit.mrcd.scatter.leave_one_out import SupportIndex, left_out, random_probes
from robustkit.mrcd.scatter.metrics import AxesMetric
from robustkit.mrcd.scatter.model import Scatter
from robustkit.mrcd.search.csteps import concentrate
from robustkit.mrcd.search.solvers import PrimalSolver
from robustkit.numerics.arrays import Mask, Matrix, Vector
from robustkit.numerics.linalg import squared_norms, whitener
from robustkit.numerics.moments import Moments
from robustkit.numerics.sources import Source

#: A covariance matrix with a smaller eigenvalue ratio has lost digits that its rows still have.
_WELL_CONDITIONED = 1e-6
#: A row lies on a flat if it is within this many resolutions of it.
_ON_FLAT = 30.0
#: Distances take a flat to be this many resolutions thick, so that round-off does not show.
_THICKNESS = 1e4
_BULK_ROWS = 4000
#: The customary quantile of the reweighting step.
LEVEL = 0.975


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


@attrs.frozen(eq=False)
class Estimate:
    """The mean and covariance of some `rows`, which are the central `share` of those on a flat."""

    rows: Mask
    ellipsoid: Ellipsoid
    #: The rows that lie on the ellipsoid's flat: all of them, unless there is an exact fit.
    on_flat: Mask
    share: float

    @classmethod
    def raw(cls, Z: Matrix, support: Mask, resolution: Vector) -> Self:
        ellipsoid = Ellipsoid.of(Z.compress(support, axis=0), resolution)
        on_flat = ellipsoid.holds(Z) | support
        return cls(support, ellipsoid, on_flat, float(support.sum() / on_flat.sum()))

    def polished(self, Z: Matrix, resolution: Vector) -> Self:
        """Go on with C-steps in the support's own coordinates, where rho cannot blur it."""
        if not self.ellipsoid.rank:
            return self
        solver = PrimalSolver(self._sphered(Z), VANISHING_RHO)
        support = self._among_all(concentrate(solver, [self.rows[self.on_flat]])[0].fit.support)
        if np.array_equal(support, self.rows):
            return self
        return self.raw(Z, support, resolution).polished(Z, resolution)

    def reweighted(self, Z: Matrix, resolution: Vector) -> Self:
        rows = self._among_all(_admitted(self._sphered(Z), self.rows[self.on_flat]))
        ellipsoid = Ellipsoid.of(Z.compress(rows, axis=0), resolution)
        ellipsoid = attrs.evolve(ellipsoid, rank=self.ellipsoid.rank)
        return type(self)(rows, ellipsoid, self.on_flat, max(self.share, LEVEL))

    @property
    def inflation(self) -> float:
        """The consistency factor."""
        return numerics.consistency_factor(self.share, max(self.ellipsoid.rank, 1))

    def scored(
        self, Z: Matrix, linear: CheckedKernel, leave_one_out: bool = False
    ) -> tuple[Scatter, Vector]:
        """Return the model, and the squared distances of the training rows."""
        basis = FeatureBasis(linear, self.ellipsoid.center)
        model = Scatter(basis, self.ellipsoid.metric(), inflation=self.inflation)
        squared = Scatter(basis, model.metric).score(Source(Z))
        if leave_one_out:
            probes, own = random_probes(np.ones(len(basis))), squared[self.rows]
            keys = basis(Z)[0] @ probes
            index = SupportIndex.fading(probes, keys, self.rows, own, left_out(own, 0.0, len(own)))
            model = attrs.evolve(model, index=index)
            squared = index.substitute(keys, squared)
        return model, squared / model.inflation

    def _sphered(self, Z: Matrix) -> Matrix:
        flat = Z if self.on_flat.all() else Z[self.on_flat]
        return self.ellipsoid.sphered(flat)[:, : self.ellipsoid.rank]

    def _among_all(self, rows_on_flat: Mask) -> Mask:
        rows = self.on_flat.copy()
        rows[self.on_flat] = rows_on_flat
        return rows


def _admitted(Y: Matrix, support: Mask) -> Mask:
    """Mark the `support` and the rows that it admits. `Y` is sphered by the support.

    The usual rule keeps the rows under a chi-squared quantile of the raw distance. In a small
    sample that is hardly more than the subset itself, which was chosen to be thin: the others look
    far. So rows are admitted by the F distribution of a new row's distance, and the estimate is
    renewed until none follows. Repeated admission could creep into nearby outliers; a bound on the
    raw distance stops that. As n grows, both distributions become the chi-squared one, and this
    becomes the usual rule.
    """
    n, p = Y.shape
    h = int(np.count_nonzero(support))
    if h == n or not p:
        return np.ones(n, dtype=bool)
    squared, inflation = squared_norms(Y), numerics.consistency_factor(h / n, p)
    bound = inflation * _hotelling(p, _raw_degrees_of_freedom(n, p, h), LEVEL)
    kept, waiting = support.copy(), np.flatnonzero(~support & (squared <= bound))
    moments, squared = Moments(h, np.zeros(p), (h - 1) * np.eye(p)), squared[waiting]
    while (admitted := squared <= inflation * new_row_quantile(p, moments.count, LEVEL)).any():
        kept[waiting[admitted]] = True
        moments = Moments.pool([moments, Moments.of(Y[waiting[admitted]])])
        waiting, inflation = waiting[~admitted], numerics.consistency_factor(LEVEL, p)
        W, _ = whitener(moments.scatter)
        squared = (moments.count - 1) * squared_norms((Y[waiting] - moments.mean) @ W.T)
    return kept


def new_row_quantile(p: int, m: int, level: float) -> float:
    """A quantile of the squared distance of a normal row to the mean and covariance of m others."""
    return (1 + 1 / m) * _hotelling(p, m - 1, level)


def _hotelling(p: int, df: float, level: float) -> float:
    if df <= p - 1:
        return np.inf
    if level == 0:  # Older SciPy gives NaN.
        return 0.0
    return float(p * df / (df - p + 1) * special.fdtri(p, df - p + 1, level))


def _raw_degrees_of_freedom(n: int, p: int, h: int) -> float:
    """Those of the Wishart matrix whose diagonal varies as much as the raw MCD's.

    The asymptotic variance is from Croux and Haesbroeck (1999), and its use from Hardin and Rocke
    (2005).
    """
    share = h / n
    q = special.chdtri(p, 1 - share)
    second, fourth = special.chdtr(p + 2, q), special.chdtr(p + 4, q)
    c = share / second
    b1 = fourth / second
    b2 = 0.5 - (fourth + q / p * (share - second)) / (2 * second)
    trimming = (1 - share) * (c * q / p - 1) ** 2 - 1
    shape = 3 * (b1 - p * b2) ** 2 + (p + 2) * b2 * (2 * b1 - p * b2)
    variance = share * b1**2 * trimming + fourth * c**2 * shape
    return float(2 * n * (b1 * (b1 - p * b2) * share) ** 2 / variance)
