"""The joint distribution of the numbers in a row: a mixture for each group of columns."""

import functools
import itertools
from typing import NamedTuple, Self

import attrs
import numpy as np
from scipy import special

from robustkit import Indices, Matrix, Vector
from robustkit_defaults.cell_mixture.column_groups import dependent_groups
from robustkit_defaults.cell_mixture.factors import Factors
from robustkit_defaults.cell_mixture.normals import Conditioned, Mixture, log_sum, shares_of
from robustkit_defaults.cell_mixture.pairs import Codes, is_related, log_lift, one_hot, summed

#: A fit that sets its worst cells aside finds deviations about this much too small.
_TRIMMED = 1.06
#: A draw comes from a component at least this likely, relative to the likeliest.
_PLAUSIBLE = 0.2


class Judged(NamedTuple):
    """Of each cell, given the other sound cells of its row."""

    center: Matrix
    variance: Matrix
    #: The normal score of the probability of a value as far from every component.
    residual: Matrix
    log_density: Matrix


@attrs.frozen(eq=False)
class Group:
    columns: Indices
    mixture: Mixture | Factors
    #: What each level of a category adds to the log weight of each component.
    lifts: Matrix


@attrs.frozen(eq=False)
class NumberModel:
    """Its rows are on the standard scale, less the effects of their categories."""

    groups: tuple[Group, ...]
    #: Where the levels of each column of categories start in `Group.lifts`.
    starts: Indices

    @classmethod
    def fit(cls, Z: Matrix, floor: Vector, codes: Codes, starts: Indices, most: int) -> Self:
        held, groups = one_hot(codes, starts), []
        for columns in dependent_groups(Z):
            mixture = Mixture.fit(Z[:, columns], floor[columns], most)
            counts = held.T @ shares_of(mixture.given(Z[:, columns]).log_joint).T
            expected = counts.sum(axis=1, keepdims=True) * mixture.weights
            lifts = log_lift(counts, expected)
            for levels in itertools.starmap(slice, itertools.pairwise(starts)):
                lifts[levels] *= is_related(counts[levels], expected[levels])
            groups.append(Group(columns, mixture, lifts))
        return cls(tuple(groups), starts)

    @classmethod
    def of_low_rank(cls, Z: Matrix, floor: Vector, starts: Indices) -> Self:
        group = Group(np.arange(Z.shape[1]), Factors.fit(Z, floor), np.zeros((starts[-1], 1)))
        return cls((group,), starts)

    @property
    def width(self) -> int:
        """The numbers that one row becomes."""
        return sum(group.mixture.means.size for group in self.groups)

    def log_densities(self, Z: Matrix, codes: Codes, j: int, shifts: Matrix) -> Matrix:
        """Of each row under each level of category j, less a constant; the levels add `shifts`.

        `Z` and `codes` leave that category out.
        """
        found = np.zeros((len(shifts), len(Z)))
        for group in self.groups:
            lifts, moves = (
                group.lifts[self.starts[j] : self.starts[j + 1]],
                shifts[:, group.columns],
            )
            if lifts.any() or moves.any():
                log_joint, normals = self._given(group, Z, codes)
                terms = log_joint[:, None] + lifts.T[:, :, None]
                found += log_sum(terms - normals.growth(moves) / 2 if moves.any() else terms)
        return found.T

    def judge(self, Z: Matrix, sound: Matrix, codes: Codes) -> Judged:
        """Judge the cells of `Z` by those of `sound`, which has NaN for the others."""
        found = Judged(*np.empty((4, *Z.shape)))
        for group in self.groups:
            judged = _judged(self._given(group, sound, codes), Z.take(group.columns, axis=1))
            if np.array_equal(group.columns, np.arange(Z.shape[1])):
                return judged
            for whole, part in zip(found, judged, strict=True):
                whole[:, group.columns] = part
        return found

    def drawn(self, Z: Matrix, codes: Codes, typical: bool = True) -> tuple[Matrix, Vector]:
        """Fill the missing values with a draw; also return the tail probability of the other cells.

        The conditional mean would make an incomplete row more central than a complete one, and a
        random draw would flag some by chance. So a `typical` one lies as far out in its normal
        as the cells that are present lie in theirs. Only its direction is arbitrary, and that is
        a function of the row, which gets the same draw alone and in any batch.
        """
        rows, missing, chance = np.arange(len(Z)), np.isnan(Z), _chance(Z)
        has_holes = missing.any()
        noise = np.sign(chance - 0.5) if typical else special.ndtri(chance.clip(1e-4, 1 - 1e-4))
        center, step = np.empty((2, *Z.shape))
        squared, lift = np.zeros((2, len(Z)))
        for group in self.groups:
            at, (log_joint, normals) = group.columns, self._given(group, Z, codes)
            odds = np.exp(log_joint - log_joint.max(axis=0))
            odds = np.cumsum(odds * (odds >= _PLAUSIBLE), axis=0)
            k = (odds > odds[-1] * chance[:, 0]).argmax(axis=0)
            if has_holes:
                center[:, at] = normals.filled()[k, :, rows]
                step[:, at] = normals.filled(noise[:, 1 + at])[k, :, rows]
            squared += normals.squared[k, rows] / _TRIMMED**2
            lift += np.minimum(self._lift(group, codes), 0)[k, rows]
        p, holes = Z.shape[1], missing.sum(axis=1)
        tail = np.where(holes < p, special.chdtrc(np.maximum(p - holes, 1), squared), 0.5)
        if not has_holes:
            return Z.copy(), tail * np.exp(lift)
        stretch = np.sqrt(_quantile_gain(tail, p - holes, p) / np.maximum(holes, 1))[:, None]
        stretch[holes == p] = 0
        draws = center + stretch * (step - center) if typical else step
        return np.where(missing, draws, Z), tail * np.exp(lift)

    def _given(self, group: Group, Z: Matrix, codes: Codes) -> Conditioned:
        return group.mixture.given(Z.take(group.columns, axis=1), self._lift(group, codes))

    def _lift(self, group: Group, codes: Codes) -> Matrix:
        return summed(group.lifts, codes, self.starts).T


def _judged(given: Conditioned, Z: Matrix) -> Judged:
    (log_weights, squared, density), normals = given.without_each(Z), given.normals
    sizes = np.sqrt(squared) / _TRIMMED
    if len(sizes) == 1:
        return Judged(normals.center[0].T, normals.variance[0].T, sizes[0].T, density)
    weights = shares_of(log_weights)
    center = (weights * normals.center).sum(axis=0)
    variance = (weights * (normals.variance + np.square(normals.center - center))).sum(axis=0)
    tail = log_sum(log_weights + special.log_ndtr(-sizes))
    return Judged(center.T, variance.T, -special.ndtri_exp(tail.T), density)


def _quantile_gain(tail: Vector, few: Indices, many: int) -> Vector:
    """How much a chi-squared quantile grows with the degrees of freedom (Wilson and Hilferty)."""
    z = -special.ndtri(tail.clip(1e-4, 1 - 1e-4))
    low, high = (
        df * np.maximum(1 - 2 / (9 * df) + z * np.sqrt(2 / (9 * df)), 0) ** 3
        for df in (np.maximum(few, 1e-9), max(many, 1))
    )
    return np.maximum(high - low, 0)


def _chance(Z: Matrix) -> Matrix:
    """For each row, p + 1 numbers in [0, 1) that look random, yet hardly move with round-off.

    The constants are those of a hash, on which saved models rely; no sample is drawn here.
    """
    weights, rates, phases = _constants(Z.shape[1])
    key = (np.nan_to_num(Z).clip(-10, 10) * weights[1:]).sum(axis=1, keepdims=True)
    turns = 5 * key * rates + phases
    return turns - np.floor(turns)


@functools.cache
def _constants(columns: int) -> Matrix:
    return np.random.default_rng(0).uniform(1, 2, size=(3, columns + 1))
