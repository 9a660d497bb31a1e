"""What a registry holds: named factories, and the plugins that failed to load."""

import contextlib
import functools
import inspect
import re
from collections.abc import Callable
from typing import Any, Self

import attrs

from robustkit.components.adapted import as_callable
from robustkit.components.interfaces import KERNEL_MEMBERS, ComponentError
from robustkit.components.kinds import KINDS, label
from robustkit.components.specs import NAME, Spec


@attrs.frozen
class Entry:
    """A registered component."""

    kind: str
    name: str
    factory: Callable[..., Any]
    distribution: str
    version: str = ""

    def __attrs_post_init__(self) -> None:
        if not (isinstance(self.name, str) and re.fullmatch(NAME, self.name)):
            raise ComponentError(
                f"{self.name!r} cannot name a {label(self.kind)}; "
                "give a name of letters, digits, '_', '-' and '.'"
            )
        if not callable(self.factory):
            raise ComponentError(f"the factory of {label(self.kind)} {self.name!r} is not callable")

    @property
    def qualified_name(self) -> str:
        """The name that selects this entry when two plugins claim the short one."""
        return f"{self.distribution}:{self.name}"

    @property
    def parameters(self) -> str:
        """The arguments that a spec may give, with their defaults."""
        if (signature := _signature(self._maker)) is None:
            return "..."
        bare = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
        return str(inspect.Signature(bare))[1:-1]

    def form(self, qualified: bool = False) -> str:
        """The spec that selects the entry, with its defaults."""
        name = self.qualified_name if qualified else self.name
        return f"{name}({self.parameters})" if self.parameters else name

    @property
    def summary(self) -> str:
        """The first line of the factory's docstring."""
        maker = self.factory if self.factory.__doc__ and self._is_bare else self._maker
        source = maker.component if isinstance(maker, Ready) else maker
        while isinstance(source, functools.partial):
            source = source.func
        return (source.__doc__ or "").strip().partition("\n")[0]

    def build(self, /, *args: Any, **kwargs: Any) -> Any:
        """Call the factory. One without parameters, as ``lambda: function``, passes them on."""
        maker = self._maker if args or kwargs else self.factory
        return as_callable(self.kind, maker(*args, **kwargs))

    @property
    def _is_bare(self) -> bool:
        return inspect.isfunction(self.factory) and not inspect.signature(self.factory).parameters

    @property
    def _maker(self) -> Callable[..., Any]:
        """What takes the arguments of a spec."""
        if self._is_bare:
            with contextlib.suppress(Exception):  # It is for `build` to report.
                return Ready.of(self.kind, self.name, self.factory())
        return self.factory

    def named(self, spec: Spec) -> dict[str, Any]:
        """The arguments of a spec, all by name."""
        names = signature.parameters if (signature := _signature(self._maker)) else ()
        return dict(zip(names, spec.args, strict=False)) | spec.kwargs

    def answers_to(self, name: str) -> bool:
        """Whether `name` is the short or the qualified name, in any spelling that pip takes."""
        distribution, _, short = name.rpartition(":")
        return short == self.name and canonical(distribution) in ("", canonical(self.distribution))


@attrs.frozen
class Failure:
    """A plugin that could not be loaded."""

    plugin: str
    distribution: str
    reason: str


@attrs.frozen(eq=False)
class Ready:
    """The factory of a callable that is itself the component. A spec sets its other parameters."""

    component: Callable[..., Any]
    #: How many leading arguments the estimator supplies.
    supplied: int

    @classmethod
    def of(cls, kind: str, name: str, component: Callable[..., Any]) -> Self:
        arguments = KINDS[kind].arguments.split(", ")
        try:
            if signature := _signature(component):
                signature.bind_partial(*arguments)
        except TypeError:
            raise ComponentError(
                f"the {label(kind)} {name!r} must take ({KINDS[kind].arguments}); "
                f"if it builds a {label(kind)} instead, register it with factory=True"
            ) from None
        return cls(component, len(arguments))

    @property
    def __signature__(self) -> inspect.Signature:
        return inspect.signature(functools.partial(self.component, *[None] * self.supplied))

    def __call__(self, /, *args: Any, **kwargs: Any) -> Callable[..., Any]:
        if signature := _signature(self):
            signature.bind(*args, **kwargs)
            kwargs = dict(zip(signature.parameters, args, strict=False)) | kwargs
        elif args:
            raise TypeError("its arguments must be given by name")
        if not kwargs:
            return self.component
        bound = functools.partial(self.component, **kwargs)
        # Only what describes it: a method, such as a diagonal, would not know of the arguments.
        for name, member in KERNEL_MEMBERS.items():
            if member.of_parts and hasattr(self.component, name):
                setattr(bound, name, getattr(self.component, name))
        return bound


def _signature(function: Callable[..., Any]) -> inspect.Signature | None:
    try:
        return inspect.signature(function)
    except (TypeError, ValueError):  # Some compiled functions have none.
        return None


def canonical(distribution: str) -> str:
    return re.sub(r"[-_.]+", "-", distribution).lower()
