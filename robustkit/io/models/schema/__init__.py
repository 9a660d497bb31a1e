"""The format: each part that a saved model may hold, in the terms of the method.

Tags and field names are stored, so they never change; where the code moves, `paths` and `build`
follow it. The sizes are n training rows, p columns, d of them seen by the kernel, b basis values
(landmarks, or explicit features), c components or classes, and in a table u columns of numbers and
l levels. Any other letter holds within its part.
"""

from robustkit.io.models.schema import columns, common, detectors, predictors, subspaces

FORMAT_VERSION = 4

#: A subclass stands before its base.
ESTIMATORS = (*detectors.ESTIMATORS, *subspaces.ESTIMATORS, *predictors.ESTIMATORS)
_FAMILIES = (common, columns, detectors, subspaces, predictors)
PARTS = {part.tag: part for parts in (*(f.PARTS for f in _FAMILIES), ESTIMATORS) for part in parts}
