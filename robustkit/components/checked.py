"""Components with their rules enforced, so that a faulty plugin is named in the error."""

import functools
from collections.abc import Callable
from typing import Any, ClassVar, Self

import attrs
import numpy as np
from scipy import sparse

from robustkit.components.interfaces import (
    INPUT_KINDS,
    KERNEL_MEMBERS,
    ComponentError,
    Evidence,
    KernelTraits,
    Reweighted,
    SupportFit,
)
from robustkit.components.kinds import label
from robustkit.components.known_values import KnownValues
from robustkit.numerics import NullDistribution
from robustkit.numerics.arrays import Indices, Matrix, Rows, Vector
from robustkit.numerics.sources import Source, take
from robustkit.runtime import blocks


@attrs.frozen
class Checked:
    """A component, and the name under which the user knows it."""

    kind: ClassVar[str]
    #: Whether None switches the step off.
    optional: ClassVar[bool] = False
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

    def _indices(self, value: Any, n: int) -> Indices:
        """Return distinct indices, ascending, from indices or from a mask."""
        if np.shape(value) == (n,) and np.asarray(value).dtype == bool:
            return np.flatnonzero(value)
        rows = np.unique(self._numbers(value, (-1,), "row indices"))
        if ((rows < 0) | (rows >= n) | (rows % 1 != 0)).any():
            raise self.broke(f"must return whole row indices from 0 to {n - 1}")
        return rows.astype(np.intp)

    def _pair(self, value: Any, size: int, names: tuple[str, str]) -> tuple[Vector, Vector]:
        try:
            first, second = value
        except (TypeError, ValueError):
            raise self.broke(f"must return the {names[0]} and the {names[1]}") from None
        return self._numbers(first, (size,), names[0]), self._numbers(second, (size,), names[1])


@attrs.frozen
class CheckedKernel(Checked):
    kind = "kernel"
    #: The columns of a frame that it takes by position, if it was given with their names.
    reads: list[Any] | None = None
    #: ``k(x, x)``, if calling it has shown that to be the same for all rows.
    own_value: float | None = None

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
    def input_kind(self) -> str | None:
        kind = "numeric" if self.reads else getattr(self.component, "input_kind", None)
        if kind not in INPUT_KINDS:
            raise self.broke(f"has input_kind {kind!r}; give one of {INPUT_KINDS}")
        return kind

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

    def fit_to(self, sample: Rows, source: Source) -> Self:
        """Fit to the `sample`, or to all rows if the kernel counts their ``templates``."""
        return self.fit(source.take(slice(None)) if self.templates else sample)

    def __call__(self, X: Rows, Y: Rows) -> Matrix:
        known = self._known(X, Y)
        return known.matrix(self._computed, X, Y) if known else self._computed(X, Y)

    def are_objects(self, rows: Rows) -> bool:
        """Whether it gets these rows whole, and not as a table or as numbers."""
        if not isinstance(rows, np.ndarray):
            return False
        return rows.dtype == object or rows.ndim > 2 or self.input_kind == "objects"

    def is_costly(self, rows: Rows) -> bool:
        """Whether a fit keeps its values. Templates make the rows few, and so cheap."""
        return self.are_objects(rows) and not self.templates

    def _known(self, *rows: Rows) -> KnownValues | None:
        return KnownValues.of(self.component, *rows) if all(map(self.is_costly, rows)) else None

    def _computed(self, X: Rows, Y: Rows) -> Matrix:
        K = self._run(self.component, X, Y)
        if isinstance(K, int | float | np.number):
            raise self.broke(
                "returned one number; a kernel takes two sets of rows and returns their matrix. "
                "For a distance between two rows, use robustkit.distance_kernel"
            )
        return self._numbers(K, (len(X), len(Y)), "a matrix")

    def diagonal(self, X: Rows) -> Vector:
        if hasattr(self.component, "diagonal"):
            return self._numbers(self._run(self.component.diagonal, X), (len(X),), "a diagonal")
        if self.own_value is not None:
            return np.full(len(X), self.own_value)
        if known := self._known(X):
            return known.diagonal(self._computed, X)
        parts = (take(X, block) for block in blocks(len(X), 32))
        return np.concatenate([self._computed(part, part).diagonal() for part in parts])

    def features(self, X: Rows) -> Matrix:
        return self._numbers(self._run(self.component.features, X), (len(X), -1), "features")


class CheckedScaler(Checked):
    kind = "scaler"

    def __call__(self, X: Matrix) -> Any:
        """Return the center and the scale, or a transform."""
        answer = self._run(self.component, X)
        if callable(answer) or hasattr(answer, "transform"):
            return answer
        center, scale = self._pair(answer, X.shape[1], ("center", "scale"))
        if (scale < 0).any():
            raise self.broke("returned a negative scale")
        return center, scale

    def for_kernel(self, traits: KernelTraits, regular: float) -> Self | None:
        if not hasattr(self.component, "for_kernel"):
            return self
        suited = self._run(self.component.for_kernel, traits, regular)
        return None if suited is None else attrs.evolve(self, component=suited)

    def transformed(self, X: Matrix, method: str = "transform") -> Matrix:
        """Apply the component, which is a transform that a scaler returned."""
        function = getattr(
            self.component, method, self.component if method == "transform" else None
        )
        if function is None:
            raise self.broke(f"returned a transform that has no {method}, which is needed here")
        return self._numbers(self._run(function, X), X.shape, "transformed rows")


class CheckedReweighting(Checked):
    kind, optional = "reweighting", True

    def __call__(self, fit: SupportFit) -> Reweighted | None:
        own = attrs.evolve(fit, distances=fit.distances.copy(), support=fit.support.copy())
        if (answer := self._run(self.component, own)) is None:
            return None
        answer, n = answer if isinstance(answer, Reweighted) else Reweighted(answer), len(own.rows)
        rows = self._indices(answer.regular, n)
        if answer.refit and 2 * len(rows) <= n:
            raise self.broke(f"returned {len(rows)} of {n} rows to refit on; it must be a majority")
        regular = np.bincount(rows, minlength=n) > 0
        apart = self._indices([] if answer.apart is None else answer.apart, n)
        if 2 * len(apart) >= n:
            raise self.broke(f"set {len(apart)} of {n} rows apart; it must be a minority")
        return attrs.evolve(answer, regular=regular, apart=np.bincount(apart, minlength=n) > 0)


class CheckedCalibration(Checked):
    kind = "calibration"

    def __call__(self, distances: Vector, evidence: Evidence) -> NullDistribution:
        null = self._run(self.component, distances.copy(), evidence)
        if not isinstance(null, NullDistribution):
            raise self.broke(f"returned {type(null).__name__}; it must return a NullDistribution")
        x = self._numbers(null.distances, (-1,), "the distances of its table")
        p = self._numbers(null.p_values, x.shape, "p-values")
        if not len(x) or (np.diff(x) < 0).any() or (np.diff([1, *p]) > 0).any() or p[-1] <= 0:
            raise self.broke(
                "must return distances that ascend, and p-values that fall within (0, 1]"
            )
        return NullDistribution(x, p)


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
