"""``robustkit plugins``."""

from __future__ import annotations

import itertools
import warnings
from typing import TYPE_CHECKING

from robustkit.cli import options
from robustkit.terminal import say, show_json

if TYPE_CHECKING:
    from robustkit.components.registry import Registry

_FIELDS = ("kind", "name", "qualified_name", "parameters", "summary", "distribution", "version")


def plugins(json: options.Json = False) -> None:
    """List the installed components, and any plugin that failed to load."""
    import attrs

    from robustkit.components.interfaces import PluginWarning
    from robustkit.components.registry import default_registry

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PluginWarning)  # Failures are part of the listing.
        registry = default_registry()
    if json:
        components = [{f: getattr(entry, f) for f in _FIELDS} for entry in registry.entries()]
        failures = [attrs.asdict(failure) for failure in registry.failures]
        show_json({"components": components, "failures": failures})
    else:
        _show(registry)


def _show(registry: Registry) -> None:
    from robustkit.components.kinds import KINDS, label

    for kind, group in itertools.groupby(registry.entries(), lambda entry: entry.kind):
        entries = list(group)
        say(f"{label(kind).capitalize()}s: {KINDS[kind].purpose}")
        for entry in entries:
            form = entry.form(qualified=sum(other.name == entry.name for other in entries) > 1)
            say(f"  {form}  [{f'{entry.distribution} {entry.version}'.strip()}]")
            if entry.summary:
                say(f"      {entry.summary.replace('``', '')}")
        say()
    if registry.failures:
        say("Failed to load")
    for failure in registry.failures:
        say(f"  {failure.plugin}  [{failure.distribution}]")
        say(f"      {failure.reason}")
