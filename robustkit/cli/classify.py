"""``robustkit classify``."""

from pathlib import Path
from typing import Annotated

import attrs
import typer

import robustkit
from robustkit.cli import options
from robustkit.cli.options import choosing


@attrs.frozen
class ClassifierFlags:
    """Parameters of the estimator, as typed. None leaves its default."""

    kernel: options.Kernel = None
    scaler: options.Scaler = None
    rank: options.Rank = None
    random_state: options.Seed = 0
    n_jobs: options.Jobs = -1


def classify(
    file: Annotated[
        Path,
        typer.Argument(
            help="CSV, TSV, .xlsx or Parquet; - is standard input.", metavar="FILE", readable=False
        ),
    ],
    *,
    label: Annotated[
        str, choosing("The column of labels. Rows without one get a prediction.", metavar="NAME")
    ],
    columns: options.Columns = None,
    exclude: options.Exclude = None,
    categories: options.Categories = None,
    missing: options.Missing = None,
    text_column: options.TextColumn = None,
    level: options.Level = None,
    outputs: options.Outputs,
    save: options.Save = None,
    quiet: options.Quiet = False,
    settings: ClassifierFlags,
    reading: options.Reading,
) -> None:
    """Learn the classes of a labelled file, and list doubtful labels and rows that fit no class."""
    from robustkit.cli import delivery
    from robustkit.cli.class_findings import ClassFindings
    from robustkit.cli.labels import Labels
    from robustkit.findings import methods, model_input

    delivery.check(outputs, [file], save)
    request = model_input.Request(columns, exclude, text_column, False, categories, missing)
    estimator = methods.configured(robustkit.KMRCDClassifier(), attrs.asdict(settings))
    if level is not None:
        methods.set_level(estimator, level)
    table = model_input.read(file, request.applied_to(reading), quiet)
    labels = Labels.read(table, label)
    if request.wants_text(table):
        methods.prepare_for_text(estimator, kernel_is_given=settings.kernel is not None)
    with model_input.progress(quiet):
        rows = labels.rows_to_fit(table, request, estimator)
    with methods.at_work(estimator, quiet):
        found = ClassFindings.fitted(rows, labels, estimator)
    delivery.show(delivery.write_files([found], outputs, save), outputs, save)
