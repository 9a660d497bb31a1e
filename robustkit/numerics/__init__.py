"""Robust building blocks on plain arrays, for the engine and for plugins."""

from robustkit.numerics.columns import by_columns
from robustkit.numerics.compilation import compiled
from robustkit.numerics.compression import Compression
from robustkit.numerics.distances import (
    linked_groups,
    nearest_rows,
    spatial_median,
    squared_distances,
)
from robustkit.numerics.null import NullDistribution
from robustkit.numerics.ordering import content_order, evenly_spaced
from robustkit.numerics.pairwise_scale import qn
from robustkit.numerics.univariate import (
    consistency_factor,
    lognormal_cutoff,
    median_and_mad,
    tied_scale,
    univariate_mcd,
)

__all__ = [
    "Compression",
    "NullDistribution",
    "by_columns",
    "compiled",
    "consistency_factor",
    "content_order",
    "evenly_spaced",
    "linked_groups",
    "lognormal_cutoff",
    "median_and_mad",
    "nearest_rows",
    "qn",
    "spatial_median",
    "squared_distances",
    "tied_scale",
    "univariate_mcd",
]
