"""From the subset that the search found to the raw and the reweighted MCD estimates."""

from typing import Self

import attrs
import numpy as np

from robustkit import numerics
from robustkit.engine.checked import CheckedKernel
from robustkit.engine.features.maps import FeatureBasis
from robustkit.engine.linear import reweighting
from robustkit.engine.linear.ellipsoid import Ellipsoid
from robustkit.engine.linear.mcd_search import VANISHING_RHO
from robustkit.engine.scatter.leave_one_out import SupportIndex, left_out, random_probes
from robustkit.engine.scatter.model import Scatter
from robustkit.engine.search.csteps import concentrate
from robustkit.engine.search.solvers import PrimalSolver
from robustkit.interfaces import Mask, Matrix, Vector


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
        ellipsoid = Ellipsoid.of(Z[support], resolution)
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
        rows = self._among_all(reweighting.reweighted(self._sphered(Z), self.rows[self.on_flat]))
        ellipsoid = attrs.evolve(Ellipsoid.of(Z[rows], resolution), rank=self.ellipsoid.rank)
        return type(self)(rows, ellipsoid, self.on_flat, max(self.share, reweighting.LEVEL))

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
        values, _ = basis(Z)
        squared = model.metric.squared(values, None)
        if leave_one_out:
            probes, own = random_probes(np.ones(len(basis))), squared[self.rows]
            keys = values @ probes
            index = SupportIndex.of(probes, keys[self.rows], left_out(own, 0.0, len(own)))
            model, squared = attrs.evolve(model, index=index), index.substitute(keys, squared)
        return model, squared / model.inflation

    def _sphered(self, Z: Matrix) -> Matrix:
        flat = Z if self.on_flat.all() else Z[self.on_flat]
        return self.ellipsoid.sphered(flat)[:, : self.ellipsoid.rank]

    def _among_all(self, rows_on_flat: Mask) -> Mask:
        rows = self.on_flat.copy()
        rows[self.on_flat] = rows_on_flat
        return rows
