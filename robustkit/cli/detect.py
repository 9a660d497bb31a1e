"""``robustkit detect``."""

import enum
from typing import Annotated, Any

import attrs

from robustkit.cli import options
from robustkit.cli.options import fitting


class MethodName(enum.StrEnum):
    kmrcd = "kmrcd"
    mrcd = "mrcd"
    mcd = "mcd"


MethodFlag = Annotated[MethodName, fitting("kmrcd, mrcd or mcd.", metavar="NAME")]


@attrs.frozen
class DetectorFlags:
    """Parameters of the estimator, as typed. None leaves its default."""

    preset: Annotated[
        str | None, fitting("default, or paper for the published algorithm.", metavar="NAME")
    ] = None
    kernel: options.Kernel = None
    novelty: Annotated[
        bool | None, fitting("All rows are known to be good; --save the model.", "--novelty")
    ] = None
    ordered: Annotated[
        bool | None, fitting("The rows are consecutive measurements in time.", "--ordered")
    ] = None
    support_fraction: Annotated[
        str | None,
        fitting("Share of the rows to fit on: 0.5 to 1, auto or adaptive.", metavar="SHARE"),
    ] = None
    cutoff: Annotated[
        str | None, fitting('Such as "fdr(0.1)" or "contamination(0.02)".', metavar="SPEC")
    ] = None
    scaler: options.Scaler = None
    initial_estimators: Annotated[
        list[str] | None, fitting("The starts, such as sdo,sscm.", metavar="SPECS")
    ] = None
    refinement: Annotated[str | None, fitting("Such as qn or none.", metavar="SPEC")] = None
    regularization: Annotated[
        str | None, fitting('Such as condition_number or "fixed(0.1)".', metavar="SPEC")
    ] = None
    distances: Annotated[
        str | None, fitting("leave_one_out, unbounded, bounded or in_sample.", metavar="NAME")
    ] = None
    screen: Annotated[
        bool | None,
        fitting("Keep far rows out of the starts. Default: on.", "--screen/--no-screen"),
    ] = None
    screen_by: Annotated[str | None, fitting("Another screen.", metavar="SPEC")] = None
    reweighting: Annotated[str | None, fitting("Such as groups or none.", metavar="SPEC")] = None
    calibration: Annotated[str | None, fitting("Such as robust or conformal.", metavar="SPEC")] = (
        None
    )
    grouping: Annotated[str | None, fitting("Such as departures or none.", metavar="SPEC")] = None
    rank: options.Rank = None
    context: Annotated[str | None, fitting("The model for --given.", metavar="SPEC")] = None
    target: Annotated[
        str | None,
        options.choosing(
            "Judge this column by all others. For mrcd: identity or equicorrelation.",
            metavar="NAME",
        ),
    ] = None
    algorithm: Annotated[str | None, fitting("For mcd: fast or deterministic.", metavar="NAME")] = (
        None
    )
    random_state: options.Seed = 0
    n_jobs: options.Jobs = -1

    def split(self, method: MethodName) -> tuple[dict[str, Any], str | None]:
        """The estimator's flags, and the target if that is a column."""
        flags = attrs.asdict(self)
        return flags, flags.pop("target") if method is MethodName.kmrcd else None


def detect(
    file: options.File,
    *,
    columns: options.Columns = None,
    exclude: options.Exclude = None,
    categories: options.Categories = None,
    given: options.Given = None,
    missing: options.Missing = None,
    text_column: options.TextColumn = None,
    lines: options.Lines = False,
    level: options.Level = None,
    accept_group: options.AcceptGroup = None,
    outputs: options.Outputs,
    save: options.Save = None,
    quiet: options.Quiet = False,
    verbose: Annotated[bool, options.results("List the steps that ran.", "--verbose")] = False,
    method: MethodFlag = MethodName.kmrcd,
    settings: DetectorFlags,
    reading: options.Reading,
) -> None:
    """Flag the outlying rows of a file, and say what makes them stand out."""
    from robustkit.cli import delivery
    from robustkit.findings import methods, model_input
    from robustkit.findings.fitting import fitted, rows_of
    from robustkit.io.images import holds_images

    delivery.check(outputs, [file], save)
    accepted = options.group_numbers(accept_group)
    flags, target = settings.split(method)
    request = model_input.Request(
        columns, exclude, text_column, lines, categories, missing, given, target
    )
    estimator = methods.configured(methods.detector_named(method), flags)
    if level is not None:
        methods.set_level(estimator, level)
    rows: model_input.ModelInput
    if holds_images(file):
        rows = model_input.with_enough(model_input.read_images(file, request, quiet))
    else:
        table = model_input.read(file, request.applied_to(reading), quiet)
        with model_input.progress(quiet):
            rows = rows_of(table, request, estimator, settings.kernel is not None)
    with methods.at_work(estimator, quiet):
        found = fitted(rows, estimator, accepted)
        delivery.write_files([found], outputs, save)
    if verbose:
        methods.list_steps(estimator)
    delivery.show(found, outputs, save)
