"""From Python objects to a tree of JSON values and arrays, and back.

A JSON object with the key ``$type`` stands for what its tag names. Only the tags in the tables of
this package exist, so a file cannot name a class, a module or a function.
"""

import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from numpy import random
from sklearn.utils.validation import check_is_fitted

from robustkit.components.adapted import as_callable
from robustkit.components.checked import CheckedKernel
from robustkit.components.registry import default_registry
from robustkit.detection.estimator import Estimator
from robustkit.io.models.archive import PLAIN_KINDS
from robustkit.io.models.components import (
    build_component,
    registered,
    split_component,
    unregistered,
)
from robustkit.io.models.errors import Refusal, damaged
from robustkit.io.models.parts import Part, Sizes
from robustkit.io.models.schema import ESTIMATORS, PARTS
from robustkit.io.models.schema.common import ESTIMATOR_STATE
from robustkit.io.models.values import CODECS, GAUSSIAN_PROCESS_CODECS

_TYPE = "$type"
_PART_OF = {part.kind: part for part in PARTS.values()}
_BUILDERS: dict[str, Callable[..., Any]] = {
    "component": build_component,
    "kernel_rows": lambda kernel, items: _build_rows(kernel, items),
    **{codec.tag: codec.build for codec in (*CODECS, *GAUSSIAN_PROCESS_CODECS)},
}
_GENERATORS = random.Generator, random.RandomState, random.BitGenerator, random.SeedSequence


@attrs.define
class Encoder:
    """Makes the trees of one model's values."""

    #: The model's kernel before its fit, if it says how its rows are stored.
    storing: Any = None
    #: The spec that each kernel came from, by its id.
    specs: dict[int, str] = attrs.field(factory=dict)

    def __call__(self, value: Any) -> Any:
        if isinstance(value, np.generic) and value.dtype.kind in "biufcSU":
            value = float(value) if value.dtype.kind == "f" else value.item()
        if value is None or isinstance(value, int | str):
            return value
        if isinstance(value, float) and math.isfinite(value):
            return value
        if isinstance(value, list):
            return [self(item) for item in value]
        if isinstance(value, dict) and all(type(k) is str and k[:1] != "$" for k in value):
            return {key: self(item) for key, item in value.items()}
        if isinstance(value, np.ndarray) and value.dtype.kind in PLAIN_KINDS:
            return np.asarray(value)
        if (found := self._split(value)) is None:
            return self._component(as_callable("kernel", value))
        return {_TYPE: found[0], **self(found[1])}

    def _split(self, value: Any) -> tuple[str, dict[str, Any]] | None:
        """The tag and the fields of a value, or None for a component."""
        if isinstance(value, Estimator):
            return split_estimator(value)
        if isinstance(value, CheckedKernel):
            self.specs[id(value.component)] = value.name
        if part := _PART_OF.get(type(value)):
            return part.tag, part.split(value)
        for codec in GAUSSIAN_PROCESS_CODECS:
            if type(value) is codec.kind:
                return codec.tag, codec.split(value)
        if callable(as_callable("kernel", value)):
            return None
        if self.storing and _are_rows(value):
            stored = [self.storing.to_plain(row) for row in value]
            self.specs[id(self.storing.component)] = self.storing.name
            return "kernel_rows", {"kernel": self.storing.component, "items": stored}
        for codec in CODECS:
            if isinstance(value, codec.kind):
                return codec.tag, codec.split(value)
        raise Refusal(
            f"only pickle could store a value of the type {type(value).__name__}; keep rows, "
            "parameters and metadata to numbers, texts, dates, arrays, tables and lists of them, "
            "or give the kernel the methods to_plain and from_plain"
        )

    def _component(self, component: Any) -> dict[str, Any]:
        """By the first entry whose arguments can be stored too."""
        refusals = []
        for fields in split_component(component, self.specs.get(id(component))):
            try:
                return {_TYPE: "component", **self(fields)}
            except Refusal as refusal:
                refusals.append(refusal)
        raise refusals[0] if refusals else unregistered(component)


def _are_rows(value: Any) -> bool:
    """Other arrays of objects hold names or labels."""
    is_column = isinstance(value, np.ndarray) and value.ndim == 1
    return is_column and not all(map(np.isscalar, value))


def _build_rows(kernel: Any, items: list[Any]) -> np.ndarray:
    if (from_plain := CheckedKernel.of(kernel).from_plain) is None:
        raise Refusal("its kernel has stored the rows by to_plain, and has no from_plain")
    return np.fromiter(map(from_plain, items), dtype=object, count=len(items))


def decode(node: Any, sizes: Sizes) -> Any:
    """The value that a tree stands for, within parts of the given `sizes`."""
    if isinstance(node, list):
        return [decode(item, sizes) for item in node]
    if not isinstance(node, dict):
        return node
    tag: Any = node.get(_TYPE)
    if part := PARTS.get(tag):
        sizes = sizes | {letter: [] for letter in part.sizes}
    fields = {key: decode(item, sizes) for key, item in node.items() if key[:1] != "$"}
    if tag is None:
        return fields
    if part:
        part.check(fields, sizes, PARTS)
        if part in ESTIMATORS:
            return build_estimator(part, **fields)
        return (part.build or part.kind)(**fields)
    if tag not in _BUILDERS:
        raise damaged(f"it holds the unknown type {tag!r}")
    return _BUILDERS[tag](**fields)


def split_estimator(estimator: Any) -> tuple[str, dict[str, Any]]:
    if (part := next((p for p in ESTIMATORS if isinstance(estimator, p.kind)), None)) is None:
        known = ", ".join(part.kind.__name__ for part in ESTIMATORS)
        raise Refusal(f"it is a {type(estimator).__name__}, and only these can be saved: {known}")
    check_is_fitted(estimator)
    # A generator is used up by the fit, so it could not repeat it anyway.
    parameters = {
        name: None if isinstance(setting, _GENERATORS) else setting
        for name, setting in estimator.get_params(deep=False).items()
    }
    subclass = {} if type(estimator) is part.kind else {"subclass": _subclass(estimator)}
    return part.tag, part.split(estimator) | {"parameters": parameters} | subclass


def build_estimator(
    part: Part, parameters: dict[str, Any], subclass: dict[str, Any] | None = None, **state: Any
) -> Any:
    kind, own = (part.kind, {}) if subclass is None else _registered_subclass(part, **subclass)
    estimator = kind(**parameters)
    vars(estimator).update(own, **{ESTIMATOR_STATE[name]: held for name, held in state.items()})
    return estimator


def _subclass(estimator: Any) -> dict[str, Any]:
    """The name under which the class is registered, and the fitted attributes that it adds."""
    kind = type(estimator)
    for entry in default_registry().entries("detector"):
        if entry.factory is kind:
            own = {name: value for name, value in vars(estimator).items() if _is_own(kind, name)}
            return {"name": entry.name, "distribution": entry.distribution, "attributes": own}
    raise Refusal(
        f"its class {kind.__name__} is not a registered detector, and a saved model holds no code; "
        'name it with robustkit.register("detector"), here and in the program that loads the model'
    )


def _registered_subclass(
    part: Part, name: str, distribution: str, attributes: dict[str, Any]
) -> tuple[type, dict[str, Any]]:
    kind = registered("detector", name, distribution).factory
    if not (isinstance(kind, type) and issubclass(kind, part.kind)):
        raise Refusal(
            f"the detector {name!r} is not a subclass of {part.kind.__name__}, as it was when "
            "the model was saved; install or register the version used then"
        )
    if not all(_is_own(kind, attribute) for attribute in attributes):
        raise damaged(f"the detector {name!r} has attributes that no fit sets")
    return kind, attributes


def _is_own(kind: type, name: str) -> bool:
    """Only a public fitted attribute: a file cannot replace a method or a parameter."""
    is_fitted = name.endswith("_") and not name.startswith("_")
    return is_fitted and not hasattr(kind, name) and name not in ESTIMATOR_STATE.values()
