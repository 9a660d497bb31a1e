"""From an initial estimate to a subset."""

import attrs
import numpy as np

from robustkit import FeatureSpace, Indices, Weights
from robustkit.numerics import qn, spatial_median


@attrs.frozen
class QnRefinement:
    """Rescale each principal axis by Qn, and keep the h rows nearest to the spatial median."""

    def __call__(self, space: FeatureSpace, weights: Weights, h: int) -> Indices:
        scores, variances = space.principal_scores(weights)
        if not len(variances):
            return NoRefinement()(space, weights, h)
        scales, deviations = qn(scores), np.sqrt(variances)
        # Where half of the scores are tied, Qn is zero or round-off.
        scores /= np.where(scales > 1e-7 * deviations, scales, deviations)
        _, distances = spatial_median(scores)
        return np.argsort(distances, kind="stable")[:h]


@attrs.frozen
class NoRefinement:
    """Keep the h rows of most scatter weight; among equals, those nearest to the location."""

    def __call__(self, space: FeatureSpace, weights: Weights, h: int) -> Indices:
        Z = space.coordinates
        distances = np.linalg.norm(Z - np.average(Z, axis=0, weights=weights.location), axis=1)
        return np.lexsort((distances, -weights.scatter))[:h]
