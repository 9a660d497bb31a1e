"""How components are found: from a name or a spec to an object."""

import difflib
import functools
import re
import threading
import warnings
from typing import Any

from robustkit.components.adapted import as_callable
from robustkit.components.discovery import OURS, installed_plugins, offered_by
from robustkit.components.entries import Entry, Failure, Ready
from robustkit.components.interfaces import ComponentError, PluginWarning
from robustkit.components.kinds import KINDS, label
from robustkit.components.presets import LATECOMERS
from robustkit.components.specs import Spec

#: The distribution of whatever a script registers.
LOCAL = "local"


class Registry:
    """A set of named components. Registries are independent of one another.

    Parameters
    ----------
    discover : bool
        Load every installed plugin, through the entry-point group ``robustkit``. One that fails
        is listed in `failures`, with a warning, and the others still load.

    Attributes
    ----------
    failures : list
        The ``plugin``, ``distribution`` and ``reason`` of each plugin that failed to load.
    """

    def __init__(self, *, discover: bool = True) -> None:
        self._entries: dict[tuple[str, str, str], Entry] = {}
        self.failures: list[Failure] = []
        if discover:
            self._discover()

    def register(
        self, kind: str, name: str | None = None, component: Any = None, *, factory: bool = False
    ) -> Any:
        """Give a component a name in this registry; see `robustkit.register`."""
        _known_kind(kind)
        given, component = component, as_callable(kind, component)
        if component is None:
            if callable(as_callable(kind, name)):
                return self.register(kind, None, name, factory=factory)
            return functools.partial(self.register, kind, name, factory=factory)
        name = str(getattr(component, "__name__", "<object>")) if name is None else name
        if name in ("<lambda>", "<object>"):
            raise ComponentError(f"{component!r} has no name; write register({kind!r}, NAME, ...)")
        if not callable(component):
            raise ComponentError(f"the {label(kind)} {name!r} must be callable, not {component!r}")
        builds = factory or isinstance(component, type)
        self._add(
            [Entry(kind, name, component if builds else Ready.of(kind, name, component), LOCAL)]
        )
        return given

    def add_plugin(
        self, plugin: object, distribution: str | None = None, version: str = ""
    ) -> None:
        """Add every component that a module, object or class offers, or none on an error.

        `distribution` qualifies their names. It defaults to the name of the module or the class.
        """
        if distribution is None:
            distribution = getattr(plugin, "__name__", type(plugin).__name__)
        self._add(offered_by(plugin, distribution, version))

    def entries(self, kind: str | None = None) -> list[Entry]:
        """List the components of one kind, or of all.

        Each has a ``kind``, ``name``, ``qualified_name``, ``factory``, ``parameters``,
        ``summary``, ``distribution`` and ``version``.
        """
        entries = list(self._entries.values())
        if kind is None:
            places = {name: place for place, name in enumerate(KINDS)}
            return sorted(entries, key=lambda entry: places[entry.kind])
        _known_kind(kind)
        return [entry for entry in entries if entry.kind == kind]

    def find(self, kind: str, name: str) -> Entry:
        """Look up a name, or a qualified name."""
        entries = self.entries(kind)
        found = [entry for entry in entries if entry.answers_to(name)]
        if len(found) > 1 and name in LATECOMERS.get(kind, ()):
            found = [entry for entry in found if entry.distribution != OURS]
        if len(found) == 1:
            return found[0]
        if found:
            choices = " or ".join(repr(entry.qualified_name) for entry in found)
            raise ComponentError(
                f"several plugins offer the {label(kind)} {name!r}; write {choices}"
            )
        known = ", ".join(sorted({entry.name for entry in entries})) or "none"
        spellings = [entry.qualified_name if ":" in name else entry.name for entry in entries]
        close = difflib.get_close_matches(name.lower(), spellings, n=1, cutoff=0.75)
        guess = f" (did you mean {close[0]!r}?)" if close else ""
        failed = "".join(f"; plugin {f.plugin!r} failed to load: {f.reason}" for f in self.failures)
        raise ComponentError(
            f"unknown {label(kind)} {name!r}{guess}; the known ones are: {known}{failed}"
        )

    def resolve(self, kind: str, component: Any) -> Any:
        """Build the component for a name or a spec. An object is returned as it is."""
        what = label(_known_kind(kind))
        if isinstance(component, type):
            raise ComponentError(f"the {what} is a class; pass {component.__name__}() instead")
        if callable(component := as_callable(kind, component)):
            return component
        if not isinstance(component, str):
            raise ComponentError(f"the {what} must be a name, spec or callable, not {component!r}")
        spec = Spec.parse(component)
        entry = self.find(kind, spec.name)
        for word in spec.nested:
            if all(word != other.name for other in self.entries()):
                raise ComponentError(
                    f"cannot read {component!r}: no component is named {word}; arguments are "
                    f"literal, so if it is text, quote it: {word!r}"
                )
        try:
            built = entry.build(*spec.args, **spec.kwargs)
        except ComponentError as error:  # About a part of it, and complete as it is.
            raise ComponentError(f"in the {what} {spec.name!r}: {error}") from error
        except (TypeError, ValueError) as error:
            raise ComponentError(
                f"cannot build the {what} {component!r}: {_reason(error)}. "
                f"Its form is {entry.name}({entry.parameters})"
            ) from error
        if not callable(built):
            raise ComponentError(
                f"the factory of the {what} {spec.name!r} returned {built!r:.60}; "
                "it must return a callable"
            )
        return built

    def _add(self, entries: list[Entry]) -> None:
        self._entries.update({(e.kind, e.name, e.distribution): e for e in entries})

    def _discover(self) -> None:
        plugins, unreadable = installed_plugins()
        for failure in unreadable:
            self._fail(failure)
        for entry_point, *origin in plugins:
            try:
                entries = offered_by(entry_point.load(), *origin)
                for e in entries:
                    if (e.kind, e.name, e.distribution) in self._entries:
                        raise ComponentError(f"it offers the {label(e.kind)} {e.name!r} twice")
                self._add(entries)
            except (Exception, SystemExit) as error:
                self._fail(Failure(entry_point.name, origin[0], f"{type(error).__name__}: {error}"))

    def _fail(self, failure: Failure) -> None:
        self.failures.append(failure)
        warnings.warn(
            f"plugin {failure.plugin!r} of {failure.distribution} failed to load: {failure.reason}",
            PluginWarning,
            stacklevel=4,
        )


_default: Registry | None = None
_lock = threading.RLock()


def default_registry() -> Registry:
    """Return the registry in which estimators look up names; it is built on first use."""
    global _default
    with _lock:
        if _default is None:
            # In place before the plugins load, since one may ask for it while it is imported.
            _default = Registry(discover=False)
            try:
                _default._discover()
            except BaseException:  # Such as Ctrl-C: half a registry must not stay.
                _default = None
                raise
        return _default


def register(
    kind: str, name: str | None = None, component: Any = None, *, factory: bool = False
) -> Any:
    """Give a component a name that specs can use, for as long as this process runs.

    Registering a name again replaces it. If a plugin has the name too, this one is
    ``"local:NAME"``. An estimator's own defaults are never replaced.

    Parameters
    ----------
    kind : str
        Such as ``"kernel"``, ``"initial_estimator"`` or ``"cutoff"``.
    name : str, optional
        By default, that of the function or class.
    component : callable, optional
        A class, which a spec's arguments instantiate; or a function or object that is the
        component, and whose further parameters a spec may set. Leave it out to get a decorator.
    factory : bool, default False
        The function is not the component, but returns it when called with a spec's arguments.

    Returns
    -------
    callable
        `component`, unchanged.

    Examples
    --------
    >>> import robustkit
    >>> @robustkit.register("kernel")
    ... def inverse_square(X, Y, scale=1.0):
    ...     return 1 / (1 + robustkit.numerics.squared_distances(X, Y) / scale**2)
    >>> model = robustkit.KMRCD(kernel="inverse_square(scale=3)")
    """
    return default_registry().register(kind, name, component, factory=factory)


def _reason(error: Exception) -> str:
    """The message alone: attrs adds its field and value to an error, and Python a method's name."""
    message = str(error.args[0]) if error.args else type(error).__name__
    return re.sub(r"^[\w.<>]*__init__\(\) ", "it ", message).rstrip(".")


def _known_kind(kind: str) -> str:
    if kind not in KINDS:
        raise ComponentError(f"unknown kind {kind!r}; the kinds are: {', '.join(KINDS)}")
    return kind
