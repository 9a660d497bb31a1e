"""Noise that the user knows, as from blank runs: the ``noise`` setting."""

import math
from typing import Any, Self

import attrs
import numpy as np

from robustkit.denoising.noise.colour import Colour
from robustkit.denoising.noise.level import Spectrum
from robustkit.mrcd.standardization import Standardization
from robustkit.numerics.arrays import Matrix, Vector
from robustkit.wording import option


@attrs.frozen(eq=False)
class KnownNoise:
    """In the units of the input."""

    scales: Vector
    correlation: Matrix | None

    @classmethod
    def of(cls, setting: Any, shape: tuple[int, ...]) -> Self:
        """For rows or images of this `shape`."""
        p = math.prod(shape)
        try:
            values = np.asarray(setting, dtype=np.float64)
        except (TypeError, ValueError):
            values = np.array(np.nan)
        if np.isfinite(values).all():
            if values.shape in ((), (p,), shape) and values.min() >= 0:
                return cls(np.broadcast_to(values.ravel(), p).copy(), None)
            if values.shape == (p, p) and _is_covariance(values):
                scales = np.sqrt(values.diagonal())
                units = np.where(scales > 0, scales, np.inf)
                correlation = values / units / units[:, None]
                np.fill_diagonal(correlation, 1.0)
                return cls(scales, correlation)
        found = f"has shape {values.shape}" if values.ndim else f"is {setting!r}"
        raise ValueError(
            f'{option("noise")} {found}; give "auto", a standard deviation of 0 or more, one for '
            f"each of the {p} columns, or their {p} x {p} covariance matrix"
        )

    def variances(self, scaling: Standardization, mean: Vector) -> Vector:
        """After the `scaling`, near the scaled `mean`."""
        low, high = scaling(scaling.invert(mean[None]) + np.outer([-0.5, 0.5], self.scales))
        return np.asarray((high - low) ** 2)

    def colour(self, X: Matrix, variances: Vector, shape: tuple[int, ...]) -> Colour | None:
        """A covariance from few blank runs is itself noisy, so its stationary form may suit the
        rows `X` better. The one that leaves the flatter spectrum is taken."""
        if self.correlation is None:
            return None
        Z = X / np.sqrt(np.where(variances > 0, variances, np.inf))
        return max(
            Colour.of_correlation(self.correlation, shape),
            key=lambda colour: Spectrum.of(colour.whitened(Z)).flatness,
        )


def _is_covariance(C: Matrix) -> bool:
    slack = 1e-6 * np.abs(C).max()
    return bool(np.abs(C - C.T).max() <= slack and np.linalg.eigvalsh(C)[0] >= -slack * len(C))
