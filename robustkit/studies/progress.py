"""How far a study has come, on standard error."""

from collections.abc import Iterable, Iterator
from typing import TypeVar

from rich import console, progress

T = TypeVar("T")


def tracked(items: Iterable[T], done: int, total: int) -> Iterator[T]:
    """Yield the items, under a live bar on a terminal and with a line per tenth in a log."""
    errors = console.Console(stderr=True, markup=False, highlight=False)
    if done:
        errors.print(f"{done} of {total} fits are kept from an earlier run")
    if not (errors.is_terminal or errors.is_jupyter):
        for count, item in enumerate(items, done + 1):
            yield item
            if 10 * count // total > 10 * (count - 1) // total:
                errors.print(f"{count} of {total} fits done")
        return
    columns = (
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TextColumn("fits in"),
        progress.TimeElapsedColumn(),
        progress.TextColumn("with"),
        progress.TimeRemainingColumn(),
        progress.TextColumn("to go"),
    )
    with progress.Progress(*columns, console=errors, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("", total=total, completed=done)
        for item in items:
            yield item
            bar.advance(task)
