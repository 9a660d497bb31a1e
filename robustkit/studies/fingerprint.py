"""A digest of a component that is the same in every process, and changes when the component does.

A pickle will not do: it names a script's function without its code, or else varies from run to
run. Here installed code counts by name and version, and all other code by what it does.
"""

import functools
import hashlib
import os
import re
import site
import sys
import sysconfig
import types
from collections.abc import Iterator
from typing import Any

import numpy as np

from robustkit.components.discovery import OURS
from robustkit.components.registry import default_registry

_OURS = ("robustkit", "robustkit_defaults")
#: Most estimators have a setting of "auto". To count these for it would change all their keys
#: from those that 0.1.0 stored, and our version covers the two anyway.
_UNCOUNTED = {(OURS, "scaler", "auto"), (OURS, "cutoff", "auto")}
#: The others are bookkeeping, and some that attrs writes differ between processes.
_SPECIAL_METHODS = ("__init__", "__call__", "__post_init__", "__attrs_post_init__")


def fingerprint(*values: Any) -> str:
    """Digest the values, and the registered components that a text in them names."""
    walk = _Walk()
    walk.add(values)
    entries = default_registry().entries()
    waiting = [e for e in entries if (e.distribution, e.kind, e.name) not in _UNCOUNTED]
    while named := [entry for entry in waiting if entry.name in walk.words]:
        waiting = [entry for entry in waiting if entry.name not in walk.words]
        walk.add([e.factory for e in sorted(named, key=lambda e: (e.kind, e.qualified_name))])
    return walk.digest.hexdigest()


class _Walk:
    def __init__(self) -> None:
        self.digest = hashlib.sha256()
        self.words: set[str] = set()
        self._seen: dict[int, Any] = {}  # It holds each object, so that no id is used again.

    def add(self, value: Any) -> None:
        self.digest.update(f"<{type(value).__name__}".encode())
        if isinstance(value, str):
            self.words.update(re.findall(r"[\w.-]+", value[:1000]))
        if value is None or isinstance(value, str | int | float | complex | np.generic):
            self.digest.update(ascii(value).encode())
        elif isinstance(value, bytes | bytearray):
            self.digest.update(hashlib.sha256(value).digest())
        else:
            for part in self._parts(value):
                self.add(part)
        self.digest.update(b">")

    def _parts(self, value: Any) -> list[Any]:
        if type(value) is tuple:
            return list(value)
        if isinstance(value, set | frozenset):
            return sorted(value, key=repr)
        if id(value) in self._seen:
            return [self._seen[id(value)][0]]
        self._seen[id(value)] = (len(self._seen), value)
        if type(value) in (list, dict):
            return list(value.items() if isinstance(value, dict) else value)
        if isinstance(value, np.ma.MaskedArray):
            return [np.asarray(value), np.ma.getmaskarray(value)]
        if isinstance(value, np.ndarray):
            cells = value.tolist() if value.dtype.hasobject else value.tobytes()
            return [str(value.dtype), value.shape, cells]
        if isinstance(value, types.CodeType):
            return [value.co_code, value.co_consts, value.co_names]
        if isinstance(value, types.ModuleType):
            return [value.__name__, _version(value.__name__)]
        if isinstance(value, type | types.FunctionType):
            return _definition(value)
        return _state(value)


def _definition(value: Any) -> list[Any]:
    module = value.__module__ or ""
    if isinstance(value, type):
        if _is_installed(module):
            return [module, value.__qualname__, _version(module)]
        own = [i for i in vars(value).items() if i[0] in _SPECIAL_METHODS or i[0][:2] != "__"]
        return [value.__qualname__, value.__bases__, *own]
    closure = [_contents(cell) for cell in value.__closure__ or ()]
    if _is_installed(module):
        made_by_a_call = "<locals>" in value.__qualname__
        return [module, value.__qualname__, _version(module), closure if made_by_a_call else None]
    names = sorted(set(_names(value.__code__)))
    used = [value.__globals__[name] for name in names if name in value.__globals__]
    # In helpers.f(x), it is f that counts.
    modules = [m for m in used if isinstance(m, types.ModuleType) and not _is_installed(m.__name__)]
    used += [vars(module)[name] for module in modules for name in names if name in vars(module)]
    return [value.__code__, value.__defaults__, value.__kwdefaults__, closure, used]


def _state(value: Any) -> list[Any]:
    if isinstance(value, property):
        return [value.fget]
    if isinstance(value, functools.cached_property):
        return [value.func]
    if callable(value) and hasattr(value, "__wrapped__"):  # Compiled, cached or static.
        return [value.__wrapped__]
    if isinstance(value, classmethod):
        return [value.__func__]
    try:
        reduced = value.__reduce_ex__(4)
    except Exception:  # A lock or an open file has no value to speak of.
        return [type(value)]
    if isinstance(reduced, str):
        return [reduced]
    return [list(part) if isinstance(part, Iterator) else part for part in reduced]


def _contents(cell: types.CellType) -> Any:
    try:
        return cell.cell_contents
    except ValueError:
        return None


def _names(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names(constant)


def _version(module: str) -> str:
    return str(getattr(sys.modules.get(module.partition(".")[0]), "__version__", ""))


def _is_installed(module: str) -> bool:
    package = module.partition(".")[0]
    if package in _OURS or package in sys.stdlib_module_names:
        return True
    file = getattr(sys.modules.get(module), "__file__", None) or ""
    return package != "__main__" and file.startswith(_library_folders(tuple(map(str, sys.path))))


@functools.cache
def _library_folders(search_path: tuple[str, ...]) -> tuple[str, ...]:
    """Ours, and those of any other environment that this one sees, such as the system's."""
    paths = sysconfig.get_paths()
    others = (p for p in search_path if os.path.basename(p) in ("site-packages", "dist-packages"))
    return paths["purelib"], paths["platlib"], site.getusersitepackages(), *others
