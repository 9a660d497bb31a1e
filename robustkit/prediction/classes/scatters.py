"""A robust scatter for each class, which says how far a row lies from it."""

from typing import Self

import attrs
import numpy as np

from robustkit.components.checked import CheckedCalibration, CheckedCutoff, CheckedKernel
from robustkit.components.interfaces import Evidence
from robustkit.mrcd.algorithm import Steps, kernel_mrcd
from robustkit.mrcd.extension import anchored, on_support
from robustkit.mrcd.features.maps import FactoredRows
from robustkit.mrcd.scatter.model import Scatter, threshold
from robustkit.mrcd.training import Sampling, TrainingRows, support_size
from robustkit.numerics import NullDistribution
from robustkit.numerics.arrays import Indices, Mask, Matrix, Rows, Vector
from robustkit.numerics.sources import Source, take
from robustkit.prediction.ridge.sampling import stratified

#: A class's scatter rests on at most this many of its rows, and its search on this many of those.
_CLASS_ROWS, _SEARCH_ROWS = 400, 200
#: With fewer rows, a class cannot show which of them are outliers, nor how far it reaches.
_FEW_ROWS = 10
#: rho is the largest variance of all rows over this, so that it is the same in every class.
_KAPPA = 500
#: The radius of a class holds this share of its rows, and is at least so much of the usual one.
_WITHIN, _LEAST_RADIUS = 0.9, 0.25
#: The radius of a class of this many rows is doubled.
_UNSTEADY = 5


@attrs.frozen(eq=False)
class ClassScatters:
    """Distances are in units of each class's radius, so that those of two classes compare."""

    scatters: tuple[Scatter, ...]
    radii: Vector

    @classmethod
    def of(
        cls,
        rows: TrainingRows,
        codes: Indices,
        trusted: Mask,
        steps: Steps,
        rng: np.random.Generator,
    ) -> tuple[Self, Vector]:
        """Also return each row's distance to its own class."""
        rho = _common_rho(rows, stratified(codes, trusted, _CLASS_ROWS, rng))
        scatters, radii, sizes = [], [], []
        distances = np.empty(len(codes))
        for code in range(codes.max() + 1):
            members = np.flatnonzero(codes == code)
            sample = np.sort(rng.permutation(members[trusted[members]])[:_CLASS_ROWS])
            scatter, kept = _class_scatter(_subset(rows, sample), rho, steps, rng)
            distances[members] = np.sqrt(scatter.score(rows.source, members))
            scatters.append(scatter)
            radii.append(np.quantile(distances[sample[kept[: len(sample)]]], _WITHIN))
            sizes.append(len(sample))
        radius = _steadied(np.array(radii), np.array(sizes))
        return cls(tuple(scatters), radius), distances / radius[codes]

    def beyond(self, cutoff: float, source: Source, own: Vector) -> Mask:
        """Mark the rows that fit no class, given the distance of each to its `own`."""
        far = own > cutoff
        if len(which := np.flatnonzero(far)):
            far[which] = self.score(source, which).min(axis=1) > cutoff
        return far

    def with_kernel(self, kernel: CheckedKernel) -> Self:
        return attrs.evolve(self, scatters=tuple(s.with_kernel(kernel) for s in self.scatters))

    def __call__(self, rows: Rows) -> Matrix:
        squared = np.column_stack([scatter.squared_distances(rows) for scatter in self.scatters])
        return np.sqrt(squared) / self.radii

    def score(self, source: Source, which: Indices | None = None) -> Matrix:
        width = max(len(scatter.basis) for scatter in self.scatters)
        return source.apply(self, np.concatenate, width=width, which=which, description="Distances")


def null_and_cutoff(
    distances: Vector,
    calibration: CheckedCalibration,
    cutoff: CheckedCutoff,
    step: float | None = None,
) -> tuple[NullDistribution, float]:
    """From the distances of the trusted rows to their classes, which may still hold outliers.

    For `step` see `Evidence`.
    """
    h = support_size(0.75, len(distances))
    null = calibration(distances, Evidence(h, step=step))
    return null, threshold(cutoff, distances, h, null)


def _subset(rows: TrainingRows, which: Indices) -> TrainingRows:
    """A scatter needs two rows, so a lone one is doubled."""
    positions = np.array([0, 0]) if len(which) == 1 else np.arange(len(which))
    sample = take(rows.source.take(which), positions)
    return attrs.evolve(rows, source=Source(sample), sample=sample, sampling=Sampling(len(sample)))


def _common_rho(rows: TrainingRows, sample: Indices) -> float:
    space = FactoredRows.of(rows.kernel, rows.source.take(sample)).space
    largest = space.largest_variance(np.arange(len(space))) or 1.0
    return largest / (largest + _KAPPA - 1)


def _class_scatter(
    rows: TrainingRows, rho: float, steps: Steps, rng: np.random.Generator
) -> tuple[Scatter, Mask]:
    """Kernel MRCD finds the outliers of the class, and all its other rows give the scatter."""
    inliers, some = np.ones(len(rows), dtype=bool), np.arange(len(rows))
    if len(rows) > _SEARCH_ROWS:
        some = np.sort(rng.choice(some, _SEARCH_ROWS, replace=False))
    searched = rows if len(some) == len(rows) else _subset(rows, some)
    if len(rows) >= _FEW_ROWS and np.median(searched.factored.space.spatial_median[1]) > 0:
        robust = kernel_mrcd(searched, steps, rng)
        distances = np.sqrt(robust.squared)
        line = threshold(steps.cutoff, distances, int(robust.support.sum()), robust.null)
        if searched is not rows:
            inliers = robust.scatter.score(rows.source) <= line**2
        inliers[some] = robust.support | (distances <= line)
    solution = on_support(rows, inliers, rho)
    return anchored(rows, solution).scatter, inliers


def _steadied(radii: Vector, sizes: Indices) -> Vector:
    """A small class is taken to reach as far as most, and one of copies a part of that.

    The fewer the rows, the likelier that a radius falls short, so it is widened accordingly.
    """
    usual = np.median(np.repeat(radii, sizes)) or radii.max() or 1.0
    least = np.where(sizes < _FEW_ROWS, 1.0, _LEAST_RADIUS) * usual
    return np.maximum(radii, least) * (1 + _UNSTEADY / sizes)
