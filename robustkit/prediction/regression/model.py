"""All that a regressor has learned."""

import functools
from typing import Any, NamedTuple, Self

import attrs
import numpy as np
from scipy import special
from sklearn.base import BaseEstimator

from robustkit.components.checked import CheckedKernel
from robustkit.detection.model import FlaggingModel
from robustkit.mrcd.features.maps import Basis
from robustkit.mrcd.kernels.widths import widened
from robustkit.numerics import NullDistribution, median_and_mad
from robustkit.numerics.arrays import Mask, Matrix, Vector
from robustkit.numerics.sources import row_count
from robustkit.prediction.regression.surface import Surface

#: Intervals are made to cover the rows down to this p-value; the others are wrong targets.
_LEAST_P = 1e-3
#: The residuals that chose the fit flatter it, by about this many rows' worth.
_CHOICES = 12


class Line(NamedTuple):
    coefficients: Vector
    intercept: float


@attrs.frozen(eq=False, kw_only=True, slots=False, repr=False)
class RegressorModel(FlaggingModel):
    """A surface, and what it says of each training row when that row is left out.

    Its `distances` are the sizes of the residuals, in standard deviations.
    """

    surface: Surface
    #: The width of the mean's kernel, in those of the kernel, which the noise keeps.
    width: float
    ridge: float
    targets: Vector
    expected: Vector
    spreads: Vector
    #: How far the inputs of each row lie from those of the others, and how far is unusual.
    input_distances: Vector
    input_cutoff: float
    #: The training rows less their copies; None in a model of an earlier release.
    taught: Mask | None = None

    @property
    def basis(self) -> Basis:
        return self.surface.mean.basis

    @property
    def residuals(self) -> Vector:
        return self.targets - self.expected

    @property
    def sizes(self) -> Vector:
        """The `distances` without those of copies."""
        return self.distances if self.taught is None else self.distances[self.taught]

    @property
    def unusual_inputs(self) -> Mask:
        return self.input_distances > self.input_cutoff

    def with_kernel(self, kernel: CheckedKernel) -> Self:
        surface = self.surface.with_kernels(widened(kernel, self.width), kernel)
        return attrs.evolve(self, surface=surface)

    def predicted(self, X: Any, estimator: BaseEstimator | None, spread: bool) -> Matrix:
        """A column of expected targets and, if asked for, one of their scales."""
        unused = None if self.training_diagonal is None else np.zeros(row_count(X))
        model, source, empty = self.read_whole(X, estimator, unused)
        found = model.surface.score(source, spread)
        if empty is None or not empty.any():
            return found
        median, mad = median_and_mad(self.targets)
        return np.where(empty, [median, mad] if spread else [median], found)

    def reach(self, level: float) -> float:
        """The standardized residual within which a share `level` of the inliers' targets lie."""
        reach, n = float(self._errors.isf(1 - level)), len(self.sizes)
        if (1 - level) * n < 1:
            size = np.sqrt(np.mean(self.sizes[self.sizes <= self.cutoff] ** 2))
            reach = max(reach, max(size, 1.0) * special.stdtrit(max(n // 2, 1), (1 + level) / 2))
        return reach * (1 + _CHOICES / n)

    @functools.cached_property
    def line(self) -> Line:
        """Under a linear kernel the weights are those of the scaled columns."""
        scaling, table = self.scaling, self.layout.table
        if not self.kernel.is_linear or scaling is None or scaling.transform is not None:
            raise AttributeError('coef_ exists only with kernel="linear" and a linear scaler')
        mean = self.surface.mean
        slopes = self.surface.scale * mean.weights / scaling.scale
        at_center = self.surface.center + self.surface.scale * mean(np.zeros((1, len(slopes))))[0]
        numbers = np.arange(len(slopes)) if table is None else table.schema.numbers
        coefficients = np.zeros(self.layout.width or 0)
        coefficients[numbers] = slopes[: len(numbers)]
        intercept = float(at_center - slopes @ scaling.center)
        return Line(np.append(coefficients, slopes[len(numbers) :]), intercept)

    @functools.cached_property
    def _errors(self) -> NullDistribution:
        kept = self.sizes <= max(self.cutoff_at(1 - _LEAST_P), np.median(self.sizes))
        return NullDistribution.of_clean(self.sizes[kept])
