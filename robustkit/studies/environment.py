"""The software and the machine behind a study's results."""

import contextlib
import platform
from importlib import metadata
from pathlib import Path
from typing import Any

import joblib
import psutil

from robustkit.components.discovery import installed_plugins
from robustkit.components.entries import Entry
from robustkit.components.registry import default_registry

_LIBRARIES = ("robustkit-kmrcd", "numpy", "scipy", "scikit-learn", "numba")


def versions() -> dict[str, str]:
    """What every result depends on: the numerical libraries and the installed plugins."""
    plugins = sorted((name, version) for _, name, version in installed_plugins()[0])
    return {name: metadata.version(name) for name in _LIBRARIES} | dict(plugins)


def own_components() -> tuple[Entry, ...]:
    """The registry's entries that a script added, and that another process therefore lacks."""
    installed = {name for _, name, _ in installed_plugins()[0]}
    return tuple(e for e in default_registry().entries() if e.distribution not in installed)


def other_versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for name in ("pandas", "pyod", "joblib", "distributed"):
        with contextlib.suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found


def machine() -> dict[str, Any]:
    """The hardware. There is no host or user name, since results get passed around."""
    return {
        "platform": platform.platform(),
        "processor": _processor(),
        "cores": joblib.cpu_count(),
        "memory_gib": round(psutil.virtual_memory().total / 2**30, 1),
    }


def _processor() -> str:
    with contextlib.suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()
