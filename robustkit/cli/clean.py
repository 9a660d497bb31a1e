"""``robustkit clean``."""

import enum
from pathlib import Path
from typing import Annotated

import attrs
import typer

import robustkit
from robustkit.cli import options
from robustkit.cli.detect import DetectorFlags, MethodFlag, MethodName
from robustkit.cli.options import choosing, results


class Changeable(enum.StrEnum):
    missing = "missing"
    wrong = "wrong"


def clean(
    file: Annotated[
        Path,
        typer.Argument(
            help="CSV, TSV, .xlsx, Parquet or .npy; - is standard input.",
            metavar="FILE",
            readable=False,
        ),
    ],
    *,
    columns: options.Columns = None,
    exclude: options.Exclude = None,
    categories: options.Categories = None,
    only: Annotated[
        Changeable | None,
        choosing("Change only the missing cells, or only the wrong ones.", metavar="WHICH"),
    ] = None,
    threshold: Annotated[
        float, choosing("A cell is wrong if its residual is beyond this.", metavar="Z", min=3)
    ] = 3,
    output: Annotated[
        Path,
        results(
            "The table with suggested values (.csv, .tsv, .xlsx, .parquet or -).",
            "--output",
            "-o",
            metavar="FILE",
        ),
    ],
    changes: Annotated[
        Path | None,
        results("Write the list of changes as a table, rather than print it.", metavar="FILE"),
    ] = None,
    json: options.Json = False,
    quiet: options.Quiet = False,
    method: MethodFlag = MethodName.kmrcd,
    settings: DetectorFlags,
    reading: options.Reading,
) -> None:
    """Write a copy of a table with suggestions for its wrong and missing cells, and list them."""
    from robustkit.cli import corrections, methods, model_input
    from robustkit.cli.findings import Findings
    from robustkit.io.table_files import open_table
    from robustkit.io.table_files.editing import write_changed

    corrections.check(file, output, changes, json)
    request = model_input.Request(columns, exclude, None, False, categories)
    estimator = methods.configured(getattr(robustkit, method.upper())(), attrs.asdict(settings))
    with open_table(file, request.applied_to(reading), whole=True) as blocks:
        rows = corrections.rows_to_clean(blocks.sample, request, estimator)
        with methods.at_work(estimator, quiet):
            findings = Findings.of(rows, estimator.fit(rows.X), estimator.distances_)
            table, made = corrections.corrected(findings, only, threshold)
            write_changed(output, table)
    corrections.show(findings, made, output, changes, json)
