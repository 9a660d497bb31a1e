"""A mixture of normals, fitted to rows with missing values and with wrong cells.

Each component is a straight piece of the data, so that together they follow a curve. A cell that a
broad distribution explains better than the mixture does, given the rest of its row, is treated as a
missing value. So the fit needs no row to be right in all of its cells.
"""

from typing import Any, NamedTuple, Self

import attrs
import numpy as np

from robustkit import Mask, Matrix, Vector
from robustkit_defaults.cell_mixture.conditionals import Conditionals, Stack
from robustkit_defaults.cell_mixture.margins import quantiles

_STEPS = 8
#: The log of the odds that a cell is right, before its value is seen.
_SOUND_ODDS = 3.0
#: The largest share of a column that may be set aside, and of a row that still counts.
_MOST_OF_COLUMN, _MOST_OF_ROW = 0.25, 0.4
#: What a parameter must add to the log-likelihood.
_PRICE = 1.5
#: Below this, `exp` is slow and adds nothing.
_NEGLIGIBLE = -200.0


def log_sum(terms: Stack) -> Stack:
    """Add logarithms along the first axis; several times as quick as SciPy's `logsumexp`."""
    if len(terms) == 1:
        return terms[0]
    top = terms.max(axis=0)
    return top + np.log(np.exp(np.maximum(terms - top, _NEGLIGIBLE)).sum(axis=0))


def shares_of(log_weights: Stack) -> Stack:
    return np.exp(np.maximum(log_weights - log_sum(log_weights), _NEGLIGIBLE))


class Conditioned(NamedTuple):
    """A mixture, given some cells of each row."""

    #: The (K, n) log densities of those cells and each component.
    log_joint: Matrix
    #: `Conditionals`, or their like.
    normals: Any

    def without_each(self, Z: Matrix) -> tuple[Stack, Stack, Matrix]:
        """For each cell of `Z`: the log weights of the components given the other cells, its
        squared residual in each, and its (n, p) log density."""
        normals, cells = self.normals, np.ascontiguousarray(np.where(np.isnan(Z), 0, Z).T)
        squared = np.square(cells - normals.center) / normals.variance
        own = -0.5 * (squared + np.log(normals.variance))
        if len(own) == 1:
            return np.zeros((1, 1, 1)), squared, own[0].T
        weights = self.log_joint[:, None] - own * ~normals.missing
        weights -= log_sum(weights)
        return weights, squared, log_sum(weights + own).T


@attrs.frozen(eq=False)
class Mixture:
    """K weights, (K, p) means and (K, p, p) precisions. Densities omit the powers of 2 pi."""

    weights: Vector
    means: Matrix
    precisions: Stack

    @classmethod
    def fit(cls, Z: Matrix, floor: Vector, most: int) -> "Mixture":
        """Split the components, up to `most`, until that has twice been of no use."""
        trainer, state = _Trainer.starting(Z, floor)
        best = state = trainer.improved(state)
        failures = 0
        while failures < 2:
            finer = state.mixture.split(len(Z), most)
            if len(finer.weights) == len(state.mixture.weights):
                break
            state = trainer.improved(state._replace(mixture=finer))
            best, failures = (state, 0) if state.score > best.score else (best, failures + 1)
        return (trainer.improved(best) if len(best.mixture.weights) > 1 else best).mixture

    @property
    def noise(self) -> Vector:
        """The typical variance of each cell, given the rest of its row."""
        return np.exp(-self.weights @ np.log(np.diagonal(self.precisions, axis1=1, axis2=2)))

    def given(self, Z: Matrix, lift: Matrix | float = 0.0) -> Conditioned:
        """Condition on the cells that are not NaN. `lift` adds to the (K, n) log weights."""
        normals = Conditionals.of(Z, self.means, self.precisions)
        constant = np.log(self.weights) + np.linalg.slogdet(self.precisions)[1] / 2
        log_joint = constant[:, None] + lift - (normals.log_det + normals.squared) / 2
        return Conditioned(log_joint, normals)

    def split(self, n: int, most: int) -> Self:
        """Cut across its longest axis each component that has the rows for two, largest first."""
        room = np.argsort(-self.weights, kind="stable").argsort() < most - len(self.weights)
        cut = room & (self.weights * n >= 3 * self.means.shape[1] + 16)
        axis = np.linalg.eigh(self.precisions)[1][:, :, 0]
        # Where the scales differ widely, round-off can make the least eigenvalue itself negative.
        least = 1 / np.einsum("ki,kij,kj->k", axis, np.linalg.inv(self.precisions), axis)[:, None]
        axis = axis * cut[:, None]
        # Each half of a normal lies 0.8 deviations out, and has 0.36 of the variance.
        step = 0.8 * axis / np.sqrt(least)
        precisions = self.precisions + (least * axis / 0.5625)[:, :, None] * axis[:, None]
        weights = self.weights / (1 + cut)
        return type(self)(
            np.concatenate([weights, weights[cut]]),
            np.concatenate([self.means + step, (self.means - step)[cut]]),
            np.concatenate([precisions, precisions[cut]]),
        )


class _State(NamedTuple):
    mixture: Mixture
    wrong: Mask
    score: float = -np.inf


@attrs.frozen(eq=False)
class _Trainer:
    """Expectation-maximization, in which the wrong cells count as missing values."""

    Z: Matrix
    missing: Mask
    floor: Vector
    #: The log density of each cell as a wrong one, times the odds of that.
    as_wrong: Matrix

    @classmethod
    def starting(cls, Z: Matrix, floor: Vector) -> tuple[Self, _State]:
        """Start from one component, without the cells that stand out in their column."""
        low, center, high = np.nan_to_num(quantiles(Z, [0.25, 0.5, 0.75]))
        scale = np.maximum((high - low) / 1.349, 3 * np.sqrt(floor))
        far = np.abs(np.nan_to_num((Z - center) / scale))
        as_wrong = -_SOUND_ODDS - 0.25 - np.log(scale) - 2.5 * np.log1p(far**2 / 6)
        trainer, wrong = cls(Z, np.isnan(Z), floor, as_wrong), far > 3
        mixture = Mixture(np.ones(1), center[None], np.diag(scale**-2)[None])
        for _ in range(3):
            normals = mixture.given(np.where(wrong, np.nan, Z)).normals
            mixture = trainer._maximized(normals, np.ones((1, len(Z))), mixture.noise / 10)
        return trainer, _State(mixture, wrong)

    def improved(self, state: _State) -> _State:
        mixture, wrong, _ = state
        for step in range(_STEPS):
            mixture, wrong = self._step(mixture, wrong, revise=step % 2 == 0)
        sound = log_sum(mixture.given(np.where(wrong, np.nan, self.Z)).log_joint)
        K, p = mixture.means.shape
        price = _PRICE * K * ((p + 1) * (p + 2) / 2 + 2)
        return _State(mixture, wrong, sound.sum() + self.as_wrong[wrong].sum() - price)

    def _step(self, mixture: Mixture, wrong: Mask, revise: bool) -> tuple[Mixture, Mask]:
        given = mixture.given(np.where(wrong, np.nan, self.Z))
        if revise:
            wrong = self._revised(wrong, given.without_each(self.Z)[2])
            given = mixture.given(np.where(wrong, np.nan, self.Z))
        counted = wrong.sum(axis=1) <= _MOST_OF_ROW * (~self.missing).sum(axis=1)
        shares = shares_of(given.log_joint) * (counted if counted.any() else 1.0)
        noise = np.maximum(mixture.noise - self.floor, 0)
        return self._maximized(given.normals, shares, noise), wrong

    def _revised(self, wrong: Mask, density: Matrix) -> Mask:
        """Take back the cells that now fit, and set aside the worst other one of each row."""
        doubt = np.where(self.missing, -np.inf, self.as_wrong - density)
        rows, worst = np.arange(len(doubt)), np.where(wrong, -np.inf, doubt).argmax(axis=1)
        revised = wrong.copy()
        revised[rows, worst] = True
        revised &= doubt > 0
        allowed = (_MOST_OF_COLUMN * (~self.missing).sum(axis=0)).astype(int)
        for j in np.flatnonzero(revised.sum(axis=0) > allowed):
            revised[:, j] &= doubt[:, j] > np.sort(doubt[:, j])[-allowed[j] - 1]
        return revised

    def _maximized(self, normals: Conditionals, shares: Matrix, noise: Vector) -> Mixture:
        """Fitting p columns takes about p rows' worth of `noise` from a scatter; it is put back."""
        sizes = shares.sum(axis=1)
        kept = sizes >= min(max(8, self.Z.shape[1] / 2 + 4), sizes.max())
        unseen, filled = normals.scatter_of_holes(shares)[kept], normals.filled()[kept]
        sizes, shares = sizes[kept], shares[kept]
        means = (filled @ shares[:, :, None])[:, :, 0] / sizes[:, None]
        spread = (filled - means[:, :, None]) * np.sqrt(shares)[:, None]
        scatter = spread @ spread.mT + unseen + np.diag((len(noise) + 2) * noise)
        covariances = scatter / sizes[:, None, None] + np.diag(self.floor)
        covariances *= 1 + 1e-8 * np.eye(len(noise))
        precisions = np.linalg.inv(covariances)
        return Mixture(sizes / sizes.sum(), means, (precisions + precisions.mT) / 2)
