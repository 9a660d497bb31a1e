"""The end of a fit in which holes had random draws.

A typical value in a hole keeps its row from being flagged by chance, but such rows do not fill an
ellipsoid evenly, so that a trimmed covariance comes out too small. `MCD` and `MRCD` therefore fit
on draws, which carry the conditional covariance of the holes, and then judge by the typical values.
"""

import warnings
from typing import Any, TypeVar

import attrs
import numpy as np

from robustkit.components.checked import CheckedCutoff
from robustkit.detection.model import DetectorModel
from robustkit.mrcd.scatter.model import threshold

M = TypeVar("M", bound=DetectorModel)


def judged_anew(model: M, X: Any, cutoff: CheckedCutoff) -> M:
    """Score the training rows `X` as any others will be."""
    if (table := model.layout.table) is None or not table.draws:
        return model
    layout = attrs.evolve(model.layout, table=attrs.evolve(table, draws=False))
    model, fields = attrs.evolve(model, layout=layout), {}
    with warnings.catch_warnings(action="ignore"):  # The fit has given them.
        distances = model.distance(X)
        if raw := getattr(model, "raw_scatter", None):
            fields["raw_distances"] = np.sqrt(raw.score(model.read(X)[1]))
    line = model.cutoff
    if cutoff.name != "auto":
        line = threshold(cutoff, distances, int(model.support.sum()), model.null)
    return attrs.evolve(
        model, distances=distances, cutoff=line, outliers=distances > line, **fields
    )
