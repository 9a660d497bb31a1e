"""How messages quote users' text and name settings."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any

#: It holds for all threads, as a process runs one command.
_names_flags = False


@contextlib.contextmanager
def naming_flags() -> Iterator[None]:
    """Within it, messages name the flags of the command line in place of parameters."""
    global _names_flags
    before, _names_flags = _names_flags, True
    try:
        yield
    finally:
        _names_flags = before


def option(name: str, value: str | None = None) -> str:
    """A parameter, perhaps with a value, as the user would write it."""
    if _names_flags:
        name = "--" + name.removeprefix("n_").replace("_", "-")
    if value is None:
        return name
    return f'{name} "{value}"' if _names_flags else f'{name}="{value}"'


def estimator_name(name: str) -> str:
    return f"--method {name.lower()}" if _names_flags else name


def listed(names: Sequence[Any], most: int = 8) -> str:
    shown = ", ".join(map(quoted, names[:most]))
    return shown + (f" and {len(names) - most:,} more" if len(names) > most else "")


def quoted(value: Any, most: int = 40) -> str:
    return repr(shortened(value, most) if isinstance(value, str) else value)


def shortened(text: str, most: int) -> str:
    return text if len(text) <= most else f"{text[: most - 3]}..."


def joined(words: Sequence[str]) -> str:
    """Such as "a, b and c"."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
