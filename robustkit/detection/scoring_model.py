"""What detectors and kernel PCA both know of their rows, by which a distance is explained."""

import functools
from typing import Any

import attrs
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from robustkit.detection.groups.acceptance import Accepted
from robustkit.detection.groups.flagged import FlaggedRows
from robustkit.detection.groups.likeness import Likeness
from robustkit.detection.model import FlaggingModel
from robustkit.detection.nearest_inliers import Inliers
from robustkit.numerics.arrays import Indices, Matrix, Rows, Vector
from robustkit.numerics.sources import Source


@attrs.frozen(eq=False, kw_only=True, slots=False, repr=False)
class ScoringModel(FlaggingModel):
    #: Evenly spaced inliers, scaled, where an explanation needs them.
    references: Rows = None
    #: None in a model without groups.
    flagged: FlaggedRows | None = None
    accepted: Accepted | None = None
    #: Where an explanation has neither columns nor named features.
    inliers: Inliers | None = None

    def by_column(self, source: Source) -> Matrix:
        """Split the squared distances of rows, as the kernel takes them, over their columns."""
        raise NotImplementedError

    @property
    def has_named_features(self) -> bool:
        """Whether a distance splits over the kernel's own features, such as k-grams."""
        return False

    def distance(
        self, X: Any, estimator: BaseEstimator | None = None, diagonal: ArrayLike | None = None
    ) -> Vector:
        return self.distance_of(self.layout.read(X, self.kernel, estimator), diagonal)

    def broken(self, coded: Source, flagged: Indices, distances: Vector) -> Indices:
        """See `TableModel.broken`. The `distances` are those of all rows."""
        table = self.layout.table
        if table is None or not (table.has_relations and len(flagged)):
            return np.full(len(flagged), -1)
        return table.broken(coded.gather(flagged), distances[flagged], self.cutoff)

    @functools.cached_property
    def p_values(self) -> Vector:
        return self.p_values_of(self.distances)

    @property
    def likeness(self) -> Likeness:
        """On the scale of the fit, before any rows are flagged."""
        return Likeness(self.layout.table, self.scaling, self.kernel, self.training_diagonal)

    @property
    def has_contributions(self) -> bool:
        """Whether a distance splits over columns or named features."""
        return self.kernel.is_linear or self.has_named_features or self.references is not None

    def nearest_inliers(
        self, X: Any, estimator: BaseEstimator, diagonal: ArrayLike | None = None
    ) -> pd.DataFrame:
        if self.inliers is None:
            raise ValueError(
                f"the kernel {self.kernel.name!r} has no columns to explain a distance by, and the "
                "model has kept no inliers, as one from an earlier release has not; fit it again"
            )
        model, source = self.read(X, estimator, diagonal)
        likeness = attrs.evolve(self.likeness, kernel=model.basis.kernel)
        found = self.inliers.nearest(likeness, source)
        return found.set_axis(X.index) if isinstance(X, pd.DataFrame | pd.Series) else found
