"""``robustkit clean``."""

from pathlib import Path
from typing import Annotated

import typer

import robustkit
from robustkit.cli import options
from robustkit.cli.clean_flags import ChangeFlags, CleanOutputs
from robustkit.cli.detect import DetectorFlags, MethodFlag, MethodName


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
    given: options.Given = None,
    wanted: ChangeFlags,
    outputs: CleanOutputs,
    quiet: options.Quiet = False,
    method: MethodFlag = MethodName.kmrcd,
    settings: DetectorFlags,
    reading: options.Reading,
) -> None:
    """Undo data-entry errors and fill missing values in a copy, and list suspect values."""
    from robustkit.cli import clean_run
    from robustkit.findings import methods, model_input
    from robustkit.io.table_files import open_table

    clean_run.check(file, wanted, outputs)
    flags, target = settings.split(method)
    request = model_input.Request(columns, exclude, None, False, categories, None, given, target)
    estimator = methods.configured(getattr(robustkit, method.upper())(), flags)
    policy = clean_run.policy_of(wanted)
    with (
        open_table(file, request.applied_to(reading), whole=True) as blocks,
        methods.at_work(estimator, quiet),
    ):
        found = clean_run.corrected(blocks.sample, request, wanted, estimator, policy)
        clean_run.write(found, outputs)
    clean_run.show(found, outputs)
