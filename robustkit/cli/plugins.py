"""``robustkit plugins``."""

from __future__ import annotations

import itertools
import warnings
from typing import TYPE_CHECKING, Any

from robustkit.cli import options
from robustkit.cli.terminal import say, show_json

if TYPE_CHECKING:
    from robustkit.registry import Entry, Registry

_ENTRY_FIELDS = (
    "kind",
    "name",
    "qualified_name",
    "parameters",
    "summary",
    "distribution",
    "version",
)
_FAILURE_FIELDS = ("plugin", "distribution", "reason")


def plugins(json: options.Json = False) -> None:
    """List the installed components, and any plugin that failed to load."""
    from robustkit.interfaces import PluginWarning
    from robustkit.registry import default_registry

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PluginWarning)  # Failures are part of the listing.
        registry = default_registry()
    if json:
        components = [_record(entry, _ENTRY_FIELDS) for entry in registry.entries()]
        failures = [_record(failure, _FAILURE_FIELDS) for failure in registry.failures]
        show_json({"components": components, "failures": failures})
    else:
        _show(registry)


def _record(item: object, fields: tuple[str, ...]) -> dict[str, Any]:
    return {field: getattr(item, field) for field in fields}


def _show(registry: Registry) -> None:
    for kind, group in itertools.groupby(registry.entries(), lambda entry: entry.kind):
        entries = list(group)
        say(f"{kind.replace('_', ' ').capitalize()}s")
        for entry in entries:
            say(f"  {_form(entry, entries)}  [{f'{entry.distribution} {entry.version}'.strip()}]")
            if entry.summary:
                say(f"      {entry.summary.replace('``', '')}")
        say()
    if registry.failures:
        say("Failed to load")
    for failure in registry.failures:
        say(f"  {failure.plugin}  [{failure.distribution}]")
        say(f"      {failure.reason}")


def _form(entry: Entry, others: list[Entry]) -> str:
    """The spec that selects the entry, with its defaults."""
    contested = sum(other.name == entry.name for other in others) > 1
    name = entry.qualified_name if contested else entry.name
    return f"{name}({entry.parameters})" if entry.parameters else name
