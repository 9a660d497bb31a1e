"""How components are found: from a name or a spec to an object."""

import functools
import inspect
import warnings
from collections.abc import Callable
from importlib import metadata
from typing import Any

import attrs
import pluggy

from robustkit import hookspecs
from robustkit.hookspecs import KINDS
from robustkit.interfaces import ComponentError, PluginWarning
from robustkit.specs import Spec


@attrs.frozen
class Entry:
    """A registered component."""

    kind: str
    name: str
    factory: Callable[..., Any]
    distribution: str
    version: str = ""

    @property
    def qualified_name(self) -> str:
        """The name that selects this entry when two plugins claim the short one."""
        return f"{self.distribution}:{self.name}"

    @property
    def parameters(self) -> str:
        """The arguments that a spec may give, with their defaults."""
        try:
            parameters = inspect.signature(self.factory).parameters.values()
        except (TypeError, ValueError):
            return "..."
        return ", ".join(str(p.replace(annotation=p.empty)) for p in parameters)

    @property
    def summary(self) -> str:
        """The first line of the factory's docstring."""
        return (inspect.getdoc(self.factory) or "").partition("\n")[0]


@attrs.frozen
class Failure:
    """A plugin that could not be loaded."""

    plugin: str
    distribution: str
    reason: str


class Registry:
    """A set of named components. Registries are independent of one another.

    Parameters
    ----------
    discover : bool
        Load every installed plugin, through the entry-point group ``robustkit``. One that fails
        is listed in `failures`, with a warning, and the others still load.
    """

    def __init__(self, *, discover: bool = True) -> None:
        self._entries: dict[tuple[str, str, str], Entry] = {}
        self.failures: list[Failure] = []
        if discover:
            for entry_point in metadata.entry_points(group="robustkit"):
                self._load(entry_point)

    def add_plugin(self, plugin: object, distribution: str = "local", version: str = "") -> None:
        """Add every component that the hooks of a module or object offer, or none on an error."""
        # A manager per plugin, so that a failing hook cannot hide another plugin's components.
        manager = pluggy.PluginManager("robustkit")
        manager.add_hookspecs(hookspecs)
        manager.register(plugin)
        manager.check_pending()
        entries = [
            Entry(kind, name, factory, distribution, version)
            for kind in KINDS
            for offered in getattr(manager.hook, f"robustkit_{kind}s")()
            for name, factory in offered.items()
        ]
        for entry in entries:
            if not callable(entry.factory):
                raise ComponentError(f"the factory of {entry.kind} {entry.name!r} is not callable")
        self._entries.update({(e.kind, e.name, e.distribution): e for e in entries})

    def entries(self, kind: str | None = None) -> list[Entry]:
        """List the components of one kind, or of all."""
        kinds = KINDS if kind is None else (_known_kind(kind),)
        return [entry for k in kinds for entry in self._entries.values() if entry.kind == k]

    def find(self, kind: str, name: str) -> Entry:
        """Look up a name, or a qualified name."""
        entries = self.entries(kind)
        found = [entry for entry in entries if name in (entry.name, entry.qualified_name)]
        if len(found) == 1:
            return found[0]
        label = kind.replace("_", " ")
        if found:
            choices = " or ".join(repr(entry.qualified_name) for entry in found)
            raise ComponentError(f"several plugins offer the {label} {name!r}; write {choices}")
        known = ", ".join(sorted({entry.name for entry in entries})) or "none"
        failed = "".join(f"; plugin {f.plugin!r} failed to load: {f.reason}" for f in self.failures)
        raise ComponentError(f"unknown {label} {name!r}; the known ones are: {known}{failed}")

    def resolve(self, kind: str, component: Any) -> Any:
        """Build the component for a name or a spec. An object is returned as it is."""
        label = _known_kind(kind).replace("_", " ")
        if isinstance(component, type):
            raise ComponentError(f"the {label} is a class; pass {component.__name__}() instead")
        if callable(component):
            return component
        if not isinstance(component, str):
            raise ComponentError(f"the {label} must be a name, spec or callable, not {component!r}")
        spec = Spec.parse(component)
        entry = self.find(kind, spec.name)
        try:
            return entry.factory(*spec.args, **spec.kwargs)
        except (TypeError, ValueError) as error:
            reason = error.args[0] if error.args else type(error).__name__
            raise ComponentError(
                f"cannot build the {label} {component!r}: {reason}. "
                f"Its form is {entry.name}({entry.parameters})"
            ) from error

    def _load(self, entry_point: metadata.EntryPoint) -> None:
        source = entry_point.dist
        distribution, version = (source.name, source.version) if source else (entry_point.name, "")
        try:
            self.add_plugin(entry_point.load(), distribution, version)
        except (Exception, SystemExit) as error:
            failure = Failure(entry_point.name, distribution, f"{type(error).__name__}: {error}")
            self.failures.append(failure)
            message = (
                f"plugin {failure.plugin!r} of {distribution} failed to load: {failure.reason}"
            )
            warnings.warn(message, PluginWarning, stacklevel=3)


@functools.cache
def default_registry() -> Registry:
    """Return the registry in which estimators look up names; it is built on first use."""
    return Registry()


def _known_kind(kind: str) -> str:
    if kind not in KINDS:
        raise ComponentError(f"unknown kind {kind!r}; the kinds are: {', '.join(KINDS)}")
    return kind
