"""From Python objects to a tree of JSON values and arrays, and back.

A JSON object with the key ``$type`` stands for what its tag names. Only the tags in the tables of
this package exist, so a file cannot name a class, a module or a function.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from robustkit.engine.checked import CheckedKernel
from robustkit.estimators.base import Estimator
from robustkit.io.models.archive import PLAIN_KINDS
from robustkit.io.models.components import build_component, split_component
from robustkit.io.models.errors import Refusal, damaged
from robustkit.io.models.estimators import build_estimator, part_of, split_estimator
from robustkit.io.models.parts import Sizes
from robustkit.io.models.schema import ESTIMATORS, PARTS
from robustkit.io.models.values import CODECS, GAUSSIAN_PROCESS_CODECS

_TYPE = "$type"
_PART_OF = {part.kind: part for part in PARTS.values()}
_BUILDERS: dict[str, Callable[..., Any]] = {
    "component": build_component,
    **{codec.tag: codec.build for codec in (*CODECS, *GAUSSIAN_PROCESS_CODECS)},
}


class Encoder:
    """Call it on a value for the tree."""

    def __init__(self) -> None:
        self._kernel_specs: dict[int, str] = {}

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
        tag, fields = self._split(value)
        return {_TYPE: tag, **self(fields)}

    def _split(self, value: Any) -> tuple[str, dict[str, Any]]:
        if isinstance(value, Estimator):
            return part_of(value).tag, split_estimator(part_of(value), value)
        if isinstance(value, CheckedKernel):
            self._kernel_specs[id(value.component)] = value.name
        if part := _PART_OF.get(type(value)):
            return part.tag, part.split(value)
        for codec in GAUSSIAN_PROCESS_CODECS:
            if type(value) is codec.kind:
                return codec.tag, codec.split(value)
        if callable(value):
            return "component", split_component(value, self._kernel_specs.get(id(value)))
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
    fields = {key: decode(item, sizes) for key, item in node.items() if key != _TYPE}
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
