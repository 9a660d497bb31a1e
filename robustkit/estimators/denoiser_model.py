"""The fitted model of a denoiser of numbers: a subspace, and what is known of the noise."""

import functools
from typing import Any

import attrs
import numpy as np
import pandas as pd

from robustkit.engine.pca.denoising import Denoised, denoised
from robustkit.engine.pca.mending import Mender
from robustkit.engine.pca.preimage import CheckedPreimage, Projection
from robustkit.engine.pca.residuals import Residuals
from robustkit.engine.sources import Source
from robustkit.engine.standardization import Standardization
from robustkit.estimators.subspace_model import SubspaceModel
from robustkit.interfaces import Matrix


@attrs.frozen(eq=False)
class Tuning:
    """What a denoiser chose beside its kernel and its components, and all that it tried."""

    #: The solver that the user asked for, and the variant of it that won.
    asked: Any
    preimage: Any
    rescale: bool
    trials: pd.DataFrame

    def solver(self, wanted: CheckedPreimage) -> CheckedPreimage:
        """A solver that the user has set since the fit is used as it is."""
        now, then = wanted.component, self.asked
        same = type(now) is type(then) and (
            now == then or getattr(now, "__dict__", 0) == getattr(then, "__dict__", 1) != {}
        )
        return attrs.evolve(wanted, component=self.preimage) if same else wanted


@attrs.frozen(eq=False, kw_only=True, slots=False, repr=False)
class DenoiserModel(SubspaceModel):
    scaling: Standardization
    mender: Mender
    residuals: Residuals
    #: None if the user gave the number of components.
    tuning: Tuning | None

    @property
    def noise(self) -> float:
        variances = self.residuals.noise * self.scaling.scale**2
        return float(np.sqrt(variances.sum() / max(np.count_nonzero(variances), 1)))

    def whole(self, source: Source) -> Source:
        return mended_source(source, self.scaling, self.mender)

    def projection(self, solver: CheckedPreimage, rescale: Any) -> Projection:
        if self.tuning is None:
            return super().projection(solver, rescale)
        automatic = isinstance(rescale, str) and rescale == "auto"
        return super().projection(
            self.tuning.solver(solver), self.tuning.rescale if automatic else rescale
        )

    def denoised(self, source: Source, projection: Projection) -> Denoised:
        if not len(source):
            none = np.empty(0, dtype=bool)
            return Denoised(np.empty((0, len(self.mender.mean))), none, none, none.astype(int))
        parts = self.mender, projection, self.residuals, self.tuning is not None
        solve = functools.partial(_in_own_units, self.scaling, parts)
        return source.apply(solve, Denoised.joined, width=self.width, description="Denoising")


def mended_source(source: Source, scaling: Standardization, mender: Mender) -> Source:
    """The rows as the kernel sees them: scaled, with holes and wild cells filled."""
    return attrs.evolve(source, prepare=functools.partial(_mended, scaling, mender), has_holes=False)


def _mended(scaling: Standardization, mender: Mender, X: Any) -> Matrix:
    return mender(scaling(X))[0]


def _in_own_units(scaling: Standardization, parts: tuple[Any, ...], X: Matrix) -> Denoised:
    found = denoised(X, *parts)
    return attrs.evolve(found, rows=scaling.invert(found.rows))
