"""Ridge regression of targets on coordinates, with leave-one-out in closed form.

One eigendecomposition of the scatter serves every ridge. With class indicators as the targets,
this is discriminant analysis with one pooled, regularized scatter.
"""

import functools
from collections.abc import Callable, Iterator
from typing import Self, TypeVar

import attrs
import numpy as np

from robustkit.components.checked import CheckedKernel
from robustkit.mrcd.features.maps import Basis, FactoredRows, FeatureMap
from robustkit.numerics.arrays import Indices, Mask, Matrix, Rows, Vector
from robustkit.numerics.linalg import sparing_zeros
from robustkit.numerics.moments import Moments
from robustkit.numerics.sources import Source, take
from robustkit.runtime import blocks, parallel_map, track

R = TypeVar("R")

#: Coordinates of up to this many numbers are held; any others are computed anew for each pass.
_HELD = 2**23
#: Rows are read a slab at a time, and the blocks of a slab are worked on side by side.
_SLAB, _BLOCK = 2**14, 2**10


@attrs.frozen(eq=False)
class Coordinates:
    """Rows in feature space: held in memory, or computed a block at a time."""

    source: Source
    feature_map: FeatureMap
    width: int
    #: Where features outnumber the rows, the coordinates are along these axes, which span the rows.
    span: Matrix | None = None
    #: Whether the source has the coordinates themselves, and not rows for the kernel.
    held: bool = True
    #: The matrix that takes basis values to coordinates, if the source has rows and they need one.
    whitening: Matrix | None = None

    @classmethod
    def exact(cls, kernel: CheckedKernel, rows: Rows) -> Self:
        factored = FactoredRows.of(kernel, rows)
        Z, span = factored.space.coordinates, None
        if Z.shape[1] > len(Z):
            span = np.linalg.qr(Z.T)[0]
            Z = Z @ span
        return cls(Source(Z), factored.feature_map, Z.shape[1], span)

    @classmethod
    def through(cls, kernel: CheckedKernel, source: Source, landmarks: Indices) -> Self:
        """All rows, as far as the `landmarks` among them span them."""
        factored, count = FactoredRows.of(kernel, source.take(landmarks)), len(landmarks)
        feature_map = factored.landmark_map(np.arange(count), count)
        if (width := len(feature_map.basis)) > len(source):
            return cls.exact(kernel, source.take(slice(None)))
        whitening = None if feature_map.triangle is None else feature_map.weights(np.eye(width))
        mapped = cls(source, feature_map, width, held=False, whitening=whitening)
        if len(source) * width > _HELD:
            return mapped
        parts = mapped.blockwise(lambda values, _: mapped._whitened(values), np.arange(len(source)))
        return cls(Source(np.concatenate([Z for slab in parts for Z in slab])), feature_map, width)

    @property
    def basis(self) -> Basis:
        return self.feature_map.basis

    def blockwise(
        self, function: Callable[[Matrix, Indices], R], rows: Indices
    ) -> Iterator[list[R]]:
        """For each slab of the ascending `rows`, what `function` makes of each block: of its
        coordinates before any whitening, and its row numbers."""

        def of_block(taken: Rows, numbers: Indices, block: slice) -> R:
            part = take(taken, block)
            return function(part if self.held else self.basis(part)[0], numbers[block])

        slabs = blocks(len(rows), _SLAB)
        for slab in track(slabs, "Ridge regression") if len(slabs) > 1 else slabs:
            work = functools.partial(of_block, self.source.take(rows[slab]), rows[slab])
            cost = 2.0 * _BLOCK * self.width**2
            yield parallel_map(work, blocks(len(rows[slab]), _BLOCK), cost=cost)

    def moments(self, targets: Matrix, rows: Indices) -> Moments:
        """Of the coordinates and then the targets."""

        def of_block(values: Matrix, numbers: Indices) -> Moments:
            return Moments.of(np.hstack([self._whitened(values), targets[numbers]]))

        total = Moments.of(np.empty((0, self.width + targets.shape[1])))
        for slab in self.blockwise(of_block, rows):
            total = Moments.pool([total, *slab])
        return total

    def weights(self, axes: Matrix) -> Matrix:
        """The matrix that takes basis values to ``z @ axes``."""
        return self.feature_map.weights(axes if self.span is None else self.span @ axes)

    def _whitened(self, values: Matrix) -> Matrix:
        if self.whitening is None:
            return values
        return sparing_zeros(self.whitening.T, values.T, "F").T


@attrs.frozen(eq=False)
class Ridge:
    """The fit to the trusted rows, along the principal axes of their scatter."""

    coordinates: Coordinates
    targets: Matrix
    trusted: Mask
    moments: Moments
    axes: Matrix
    eigenvalues: Vector
    #: The products of the centered rows with each target, along the axes.
    products: Matrix

    @classmethod
    def of(
        cls, coordinates: Coordinates, targets: Matrix, trusted: Mask, known: Moments | None = None
    ) -> Self:
        moments = known or coordinates.moments(targets, np.flatnonzero(trusted))
        r = coordinates.width
        values, axes = np.linalg.eigh(moments.scatter[:r, :r])
        products = axes.T @ moments.scatter[:r, r:]
        return cls(coordinates, targets, trusted, moments, axes, np.maximum(values, 0.0), products)

    def trusting(self, trusted: Mask) -> Self:
        """The fit to other rows. Only those that change sides are read."""
        entering = self.coordinates.moments(self.targets, np.flatnonzero(trusted & ~self.trusted))
        leaving = self.coordinates.moments(self.targets, np.flatnonzero(self.trusted & ~trusted))
        moments = self.moments.exchanged(entering, leaving)
        return self.of(self.coordinates, self.targets, trusted, moments)

    @property
    def variance(self) -> float:
        """The total variance of the coordinates, which is the unit of a ridge."""
        return float(self.eigenvalues.sum()) / self.moments.count or 1.0

    def degrees_of_freedom(self, ridge: float) -> float:
        return float(np.sum(self.eigenvalues / (self.eigenvalues + ridge)))

    def coefficients(self, ridge: float) -> tuple[Matrix, Vector]:
        """The weights of the basis values, and the intercept, for each target."""
        slopes = self.axes @ (self.products / (self.eigenvalues + ridge)[:, None])
        mean, levels = np.split(self.moments.mean, [len(slopes)])
        return self.coordinates.weights(slopes), levels - mean @ slopes

    def uncertainty(self, ridge: float) -> tuple[Matrix, Vector]:
        """``|values @ factor - center|^2`` is the variance of a prediction over that of the noise,
        but for the intercept's."""
        axes = self.axes / np.sqrt(self.eigenvalues + ridge)
        return self.coordinates.weights(axes), self.moments.mean[: len(axes)] @ axes

    def left_out(self, ridges: Vector, rows: Indices) -> tuple[Matrix, Matrix]:
        """Predictions by the fit without the row, of shape (ridges, rows, targets), and the
        variances of their errors over that of the noise, of shape (ridges, rows)."""
        mean, levels = np.split(self.moments.mean, [len(self.axes)])
        whitening, center = self.coordinates.whitening, mean @ self.axes
        axes = self.axes if whitening is None else whitening @ self.axes
        inverse = 1 / (self.eigenvalues[:, None] + ridges)
        slopes = (inverse[:, :, None] * self.products[:, None]).reshape(len(inverse), -1)

        def of_block(values: Matrix, numbers: Indices) -> Matrix:
            Y = values @ axes
            Y -= center
            fitted = (Y @ slopes).reshape(len(Y), len(ridges), -1) + levels
            leverage = np.square(Y, out=Y) @ inverse + 1 / self.moments.count
            own = (np.minimum(leverage, 1 - 1e-12) * self.trusted[numbers, None])[..., None]
            fitted -= own * self.targets[numbers, None]
            return np.concatenate([leverage[..., None], fitted], axis=2) / (1 - own)

        parts = [part for slab in self.coordinates.blockwise(of_block, rows) for part in slab]
        table = np.concatenate(parts).swapaxes(0, 1)
        return table[..., 1:], 1 + table[..., 0]
