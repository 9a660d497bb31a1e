"""The linear estimate, which shrinks each component in place of keeping or dropping it."""

from typing import Self

import attrs
import numpy as np

from robustkit.denoising.noise.colour import Colour
from robustkit.denoising.noise.level import Spectrum
from robustkit.numerics.arrays import Matrix, Vector
from robustkit.numerics.linalg import squared_norms

#: A row's noise is taken to be larger than usual from this multiple of the variance on.
_NOISIER = 2.0


@attrs.frozen(eq=False)
class Shrinker:
    """The rule of Gavish and Donoho (2017) for the least squared error, on whitened rows."""

    mean: Vector
    #: Of the noise in each column; 0 where there is none, and the column stays as it is.
    scales: Vector
    colour: Colour | None
    axes: Matrix
    shares: Vector

    @classmethod
    def of(cls, X: Matrix, noise: Vector, colour: Colour | None) -> Self:
        plain = cls(X.mean(axis=0), np.sqrt(noise), colour, np.empty((len(noise), 0)), np.empty(0))
        spectrum = Spectrum.of(plain._whitened(X))
        short, long = sorted([len(X) - 1, int(np.count_nonzero(noise))])
        beta, squares = short / long, spectrum.variances * (len(X) - 1) / long
        squares = squares[squares > (1 + np.sqrt(beta)) ** 2]
        shares = np.sqrt((squares - beta - 1) ** 2 - 4 * beta) / squares
        return attrs.evolve(plain, axes=spectrum.axes[:, : len(shares)].copy(), shares=shares)

    def __call__(self, X: Matrix) -> Matrix:
        """A row that is noisier than the training rows is shrunk more."""
        Z = self._whitened(X)
        scores, (p, rank) = Z @ self.axes, self.axes.shape
        levels = (squared_norms(Z) - squared_norms(scores)) / max(p - rank, 1)
        excess = np.maximum(levels - _NOISIER + 1, 1.0)[:, None]
        shares = self.shares / (self.shares + (1 - self.shares) * excess)
        noise = Z - (scores * shares) @ self.axes.T
        return X - self.scales * (self.colour.coloured(noise) if self.colour else noise)

    def _whitened(self, X: Matrix) -> Matrix:
        Z = (X - self.mean) / np.where(self.scales > 0, self.scales, np.inf)
        return self.colour.whitened(Z) if self.colour else Z
