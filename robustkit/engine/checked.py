"""Components with their rules enforced, so that a faulty plugin is named in the error."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Self

import attrs
import numpy as np
from scipy import sparse

from robustkit.engine.sources import take
from robustkit.engine.space import FeatureSpace
from robustkit.hookspecs import label
from robustkit.interfaces import (
    KERNEL_MEMBERS,
    ComponentError,
    Indices,
    Matrix,
    Rows,
    Vector,
    Weights,
)
from robustkit.numerics import NullDistribution
from robustkit.runtime import blocks


@attrs.frozen
class Checked:
    """A component, and the name under which the user knows it."""

    kind: ClassVar[str]
    name: str
    component: Any

    @classmethod
    def of(cls, component: Any) -> Self:
        return cls(getattr(component, "__name__", type(component).__name__), component)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        """A kind with rules for its answer overrides this."""
        return self._run(self.component, *arguments)

    def broke(self, rule: str) -> ComponentError:
        return ComponentError(f"the {label(self.kind)} {self.name!r} {rule}")

    def _run(self, method: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return method(*arguments)
        except Exception as error:
            error.add_note(f"raised in the {label(self.kind)} {self.name!r}")
            raise

    def _numbers(self, value: Any, shape: tuple[int, ...], what: str) -> Any:
        """Return `value` as finite floats of the given shape, in which -1 is any size."""
        try:
            array = np.asarray(value.toarray() if sparse.issparse(value) else value, dtype=float)
        except (TypeError, ValueError):
            raise self.broke(f"returned {type(value).__name__}, not numbers, as {what}") from None
        sizes = zip(shape, array.shape, strict=False)
        if array.ndim != len(shape) or any(wanted not in (-1, found) for wanted, found in sizes):
            raise self.broke(f"returned {what} of shape {array.shape}; the shape must be {shape}")
        if not np.isfinite(array).all():
            raise self.broke(f"returned NaN or infinity in {what}; all values must be finite")
        return array

    def _pair(self, value: Any, size: int, names: tuple[str, str]) -> tuple[Vector, Vector]:
        try:
            first, second = value
        except (TypeError, ValueError):
            raise self.broke(f"must return the {names[0]} and the {names[1]}") from None
        return self._numbers(first, (size,), names[0]), self._numbers(second, (size,), names[1])


@attrs.frozen
class CheckedKernel(Checked):
    kind = "kernel"

    def __getattr__(self, name: str) -> Any:
        """Any optional member that needs no check of its own; None for a method that it lacks."""
        if name not in KERNEL_MEMBERS:
            raise AttributeError(f"a checked kernel has no attribute {name!r}")
        value = getattr(self.component, name, KERNEL_MEMBERS[name].default)
        return functools.partial(self._run, value) if callable(value) else value

    @property
    def has_features(self) -> bool:
        return hasattr(self.component, "features")

    @property
    def is_linear(self) -> bool:
        return self.has_features and getattr(self.component, "is_linear", False)

    @property
    def least_support(self) -> float:
        fraction = float(self._numbers(self.__getattr__("least_support"), (), "a share"))
        if fraction > 1:
            raise self.broke(f"has least_support = {fraction}; it must be at most 1")
        return fraction

    @property
    def decays(self) -> bool:
        return hasattr(self.component, "decay_length")

    @property
    def decay_length(self) -> float | None:
        if (declared := getattr(self.component, "decay_length", None)) is None:
            return None
        length = float(self._numbers(declared, (), "a decay_length"))
        if length <= 0:
            raise self.broke(f"has decay_length = {length}; it must be positive")
        return length

    def fit(self, X: Rows) -> Self:
        if not hasattr(self.component, "fit"):
            return self
        fitted = self._run(self.component.fit, X)
        if not callable(fitted):
            raise self.broke(f"returned {fitted!r} from fit; it must return a kernel")
        return attrs.evolve(self, component=fitted)

    def __call__(self, X: Rows, Y: Rows) -> Matrix:
        return self._numbers(self._run(self.component, X, Y), (len(X), len(Y)), "a matrix")

    def diagonal(self, X: Rows) -> Vector:
        if hasattr(self.component, "diagonal"):
            return self._numbers(self._run(self.component.diagonal, X), (len(X),), "a diagonal")
        parts = (take(X, block) for block in blocks(len(X), 32))
        return np.concatenate([self(part, part).diagonal() for part in parts])

    def features(self, X: Rows) -> Matrix:
        return self._numbers(self._run(self.component.features, X), (len(X), -1), "features")


class CheckedScaler(Checked):
    kind = "scaler"

    def __call__(self, X: Matrix) -> tuple[Vector, Vector]:
        center, scale = self._pair(self._run(self.component, X), X.shape[1], ("center", "scale"))
        if (scale < 0).any():
            raise self.broke("returned a negative scale")
        return center, scale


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


class CheckedRefinement(Checked):
    kind = "refinement"

    def __call__(self, space: FeatureSpace, weights: Weights, h: int) -> Indices:
        rows = self._numbers(self._run(self.component, space, weights, h), (-1,), "row indices")
        distinct = np.unique(rows)
        if len(rows) != h or len(distinct) != h:
            raise self.broke(
                f"returned {len(rows)} rows, {len(distinct)} of them distinct; "
                f"it must return h = {h} distinct row indices"
            )
        if distinct[0] < 0 or distinct[-1] >= len(space) or (distinct % 1).any():
            raise self.broke(f"must return whole row indices from 0 to {len(space) - 1}")
        return distinct.astype(np.intp)


class CheckedRegularization(Checked):
    kind = "regularization"

    def __call__(self, space: FeatureSpace, subsets: Sequence[Indices]) -> float:
        rho = float(self._numbers(self._run(self.component, space, subsets), (), "rho"))
        if not 0 < rho <= 1:
            raise self.broke(f"returned rho = {rho}; it must be above 0 and at most 1")
        return rho


class CheckedCutoff(Checked):
    kind = "cutoff"

    def __call__(self, distances: Vector, h: int) -> float:
        return self._distance(self._run(self.component, distances.copy(), h))

    @property
    def uses_null(self) -> bool:
        return hasattr(self.component, "from_null")

    @property
    def for_batches(self) -> Any:
        """The component, if it draws its line anew for each batch of rows; else None."""
        per_batch = self.uses_null and getattr(self.component, "per_batch", False)
        return self.component if per_batch else None

    def from_null(self, null: NullDistribution, distances: Vector) -> float:
        return self._distance(self._run(self.component.from_null, null, distances.copy()))

    def _distance(self, value: Any) -> float:
        cutoff = float(self._numbers(value, (), "cutoff"))
        if cutoff < 0:
            raise self.broke(f"returned {cutoff}; a distance cannot be negative")
        return cutoff
