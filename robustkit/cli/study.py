"""``robustkit study``: compare methods, or reproduce a table of the paper."""

from pathlib import Path
from typing import Annotated

import typer

from robustkit.cli.options import option
from robustkit.cli.terminal import aligned, say, tell
from robustkit.studies.catalog import SHIPPED


def study(
    file: Annotated[
        str | None,
        typer.Argument(
            help="A TOML file, or the name of a shipped study. Without it, lists those.",
            metavar="FILE",
            show_default=False,
        ),
    ] = None,
    output: Annotated[
        Path | None,
        option(
            "The folder for results, tables and plots. Running again resumes there.",
            "--output",
            "-o",
            metavar="DIR",
        ),
    ] = None,
    data: Annotated[
        Path | None,
        option("A labelled file or a folder of them, in place of the path.", metavar="PATH"),
    ] = None,
    quick: Annotated[bool, option("Run a small version, to try it out.", "--quick")] = False,
    replications: Annotated[
        int | None, option("In place of the study's number.", metavar="N", min=1)
    ] = None,
    fresh: Annotated[bool, option("Fit again what the folder already holds.", "--fresh")] = False,
    jobs: Annotated[int, option("Processes; -1 is all cores.", metavar="N")] = -1,
    scheduler: Annotated[str | None, option("Run on this Dask cluster.", metavar="ADDRESS")] = None,
    quiet: Annotated[bool, option("Show no progress.", "--quiet", "-q")] = False,
) -> None:
    """Compare methods on simulated or labelled data, and print the tables."""
    if file is None:
        _list_shipped(output)
        return
    from robustkit.studies import Study

    plan = Study.load(file, quick=quick, data=data, replications=replications)
    if output is None and not quiet:
        tell("nothing is saved, and a stopped study cannot resume, without --output DIR")
    found = plan.run(output, n_jobs=jobs, scheduler=scheduler, resume=not fresh, verbose=not quiet)
    if len(found.failures) == len(found.frame):
        raise ValueError("every fit failed")
    for line in found.to_markdown().splitlines():
        say(line)
    if output is not None and not quiet:
        tell(f"results, tables and plots are in {output}")


def _list_shipped(output: Path | None) -> None:
    if output is not None:
        raise ValueError(f"name a study file, or a shipped study: {', '.join(SHIPPED)}")
    say("Give a TOML file, or one of these (the tables are those of the kernel MRCD paper):")
    for line in aligned([[name, subject] for name, (_, subject) in SHIPPED.items()]):
        say(f"  {line}")
