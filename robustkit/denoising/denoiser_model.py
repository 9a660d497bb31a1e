"""The fitted model of a denoiser of numbers: a subspace, and what is known of the noise."""

import functools
from typing import Any, Self, cast

import attrs
import numpy as np
import pandas as pd

from robustkit.denoising.noise.mending import Mender
from robustkit.denoising.noise.removal import Denoised, denoised
from robustkit.denoising.noise.residuals import Residuals
from robustkit.denoising.noise.shrinkage import Shrinker
from robustkit.denoising.pca.preimage import CheckedPreimage, PreimageResult, Projection
from robustkit.denoising.subspace_model import SubspaceModel, is_auto
from robustkit.mrcd.standardization import Standardization
from robustkit.numerics.arrays import Matrix
from robustkit.numerics.sources import Source, as_floats


@attrs.frozen(eq=False)
class Tuning:
    """What a denoiser chose beside its kernel and its components, and all that it tried."""

    #: The solver that the user asked for, and the variant of it that won.
    asked: Any
    preimage: Any
    rescale: bool
    trials: pd.DataFrame
    #: The linear estimate, and its weight in the average with the projection.
    shrinker: Shrinker | None = None
    shrinkage: float = 0.0
    #: Whether it chose the number of components too. If not, every row is simply projected.
    is_free: bool = True

    def solver(self, wanted: CheckedPreimage) -> CheckedPreimage:
        """A solver that the user has set since the fit is used as it is."""
        now, then = wanted.component, self.asked
        if type(now) is not type(then):
            return wanted
        # A class need not define equality, so its attributes are compared too.
        same = now == then or (getattr(now, "__dict__", None) and vars(now) == vars(then))
        return attrs.evolve(wanted, component=self.preimage) if same else wanted


@attrs.frozen(eq=False, kw_only=True, slots=False, repr=False)
class DenoiserModel(SubspaceModel):
    scaling: Standardization
    mender: Mender
    residuals: Residuals
    #: None if nothing was tuned.
    tuning: Tuning | None

    @property
    def noise(self) -> float:
        mean, noise = self.mender.mean, self.residuals.noise
        low, high = self.scaling.invert(mean + np.outer([-0.5, 0.5], np.sqrt(noise)))
        return float(np.linalg.norm(high - low) / max(int(np.count_nonzero(noise)), 1) ** 0.5)

    @property
    def chosen(self) -> dict[str, Any]:
        """What was estimated or tuned, for `describe`."""
        noise = ", ".join([f"{self.noise:.3g}", *self.noise_traits])
        found: dict[str, Any] = {"noise": noise, "n_components": self.n_components}
        if (tuning := self.tuning) is not None:
            found |= {"rescale": tuning.rescale, "preimage": tuning.preimage}
            found["shrinkage"] = tuning.shrinkage or None
        return found

    @property
    def noise_traits(self) -> list[str]:
        """How the noise differs from white noise of one level, in words."""
        noise, colour = self.residuals.noise, self.residuals.colour
        traits = [f"correlated by {colour.neighbours:.2f} between neighbours"] if colour else []
        if self.mender.grows(noise):
            traits.append("growing with the signal")
        elif noise.any() and noise.max() > 2 * noise[noise > 0].min():
            traits.append("differing between columns")
        return traits

    def leading(self, count: Any) -> Self:
        """The linear estimate has components of its own, so it is left out of a smaller model."""
        model = super().leading(count)
        if count is None or self.tuning is None:
            return model
        return attrs.evolve(model, tuning=attrs.evolve(self.tuning, shrinker=None))

    def whole(self, source: Source) -> Source:
        return mended_source(source, self.scaling, self.mender)

    def projection(self, solver: CheckedPreimage, rescale: Any) -> Projection:
        if self.tuning is None:
            return super().projection(solver, rescale)
        rescale = self.tuning.rescale if is_auto(rescale) else rescale
        return super().projection(self.tuning.solver(solver), rescale)

    def denoised(self, source: Source, projection: Projection) -> Denoised:
        if not len(source):
            none = np.empty(0, dtype=bool)
            return Denoised(np.empty((0, len(self.mender.mean))), none, none, none.astype(int))
        tuning, project = self.tuning, cast(Any, projection)
        if tuning and tuning.shrinker and projection.solver.component is tuning.preimage:
            project = functools.partial(_averaged, projection, tuning.shrinker, tuning.shrinkage)
        parts = self.mender, project, self.residuals, bool(tuning and tuning.is_free)
        solve = functools.partial(_in_own_units, self.scaling, parts)
        source = source.prepared_by(as_floats)
        return source.apply(solve, Denoised.joined, width=self.width, description="Denoising")


def scaled(scaling: Standardization, X: Any) -> Matrix:
    """Scale rows that may have missing values, which a scaler's own transform need not take."""
    X = as_floats(X)
    if scaling.transform is None or not (missing := np.isnan(X)).any():
        return scaling(X)
    stand_in = scaling.invert(np.zeros((1, X.shape[1])))
    return np.where(missing, np.nan, scaling(np.where(missing, stand_in, X)))


def mended_source(source: Source, scaling: Standardization, mender: Mender) -> Source:
    """The rows for the kernel: scaled, with missing values and cellwise outliers filled."""
    return attrs.evolve(
        source, prepare=functools.partial(_mended, scaling, mender), has_holes=False
    )


def _mended(scaling: Standardization, mender: Mender, X: Any) -> Matrix:
    return mender(scaled(scaling, X))[0]


def _averaged(project: Projection, shrinker: Shrinker, weight: float, X: Matrix) -> PreimageResult:
    found = project(X)
    return attrs.evolve(found, rows=(1 - weight) * found.rows + weight * shrinker(X))


def _in_own_units(scaling: Standardization, parts: tuple[Any, ...], X: Matrix) -> Denoised:
    Z = scaled(scaling, X)
    found = denoised(Z, *parts)
    # A cell that was left as it is must not come back with the round-off of the scaler.
    return attrs.evolve(found, rows=np.where(found.rows == Z, X, scaling.invert(found.rows)))
