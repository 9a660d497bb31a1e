"""``robustkit study``: compare methods, or reproduce a table of the paper."""

from pathlib import Path
from typing import Annotated

import typer

from robustkit.cli.terminal import aligned, say, tell
from robustkit.studies.catalog import SHIPPED

Source = Annotated[
    str | None,
    typer.Argument(
        help="A TOML file, or the name of a shipped study. Without it, lists those.",
        metavar="FILE",
        show_default=False,
    ),
]
Output = Annotated[
    Path | None,
    typer.Option(
        "--output",
        "-o",
        help="The folder for results, tables and plots. Running again resumes there.",
        metavar="DIR",
    ),
]
Data = Annotated[
    Path | None,
    typer.Option(help="A labelled file or a folder of them, in place of the path.", metavar="PATH"),
]
Quick = Annotated[bool, typer.Option("--quick", help="Run a small version, to try it out.")]
Replications = Annotated[
    int | None, typer.Option(help="In place of the study's number.", metavar="N", min=1)
]
Fresh = Annotated[bool, typer.Option("--fresh", help="Fit again what the folder already holds.")]
Jobs = Annotated[int, typer.Option(help="Processes; -1 is all cores.", metavar="N")]
Scheduler = Annotated[str | None, typer.Option(help="Run on this Dask cluster.", metavar="ADDRESS")]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Show no progress.")]


def study(
    file: Source = None,
    output: Output = None,
    data: Data = None,
    quick: Quick = False,
    replications: Replications = None,
    fresh: Fresh = False,
    jobs: Jobs = -1,
    scheduler: Scheduler = None,
    quiet: Quiet = False,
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
