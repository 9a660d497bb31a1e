"""Components as specs again, with their parameters resolved."""

import functools
import inspect
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from robustkit.components.checked import Checked
from robustkit.components.entries import Ready
from robustkit.components.registry import default_registry
from robustkit.components.specs import Spec


def described(steps: Mapping[str, Any]) -> dict[str, str]:
    """Give each step its spec, and leave out those that are None or empty."""
    specs = {
        name: ", ".join(map(_spec, step)) if isinstance(step, list | tuple) else _spec(step)
        for name, step in steps.items()
        if step is not None
    }
    return {name: spec for name, spec in specs.items() if spec}


def _spec(component: Any, known_as: str | None = None) -> str:
    if isinstance(component, Checked):
        return _spec(component.component, component.name)
    if not callable(component):
        return str(component)
    kind, parameters = type(component), {}
    if attrs.has(kind):
        fields = (field for field in attrs.fields(kind) if field.init and field.repr)
        parameters = {field.alias: getattr(component, field.name) for field in fields}
    elif isinstance(component, functools.partial):
        component, parameters = component.func, component.keywords
        known_as = None if known_as == "partial" else known_as
    elif not inspect.isroutine(component) and " at 0x" not in repr(component):
        return repr(component)
    elif known_as:
        return known_as
    return str(Spec(_name(component, known_as), (), {k: _plain(v) for k, v in parameters.items()}))


def _name(component: Any, known_as: str | None) -> str:
    for entry in default_registry().entries():
        made = entry.factory.component if isinstance(entry.factory, Ready) else entry.factory
        builds = inspect.get_annotations(made).get("return") if inspect.isfunction(made) else made
        if builds is type(component) or made is component:
            return entry.name
    return (known_as or getattr(component, "__name__", type(component).__name__)).partition("(")[0]


def _plain(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return _spec(value) if callable(value) else value
