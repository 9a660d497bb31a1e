"""Errors and warnings as one plain line each, and the exit status."""

import contextlib
import functools
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import typer

from robustkit.terminal import tell

OUTLIERS_FOUND, FAILED = 1, 2
#: What a shell reports for a program that SIGINT or SIGPIPE ended.
INTERRUPTED, PIPE_CLOSED = 130, 141

_FOR_USERS = (ValueError, OSError, MemoryError, ImportError)
_FOR_PROGRAMMERS = (DeprecationWarning, PendingDeprecationWarning, FutureWarning, ResourceWarning)

#: The warnings of the running command, which its report and its JSON repeat.
shown_warnings: list[str] = []


def guarded(command: Callable[..., None]) -> Callable[..., None]:
    """Report what a command raises before Typer does, which would exit with 1 for some of it."""

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        try:
            command(**arguments)
        except typer.Exit:
            raise
        except (Exception, KeyboardInterrupt) as error:
            raise typer.Exit(report(error)) from None

    return run


def report(error: BaseException) -> int:
    """Tell the user what went wrong, and return the exit status."""
    if os.environ.get("ROBUSTKIT_DEBUG"):
        raise error
    _abandon_broken_output()
    if isinstance(error, BrokenPipeError):
        return PIPE_CLOSED
    if isinstance(error, KeyboardInterrupt | typer.Abort):
        tell("interrupted")
        return INTERRUPTED
    tell(f"error: {_one_line(_describe(error))}")
    return FAILED


@contextlib.contextmanager
def plain_warnings() -> Iterator[None]:
    """Show each warning once, without a file name or a line of source."""
    shown_warnings.clear()

    def show(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        text = _one_line(str(message))
        if not issubclass(category, _FOR_PROGRAMMERS) and text not in shown_warnings:
            shown_warnings.append(text)
            tell(f"warning: {text}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = show
        yield


def _describe(error: BaseException) -> str:
    if hasattr(error, "format_message"):  # Typer could not parse the command line.
        path = getattr(getattr(error, "ctx", None), "command_path", "robustkit")
        return f"{error.format_message()} (see {path} --help)"
    notes = list(getattr(error, "__notes__", ()))
    if isinstance(error, OSError) and error.strerror:
        text = f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    elif isinstance(error, MemoryError) and (type(error) is not MemoryError or not str(error)):
        # A library's subclass tells of its own arrays, and names no remedy.
        text = "out of memory; use fewer rows or columns, or fewer landmarks with --rank"
    elif isinstance(error, _FOR_USERS) and str(error):
        text = str(error)
    else:
        text = f"{type(error).__name__}: {error}"
        notes.append("set ROBUSTKIT_DEBUG=1 to see where")
    return f"{text} ({'; '.join(notes)})" if notes else text


def _one_line(text: str) -> str:
    return " ".join(line.strip() for line in text.splitlines())


def _abandon_broken_output() -> None:
    """Python flushes standard output once more as it exits, and would complain in its own way."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
