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
    fail_on_drift: Annotated[
        bool,
        options.results("Exit with 1 if the file is unlike the training rows.", "--fail-on-drift"),
    ] = False,
    fail_on_broken: Annotated[
        bool,
        options.results("Exit with 1 if it is broken, not just drifted.", "--fail-on-broken"),
    ] = False,
    batch_check: Annotated[
        str | None,
        options.results('What counts as unlike, such as "changes(size=0.2)".', metavar="SPEC"),
    ] = None,
    quiet: options.Quiet = False,
    jobs: options.Jobs = -1,
    reading: options.Reading,
) -> None:
    """Flag or classify the rows of a new file with a saved model. Columns are matched by name."""
    from robustkit.cli import delivery, failures, saved
    from robustkit.cli.class_findings import ClassFindings
    from robustkit.detection.batch_checking import LACKS_BASELINE, built_check
    from robustkit.findings import methods, model_input
    from robustkit.findings.record import Findings

    delivery.check(outputs, [model, file])
    estimator, schema = saved.load_detector(model)
    estimator.set_params(n_jobs=jobs)
    check = built_check(batch_check)
    if (fail_on_drift or fail_on_broken) and estimator.model_.baseline is None:
        raise ValueError(f"--fail-on-{'drift' if fail_on_drift else 'broken'}: {LACKS_BASELINE}")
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
        blocks = (block.tallied(check) for block in kind.of_blocks(read, estimator, model))
        findings = delivery.write_files(blocks, outputs)
    delivery.show(findings, outputs)
    if any(fail_on_drift or (fail_on_broken and found.broken) for found in findings.drift or ()):
        raise typer.Exit(failures.OUTLIERS_FOUND)
