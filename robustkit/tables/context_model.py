"""The kind of component that says what a number should be, given the covariates of its row."""

import copy
from collections.abc import Callable
from typing import NamedTuple, Protocol, Self

import attrs
import numpy as np

from robustkit.components.checked import Checked
from robustkit.numerics.arrays import Indices, Mask, Matrix, Vector


class Given(NamedTuple):
    """The covariates of some rows, as a `ContextModel` gets it."""

    #: Of shape (n, g), with NaN for a missing cell. A date is in days since 1970, and a category
    #: is the number of its level, from 0 for the commonest; it is negative for an unseen one.
    values: Matrix
    #: For each column, "numbers", "dates" or "categories".
    kinds: tuple[str, ...]

    def take(self, rows: Indices | Mask | slice) -> "Given":
        """Select rows."""
        return Given(self.values[rows], self.kinds)


class ContextModel(Protocol):
    """What one column of numbers should be, given the covariates. Each such column gets its own.

    A saved model holds its attributes, which must therefore be arrays, plain values, estimators
    of robustkit, or lists and dicts of them. It may offer `ContextModelMembers`.
    """

    def fit(self, given: Given, y: Vector, /) -> "ContextModel":
        """Learn from values of which some are wrong and none missing; return the fitted model."""
        ...

    def __call__(self, given: Given, y: Vector, /) -> tuple[Vector, Callable[[Vector], Vector]]:
        """Return the residuals of `y` as normal scores, and the function from such scores of these
        rows back to values. `y` may have NaN. A training row should be judged by the others."""
        ...


class ContextModelMembers(Protocol):
    """What a `ContextModel` may offer."""

    #: If it has found series: the position of their time among the given columns, and of the
    #: columns that part them.
    series: tuple[int, list[int]] | None


class CheckedContext(Checked):
    kind, optional = "context", True

    def fit(self, given: Given, y: Vector) -> Self:
        if not hasattr(self.component, "fit"):
            raise self.broke("has no method fit")
        known = ~np.isnan(y)
        fitted = self._run(copy.deepcopy(self.component).fit, given.take(known), y[known])
        if not callable(fitted):
            raise self.broke(f"returned {fitted!r:.60} from fit; it must return a context model")
        return attrs.evolve(self, component=fitted)

    def __call__(self, given: Given, y: Vector) -> tuple[Vector, Callable[[Vector], Vector]]:
        answer, absent = self._run(self.component, given, y), np.isnan(y)
        if not (isinstance(answer, tuple) and len(answer) == 2 and callable(answer[1])):
            raise self.broke("must return the scores, and a function from scores to values")
        scores = np.where(absent, 0, answer[0]) if np.shape(answer[0]) == y.shape else answer[0]

        def values(scores: Vector) -> Vector:
            most = np.finfo(float).max
            with np.errstate(over="ignore"):
                found = np.clip(self._run(answer[1], scores), -most, most)
            return self._numbers(found, y.shape, "values")

        return np.where(absent, np.nan, self._numbers(scores, y.shape, "scores")), values
