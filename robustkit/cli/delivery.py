"""Where the findings go: files, standard output and the exit status."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import attrs
import typer

from robustkit.cli import failures, saved, summary
from robustkit.cli.findings import Findings
from robustkit.cli.terminal import say, show_json, tell
from robustkit.io.outputs import STANDARD_STREAM, check_outputs
from robustkit.io.tables.selection import RESULT_NAMES
from robustkit.io.tables.writing import require_writable, write_table


@attrs.frozen
class Delivery:
    output: Path | None
    report: Path | None
    save: Path | None
    json: bool
    top: int
    fail_on_outliers: bool

    def check(self, inputs: Sequence[Path]) -> None:
        """Refuse now what would fail after a long fit."""
        if STANDARD_STREAM in (str(self.report), str(self.save)):
            raise ValueError("--report and --save need a file name; only --output takes -")
        if self.json and self._streams_table:
            raise ValueError("--json and --output - both write to standard output; give one")
        check_outputs(
            {"--output": self.output, "--report": self.report, "--save": self.save}, inputs
        )
        if self.output:
            require_writable(self.output, rows=0, columns=0)

    def deliver(self, findings: Findings) -> None:
        """Write the files first, so that a reader who closes the pipe early still gets them."""
        if self.save:
            saved.save_detector(findings.model, findings.rows.schema, self.save)
        if self.report:
            _write_report(self.report, findings)
        if self.output:
            _write_output(self.output, findings)
        if self.json:
            show_json(summary.json_summary(findings, self.top, failures.shown_warnings))
        else:
            paths = (str(path) for path in (self.output, self.report, self.save) if path)
            written = [path for path in paths if path != STANDARD_STREAM]
            for line in summary.text_summary(findings, self.top, written):
                (tell if self._streams_table else say)(line)
        if self.fail_on_outliers and len(findings.flagged):
            raise typer.Exit(failures.OUTLIERS_FOUND)

    @property
    def _streams_table(self) -> bool:
        return str(self.output) == STANDARD_STREAM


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
