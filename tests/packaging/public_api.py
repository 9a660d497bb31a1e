"""The public interface as one fact a line, each of which some program may rely on.

``python -m tests.packaging.public_api`` writes to public_api.txt what has changed since the last
release. It never touches the facts of a release.
"""

import inspect
from pathlib import Path

import numpy as np
import typer
from sklearn.base import BaseEstimator

import robustkit
from robustkit.cli import app
from robustkit_defaults import composition, strings
from tests.packaging import public_api_history as history

PINNED = Path(__file__).with_suffix(".txt")
MODULES = [
    robustkit,
    robustkit.numerics,
    robustkit.plots,
    robustkit.studies,
    robustkit.testing,
    composition,
    strings,
]


def last_released():
    return list(history.released().values())[-1]


def pinned():
    return history.with_changes(last_released(), PINNED)


def current():
    return {*_python(), *_components(), *_command_line()}


def _python():
    for module in MODULES:
        for name in module.__all__:
            member, path = getattr(module, name), f"{module.__name__}.{name}"
            yield path
            if _is_ours(member):
                yield from _arguments(path, member)
                yield from _members(path, member) if inspect.isclass(member) else ()


def _is_ours(member):
    return callable(member) and getattr(member, "__module__", "").startswith("robustkit")


def _members(path, kind):
    for base in filter(_is_ours, kind.__mro__):
        for name in vars(base):
            if (name[0] != "_" or name == "__call__") and not name.endswith("_request"):
                yield f"{path}.{name}"
                if inspect.isroutine(member := getattr(kind, name)) and _is_ours(member):
                    yield from _arguments(f"{path}.{name}", member)
    if issubclass(kind, BaseEstimator) and hasattr(kind, "fit"):
        needs_count = "n_components" in inspect.signature(kind).parameters
        X = np.random.default_rng(0).normal(size=(40, 3))
        model = kind(*[2] * needs_count).fit(X, X[:, 0] > 0)
        names = vars(model).keys() - {"model_"}  # Its type is internal.
        yield from (f"{path}.{name}" for name in names if name[0] != "_" and name[-1] == "_")


def _arguments(path, function):
    if inspect.isclass(function) and (issubclass(function, Exception) or _is_protocol(function)):
        return
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for position, parameter in enumerate(parameters):
        by_name = parameter.kind in (parameter.KEYWORD_ONLY, parameter.VAR_KEYWORD)
        place = "keyword" if by_name else position
        bare = parameter.replace(annotation=parameter.empty)
        if " at 0x" in repr(parameter.default):
            bare = f"{parameter.name}=..."
        yield f"{path}({place}: {bare})"


def _is_protocol(kind):
    return getattr(kind, "_is_protocol", False)


def _components():
    for entry in robustkit.Registry().entries():
        if entry.distribution == "robustkit-kmrcd":
            yield f"{entry.kind} {entry.name}"
            yield from _arguments(f"{entry.kind} {entry.name}", entry.factory)


def _command_line():
    main = typer.main.get_command(app)
    for name, command in {"": main, **main.commands}.items():
        for parameter in command.params:
            for flag in (*parameter.opts, *parameter.secondary_opts):
                if flag.startswith("-"):
                    yield " ".join(filter(None, ["command", name, flag]))


if __name__ == "__main__":
    PINNED.write_text(history.changes(last_released(), current()), encoding="utf-8")
