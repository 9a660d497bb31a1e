"""A part of a saved model: its stored fields, what each may hold, and how it is built again."""

import collections
import math
import re
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import attrs
import numpy as np
import pandas as pd

from robustkit.io.models.errors import damaged

#: For each letter, a list that holds its size once that is known.
Sizes: TypeAlias = dict[str, list[int]]

_SIZED = re.compile(r"(\w+)\[(.*)\]")
_ARRAY_KINDS = {"float": "f", "positive": "f", "bool": "b", "int": "i"}


@attrs.frozen
class Part:
    """Ties a stable tag and stable field names to a class that is free to change.

    A field's form lists what it may hold, separated by ``|``: a name in `_SIMPLE`, a part's tag, a
    tuple of parts such as ``start[k]``, an array such as ``float[n,p]``, ``rows[n,p]``,
    ``names[p]`` or ``labels[p]``, or ``size[n]`` for n itself. ``absent`` lets a file lack the
    field, which then takes the default of the class.
    """

    tag: str
    kind: type
    forms: Mapping[str, str]
    #: Where a field is found, if not in the attribute of its name: ``"metric.rho"``.
    paths: Mapping[str, str] = attrs.field(factory=dict)
    #: Takes the fields by name; by default, `kind` does.
    build: Callable[..., Any] | None = None
    #: The letters that stand for one size throughout this part and the parts inside it.
    sizes: str = ""

    def split(self, value: Any) -> dict[str, Any]:
        """A field that the value does not have is None, or is left out if its form says so."""
        fields = {}
        for name, form in self.forms.items():
            found = value
            for attribute in self.paths.get(name, name).split("."):
                found = getattr(found, attribute, None)
            if found is not None or "none" in form or "absent" not in form:
                fields[name] = found
        return fields

    def check(self, stored: Mapping[str, Any], sizes: Sizes, parts: Mapping[str, "Part"]) -> None:
        """Hold the fields to their forms, and to the `sizes` of the parts around them."""
        if unknown := stored.keys() - self.forms.keys():
            raise damaged(f"{self.tag} has the unknown field {min(unknown)!r}")
        sizes = collections.defaultdict(list, sizes)
        for name, form in self.forms.items():
            choices = form.split(" | ")
            if name not in stored:
                if "absent" not in choices:
                    raise damaged(f"{self.tag} lacks its {name}")
            elif not any(_fits(stored[name], choice, sizes, parts) for choice in choices):
                raise damaged(f"the {name} of {self.tag} does not fit the rest of it")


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
    "list": lambda value: type(value) is list,
    "dict": lambda value: type(value) is dict,
    "component": callable,
}


def _fits(value: Any, form: str, sizes: Sizes, parts: Mapping[str, Part]) -> bool:
    if form in _SIMPLE:
        return _SIMPLE[form](value)
    if not (sized := _SIZED.fullmatch(form)):
        return type(value) is parts[form].kind
    shape: tuple[int, ...]
    if sized[1] in parts:
        alike = type(value) is tuple and all(type(item) is parts[sized[1]].kind for item in value)
        shape = (len(value),) if alike else ()
    else:
        shape = _shape(value, sized[1])
    letters = sized[2].split(",")
    if len(shape) != len(letters):
        return False
    for letter, size in zip(letters, shape, strict=True):
        sizes[letter][:] = sizes[letter] or [int(letter) if letter.isdigit() else size]
    return shape == tuple(sizes[letter][0] for letter in letters)


def _shape(value: Any, kind: str) -> tuple[int, ...]:
    """The sizes of a value of this kind, and none for a value of another."""
    if kind == "size":
        return (value,) if _SIMPLE["count"](value) else ()
    if kind == "labels":
        return (len(set(value)),) if isinstance(value, list) else ()
    if kind == "names":
        named = isinstance(value, np.ndarray) and all(isinstance(name, str) for name in value.flat)
        return value.shape if named else ()
    if kind == "rows":
        return value.shape[:2] if isinstance(value, np.ndarray | pd.DataFrame) else ()
    if not isinstance(value, np.ndarray) or value.dtype.kind != _ARRAY_KINDS[kind]:
        return ()
    valid = value > 0 if kind == "positive" else ~np.isnan(value)
    return value.shape if valid.all() else ()
