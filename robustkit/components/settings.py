"""Estimator parameters that are components: building them, and setting their own parameters."""

import contextlib
import copy
import dataclasses
import functools
import inspect
import re
from collections.abc import Iterable
from typing import Any, Self, TypeVar

import attrs
import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, clone

from robustkit.components.checked import Checked, CheckedScaler
from robustkit.components.discovery import OURS
from robustkit.components.entries import Ready
from robustkit.components.interfaces import ComponentError, Evidence
from robustkit.components.kinds import KINDS
from robustkit.components.presets import COMPRESSING_SCALER, DEFAULT
from robustkit.components.registry import default_registry
from robustkit.components.specs import Spec
from robustkit.numerics import NullDistribution

C = TypeVar("C", bound=Checked)
_signature: Any = functools.lru_cache(inspect.signature)


def build(checked: type[C], setting: Any) -> C:
    """Resolve a name, a spec or an object, and put it under the rules of its kind."""
    component = default_registry().resolve(checked.kind, setting)
    if isinstance(setting, str):
        return checked(setting.removeprefix(f"{OURS}:"), component)
    return checked.of(component)


def build_scaler(setting: Any) -> CheckedScaler | None:
    scaler = None if setting is None else build(CheckedScaler, setting)
    if scaler and getattr(scaler.component, "compresses_tails", False):
        outer = _changed("scaler", ours(COMPRESSING_SCALER), {"scaler": scaler.component})
        return attrs.evolve(scaler, component=outer)
    return scaler


def ours(setting: Any) -> Any:
    """Qualify a name, or several, where another plugin claims it too."""
    if isinstance(setting, tuple):
        return tuple(map(ours, setting))
    claimed = [entry.name for entry in default_registry().entries() if entry.distribution != OURS]
    is_claimed = isinstance(setting, str) and setting.partition("(")[0] in claimed
    return f"{OURS}:{setting}" if is_claimed else setting


def default_null(
    distances: ArrayLike,
    h: int,
    known: int | None = None,
    tail: float | None = None,
    ceiling: float = np.inf,
    limit: float | None = None,
) -> NullDistribution:
    """See `NullDistribution.of_mixed`."""
    calibration = default_registry().find("calibration", ours(DEFAULT.calibration)).build(tail)
    evidence = Evidence(h, known, ceiling=ceiling, limit=limit)
    return calibration(np.asarray(distances, dtype=np.float64), evidence)


def _plainly(setting: Any) -> Any:
    """One spelling of a name: ``"qn()"`` is ``"qn"``, and a list of names is a tuple."""
    if isinstance(setting, list | tuple):
        return tuple(map(_plainly, setting))
    if isinstance(setting, str):
        return re.sub(r"\s*\(\s*\)$", "", setting.strip()).removeprefix(f"{OURS}:")
    return bool(setting) if isinstance(setting, np.bool_) else setting


class ComponentEstimator(BaseEstimator):
    """Lets ``kernel__bandwidth`` reach into a name, a spec or a frozen object."""

    def _is_default(self, name: str) -> bool:
        """Whether a parameter is left at its default, however that is spelt."""
        base = next(kind for kind in type(self).__mro__ if kind.__module__.startswith("robustkit."))
        value, default = _plainly(getattr(self, name)), _signature(base).parameters.get(name)
        return bool(default and type(value) is type(default.default) and value == default.default)

    def _setting(self, name: str) -> Any:
        """A parameter that names components. Its default means ours, whatever is installed."""
        value = getattr(self, name)
        return ours(_plainly(value)) if self._is_default(name) else value

    def _build(self, checked: type[C]) -> C:
        """Build the component of the parameter that is named after its kind."""
        return build(checked, self._setting(checked.kind))

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Get the parameters; with `deep`, also those that the components were given."""
        params = super().get_params(deep)
        for kind in KINDS if deep else ():
            nested = _parameters(kind, params.get(kind))
            params.update({f"{kind}__{name}": value for name, value in nested.items()})
        return params

    def set_params(self, **params: Any) -> Self:
        """Set parameters; ``kernel__bandwidth=2.0`` replaces the kernel by a changed copy."""
        own = super().get_params(deep=False)
        nested: dict[str, dict[str, Any]] = {}
        for key in list(params):
            kind, _, name = key.partition("__")
            if name and kind in KINDS and kind in own:
                nested.setdefault(kind, {})[name] = params.pop(key)
        for kind, changes in nested.items():
            params[kind] = _changed(kind, params.get(kind, own[kind]), changes)
        return super().set_params(**params)


def given_parameters(estimator: Any, names: Iterable[str]) -> dict[str, Any]:
    """Those of the named parameters that an estimator has, and not at their defaults."""
    present = (name for name in names if hasattr(estimator, name))
    return {name: getattr(estimator, name) for name in present if not estimator._is_default(name)}


def _parameters(kind: str, setting: Any) -> dict[str, Any]:
    if attrs.has(type(setting)):
        return {f.alias: getattr(setting, f.name) for f in attrs.fields(type(setting)) if f.init}
    if isinstance(setting, str) and "(" in setting:
        with contextlib.suppress(ComponentError):  # It is for fit to report.
            spec = Spec.parse(setting)
            return (
                default_registry().find(kind, spec.name).named(spec) if spec.args else spec.kwargs
            )
    return dict(setting.keywords) if isinstance(setting, functools.partial) else {}


def _changed(kind: str, setting: Any, changes: dict[str, Any]) -> Any:
    if isinstance(setting, str):
        plain = {k: v.item() if isinstance(v, np.generic) else v for k, v in changes.items()}
        name, arguments = Spec.parse(setting).name, _parameters(kind, setting) | plain
        if all(isinstance(v, int | float | str | None) for v in plain.values()):
            default_registry().resolve(kind, changed := str(Spec(name, (), arguments)))
            return changed
        setting = default_registry().resolve(kind, setting)
    if inspect.isfunction(setting) or isinstance(setting, functools.partial):
        try:
            return Ready.of(kind, "", setting)(**changes)
        except TypeError:
            raise ValueError(
                f"the {kind} {setting!r} has no parameter {min(changes)!r}; give it one, or write "
                "its factory as a class that keeps each argument in an attribute of its name"
            ) from None
    if hasattr(setting, "set_params"):
        return clone(setting).set_params(**changes)
    if attrs.has(type(setting)):
        known = _parameters(kind, setting)
    else:
        known = getattr(setting, "__dict__", {}) | dict.fromkeys(getattr(setting, "__slots__", ()))
    if unknown := sorted(changes.keys() - known.keys()):
        raise ValueError(
            f"the {kind} {setting!r} has no parameter {unknown[0]!r}; "
            f"it has: {', '.join(known) or 'none'}"
        )
    if attrs.has(type(setting)):
        return attrs.evolve(setting, **changes)
    if dataclasses.is_dataclass(setting) and not isinstance(setting, type):
        return dataclasses.replace(setting, **changes)
    setting = copy.copy(setting)
    for name, value in changes.items():
        setattr(setting, name, value)
    return setting
