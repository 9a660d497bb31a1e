"""Where the findings go: files, standard output and the exit status."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import typer

from robustkit.cli import failures, saved, summary
from robustkit.cli.findings import Findings
from robustkit.cli.options import Outputs
from robustkit.cli.terminal import say, show_json, tell
from robustkit.io.outputs import STANDARD_STREAM, check_outputs
from robustkit.io.tables.selection import RESULT_NAMES
from robustkit.io.tables.writing import require_writable, write_table


def check(wanted: Outputs, inputs: Sequence[Path], save: Path | None = None) -> None:
    """Refuse now what would fail after a long fit."""
    if STANDARD_STREAM in (str(wanted.report), str(save)):
        raise ValueError("--report and --save need a file name; only --output takes -")
    if wanted.json and str(wanted.output) == STANDARD_STREAM:
        raise ValueError("--json and --output - both write to standard output; give one")
    check_outputs({"--output": wanted.output, "--report": wanted.report, "--save": save}, inputs)
    if wanted.output:
        require_writable(wanted.output, rows=0, columns=0)


def deliver(findings: Findings, wanted: Outputs, save: Path | None = None) -> None:
    """Write the files first, so that a reader who closes the pipe early still gets them."""
    if save:
        saved.save_detector(findings.model, findings.rows.schema, save)
    if wanted.report:
        _write_report(wanted.report, findings)
    if wanted.output:
        _write_output(wanted.output, findings)
    if wanted.json:
        show_json(summary.json_summary(findings, wanted.top, failures.shown_warnings))
    else:
        paths = [str(path) for path in (wanted.output, wanted.report, save) if path]
        written = [path for path in paths if path != STANDARD_STREAM]
        for line in summary.text_summary(findings, wanted.top, written):
            (tell if STANDARD_STREAM in paths else say)(line)
    if wanted.fail_on_outliers and len(findings.flagged):
        raise typer.Exit(failures.OUTLIERS_FOUND)


def _write_output(path: Path, findings: Findings) -> None:
    table = findings.annotated()
    if (names := tuple(table.names[-2:])) != RESULT_NAMES:
        warnings.warn(
            f"the input's own columns are kept, so the results are {' and '.join(names)}",
            stacklevel=2,
        )
    write_table(path, table)


def _write_report(path: Path, findings: Findings) -> None:
    from robustkit.report import write_report

    rows = findings.rows
    write_report(
        path,
        findings.model,
        rows.X,
        distances=findings.distances,
        title=f"Outliers in {Path(rows.table.source).name}",
        row_numbers=rows.scored + 1,
        labels=findings.labels() if findings.label_columns else None,
        facts=summary.facts(findings),
        notes=list(failures.shown_warnings),
    )
