"""Writes the API reference into ``api/``: a page for each public name, and an index of them."""

import importlib
import inspect
import re
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from sklearn.base import BaseEstimator
from sphinx.application import Sphinx

_MODULES = (
    "robustkit.plots",
    "robustkit.studies",
    "robustkit.numerics",
    "robustkit.testing",
    "robustkit_defaults.strings",
    "robustkit_defaults.composition",
)

#: The methods of scikit-learn's metadata routing, whose docstrings link into its own manual.
_ROUTING = re.compile(r"_request$|_routing$")

#: Objects that can have no docstring of their own.
_DATA = {
    "robustkit.hookimpl": "Marks a function of a plugin as one of the hooks that offer components.",
    "robustkit.Indices": "The type of a one-dimensional array of row numbers.",
    "robustkit.Mask": "The type of a one-dimensional array of booleans.",
    "robustkit.Matrix": "The type of a two-dimensional float64 array.",
    "robustkit.Rows": "The type of a kernel's input: a float matrix, object array or DataFrame.",
    "robustkit.Vector": "The type of a one-dimensional float64 array.",
}

_INTRODUCTION = """\
Every name listed here is public, and keeps working in later releases. Any other name, such as
those in ``robustkit.mrcd``, may change.
"""


def _public(module_name: str) -> dict[str, Any]:
    module = importlib.import_module(module_name)
    members = {name: getattr(module, name) for name in module.__all__ if name[0] != "_"}
    return {f"{module_name}.{k}": v for k, v in members.items() if not inspect.ismodule(v)}


def _group(name: str, member: Any) -> str:
    if name.removeprefix("robustkit.") in ("detect", "Detection", "clean", "Cleaned"):
        return "Detecting and cleaning"
    if inspect.isclass(member) and issubclass(member, BaseEstimator):
        return "Estimators"
    if inspect.isclass(member) and issubclass(member, Exception):
        return "Errors and warnings"
    if name not in _DATA and member.__module__.startswith(("robustkit.io", "robustkit.report")):
        return "Files"
    return "Components and plugins"


def _groups() -> dict[str, dict[str, Any]]:
    groups: dict[str, dict[str, Any]] = {
        "Detecting and cleaning": {},
        "Estimators": {},
        "Files": {},
        "Components and plugins": {},
    }
    for name, member in _public("robustkit").items():
        groups.setdefault(_group(name, member), {})[name] = member
    return groups | {module: _public(module) for module in _MODULES}


def _page(name: str, member: Any) -> str:
    module, _, short = name.rpartition(".")
    if name in _DATA:
        body = f".. py:data:: {short}\n\n   {_DATA[name]}"
    elif inspect.isclass(member) and issubclass(member, Exception):
        body = f".. autoexception:: {short}\n   :show-inheritance:"
    elif inspect.isclass(member):
        body = (
            f".. autoclass:: {short}\n   :members:\n   :special-members: __call__\n"
            "   :inherited-members: BaseEstimator, _SetOutputMixin, object, tuple\n"
            f"   :exclude-members: {', '.join(filter(_ROUTING.search, dir(member)))}"
        )
    else:
        body = f".. auto{'function' if callable(member) else 'data'}:: {short}"
    return f"{_heading(short, '=')}\n.. currentmodule:: {module}\n\n{body}\n"


def _table(members: dict[str, Any]) -> str:
    rows = "".join(f"   * - :py:obj:`~{n}`\n     - {_summary(n, m)}\n" for n, m in members.items())
    return f".. list-table::\n   :widths: 30 70\n   :width: 100%\n\n{rows}\n"


def _toctree(files: Iterable[str]) -> str:
    return ".. toctree::\n   :hidden:\n\n" + "".join(f"   {file}\n" for file in files)


def _summary(name: str, member: Any) -> str:
    return _DATA.get(name) or (inspect.getdoc(member) or "").partition("\n")[0]


def _file(name: str, member: Any) -> str:
    """A class and a function may differ by case alone, which some file systems ignore."""
    return name if inspect.isclass(member) or name in _DATA else f"{name}-function"


def _heading(title: str, rule: str) -> str:
    return f"{title}\n{rule * len(title)}\n"


def _pages() -> Iterator[tuple[str, str]]:
    """The name and the text of each file: every member, every group, and the index."""
    index = f"{_heading('API reference', '=')}\n.. py:module:: robustkit\n\n{_INTRODUCTION}\n"
    groups = []
    for title, members in _groups().items():
        pages = {_file(name, member): _page(name, member) for name, member in members.items()}
        yield from pages.items()
        module = f".. py:module:: {title}\n\n" if title in _MODULES else ""
        groups.append(title.lower().replace(" ", "-"))
        yield groups[-1], f"{_heading(title, '=')}\n{module}{_table(members)}{_toctree(pages)}"
        index += f"{_heading(title, '-')}\n{_table(members)}"
    yield "index", index + _toctree(groups)


def _write(app: Sphinx) -> None:
    folder = Path(app.srcdir, "api")
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    for name, text in _pages():
        (folder / f"{name}.rst").write_text(text, encoding="utf-8")


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("builder-inited", _write)
    return {"parallel_read_safe": True}
