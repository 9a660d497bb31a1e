"""From the entries of a study to its scenarios and methods, one for each point of a grid."""

import contextlib
import copy
import dataclasses
import functools
import inspect
import itertools
import numbers
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Self

import attrs
import numpy as np

from robustkit.components.registry import default_registry
from robustkit.components.specs import Spec
from robustkit.studies.ablation import Ablation
from robustkit.studies.adapters import as_method
from robustkit.studies.records import Dataset


@attrs.frozen(eq=False)
class Variant:
    """A scenario or a method, ready to run.

    Attributes
    ----------
    label, parameters
        What the results call it; the parameters are its place in the grid.
    identity : str
        What its random numbers depend on.
    on : tuple of str
        The labels of the only scenarios on which a method runs, if any.
    """

    label: str
    parameters: dict[str, Any]
    component: Any
    identity: str
    on: tuple[str, ...] = ()


@attrs.frozen(eq=False)
class Constant:
    """The same data in every replication."""

    data: Dataset

    def __call__(self, rng: np.random.Generator) -> Dataset:
        return self.data


@attrs.frozen
class Declaration:
    """One item of a study's scenarios or methods. A spec's arguments are among its `fixed` ones."""

    kind: str
    use: Any
    label: str
    fixed: dict[str, Any]
    grid: dict[str, Any]
    on: tuple[str, ...]
    #: Where a relative ``path`` argument starts, if not in the working directory.
    folder: Path | None = None

    @classmethod
    def read(cls, kind: str, setting: Any, label: str | None = None) -> Self:
        """Read a spec, an object, or a table with the keys use, label, grid and on."""
        fixed = dict(setting) if isinstance(setting, Mapping) else {"use": setting}
        if "use" not in fixed:
            raise ValueError(f'a {kind} has no key "use"; name the {kind}, as in use = "name"')
        use, grid = fixed.pop("use"), fixed.pop("grid", {})
        label = fixed.pop("label", label)
        on = fixed.pop("on", ()) if kind == "method" else ()
        on = [on] if isinstance(on, str) else on
        if not isinstance(grid, Mapping):
            raise ValueError(f"the grid of {use!r} is {grid!r}; write grid.name = [1, 2]")
        if not isinstance(label, str | None) or label == "":
            raise ValueError(f"the label of {use!r} is {label!r}; give it as text")
        if not (isinstance(on, list | tuple) and all(isinstance(item, str) for item in on)):
            raise ValueError(f'"on" of {use!r} is {on!r}; give a list of scenario labels')
        if isinstance(use, str):
            use, arguments = _named_arguments(kind, use)
            _refuse_twice(use, [*arguments, *fixed])
            fixed = arguments | fixed
        _refuse_twice(use, [*fixed, *(name for key in grid for name in _axis_names(key))])
        return cls(kind, use, label or _default_label(use, fixed), fixed, dict(grid), tuple(on))

    def variants(self) -> Iterator[Variant]:
        starred = (Ablation.of(*axis) for axis in self.grid.items() if self.kind == "method")
        ablations = [ablation for ablation in starred if ablation is not None]
        grid = self.grid | {ablation.parameter: ablation.values for ablation in ablations}
        axes = [_axis(self.label, key, values) for key, values in grid.items()]
        for choice in itertools.product(*axes):
            point = {name: value for part in choice for name, value in part.items()}
            component, identity = self._at(point, ablations), self._identity(point)
            parameters = {name: _shown(value) for name, value in point.items()}
            if self.kind == "scenario" and hasattr(component, "parts"):
                for name, part in component.parts().items():
                    named = parameters | {"dataset": str(name)}
                    yield Variant(self.label, named, part, f"{identity}/{name}")
            else:
                yield Variant(self.label, parameters, component, identity, self.on)

    def _at(self, point: dict[str, Any], ablations: list[Ablation]) -> Any:
        for ablation in ablations:
            if (stand_in := ablation.stand_in(point)) is not None:
                return stand_in
        component = self._build(self.fixed | point)
        for ablation in ablations:
            component = ablation.guarded(component, point)
        return component

    def _build(self, arguments: dict[str, Any]) -> Any:
        if self.folder is not None and isinstance(path := arguments.get("path"), str):
            arguments = arguments | {"path": str(self.folder / Path(path).expanduser())}
        try:
            factory = self._factory()
            component = factory(**arguments) if factory else _configured(self.use, arguments)
        except (TypeError, ValueError) as error:
            form = ""
            if isinstance(self.use, str) and isinstance(error, TypeError):
                entry = default_registry().find(self.kind, self.use)
                form = f". Its form is {entry.name}({entry.parameters})"
            if lists := [name for name, value in self.fixed.items() if isinstance(value, list)]:
                form += f". To try each in turn, put a list of values under grid.{lists[0]}"
            reason = error.args[0] if error.args else type(error).__name__
            raise ValueError(
                f"cannot build the {self.kind} {self.label!r}: {reason}{form}"
            ) from error
        if self.kind == "scenario" and isinstance(component, Dataset):
            return Constant(component)
        if self.kind == "method" and hasattr(component, "fit"):
            return as_method(component)
        if not callable(component):
            raise ValueError(f"the {self.kind} {self.use!r} is not a name, a spec or a callable")
        return component

    def _factory(self) -> Any:
        """None if `use` is a component already."""
        if isinstance(self.use, str):
            return default_registry().find(self.kind, self.use).factory
        return self.use if isinstance(self.use, type) else None

    def _identity(self, point: dict[str, Any]) -> str:
        """The name and the arguments that differ from their defaults, however they were written."""
        factory, defaults = self._factory(), {}
        if factory is not None:
            with contextlib.suppress(TypeError, ValueError):
                parameters = inspect.signature(factory).parameters.values()
                defaults = {p.name: _canonical(p.default) for p in parameters}
        given = {name: _canonical(value) for name, value in (self.fixed | point).items()}
        if "path" in self.fixed:  # The same files give the same samples, wherever they are.
            del given["path"]
        changed = sorted(item for item in given.items() if item[1] != defaults.get(item[0]))
        name = self.use.rpartition(":")[2] if isinstance(self.use, str) else _name(self.use)
        return f"{name}({', '.join(f'{key}={value}' for key, value in changed)})"


def entries(kind: str, settings: Any) -> list[Declaration]:
    """Read one entry, a list of them, or a mapping from labels to entries."""
    if isinstance(settings, Mapping) and "use" not in settings:
        return [Declaration.read(kind, setting, label) for label, setting in settings.items()]
    items = settings if isinstance(settings, list | tuple) else [settings]
    return [
        item if isinstance(item, Declaration) else Declaration.read(kind, item) for item in items
    ]


def expand(kind: str, settings: Any) -> list[Variant]:
    """Build every variant, and see that the results can tell them apart."""
    variants = [variant for entry in entries(kind, settings) for variant in entry.variants()]
    if not variants:
        raise ValueError(f"the study has no {kind}s; list at least one")
    seen: dict[tuple[Any, ...], list[tuple[str, ...]]] = {}
    for variant in variants:
        earlier = seen.setdefault((variant.label, *sorted(variant.parameters.items())), [])
        if any(not on or not variant.on or set(on) & set(variant.on) for on in earlier):
            where = "".join(f", {name}={value}" for name, value in variant.parameters.items())
            raise ValueError(
                f"the {kind} {variant.label!r}{where} is listed twice; drop one, or label it"
            )
        earlier.append(variant.on)
    return variants


def _axis_names(key: str) -> list[str]:
    """The parameters of a grid's axis; in "n, p" they vary together."""
    return [name.strip() for name in str(key).split(",")]


def _axis(label: str, key: str, values: Any) -> list[dict[str, Any]]:
    names = _axis_names(key)
    if not isinstance(values, list | tuple | range | np.ndarray) or not len(values):
        raise ValueError(f"the grid of {label!r} has {key} = {values!r}; give a list of values")
    rows: list[Any] = values.tolist() if isinstance(values, np.ndarray) else list(values)
    if len(names) == 1:
        return [{names[0]: value} for value in rows]
    for row in rows:
        if not isinstance(row, list | tuple) or len(row) != len(names):
            raise ValueError(
                f'the grid of {label!r} has {row!r} for "{key}"; give {len(names)} values in a list'
            )
    return [dict(zip(names, row, strict=True)) for row in rows]


def _named_arguments(kind: str, text: str) -> tuple[str, dict[str, Any]]:
    spec = Spec.parse(text)
    entry = default_registry().find(kind, spec.name)
    parameters = inspect.signature(entry.factory).parameters.values() if spec.args else ()
    names = [p.name for p in parameters if p.kind is p.POSITIONAL_OR_KEYWORD][: len(spec.args)]
    if len(names) < len(spec.args):
        raise ValueError(f"name the arguments of {text!r}, as in {entry.name}({entry.parameters})")
    _refuse_twice(text, [*names, *spec.kwargs])
    return spec.name, dict(zip(names, spec.args, strict=True)) | spec.kwargs


def _refuse_twice(use: Any, names: list[str]) -> None:
    if twice := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"{use!r} is given {twice[0]!r} twice; keep one")


def _configured(source: Any, arguments: dict[str, Any]) -> Any:
    """A copy of an object with other parameters."""
    if not arguments:
        return source
    if hasattr(source, "set_params"):
        return copy.deepcopy(source).set_params(**arguments)
    if attrs.has(type(source)):
        return attrs.evolve(source, **arguments)
    if dataclasses.is_dataclass(source) and not isinstance(source, type):
        return dataclasses.replace(source, **arguments)
    inspect.signature(source).bind_partial(**arguments)
    return functools.partial(source, **arguments)


def _default_label(use: Any, fixed: dict[str, Any]) -> str:
    shown = {name: value for name, value in fixed.items() if name != "path"}
    arguments = ", ".join(f"{name}={_text(value)}" for name, value in shown.items())
    return f"{_name(use)}({arguments})" if arguments else _name(use)


def _name(use: Any) -> str:
    return use if isinstance(use, str) else "data" if isinstance(use, Dataset) else _text(use)


def _shown(value: Any) -> str | int | float:
    value = value.item() if isinstance(value, np.generic) else value
    plain = isinstance(value, str | int | float) and not isinstance(value, bool)
    return value if plain else _text(value)


def _canonical(value: Any) -> str:
    """The same text for 0 and 0.0, and for a list and a tuple."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return repr(float(value)).removesuffix(".0")
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_canonical, value))}]"
    return _text(value)


def _text(value: Any) -> str:
    """One line, without a memory address."""
    text = getattr(value, "__name__", None) or " ".join(repr(value).split())
    return type(value).__name__ if " at 0x" in text else text
