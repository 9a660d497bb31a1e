"""Each cell of a row given its other cells, under normal distributions.

Arrays have the rows last, as (K, n) or (K, p, n), so that operations run along the longest axis.
"""

import functools
from typing import Self, TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

from robustkit import Indices, Mask, Matrix

#: An array of shape (K, p, n).
Stack: TypeAlias = NDArray[np.float64]


@attrs.frozen(eq=False, slots=False)
class Conditionals:
    """K normals, given the cells that are present in each of n rows.

    A row with m holes needs only the m x m block of each precision that belongs to them. Rows with
    as many holes are solved together, so the cost does not grow with the number of patterns.
    """

    means: Matrix
    precisions: Stack
    #: Of shape (p, n); `values` has zero for a hole.
    values: Matrix
    missing: Mask
    #: For each number of holes: those rows, their (m, rows) holes, and the inverse Cholesky factors
    #: of their blocks, (m, m, K, rows).
    blocks: list[tuple[Indices, Indices, Stack]]

    @classmethod
    def of(cls, Z: Matrix, means: Matrix, precisions: Stack) -> Self:
        missing = np.isnan(Z)
        counts, blocks = np.count_nonzero(missing, axis=1), []
        flat = precisions.reshape(len(means), -1)
        for m in np.flatnonzero(np.bincount(counts)[1:]) + 1:
            rows = np.flatnonzero(counts == m)
            holes = np.nonzero(missing[rows])[1].reshape(-1, m).T
            block = flat[:, holes[:, None] * Z.shape[1] + holes].transpose(1, 2, 0, 3)
            blocks.append((rows, holes, _inverse_factors(block)))
        values = np.ascontiguousarray(np.where(missing, 0, Z).T)
        return cls(means, precisions, values, np.ascontiguousarray(missing.T), blocks)

    @functools.cached_property
    def log_det(self) -> Matrix:
        """Of the covariance of the present cells, less that of the whole covariance."""
        found = np.zeros((len(self.means), self.values.shape[1]))
        for rows, _, factor in self.blocks:
            found[:, rows] = -2 * np.log(np.diagonal(factor)).sum(axis=-1)
        return found

    @functools.cached_property
    def squared(self) -> Matrix:
        """The squared distance of the present cells."""
        return np.einsum("kjn,kjn->kn", self._gaps, self._pull)

    def growth(self, shifts: Matrix) -> Stack:
        """What `squared` gains if the means move by each of L `shifts`; of shape (K, L, n)."""
        pulls = shifts @ self.precisions
        found = np.einsum("klj,lj->kl", pulls, shifts)[:, :, None] - 2 * shifts @ self._pull
        for rows, holes, factor in self.blocks:
            taken = np.einsum("abkr,klbr->aklr", factor, pulls[:, :, holes])
            found[:, :, rows] -= np.einsum("aklr,aklr->klr", taken, taken)
        return found

    @functools.cached_property
    def variance(self) -> Stack:
        """Of each cell, given the other cells that are present."""
        diagonal = np.diagonal(self.precisions, axis1=1, axis2=2)[:, :, None]
        found = np.repeat(1 / diagonal, self.values.shape[1], axis=2)
        for rows, holes, factor in self.blocks:
            # As (K, rows, m, p): each hole, once eliminated, takes this from the precision.
            taken = factor.transpose(2, 3, 0, 1) @ self.precisions[:, holes.T]
            left = diagonal - np.einsum("krmj,krmj->kjr", taken, taken)
            found[:, :, rows] = 1 / np.maximum(left, 1e-14 * diagonal)
            found[:, holes, rows] = np.einsum("abkr,abkr->kbr", factor, factor)
        return found

    @functools.cached_property
    def center(self) -> Stack:
        """The mean of each cell, given the other cells that are present."""
        return self.means[:, :, None] + self._gaps - self._pull * self.variance * ~self.missing

    def filled(self, noise: Matrix | None = None) -> Stack:
        """The rows with the conditional means in their holes, or draws made of (n, p) `noise`."""
        found = self.means[:, :, None] + self._gaps
        if noise is not None:
            for rows, holes, factor in self.blocks:
                found[:, holes, rows] += np.einsum("abkr,ar->kbr", factor, noise[rows, holes])
        return found

    def scatter_of_holes(self, shares: Matrix) -> Stack:
        """The sums of the holes' conditional covariances, with (K, n) weights; (K, p, p)."""
        K, p = self.means.shape
        found, starts = np.zeros(K * p * p), np.arange(K)[:, None] * p * p
        for rows, holes, factor in self.blocks:
            terms = np.einsum("abkr,ackr->bckr", factor * shares[:, rows], factor)
            places = (holes[:, None] * p + holes)[:, :, None] + starts
            found += np.bincount(places.ravel(), terms.ravel(), len(found))
        return found.reshape(K, p, p)

    @functools.cached_property
    def _gaps(self) -> Stack:
        """From the means to the rows, whose holes have their conditional means."""
        gaps = (self.values - self.means[:, :, None]) * ~self.missing
        pull = self.precisions @ gaps if self.blocks else gaps
        for rows, holes, factor in self.blocks:
            half = np.einsum("abkr,kbr->akr", factor, pull[:, holes, rows])
            gaps[:, holes, rows] = -np.einsum("abkr,akr->kbr", factor, half)
        return gaps

    @functools.cached_property
    def _pull(self) -> Stack:
        return self.precisions @ self._gaps


def _inverse_factors(blocks: Stack) -> Stack:
    """Lower triangular F with ``F' F`` the inverse of each of the (m, m, ...) `blocks`.

    For many small blocks this is several times as quick as LAPACK, which takes one at a time.
    """
    factor = np.zeros(blocks.shape)
    for a in range(len(blocks)):
        earlier = factor[:a, :a]
        weights = np.einsum("ab...,b...->a...", earlier, blocks[a, :a])
        pivot = blocks[a, a] - np.einsum("a...,a...->...", weights, weights)
        factor[a, a] = 1 / np.sqrt(np.maximum(pivot, 1e-14 * blocks[a, a]))
        factor[a, :a] = -np.einsum("ab...,a...->b...", earlier, weights) * factor[a, a]
    return factor
