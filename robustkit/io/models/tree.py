"""From Python objects to a tree of JSON values and a set of arrays, and back.

A JSON object with the key ``$type`` stands for what its tag names. Only the tags in the tables of
this package exist, so a file cannot name a class, a module or a function.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from robustkit.engine.checked import CheckedKernel
from robustkit.io.models.archive import PLAIN_KINDS
from robustkit.io.models.components import build_component, split_component
from robustkit.io.models.errors import Refusal, damaged
from robustkit.io.models.gaussian_process import GAUSSIAN_PROCESS_CODECS
from robustkit.io.models.records import Checker, Record
from robustkit.io.models.schema import RECORDS
from robustkit.io.models.values import CODECS

_TYPE, _ID = "$type", "$id"
_RECORD_OF = {record.kind: record for record in RECORDS.values()}
_BUILDERS: dict[str, Callable[..., Any]] = {
    "component": build_component,
    **{codec.tag: codec.build for codec in (*CODECS, *GAUSSIAN_PROCESS_CODECS)},
}


class Encoder:
    """Call it on a value for the tree; the arrays that it met are then in `arrays`."""

    def __init__(self) -> None:
        self.arrays: dict[str, np.ndarray] = {}
        self._records: dict[int, tuple[int, Any]] = {}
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
            name = f"arrays/{len(self.arrays)}.npy"
            self.arrays[name] = np.asarray(value)
            return {_TYPE: "array", "file": name}
        if record := _RECORD_OF.get(type(value)):
            return self._record(record, value)
        tag, fields = self._split(value)
        return {_TYPE: tag, **self(fields)}

    def _record(self, record: Record, value: Any) -> dict[str, Any]:
        if id(value) in self._records:
            return {_TYPE: "reference", "to": self._records[id(value)][0]}
        if isinstance(value, CheckedKernel):
            self._kernel_specs[id(value.component)] = value.name
        number = len(self._records)
        self._records[id(value)] = number, value  # Held, so that its id is not used again.
        return {_TYPE: record.tag, _ID: number, **self(record.split(value))}

    def _split(self, value: Any) -> tuple[str, dict[str, Any]]:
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


class Decoder:
    """Call it on a tree for the value; `array` gives the array of a name."""

    def __init__(self, array: Callable[[str], np.ndarray]) -> None:
        self._array = array
        self._records: dict[int, Any] = {}
        self._checker = Checker(RECORDS)

    def __call__(self, node: Any) -> Any:
        if isinstance(node, list):
            return [self(item) for item in node]
        if not isinstance(node, dict):
            return node
        fields = {key: self(item) for key, item in node.items() if key not in (_TYPE, _ID)}
        if (tag := node.get(_TYPE)) is None:
            return fields
        if tag == "array":
            return self._array(fields["file"])
        if tag == "reference":
            return self._records[fields["to"]]
        if tag in RECORDS:
            self._records[node[_ID]] = RECORDS[tag].build(fields, self._checker)
            return self._records[node[_ID]]
        if tag not in _BUILDERS:
            raise damaged(f"it holds the unknown type {tag!r}")
        return _BUILDERS[tag](**fields)
