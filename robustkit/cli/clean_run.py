"""A run of ``clean``: from its flags to the corrections, and from those to its outputs."""

from pathlib import Path
from typing import Any

from robustkit.cleaning import bounds, lists
from robustkit.cleaning.intake import Intake
from robustkit.cleaning.procedure import Policy, cleaned
from robustkit.cli import clean_summary
from robustkit.cli.clean_flags import ChangeFlags, CleanOutputs
from robustkit.cli.corrections import Corrections, write_list
from robustkit.cli.delivery import all_or_none
from robustkit.findings import methods
from robustkit.findings.covariates import context_names
from robustkit.findings.model_input import Request
from robustkit.io.images import holds_images
from robustkit.io.outputs import STANDARD_STREAM, check_outputs
from robustkit.io.table_files import Table
from robustkit.io.table_files.editing import write_changed
from robustkit.io.table_files.names import resolve
from robustkit.io.table_files.writing import require_writable
from robustkit.terminal import say, show_json, tell


def check(file: Path, wanted: ChangeFlags, outputs: CleanOutputs) -> None:
    """Refuse now what would fail after a long fit."""
    for flag, path in (outputs.paths | {"--apply": wanted.apply}).items():
        if flag != "--output" and str(path) == STANDARD_STREAM:
            raise ValueError(f"{flag} needs a file name; only --output takes -")
    if outputs.json and str(outputs.output) == STANDARD_STREAM:
        raise ValueError("--json and --output - both write to standard output; give one")
    if holds_images(file):
        raise ValueError(f"{file} is no table; for images, use robustkit denoise")
    others = {name: getattr(wanted, name) for name in ("bounds", "only", "repairs", "threshold")}
    others |= {"fill": wanted.fill != "all", "doubts": outputs.doubts}
    for name, value in others.items():
        if wanted.apply and value:
            raise ValueError(f"--apply makes just the changes in its list; leave out --{name}")
    check_outputs(outputs.paths, filter(None, [file, wanted.apply]))
    # Text under a name of its own kind is written back as it was, whatever that is.
    output = None if outputs.output.suffix.lower() == file.suffix.lower() else outputs.output
    for path in filter(None, (output, outputs.changes, outputs.doubts)):
        require_writable(path)


def policy_of(wanted: ChangeFlags) -> Policy:
    bounds.parse_bounds(wanted.bounds or ())  # Refuses a bad spec before the file is read.
    repairs = methods.split_specs(wanted.repairs or ["default"])
    return Policy(
        only=wanted.only,
        fill=wanted.fill,
        threshold=wanted.threshold,
        odds=wanted.odds,
        repairs=repairs,
    )


def corrected(
    table: Table, request: Request, wanted: ChangeFlags, estimator: Any, policy: Policy
) -> Corrections:
    keep = resolve(wanted.keep or (), table.names, "--keep")
    kind = getattr(methods.kernel_of(estimator), "input_kind", None)
    if request.wants_text(table) or kind not in ("numeric", None):
        raise ValueError("clean needs a table, and a kernel on numbers such as the default")
    if wanted.apply:
        return Corrections.from_list(table, wanted.apply, keep)
    categories = request.declared_categories(table)
    ranges = bounds.by_column(bounds.parse_bounds(wanted.bounds or ()), table.names, "--bounds")
    given = context_names(table, request.given, request.target, request.columns, request.exclude)
    methods.configured(estimator, {"given": given or None})
    intake = Intake.of(table, request.columns, request.exclude, categories, keep, ranges)
    intake = intake.with_covariates(table, given, categories or ())
    return Corrections.of(table, intake, cleaned(intake, estimator, policy))


def write(found: Corrections, outputs: CleanOutputs) -> None:
    """The table comes last, since what has gone to standard output cannot be taken back."""
    with all_or_none(*outputs.paths.values()) as piped:
        if outputs.changes:
            write_list(outputs.changes, found.changes, lists.CHANGE_FIELDS)
        if outputs.doubts:
            write_list(outputs.doubts, found.doubts, lists.DOUBT_FIELDS)
        if outputs.report:
            clean_summary.write_report(outputs.report, found)
        with piped():
            write_changed(outputs.output, found.table)


def show(found: Corrections, outputs: CleanOutputs) -> None:
    if outputs.json:
        show_json(clean_summary.json_record(found))
        return
    paths = [str(path) for path in outputs.paths.values() if path]
    written = [path for path in paths if path != STANDARD_STREAM]
    print_line = tell if STANDARD_STREAM in paths else say
    for line in clean_summary.text_lines(
        found, written, with_changes=not outputs.changes, with_doubts=not outputs.doubts
    ):
        print_line(line)
