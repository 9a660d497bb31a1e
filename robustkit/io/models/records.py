"""A record ties a stable tag and stable field names to a class that is free to change."""

import math
import re
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd

from robustkit.io.models.errors import damaged


@attrs.frozen
class Field:
    """A stored field, and the attribute that holds it today.

    `form` lists what it may hold, separated by ``|``: a name in `_SIMPLE`, a record's tag, an
    array such as ``float[n,p]``, ``rows[n,p]``, ``labels[p]``, or ``size[n]`` for n itself.
    A letter stands for the same size wherever it is used. ``absent`` allows no such attribute.
    """

    name: str
    form: str
    attribute: str = attrs.field(default=attrs.Factory(lambda self: self.name, takes_self=True))


@attrs.frozen
class Record:
    """An attrs class that is built from its fields, or an estimator that is given them."""

    tag: str
    kind: type
    fields: tuple[Field, ...]
    #: Any rule, on the stored fields, that their forms cannot express.
    holds: Callable[[Mapping[str, Any]], bool] = lambda stored: True

    def split(self, value: Any) -> dict[str, Any]:
        if attrs.has(self.kind):
            return {field.name: getattr(value, field.attribute) for field in self.fields}
        # A generator is used up by the fit, so it could not repeat it anyway.
        parameters = {
            name: None if isinstance(setting, _GENERATORS) else setting
            for name, setting in value.get_params(deep=False).items()
        }
        state = vars(value)
        held = {f.name: state[f.attribute] for f in self.fields if f.attribute in state}
        return {"parameters": parameters, **held}

    def build(self, stored: dict[str, Any], checker: "Checker") -> Any:
        estimator = None if attrs.has(self.kind) else self.kind(**stored.pop("parameters"))
        checker.check(self, stored)
        state = {f.attribute: stored[f.name] for f in self.fields if f.name in stored}
        if estimator is None:
            return self.kind(**state)
        vars(estimator).update(state)
        return estimator


_GENERATORS = (
    np.random.Generator,
    np.random.RandomState,
    np.random.BitGenerator,
    np.random.SeedSequence,
)
_SIZED = re.compile(r"(\w+)\[(.*)\]")
_ARRAY_KINDS = {"float": "f", "positive": "f", "bool": "b"}
_MODEL_WIDE_SIZES = ("n", "p", "b", "c")


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and not math.isnan(value)


_SIMPLE: dict[str, Callable[[Any], bool]] = {
    "none": lambda value: value is None,
    "absent": lambda value: False,
    "flag": lambda value: type(value) is bool,
    "count": lambda value: type(value) is int and value >= 0,
    "number": _is_number,
    "positive": lambda value: _is_number(value) and value > 0,
    "text": lambda value: type(value) is str,
    "tuple": lambda value: type(value) is tuple,
    "dict": lambda value: type(value) is dict,
    "component": callable,
}


class Checker:
    """Holds the records of one model to their forms, and to one another's sizes."""

    def __init__(self, records: Mapping[str, Record]) -> None:
        self._records = records
        self._sizes: dict[str, int] = {}

    def check(self, record: Record, stored: Mapping[str, Any]) -> None:
        if unknown := stored.keys() - {field.name for field in record.fields}:
            raise damaged(f"{record.tag} has the unknown field {min(unknown)!r}")
        self._sizes = {k: size for k, size in self._sizes.items() if k in _MODEL_WIDE_SIZES}
        for field in record.fields:
            forms = field.form.split(" | ")
            if field.name not in stored:
                if "absent" not in forms:
                    raise damaged(f"{record.tag} lacks its {field.name}")
            elif not any(self._fits(stored[field.name], form) for form in forms):
                raise damaged(f"the {field.name} of {record.tag} does not fit the rest of it")
        if not record.holds(stored):
            raise damaged(f"the fields of {record.tag} do not fit together")

    def _fits(self, value: Any, form: str) -> bool:
        if form in _SIMPLE:
            return _SIMPLE[form](value)
        if not (sized := _SIZED.fullmatch(form)):
            return type(value) is self._records[form].kind
        shape, letters = _shape(value, sized[1]), sized[2].split(",")
        return len(shape) == len(letters) and all(
            size == (int(letter) if letter.isdigit() else self._sizes.setdefault(letter, size))
            for letter, size in zip(letters, shape, strict=True)
        )


def _shape(value: Any, kind: str) -> tuple[int, ...]:
    """The sizes of a value of this kind, and none for a value of another."""
    if kind == "size":
        return (value,) if _SIMPLE["count"](value) else ()
    if kind == "labels":
        return (len(set(value)),) if isinstance(value, list) else ()
    if kind == "rows":
        return value.shape[:2] if isinstance(value, np.ndarray | pd.DataFrame) else ()
    if not isinstance(value, np.ndarray) or value.dtype.kind != _ARRAY_KINDS[kind]:
        return ()
    valid = value > 0 if kind == "positive" else ~np.isnan(value)
    return value.shape if valid.all() else ()
