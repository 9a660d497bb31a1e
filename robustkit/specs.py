"""Specs: a component's name with literal arguments, such as ``polynomial(degree=2)``."""

import ast
import re
from typing import Any, Self

import attrs

from robustkit.interfaces import ComponentError

NAME = r"[\w.-]+"
_SPEC = re.compile(rf"((?:{NAME}:)?{NAME})\s*(\(.*\))?", re.DOTALL)


@attrs.frozen
class Spec:
    """A parsed spec. The name may be qualified, as in ``distribution:name``."""

    name: str
    args: tuple[Any, ...] = ()
    kwargs: dict[str, Any] = attrs.field(factory=dict)

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read a spec without evaluating any of it."""
        problem = ComponentError(
            f"cannot read {text!r}; write a name, or a name with literal arguments "
            '(numbers, quoted text, lists), such as "polynomial(degree=2)"'
        )
        if not (match := _SPEC.fullmatch(text.strip())):
            raise problem
        try:
            call = ast.parse("_" + (match[2] or "()"), mode="eval").body
            if not (isinstance(call, ast.Call) and isinstance(call.func, ast.Name)):
                raise problem
            args = tuple(ast.literal_eval(node) for node in call.args)
            kwargs = {item.arg: ast.literal_eval(item.value) for item in call.keywords if item.arg}
        except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
            raise problem from None
        if len(kwargs) < len(call.keywords):
            raise problem
        return cls(match[1], args, kwargs)

    def __str__(self) -> str:
        arguments = [*map(repr, self.args), *(f"{k}={v!r}" for k, v in self.kwargs.items())]
        return f"{self.name}({', '.join(arguments)})" if arguments else self.name
