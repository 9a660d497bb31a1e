"""Findings as files: the table with its results, and the report."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import attrs

from robustkit.detection.explanations.cell_checks import has_cell_checks
from robustkit.findings import summary
from robustkit.findings.model_input import FileColumns
from robustkit.findings.record import Findings
from robustkit.io.table_files import Table
from robustkit.io.table_files.writing import require_room
from robustkit.runtime import execution


def write_report(path: Path, findings: Findings, notes: Sequence[str]) -> None:
    from robustkit.report.page import write_page

    write_page(
        path,
        findings.flags,
        findings.labels(),
        findings.total - len(findings.unscored),
        f"Outliers in {Path(findings.rows.table.source).name}",
        summary.facts(findings) | summary.further_facts(findings),
        notes,
    )


def annotated(block: Findings, path: Path) -> Table:
    table = block.rows.annotated(block.results())
    require_room(path, table, table.file_rows or len(table))
    return table


def save_detector(model: Any, schema: FileColumns, path: Path) -> None:
    """The model of the cells is learned now, or every `score` would have to do so."""
    from robustkit.io import models

    if has_cell_checks(model.model_):
        with execution(model.n_jobs):
            _ = model.model_.layout.table.judge
    models.save(model, path, metadata={"input": attrs.asdict(schema)})
