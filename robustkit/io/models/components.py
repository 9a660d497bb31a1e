"""A component of any make (class, closure or partial) as its name and plain values, and back."""

import contextlib
import copy
import functools
import inspect
import types
from collections.abc import Callable, Iterator
from typing import Any

import attrs
import joblib

from robustkit.components.adapted import FitTransformKernel
from robustkit.components.discovery import OURS
from robustkit.components.entries import Entry
from robustkit.components.kinds import KINDS, label
from robustkit.components.registry import LOCAL, default_registry
from robustkit.components.specs import Spec
from robustkit.io.models.errors import Refusal, damaged, excerpt

#: No model holds a detector, or a part of a study, which may read files when it is built.
MODEL_KINDS = tuple(k for k in KINDS if k not in ("scenario", "method", "metric", "detector"))
_MISSING = object()


def split_component(component: Any, kernel_spec: str | None = None) -> Iterator[dict[str, Any]]:
    """Yield each entry, with its arguments, that gives `component` again; the surest first.

    The spec that a kernel came from is the only way to rebuild a closure that its factory made.
    """
    for entry, parameters in _recipes(component, kernel_spec):
        stored = {
            "kind": entry.kind,
            "name": entry.name,
            "distribution": entry.distribution,
            "parameters": parameters,
        }
        learned = learned_state(component, entry.build(**parameters))
        yield stored | {"state": learned} if learned else stored


def unregistered(component: Any) -> Refusal:
    name = getattr(component, "__name__", type(component).__name__)
    return Refusal(
        f"it uses {name!r}, which is not registered, and a saved model holds no code; name it "
        "with robustkit.register, both here and in the program that loads the model. If a "
        "factory made it, write that as a class that keeps each argument in an attribute so named"
    )


def build_component(
    kind: str,
    name: str,
    distribution: str,
    parameters: dict[str, Any],
    state: dict[str, Any] | None = None,
) -> Any:
    """Call the registered factory; the file can only choose among those that are installed."""
    if kind not in MODEL_KINDS:
        raise damaged(f"no model has a component of the kind {kind!r}")
    entry = registered(kind, name, distribution)
    try:
        component = entry.build(**parameters)
    except (TypeError, ValueError) as error:
        raise Refusal(
            f"the installed {kind} {name!r} does not take the saved parameters ({excerpt(error)})"
            f"; install the version of {entry.distribution} with which the model was saved"
        ) from error
    if not state:
        return component
    component = copy.copy(component)  # The factory may hand out one object to all.
    for attribute, value in state.items():
        if not may_hold_state(component, attribute):
            raise damaged(f"the {kind} {name!r} has no state {attribute!r}")
        object.__setattr__(component, attribute, value)
    return component


def registered(kind: str, name: str, distribution: str) -> Entry:
    """Find what a file names among what is installed, or say how to install it."""
    registry = default_registry()
    named = [entry for entry in registry.entries(kind) if entry.name == name]
    found = [entry for entry in named if entry.distribution == distribution]
    # A script's component may since have moved into a package, or a package's into a script.
    others = [entry for entry in named if OURS not in (entry.distribution, distribution)]
    found = found or [entry for entry in others if LOCAL in (entry.distribution, distribution)]
    if len(found) == 1:
        return found[0]
    remedy = f"install the plugin {excerpt(distribution)!r}"
    if distribution == LOCAL:
        remedy = "call robustkit.register for it first, as the program that saved the model did"
    failed = "".join(f"; plugin {f.plugin!r} failed to load: {f.reason}" for f in registry.failures)
    raise Refusal(f"it needs the {label(kind)} {excerpt(name)!r}; {remedy}{failed}")


def _recipes(component: Any, kernel_spec: str | None) -> Iterator[tuple[Entry, dict[str, Any]]]:
    """Yield the ways to build the like of `component`, the surest first."""
    entries = [entry for entry in default_registry().entries() if entry.kind in MODEL_KINDS]
    for entry in entries:
        if entry.factory is type(component):
            yield from _if_it_builds(entry, arguments_of(component, entry.factory), component)
    if kernel_spec is not None:
        yield from _from_spec(kernel_spec, component)
    for entry in entries:
        if not isinstance(entry.factory, type):
            yield from _if_it_builds(entry, arguments_of(component, entry.factory), component)
            yield from _if_it_builds(entry, {}, component)


def _from_spec(text: str, kernel: Any) -> Iterator[tuple[Entry, dict[str, Any]]]:
    with contextlib.suppress(TypeError, ValueError):  # The name of an object is not a spec.
        spec = Spec.parse(text)
        entry = default_registry().find("kernel", spec.name)
        parameters = entry.named(spec)
        made = entry.build(**parameters)
        if origin(made) is origin(kernel):
            yield entry, parameters


def _if_it_builds(
    entry: Entry, parameters: dict[str, Any], component: Any
) -> Iterator[tuple[Entry, dict[str, Any]]]:
    try:
        made = entry.build(**parameters)
    except Exception:  # It is another component's factory, and may object in any way.
        return
    if is_like(made, component):
        yield entry, parameters


def is_like(made: Any, component: Any) -> bool:
    """Whether the two differ at most in attributes, which can be stored."""
    return made is component or (
        origin(made) is origin(component)
        and not inspect.ismethod(made)
        and _same(_captured(made), _captured(component))
    )


def _captured(component: Any) -> dict[str, Any]:
    """The values that set a closure apart from others with the same code."""
    if isinstance(component, FitTransformKernel):
        return {"class": type(component.kernel), "settings": repr(component.kernel)}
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
    if isinstance(component, FitTransformKernel):  # It is fitted anew in each call.
        return {}
    given = _attributes(fresh)
    return {
        name: value
        for name, value in _attributes(component).items()
        if name not in given or not _same(value, given[name])
    }


def _same(first: Any, second: Any) -> bool:
    if first is second or inspect.isfunction(first) or inspect.isfunction(second):
        return origin(first) is origin(second)
    if isinstance(first, dict) and isinstance(second, dict):
        return first.keys() == second.keys() and all(_same(first[k], second[k]) for k in first)
    try:
        return bool(joblib.hash(first) == joblib.hash(second))
    except Exception:  # Such as a lock. It could not be stored either, so the factory's must do.
        return True
