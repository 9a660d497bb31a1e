"""Robust building blocks on plain arrays, for the engine and for plugins."""

from robustkit.numerics.columns import by_columns
from robustkit.numerics.compilation import compiled
from robustkit.numerics.multivariate import nearest_rows, spatial_median, squared_distances
from robustkit.numerics.null import NullDistribution
from robustkit.numerics.ordering import content_order
from robustkit.numerics.pairwise_scale import qn
from robustkit.numerics.univariate import (
    consistency_factor,
    lognormal_cutoff,
    median_and_mad,
    tied_scale,
    univariate_mcd,
)

__all__ = [
    "NullDistribution",
    "by_columns",
    "compiled",
    "consistency_factor",
    "content_order",
    "lognormal_cutoff",
    "median_and_mad",
    "nearest_rows",
    "qn",
    "spatial_median",
    "squared_distances",
    "tied_scale",
    "univariate_mcd",
]
