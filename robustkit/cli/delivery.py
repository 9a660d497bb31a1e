"""Where the findings go: files, standard output and the exit status."""

import collections
import contextlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import typer

from robustkit.cli import failures
from robustkit.cli.options import Outputs
from robustkit.findings import as_json, summary, writing
from robustkit.findings.record import Findings
from robustkit.io.atomic import Terminated, together
from robustkit.io.images import is_picture_name
from robustkit.io.outputs import STANDARD_STREAM, check_outputs
from robustkit.io.table_files.writing import require_writable, write_blocks
from robustkit.terminal import say, show_json, tell

#: Of a file that comes in blocks, the report gets the farthest rows and a sample of this size.
_MOST_REPORTED, _PLOTTED_CELLS = 500, 1_000_000


def check(wanted: Outputs, inputs: Sequence[Path], save: Path | None = None) -> None:
    """Refuse now what would fail after a long fit."""
    if STANDARD_STREAM in (str(wanted.report), str(save)):
        raise ValueError("--report and --save need a file name; only --output takes -")
    if wanted.json and str(wanted.output) == STANDARD_STREAM:
        raise ValueError("--json and --output - both write to standard output; give one")
    images = [f for path in inputs if path.is_dir() for f in path.iterdir() if is_picture_name(f)]
    outputs = {"--output": wanted.output, "--report": wanted.report, "--save": save}
    check_outputs(outputs, [*inputs, *images])
    if wanted.output:
        require_writable(wanted.output)


def write_files(blocks: Iterable[Findings], wanted: Outputs, save: Path | None = None) -> Findings:
    """Write the rows as they come, and return the findings of them all."""
    total: list[Findings] = []
    listed, plotted = max(wanted.top, _MOST_REPORTED), _PLOTTED_CELLS * bool(wanted.report)

    def summed() -> Iterator[Findings]:
        for block in blocks:
            total[:] = [total[0].followed_by(block, listed, plotted) if total else block]
            yield block

    remaining = summed()
    with all_or_none(wanted.output, wanted.report, save) as piped:
        if wanted.output:
            with piped():
                write_blocks(
                    wanted.output, (writing.annotated(b, wanted.output) for b in remaining)
                )
        collections.deque(remaining, maxlen=0)
        if save:
            writing.save_detector(total[0].model, total[0].rows.schema, save)
        if wanted.report and total[0].has_classes:
            _of_classes().write_report(wanted.report, total[0], list(failures.shown_warnings))
        elif wanted.report:
            writing.write_report(wanted.report, total[0], list(failures.shown_warnings))
    return total[0]


@contextlib.contextmanager
def all_or_none(*paths: Path | None) -> Iterator[Callable[[], AbstractContextManager[None]]]:
    """Replace the files that the block writes together.

    It yields a context for writing the table: a reader who leaves early still gets the other files.
    """
    named, closed = [str(path) for path in paths if path], []

    @contextlib.contextmanager
    def piped() -> Iterator[None]:
        try:
            yield
        except BrokenPipeError as error:
            if len(named) == 1:
                raise
            closed.append(error)

    try:
        with together():
            yield piped
    except Terminated:
        tell(f"error: stopped by SIGTERM, so nothing was written to {', '.join(named) or 'a file'}")
        raise
    if closed:
        raise closed[0]


def show(findings: Findings, wanted: Outputs, save: Path | None = None) -> None:
    """Print the summary, and leave with the status that was asked for."""
    words = _of_classes() if findings.has_classes else as_json if wanted.json else summary
    if wanted.json:
        show_json(words.json_summary(findings, wanted.top, failures.shown_warnings))
    else:
        paths = [str(path) for path in (wanted.output, wanted.report, save) if path]
        written = [path for path in paths if path != STANDARD_STREAM]
        for line in words.text_summary(findings, wanted.top, written):
            (tell if STANDARD_STREAM in paths else say)(line)
    if wanted.fail_on_outliers and findings.has_flags:
        raise typer.Exit(failures.OUTLIERS_FOUND)


def _of_classes() -> Any:
    """Only a classifier's findings are worth the time that this import takes."""
    from robustkit.cli import class_summary

    return class_summary
