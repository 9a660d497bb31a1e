"""The ``robustkit`` command.

A module that declares a command imports NumPy and the like inside its function, so that
``--help`` answers at once.
"""

import atexit
import gc
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from robustkit.cli import failures, options
from robustkit.cli.classify import classify
from robustkit.cli.clean import clean
from robustkit.cli.denoise import denoise
from robustkit.cli.detect import detect
from robustkit.cli.plugins import plugins
from robustkit.cli.score import score
from robustkit.cli.study import study
from robustkit.terminal import say

_OBJECTS_PER_COLLECTION = 200_000

app = typer.Typer(add_completion=False, rich_markup_mode="rich", pretty_exceptions_enable=False)
for _command in (detect, classify, score, clean, denoise, study, plugins):
    app.command()(failures.guarded(options.with_groups(_command)))


@failures.guarded
def _show_version(wanted: bool) -> None:
    if wanted:
        from robustkit.version import __version__

        say(f"robustkit {__version__}")
        raise typer.Exit


@app.callback(context_settings={"help_option_names": ["--help", "-h"]})
def _robustkit(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True),
    ] = False,
) -> None:
    """Find the outliers in a table or among texts. Start with: robustkit detect FILE"""


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line, by default that of the process, and return its exit status."""
    if arguments is None:
        # Importing makes very many objects and no garbage, and ending needs no collection.
        gc.set_threshold(_OBJECTS_PER_COLLECTION)
        atexit.register(gc.freeze)
    arguments = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    with failures.plain_warnings():
        try:
            status = app(arguments, prog_name="robustkit", standalone_mode=False)
            sys.stdout.flush()
            return status or 0
        except (Exception, KeyboardInterrupt) as error:
            return failures.report(error)
