"""From training rows and their support to a principal subspace and its cutoffs."""

import functools
import numbers
import warnings
from typing import Any, Self

import attrs
import numpy as np

from robustkit.components.checked import CheckedCutoff
from robustkit.denoising.pca.principal_axes import PrincipalAxes, axes_of, exact_axes, exact_values
from robustkit.denoising.pca.subspace import LeftOut, Subspace, left_out_table
from robustkit.mrcd.features.maps import FactoredRows
from robustkit.mrcd.scatter.blockwise import LARGEST_INDEXED_SUPPORT, pooled_moments
from robustkit.mrcd.scatter.model import threshold
from robustkit.mrcd.training import Sampling, TrainingRows
from robustkit.numerics import evenly_spaced
from robustkit.numerics.arrays import Indices, Matrix, Rows, Vector
from robustkit.numerics.sources import take
from robustkit.wording import option


@attrs.frozen
class Dimension:
    """An ``n_components`` setting: a count, a share of the variance, or neither for all."""

    count: int | None = None
    share: float | None = None
    #: Whether fewer will do without a word, since the user did not ask for this many.
    is_bound: bool = False

    @classmethod
    def of(cls, setting: Any, others: str = "") -> Self:
        if setting is None:
            return cls()
        if isinstance(setting, numbers.Integral):
            if not isinstance(setting, bool) and int(setting) > 0:
                return cls(count=int(setting))
        elif isinstance(setting, numbers.Real) and 0 < float(setting) < 1:
            return cls(share=float(setting))
        raise ValueError(
            f"{option('n_components')} is {setting!r}; give {others}a whole number from 1, "
            "a share of the variance between 0 and 1, or None for all"
        )


def exact_subspace(
    factored: FactoredRows, support: Indices, dimension: Dimension, leave_one_out: bool
) -> tuple[Subspace, Matrix]:
    """Return the subspace of the `support`, and the two distances of every training row."""
    full = exact_axes(factored, support, None if leave_one_out else dimension.count)
    principal = _chosen(full, dimension, "the support")
    values, diagonal = exact_values(factored, support)
    own = None if diagonal is None else diagonal[support]
    subspace = Subspace.of(principal, take(factored.rows, support), values[support], own)
    if leave_one_out:
        table = left_out_table(full, len(principal), len(support), values[support])
        subspace = attrs.evolve(subspace, left_out=LeftOut.of(table, subspace.width))
    return subspace, subspace.distances_of(values, diagonal)


def landmark_subspace(
    rows: TrainingRows,
    support: Indices,
    dimension: Dimension,
    leave_one_out: bool,
    rng: np.random.Generator,
) -> tuple[Subspace, Matrix]:
    """The same in blocks, with the landmarks drawn from a sample of the final support."""
    source, count, h = rows.source, rows.sampling.landmarks, len(support)
    assert count is not None
    sample = source.take(support[Sampling(h, count).starting_rows(rng)])
    # A large support fixes the axes well enough, so it need not have the very best landmarks.
    some = evenly_spaced(np.arange(len(sample)), 2 * count if h > 2 * len(sample) else len(sample))
    factored = FactoredRows.of(rows.kernel, take(sample, some))
    feature_map = factored.landmark_map(np.arange(len(some)), count)
    full = axes_of(feature_map, pooled_moments(source, feature_map, support))
    limited = not full.is_explicit and len(full.basis) == count
    principal = _chosen(full, dimension, "the landmarks' span" if limited else "the support")
    subspace = Subspace.of(principal, sample, *principal.basis(sample))
    if leave_one_out and h <= LARGEST_INDEXED_SUPPORT:
        tabulate = functools.partial(_table_of_rows, full, len(principal), h)
        table = source.apply(tabulate, np.concatenate, width=subspace.width + 200, which=support)
        subspace = attrs.evolve(subspace, left_out=LeftOut.of(table, subspace.width))
    return subspace, subspace.measure(source)


def _table_of_rows(full: PrincipalAxes, count: int, h: int, rows: Rows) -> Matrix:
    return left_out_table(full, count, h, full.basis(rows)[0])


def orthogonal_cutoff(cutoff: CheckedCutoff, distances: Vector, support: Indices) -> float:
    """Apply a cutoff rule in units of the support's root mean square; rules expect no other."""
    unit = float(np.sqrt(np.mean(distances[support] ** 2)))
    return unit * threshold(cutoff, distances / unit, len(support)) if unit else 0.0


def _chosen(principal: PrincipalAxes, dimension: Dimension, holder: str) -> PrincipalAxes:
    if not len(principal):
        raise ValueError(
            f"all rows of the support are equal under the kernel {principal.basis.kernel.name!r}, "
            "so there are no components; drop duplicate rows, or raise "
            + option("support_fraction")
        )
    count = dimension.count or len(principal)
    if dimension.share is not None:
        shares = np.cumsum(principal.variances) / principal.total_variance
        count = int(np.searchsorted(shares, dimension.share * (1 - 1e-12))) + 1
    if count > len(principal) and not dimension.is_bound:
        explained = principal.variances.sum() / principal.total_variance
        warnings.warn(
            f"{option('n_components')} is {dimension.count or dimension.share}, but {holder} has "
            f"rank {len(principal)} in feature space; keeping that many components, "
            f"which explain {explained:.1%} of the variance",
            stacklevel=4,
        )
    return principal.leading(count)
