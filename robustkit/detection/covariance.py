"""The location and the covariance of a fit under a linear kernel, in the units of the input."""

import functools

import attrs
import numpy as np

from robustkit.mrcd.features.maps import FeatureBasis
from robustkit.mrcd.scatter.model import Scatter
from robustkit.mrcd.standardization import Standardization
from robustkit.numerics.arrays import Matrix, Vector


@attrs.frozen(eq=False, slots=False)
class LinearEstimates:
    """Each is built when it is first asked for, as p x p matrices may be large."""

    scatter: Scatter
    scaling: Standardization | None

    @functools.cached_property
    def location(self) -> Vector:
        scaling = self._scaling("location_")
        assert isinstance(self.scatter.basis, FeatureBasis)
        return scaling.invert(self.scatter.metric.location() + self.scatter.basis.origin)

    @functools.cached_property
    def covariance(self) -> Matrix:
        units = self._units("covariance_")
        return self.scatter.metric.covariance() * units

    @functools.cached_property
    def precision(self) -> Matrix:
        units = self._units("precision_")
        return self.scatter.metric.precision() / units

    @functools.cached_property
    def correlation(self) -> Matrix:
        self._scaling("correlation_")
        covariance = self.scatter.metric.covariance()
        deviations = np.sqrt(covariance.diagonal())
        return covariance / np.outer(deviations, deviations)

    def _units(self, attribute: str) -> Matrix:
        scale = self._scaling(attribute).scale
        return self.scatter.inflation * np.outer(scale, scale)

    def _scaling(self, attribute: str) -> Standardization:
        if not self.scatter.basis.kernel.is_linear or self.scaling is None:
            raise AttributeError(f'{attribute} exists only with kernel="linear"')
        if self.scaling.transform is not None:
            raise AttributeError(
                f"{attribute} exists only if the scaler gives a center and a scale"
            )
        return self.scaling
