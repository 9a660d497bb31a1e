"""From an initial estimate to a subset."""

import attrs
import numpy as np
from attrs.validators import ge, optional

from robustkit import FeatureSpace, Indices, Weights
from robustkit.numerics import qn, spatial_median


@attrs.frozen
class QnRefinement:
    """Rescale each principal axis by Qn, and keep the h rows nearest to the spatial median.

    With `axes`, only so many are rescaled, which is much quicker at a high rank. All that lies
    beyond them then counts in the scale of the last.
    """

    axes: int | None = attrs.field(default=None, validator=optional(ge(1)))

    def __call__(self, space: FeatureSpace, weights: Weights, h: int) -> Indices:
        if self.axes is None or 2 * self.axes >= min(space.rank, h):
            scores, variances = space.principal_scores(weights)
            beyond = np.zeros(len(space))
        else:
            scores, variances, beyond = space.leading_scores(weights, self.axes)
        if not len(variances):
            return NoRefinement()(space, weights, h)
        scales, deviations = qn(scores), np.sqrt(variances)
        # Where half of the scores are tied, Qn is zero or round-off.
        scores /= np.where(scales > 1e-7 * deviations, scales, deviations)
        _, distances = spatial_median(scores)
        distances = np.hypot(distances, np.sqrt(beyond) / deviations[0])
        return np.argsort(distances, kind="stable")[:h]


@attrs.frozen
class NoRefinement:
    """Keep the h rows of most scatter weight; among equals, those nearest to the location."""

    def __call__(self, space: FeatureSpace, weights: Weights, h: int) -> Indices:
        Z = space.coordinates
        distances = np.linalg.norm(Z - np.average(Z, axis=0, weights=weights.location), axis=1)
        return np.lexsort((distances, -weights.scatter))[:h]
