"""``robustkit study``: compare methods, or reproduce a table of the paper."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from robustkit.cli.options import option
from robustkit.studies.catalog import SHIPPED
from robustkit.terminal import aligned, say, tell

if TYPE_CHECKING:
    from robustkit.studies import Results


def study(
    file: Annotated[
        str | None,
        typer.Argument(
            help="A TOML file, a finished study's folder, or the name of a shipped study. "
            "Without it, lists those.",
            metavar="FILE",
            show_default=False,
        ),
    ] = None,
    output: Annotated[
        Path | None,
        option(
            "The folder for results, tables, plots and the page. Running again resumes there.",
            "--output",
            "-o",
            metavar="DIR",
        ),
    ] = None,
    data: Annotated[
        Path | None,
        option("A labelled file or a folder of them, in place of the path.", metavar="PATH"),
    ] = None,
    plugin: Annotated[
        list[Path] | None,
        option("A Python file to run first, with your own components.", metavar="FILE"),
    ] = None,
    method: Annotated[
        list[str] | None, option("Only this method; give it once for each.", metavar="LABEL")
    ] = None,
    baseline: Annotated[
        str | None, option("The method from which the intervals measure.", metavar="LABEL")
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
    """Compare methods on simulated or labelled data, and print the tables and tests."""
    if file is None:
        _list_shipped(output)
        return
    from robustkit.studies import Study
    from robustkit.studies.scripts import load_plugin

    if file not in SHIPPED and Path(file).is_dir():
        if data or plugin or quick or replications or fresh or scheduler:
            raise ValueError(f"{file} is a folder of results; to fit anything, give the study file")
        found = _stored(Path(file), method, baseline, output)
    else:
        for path in plugin or ():
            load_plugin(path)
        plan = Study.load(
            file,
            quick=quick,
            data=data,
            replications=replications,
            methods=method or None,
            baseline=baseline,
        )
        if output is None and not quiet:
            tell("nothing is saved, and a stopped study cannot resume, without --output DIR")
        found = plan.run(
            output, n_jobs=jobs, scheduler=scheduler, resume=not fresh, verbose=not quiet
        )
    _show(found)
    if output is not None and not quiet:
        tell(f"results, tables and plots are in {output}; open {output / 'study.html'} to see all")


def _stored(
    folder: Path, methods: list[str] | None, baseline: str | None, output: Path | None
) -> "Results":
    from robustkit.studies import Results, write_results
    from robustkit.studies.results import tidy

    stored = Results.load(folder)
    frame, about = stored.frame, dict(stored.metadata)
    if methods:
        frame = frame[tidy.matching(frame, {"method": methods})]
    if baseline is not None:
        about["baseline"] = tidy.method_named(frame, baseline)
    found = Results(frame.reset_index(drop=True), about)
    if output is not None:
        write_results(found, output)
    return found


def _show(found: "Results") -> None:
    from robustkit.studies.results import tidy

    if len(found.failures) == len(found.frame):
        raise ValueError("every fit failed")
    if (found.frame["error"].notna() | tidy.inapplicable(found.frame)).all():
        raise ValueError("every fit failed or does not apply")
    for line in found.to_markdown().splitlines():
        say(line)


def _list_shipped(output: Path | None) -> None:
    if output is not None:
        raise ValueError(f"name a study file, or a shipped study: {', '.join(SHIPPED)}")
    say("Give a TOML file, or one of these (the tables are those of the kernel MRCD paper):")
    for line in aligned([[name, subject] for name, (_, subject) in SHIPPED.items()]):
        say(f"  {line}")
