"""Finding the installed plugins, and asking a plugin for its components."""

import inspect
import itertools
from importlib import metadata
from pathlib import Path

from robustkit.components.entries import Entry, Failure, canonical
from robustkit.components.interfaces import ComponentError
from robustkit.components.kinds import KINDS, hook_name, plugin_manager

#: The distribution of the default components.
OURS = "robustkit-kmrcd"

Installed = tuple[metadata.EntryPoint, str, str]


def installed_plugins() -> tuple[list[Installed], list[Failure]]:
    """Each entry point with its distribution and version, and the packages that cannot be read.

    ``metadata.entry_points()`` would fail as a whole on one damaged package.
    """
    found: dict[str, list[Installed]] = {}
    failures = []
    for package in metadata.distributions():
        try:
            if points := package.entry_points.select(group="robustkit"):
                if not (name := _declared_name(package)):
                    raise ValueError("it has no METADATA file that gives its name")
                # As in an import, the first copy on the path counts.
                found.setdefault(canonical(name), [(p, name, package.version) for p in points])
        except Exception as error:
            name = _declared_name(package) or _folder_name(package)
            reason = f"its package metadata cannot be read ({error}); reinstall or remove it"
            failures.append(Failure(name, name, reason))
    # The defaults come first, and a package before its submodules, on every file system.
    plugins = sorted(itertools.chain(*found.values()), key=lambda p: (p[1] != OURS, p[0].value))
    return plugins, list(dict.fromkeys(failures))


def offered_by(plugin: object, distribution: str, version: str) -> list[Entry]:
    """Call the hooks of a module, an object or a class."""
    hooks = {kind: getattr(plugin, hook_name(kind), None) for kind in KINDS}
    if isinstance(plugin, type) and any(
        inspect.isfunction(hook) and inspect.signature(hook).parameters for hook in hooks.values()
    ):
        plugin = plugin()
    # A manager per plugin, so that a failing hook cannot hide another plugin's components.
    manager = plugin_manager()
    manager.register(plugin)
    manager.check_pending()
    entries = []
    for kind in KINDS:
        hook = getattr(manager.hook, name := hook_name(kind))
        if hooks[kind] and not hook.get_hookimpls():
            raise ComponentError(f"its function {name} lacks the decorator @robustkit.hookimpl")
        for offered in hook():
            if not hasattr(offered, "items"):
                raise ComponentError(f"{name} returned {offered!r:.60}, not {{name: factory}}")
            entries += [Entry(kind, k, made, distribution, version) for k, made in offered.items()]
    return entries


def _declared_name(package: metadata.Distribution) -> str | None:
    try:
        return package.metadata.json.get("name")  # type: ignore[return-value]
    except Exception:  # What a missing file raises differs between versions of Python.
        return None


def _folder_name(package: metadata.Distribution) -> str:
    """Without its METADATA, a package is known only by the folder that holds its entry points."""
    site = Path(str(package.locate_file("")))
    damaged = [
        file.parent.name
        for file in sorted(site.glob("*-info/entry_points.txt"))
        if not _declared_name(metadata.Distribution.at(file.parent))
    ]
    return " or ".join(damaged) or f"a package in {site}"
