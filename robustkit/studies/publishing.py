"""Writing a study's results, and all that can be made again from them, to a folder."""

import json
import os
from pathlib import Path

from robustkit.io.atomic import atomic_write, make_folder, together
from robustkit.io.table_files import write_table
from robustkit.studies import store
from robustkit.studies.results import markup, sections
from robustkit.studies.results.record import Results


def write_results(results: Results, folder: str | os.PathLike[str]) -> None:
    """Write the results, tables, plots and page that `Study.run` leaves, without fitting.

    Results of the same study that the folder already holds move to its ``earlier/N``.

    Parameters
    ----------
    results : Results
    folder : path
    """
    path = Path(folder).expanduser()
    with store.opened(path, results.metadata["name"]) as kept, kept.making_way(()):
        publish(results, path)


def publish(results: Results, folder: Path) -> None:
    """Replace all the files or none. But no fault in making a table or a plot loses the results."""
    try:
        with together():
            _write_records(results, folder)
            _write_views(results, folder)
    except Exception as error:
        if not isinstance(error, OSError):
            with together():
                _write_records(results, folder)
        raise


def _write_records(results: Results, folder: Path) -> None:
    write_table(folder / "results.csv", results.frame)
    _write(folder / "study.json", (json.dumps(results.metadata, indent=2) + "\n").encode())


def _write_views(results: Results, folder: Path) -> None:
    from robustkit.plots.studies import figure_files
    from robustkit.studies.page import write_study_page

    parts = sections.of(results.frame, results.metadata, results.metadata["tables"])
    tables = [table for part in parts for table in part.tables]
    troubles = sections.fits_without_values(results.frame)
    _write(folder / "tables.md", "\n".join(map(markup.markdown, tables + troubles)).encode())
    _write(folder / "tables.tex", "\n".join(map(markup.latex, tables)).encode())
    plots = figure_files(results, parts)
    make_folder(folder / "plots")
    for name, contents in plots.items():
        _write(folder / "plots" / name, contents)
    write_study_page(folder / "study.html", results, parts, plots)


def _write(path: Path, contents: bytes) -> None:
    with atomic_write(path) as file:
        file.write(contents)
