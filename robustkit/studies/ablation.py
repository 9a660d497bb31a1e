"""The value "*" in a method's grid, which stands for every registered component of a kind."""

import inspect
from typing import Any

import attrs
import numpy as np

from robustkit.components.interfaces import ComponentError
from robustkit.components.kinds import KINDS, label
from robustkit.components.registry import default_registry
from robustkit.numerics.arrays import Rows
from robustkit.studies.records import Detection, Method, NotApplicable

EVERY = "*"


@attrs.frozen
class Ablation:
    """An axis of a grid, with the components that "*" brings to it."""

    parameter: str
    kind: str
    values: list[Any]
    #: Why each of those cannot be built, or else the ``input_kind`` that it declares.
    unusable: dict[str, str]
    inputs: dict[str, str]

    @classmethod
    def of(cls, parameter: str, values: Any) -> "Ablation | None":
        """None for an axis without "*". Other values, such as specs, may stand beside it."""
        items = list(values) if isinstance(values, list | tuple) else [values]
        texts = [item for item in items if isinstance(item, str)]
        if EVERY not in texts or (values != EVERY and _kind(parameter) is None):
            return None
        if (kind := _kind(parameter)) is None:
            kinds = ", ".join(KINDS)
            raise ValueError(f'grid.{parameter} is "*", but it names none of the kinds: {kinds}')
        added, unusable, inputs = [], {}, {}
        for name in (name for name in _names(kind) if name not in texts):
            try:
                inputs[name] = getattr(default_registry().resolve(kind, name), "input_kind", "")
            except ComponentError as error:
                if any(text.partition("(")[0].strip() == name for text in texts):
                    continue  # It is listed with the arguments that it needs.
                unusable[name] = _why(kind, name, error)
            added.append(name)
        at = next(i for i, item in enumerate(items) if isinstance(item, str) and item == EVERY)
        return cls(parameter, kind, [*items[:at], *added, *items[at + 1 :]], unusable, inputs)

    def stand_in(self, point: dict[str, Any]) -> Method | None:
        """What runs in the place of a method whose component cannot be built."""
        reason = self.unusable.get(str(point[self.parameter]))
        return None if reason is None else Unusable(reason)

    def guarded(self, method: Method, point: dict[str, Any]) -> Method:
        name = str(point[self.parameter])
        if (wanted := self.inputs.get(name)) not in _INPUTS:
            return method
        return Choosy(method, f"the {label(self.kind)} {name!r}", wanted)


@attrs.frozen
class Unusable:
    reason: str

    def __call__(self, X: Rows, rng: np.random.Generator, **given: Any) -> Detection:
        raise NotApplicable(self.reason)


_INPUTS = {"numeric": "numbers", "text": "texts", "precomputed": "a square kernel matrix"}


@attrs.frozen
class Choosy:
    """A method with a component that takes one kind of rows. Stored keys hold this class's name."""

    method: Method
    component: str
    input_kind: str

    def __call__(self, X: Rows, rng: np.random.Generator, **given: Any) -> Detection:
        shape = X.shape if hasattr(X, "shape") else np.asarray(X, dtype=object).shape
        texts = shape[1:] in ((), (1,)) and isinstance(np.asarray(X, dtype=object).flat[0], str)
        fits = {"numeric": not texts, "text": texts, "precomputed": shape[:1] == shape[1:]}
        if not fits[self.input_kind]:
            raise NotApplicable(f"{self.component} takes {_INPUTS[self.input_kind]}")
        return self.method(X, rng, **given)


def _kind(parameter: str) -> str | None:
    """The kind after which a parameter is named, as ``initial_estimators`` or ``step__kernel``."""
    name = str(parameter).rpartition("__")[2]
    return next((kind for kind in KINDS if name in (kind, f"{kind}s")), None)


def _names(kind: str) -> list[str]:
    entries = default_registry().entries(kind)
    names = [entry.name for entry in entries]
    return [e.qualified_name if names.count(e.name) > 1 else e.name for e in entries]


def _why(kind: str, name: str, error: ComponentError) -> str:
    entry = default_registry().find(kind, name)
    try:
        inspect.signature(entry.factory).bind()
    except TypeError:
        return f"it needs arguments: {entry.form()}"
    return str(error)
