"""``robustkit score``."""

from pathlib import Path
from typing import Annotated

import typer

from robustkit.cli import options


def score(
    model: Annotated[
        Path,
        typer.Argument(
            help="From --save of detect or classify, or robustkit.save.", metavar="MODEL"
        ),
    ],
    file: options.File,
    *,
    columns: Annotated[
        list[str] | None,
        options.choosing(
            "The file's columns in the model's order, if their names differ.", metavar="NAMES"
        ),
    ] = None,
    missing: options.Missing = None,
    text_column: options.TextColumn = None,
    lines: options.Lines = False,
    level: options.Level = None,
    outputs: options.Outputs,
    quiet: options.Quiet = False,
    jobs: options.Jobs = -1,
    reading: options.Reading,
) -> None:
    """Flag or classify the rows of a new file with a saved model. Columns are matched by name."""
    from robustkit.cli import delivery, methods, model_input, saved
    from robustkit.cli.class_findings import ClassFindings
    from robustkit.cli.findings import Findings

    delivery.check(outputs, [model, file])
    estimator, schema = saved.load_detector(model)
    estimator.set_params(n_jobs=jobs)
    if level is not None:
        estimator.model_ = estimator.model_.with_cutoff(estimator.model_.cutoff_at(level))
    request = saved.completed(
        model_input.Request(columns, None, text_column, lines, missing=missing), schema, file
    )
    kind = ClassFindings if hasattr(estimator, "classes_") else Findings
    with (
        methods.at_work(estimator, quiet),
        saved.open_inputs(file, request, reading, schema, estimator) as read,
    ):
        findings = delivery.write_files(kind.of_blocks(read, estimator, model), outputs)
    delivery.show(findings, outputs)
