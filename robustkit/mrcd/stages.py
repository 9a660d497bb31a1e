"""The kinds of component that see the rows as a `FeatureSpace`, each with its rules."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from robustkit.components.checked import Checked
from robustkit.components.interfaces import Weights
from robustkit.mrcd.space import FeatureSpace
from robustkit.numerics.arrays import Indices


class Screen(Protocol):
    """The choice of the rows that the starts may use. The C-steps see all rows again."""

    def __call__(self, space: FeatureSpace, h: int, /) -> Indices:
        """Return at least `h` rows, as indices or as a mask."""
        ...


class CheckedScreen(Checked):
    kind, optional = "screen", True

    def __call__(self, space: FeatureSpace, h: int) -> Indices:
        if len(rows := self._indices(self._run(self.component, space, h), len(space))) < h:
            raise self.broke(f"returned {len(rows)} distinct rows; it must keep at least h = {h}")
        return rows


class InitialEstimator(Protocol):
    """A rough, robust estimate from which C-steps start."""

    def __call__(self, space: FeatureSpace, h: int, rng: np.random.Generator, /) -> Weights:
        """Weigh the rows of `space`, of which at least `h` are taken to be regular."""
        ...


class CheckedInitialEstimator(Checked):
    kind = "initial_estimator"

    def __call__(self, space: FeatureSpace, h: int, rng: np.random.Generator) -> Weights:
        result = self._run(self.component, space, h, rng)
        if isinstance(result, Weights):
            result = result.location, result.scatter
        pair = self._pair(result, len(space), ("location weights", "scatter weights"))
        if any(weights.min() < 0 or not weights.any() for weights in pair):
            raise self.broke("returned weights that are negative or all zero")
        return Weights(*pair)


class Refinement(Protocol):
    """The step from an initial estimate to a subset."""

    def __call__(self, space: FeatureSpace, weights: Weights, h: int, /) -> Indices:
        """Return `h` distinct row indices."""
        ...


class CheckedRefinement(Checked):
    kind = "refinement"

    def __call__(self, space: FeatureSpace, weights: Weights, h: int) -> Indices:
        answer = self._run(self.component, space, weights, h)
        rows = self._indices(answer, len(space))
        if len(answer) != h or len(rows) != h:
            raise self.broke(
                f"returned {len(answer)} rows, {len(rows)} of them distinct; "
                f"it must return h = {h} distinct row indices"
            )
        return rows


class Regularization(Protocol):
    """The choice of ``rho`` in the scatter matrix ``(1 - rho) * cov + rho * I``."""

    def __call__(self, space: FeatureSpace, subsets: Sequence[Indices], /) -> float:
        """Return ``0 < rho <= 1``, given the refined subset of each start."""
        ...


class CheckedRegularization(Checked):
    kind = "regularization"

    def __call__(self, space: FeatureSpace, subsets: Sequence[Indices]) -> float:
        rho = float(self._numbers(self._run(self.component, space, subsets), (), "rho"))
        if not 0 < rho <= 1:
            raise self.broke(f"returned rho = {rho}; it must be above 0 and at most 1")
        return rho
