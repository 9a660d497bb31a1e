"""From a model in the space of standardized columns back to the units of the input."""

import functools

import attrs
import numpy as np

from robustkit.engine.features.embedding import FeatureBasis
from robustkit.engine.scatter.model import ScatterModel
from robustkit.engine.standardization import Standardization
from robustkit.interfaces import Matrix, Vector


@attrs.frozen(eq=False, slots=False)
class BackTransform:
    """Each p x p matrix is built when it is first asked for."""

    model: ScatterModel
    standardization: Standardization

    @functools.cached_property
    def location(self) -> Vector:
        assert isinstance(self.model.basis, FeatureBasis)
        return self.standardization.invert(self.model.metric.location() + self.model.basis.origin)

    @functools.cached_property
    def covariance(self) -> Matrix:
        return self.model.metric.covariance() * self._units()

    @functools.cached_property
    def precision(self) -> Matrix:
        return self.model.metric.precision() / self._units()

    @functools.cached_property
    def correlation(self) -> Matrix:
        covariance = self.model.metric.covariance()
        deviations = np.sqrt(covariance.diagonal())
        return covariance / np.outer(deviations, deviations)

    def _units(self) -> Matrix:
        scale = self.standardization.scale
        return self.model.inflation * np.outer(scale, scale)
