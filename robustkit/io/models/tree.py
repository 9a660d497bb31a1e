"""From Python objects to a tree of JSON values and arrays, and back.

A JSON object with the key ``$type`` stands for what its tag names. Only the tags in the tables of
this package exist, so a file cannot name a class, a module or a function.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy import random
from sklearn.utils.validation import check_is_fitted

from robustkit.components.checked import CheckedKernel
from robustkit.components.registry import default_registry
from robustkit.detection.estimator import Estimator
from robustkit.io.models.archive import PLAIN_KINDS
from robustkit.io.models.components import build_component, registered, split_component
from robustkit.io.models.errors import Refusal, damaged
from robustkit.io.models.parts import Part, Sizes
from robustkit.io.models.schema import ESTIMATORS, PARTS
from robustkit.io.models.schema.common import ESTIMATOR_STATE
from robustkit.io.models.values import CODECS, GAUSSIAN_PROCESS_CODECS

_TYPE = "$type"
_PART_OF = {part.kind: part for part in PARTS.values()}
_BUILDERS: dict[str, Callable[..., Any]] = {
    "component": build_component,
    **{codec.tag: codec.build for codec in (*CODECS, *GAUSSIAN_PROCESS_CODECS)},
}
_GENERATORS = random.Generator, random.RandomState, random.BitGenerator, random.SeedSequence


def encode(value: Any, specs: dict[int, str]) -> Any:
    """The tree of a value. `specs` collects the spec that each kernel came from, by its id."""
    if isinstance(value, np.generic) and value.dtype.kind in "biufcSU":
        value = float(value) if value.dtype.kind == "f" else value.item()
    if value is None or isinstance(value, int | str):
        return value
    if isinstance(value, float) and math.isfinite(value):
        return value
    if isinstance(value, list):
        return [encode(item, specs) for item in value]
    if isinstance(value, dict) and all(type(k) is str and k[:1] != "$" for k in value):
        return {key: encode(item, specs) for key, item in value.items()}
    if isinstance(value, np.ndarray) and value.dtype.kind in PLAIN_KINDS:
        return np.asarray(value)
    tag, fields = _split(value, specs)
    return {_TYPE: tag, **encode(fields, specs)}


def _split(value: Any, specs: dict[int, str]) -> tuple[str, dict[str, Any]]:
    if isinstance(value, Estimator):
        return split_estimator(value)
    if isinstance(value, CheckedKernel):
        specs[id(value.component)] = value.name
    if part := _PART_OF.get(type(value)):
        return part.tag, part.split(value)
    for codec in GAUSSIAN_PROCESS_CODECS:
        if type(value) is codec.kind:
            return codec.tag, codec.split(value)
    if callable(value):
        return "component", split_component(value, specs.get(id(value)))
    for codec in CODECS:
        if isinstance(value, codec.kind):
            return codec.tag, codec.split(value)
    raise Refusal(
        f"only pickle could store a value of the type {type(value).__name__}; keep rows, "
        "parameters and metadata to numbers, texts, dates, arrays, tables and lists of them"
    )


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
