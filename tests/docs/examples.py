"""Runs the examples of a Markdown page, in the current folder: ``python examples.py PAGE``.

The ``python`` blocks run in order in one namespace, and so does each line of a ``bash`` block that
calls ``robustkit``. A block right after ``<!-- file: NAME -->`` is written to NAME instead. A
``text`` block right after an example must be part of its output; ``...`` stands for any text.
"""

import contextlib
import io
import re
import shlex
import subprocess
import sys
import textwrap
import types
from pathlib import Path
from typing import NamedTuple
from unittest import mock

_BLOCK = re.compile(
    r"^(?:[ ]*<!-- file: (?P<file>\S+) -->\n+)?"
    r"[ ]*(?P<fence>`{3,})(?P<language>[^\n`]*)\n(?P<text>.*?)^[ ]*(?P=fence)[ ]*$",
    re.MULTILINE | re.DOTALL,
)
_CALLS_ROBUSTKIT = re.compile(r"(^|\| *)robustkit ")
_QUOTED = re.compile(r"'[^']*'|\"[^\"$`]*\"")
_NEEDS_NO_SHELL = re.compile(r"robustkit [\w ./,=:%-]*(?: #.*)?")
#: Other names for the two languages, under which an example would silently not run.
_ALIASES = {"py", "python3", "pycon", "ipython", "sh", "shell", "console", "zsh"}


class Block(NamedTuple):
    language: str
    text: str
    line: int
    file: str | None
    #: Whether nothing but space lies between it and the block before.
    follows: bool


def blocks(page):
    text, end = page.read_text(encoding="utf-8"), 0
    for match in _BLOCK.finditer(text):
        line = text.count("\n", 0, match.start("text"))
        follows = not text[end : match.start()].strip()
        yield Block(
            match["language"].strip(), textwrap.dedent(match["text"]), line, match["file"], follows
        )
        end = match.end()


def commands(block):
    lines = block.text.replace("\\\n", " ").splitlines() if block.language == "bash" else []
    return [line for line in lines if _CALLS_ROBUSTKIT.search(line)]


def has_examples(page):
    return any(block.language in {"python", *_ALIASES} or commands(block) for block in blocks(page))


def run_page(page):
    # As in a script: classes that an example defines can be pickled and inspected.
    main = sys.modules["__main__"] = types.ModuleType("__main__")
    output = None
    for block in blocks(page):
        where = f"{page}:{block.line}"
        if block.language == "text" and block.follows and not block.file and output is not None:
            _compare(block.text, output, where)
        output = None
        if block.file:
            Path(block.file).parent.mkdir(parents=True, exist_ok=True)
            Path(block.file).write_text(block.text, encoding="utf-8")
        elif block.language == "python":
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                exec(compile("\n" * block.line + block.text, str(page), "exec"), vars(main))
            output = printed.getvalue()
        elif commands(block):
            output = "".join(_run_command(command, where) for command in commands(block))
        elif block.language in _ALIASES:
            sys.exit(f"{where}: mark the block as python or bash, so that it is run")


def _run_command(command, where):
    if "--scheduler" in command:
        sys.exit(f"{where}: a test must not call a cluster; show this command in a text block")
    is_plain = _NEEDS_NO_SHELL.fullmatch(_QUOTED.sub("", command))
    status, output = _run_in_process(command) if is_plain else _run_in_shell(command)
    if status not in ((0, 1) if "--fail-on-outliers" in command else (0,)):
        sys.exit(f"{where}: `{command}` exited with {status}:\n{output}")
    return output


def _run_in_process(command):
    """Spares a new process its imports. The command sees no component that the page registered."""
    from robustkit.cli import main

    printed = io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True)
    with (
        mock.patch("robustkit.components.registry._default", None),
        contextlib.redirect_stdout(printed),
        contextlib.redirect_stderr(printed),
    ):
        status = main(shlex.split(command, comments=True)[1:])
    return status, printed.buffer.getvalue().decode()


def _run_in_shell(command):
    done = subprocess.run(
        ["bash", "-c", command],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
    )
    return done.returncode, done.stdout


def _compare(shown, output, where):
    pattern = ".*?".join(re.escape(" ".join(part.split())) for part in shown.split("..."))
    if not re.search(pattern, " ".join(output.split())):
        sys.exit(f"{where}: the page shows\n{shown}\nbut the example prints\n{output}")


if __name__ == "__main__":
    sys.path[0] = str(Path.cwd())
    run_page(Path(sys.argv[1]))
