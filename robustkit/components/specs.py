"""Specs: a component's name with literal arguments, such as ``polynomial(degree=2)``."""

import ast
import re
from typing import Any, Self

import attrs

from robustkit.components.interfaces import ComponentError

NAME = r"[\w.-]+"
_SPEC = re.compile(rf"((?:{NAME}:)?{NAME})\s*(\(.*\))?", re.DOTALL)


@attrs.frozen
class Spec:
    """A parsed spec. The name may be qualified, as in ``distribution:name``.

    A spec among the arguments, as in ``sum([rbf, polynomial(3)])``, becomes its text, just as if
    it had been quoted. `nested` lists the names that stood there without quotes.
    """

    name: str
    args: tuple[Any, ...] = ()
    kwargs: dict[str, Any] = attrs.field(factory=dict)
    nested: tuple[str, ...] = attrs.field(default=(), eq=False)

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read a spec without evaluating any of it."""
        try:
            if not (match := _SPEC.fullmatch(text.strip())):
                raise ValueError(text)
            return cls._of_call(match[1], ast.parse("_" + (match[2] or "()"), mode="eval").body)
        except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
            raise ComponentError(
                f"cannot read {text!r}; write a name, or a name with literal arguments "
                '(numbers, quoted text, lists), such as "polynomial(degree=2)"'
            ) from None

    @classmethod
    def _of_call(cls, name: str, call: ast.expr) -> Self:
        if not (isinstance(call, ast.Call) and isinstance(call.func, ast.Name)):
            raise ValueError("not a call of a name")
        nested: list[str] = []

        def value(node: ast.expr) -> Any:
            if isinstance(node, ast.List | ast.Tuple):
                return (list if isinstance(node, ast.List) else tuple)(map(value, node.elts))
            if isinstance(node, ast.Name):
                nested.append(node.id)
                return node.id
            if isinstance(node, ast.Call):
                inner = cls._of_call(ast.unparse(node.func), node)
                nested.extend([inner.name, *inner.nested])
                return ast.unparse(node)
            return ast.literal_eval(node)

        args = tuple(map(value, call.args))
        kwargs = {item.arg: value(item.value) for item in call.keywords if item.arg}
        if len(kwargs) < len(call.keywords):
            raise ValueError("a keyword is repeated, or unpacked")
        return cls(name, args, kwargs, tuple(nested))

    def __str__(self) -> str:
        arguments = [*map(repr, self.args), *(f"{k}={v!r}" for k, v in self.kwargs.items())]
        return f"{self.name}({', '.join(arguments)})" if arguments else self.name
