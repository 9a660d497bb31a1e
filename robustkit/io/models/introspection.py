"""What a component of any make is built from: an attrs or plain class, a closure, a partial."""

import functools
import inspect
import types
from collections.abc import Callable
from typing import Any

import attrs
import joblib

_MISSING = object()


def is_like(made: Any, component: Any) -> bool:
    """Whether the two differ at most in attributes, which can be stored."""
    return made is component or (
        origin(made) is origin(component)
        and not inspect.ismethod(made)
        and _same(_captured(made), _captured(component))
    )


def _captured(component: Any) -> dict[str, Any]:
    """The values that set a closure apart from others with the same code."""
    if not inspect.isfunction(component):
        return {}
    defaults = {name: p.default for name, p in inspect.signature(component).parameters.items()}
    return defaults | dict(inspect.getclosurevars(component).nonlocals)


def origin(component: Any) -> Any:
    """The code behind a component, whatever its parameters."""
    if isinstance(component, functools.partial):
        return component.func
    return getattr(
        component, "__code__", component if inspect.isroutine(component) else type(component)
    )


def arguments_of(component: Any, factory: Callable[..., Any]) -> dict[str, Any]:
    """Read the factory's arguments off the attributes of the same name."""
    if isinstance(component, functools.partial):
        return dict(component.keywords)
    try:
        names = inspect.signature(factory).parameters
    except (TypeError, ValueError):
        return {}
    held = _attributes(component) | _captured(component)
    values = {name: held.get(name, held.get(f"_{name}", _MISSING)) for name in names}
    return {name: value for name, value in values.items() if value is not _MISSING}


def _attributes(component: Any) -> dict[str, Any]:
    """What an object holds, less its caches."""
    kind = type(component)
    if attrs.has(kind):
        names = [field.name for field in attrs.fields(kind) if field.init or field.eq]
    else:
        slots = (n for n in dir(kind) if inspect.ismemberdescriptor(getattr(kind, n, None)))
        names = [*getattr(component, "__dict__", ()), *slots]
    return {
        name: getattr(component, name)
        for name in names
        if may_hold_state(component, name) and hasattr(component, name)
    }


def may_hold_state(component: Any, name: str) -> bool:
    """Only data of the instance: a file cannot replace a method, or reach a shared function."""
    if inspect.isroutine(component) or isinstance(component, functools.partial):
        return False
    declared = inspect.getattr_static(type(component), name, None)
    is_data = isinstance(declared, types.MemberDescriptorType) or not hasattr(declared, "__get__")
    return is_data and not name.startswith("__")


def learned_state(component: Any, fresh: Any) -> dict[str, Any]:
    """The attributes in which a component differs from a new one, as after its ``fit``."""
    given = _attributes(fresh)
    return {
        name: value
        for name, value in _attributes(component).items()
        if name not in given or not _same(value, given[name])
    }


def _same(first: Any, second: Any) -> bool:
    if first is second or (inspect.isfunction(first) and origin(first) is origin(second)):
        return True
    if isinstance(first, dict) and isinstance(second, dict):
        return first.keys() == second.keys() and all(_same(first[k], second[k]) for k in first)
    try:
        return bool(joblib.hash(first) == joblib.hash(second))
    except Exception:  # Such as a lock. It could not be stored either, so the factory's must do.
        return True
