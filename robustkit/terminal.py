"""Text for the terminal, in which nothing from a user's file can act as a control code."""

import json
import re
import sys
from collections.abc import Collection, Sequence
from typing import Any, TextIO

from rich.cells import cell_len

#: Control characters, and the marks that reorder a line or break it.
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")
#: What is longer loses its middle: a word, a cell of a table, and a whole message.
_LONGEST_WORD, _LONGEST_CELL, _LONGEST_MESSAGE = 300, 200, 2000
_LONG_WORD = re.compile(rf"(?<!\S)\S{{{_LONGEST_WORD + 1},}}")


def abridged(text: str, most: int = _LONGEST_MESSAGE) -> str:
    """Keep the ends of a long text, as that is where a message says what to do."""
    return _ends(_LONG_WORD.sub(lambda word: _ends(word[0], _LONGEST_WORD // 3), text), most)


def _ends(text: str, most: int) -> str:
    return text if len(text) <= most else f"{text[: most // 2]}...{text[3 - most // 2 :]}"


def printable(text: str) -> str:
    """Write control characters as escapes, such as ``\\x1b``."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], text)


def say(text: str = "") -> None:
    """Print a line of results."""
    _write(sys.stdout, text)


def tell(text: str) -> None:
    """Print a line that is not a result, on standard error."""
    _write(sys.stderr, abridged(text))


def show_json(content: Any) -> None:
    say(json.dumps(content, allow_nan=False))


def wants_progress(quiet: bool = False) -> bool:
    return not quiet and sys.stderr.isatty()


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def aligned(rows: Sequence[Sequence[str]], right: Collection[int] = ()) -> list[str]:
    """Lay out a table; `right` holds the positions of the columns of numbers."""
    cells = [[printable(abridged(cell, _LONGEST_CELL)) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]

    def padded(position: int, cell: str) -> str:
        padding = " " * (widths[position] - cell_len(cell))
        return padding + cell if position in right else cell + padding

    return ["  ".join(padded(*item) for item in enumerate(row)).rstrip() for row in cells]


def _write(stream: TextIO, text: str) -> None:
    encoding = stream.encoding or "utf-8"
    print(printable(text).encode(encoding, "backslashreplace").decode(encoding), file=stream)
