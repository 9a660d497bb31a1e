"""Writing a study's results, and all that can be made again from them, to a folder."""

import json
import os
from pathlib import Path

from robustkit.io.atomic import atomic_write
from robustkit.io.table_files import write_table
from robustkit.studies import store
from robustkit.study_results import markup, sections
from robustkit.study_results.results import Results


def write_results(results: Results, folder: str | os.PathLike[str]) -> None:
    """Write the results, tables, plots and page that `Study.run` leaves, without fitting.

    Results of the same study that the folder already holds move to its ``earlier/N``.

    Parameters
    ----------
    results : Results
    folder : path
    """
    path = Path(folder).expanduser()
    with store.opened(path, results.metadata["name"]) as kept:
        kept.make_way(())
        publish(results, path)


def publish(results: Results, folder: Path) -> None:
    """The results go first, so that no fault in a table or a plot can lose them."""
    from robustkit.plots import studies as plots
    from robustkit.report.study_page import write_study_page

    write_table(folder / "results.csv", results.frame)
    _write_text(folder / "study.json", json.dumps(results.metadata, indent=2) + "\n")
    parts = sections.of(results.frame, results.metadata, results.metadata["tables"])
    tables = [table for part in parts for table in part.tables]
    troubles = sections.fits_without_values(results.frame)
    _write_text(folder / "tables.md", "\n".join(map(markup.markdown, tables + troubles)))
    _write_text(folder / "tables.tex", "\n".join(map(markup.latex, tables)))
    plots.write_figures(results, folder / "plots", parts)
    write_study_page(folder / "study.html", results, parts, folder / "plots")


def _write_text(path: Path, text: str) -> None:
    with atomic_write(path) as file:
        file.write(text.encode())
